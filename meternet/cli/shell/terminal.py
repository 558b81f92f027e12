"""The settings of the terminal on standard input."""

import contextlib
import termios
from collections.abc import Iterator

_STDIN, _LOCAL_FLAGS = 0, 3


@contextlib.contextmanager
def restoring() -> Iterator[None]:
    """Undoes what happens to them meanwhile, and keeps what has been typed."""
    try:
        saved = termios.tcgetattr(_STDIN)
    except termios.error:
        saved = None
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):
            if saved:
                termios.tcsetattr(_STDIN, termios.TCSANOW, saved)


def follow_line_mode(other: int) -> None:
    """Take input by lines or by keys, as the `other` terminal does."""
    with contextlib.suppress(termios.error):
        own = termios.tcgetattr(_STDIN)
        if (own[_LOCAL_FLAGS] ^ termios.tcgetattr(other)[_LOCAL_FLAGS]) & termios.ICANON:
            own[_LOCAL_FLAGS] ^= termios.ICANON
            termios.tcsetattr(_STDIN, termios.TCSANOW, own)
