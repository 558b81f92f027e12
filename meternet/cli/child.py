"""`meternet` as the Python API starts it: a run is interrupted if its caller dies."""

import signal
import sys

from meternet.__main__ import main

if __name__ == "__main__":
    if sys.platform == "linux":
        from meternet.network.linux import die_with_parent

        die_with_parent(signal.SIGTERM)
    main()
