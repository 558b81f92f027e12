"""Runs scenarios inside the guest, and leaves NAME/, NAME.txt and NAME.status beside each.

    python -m tests.meternet.netem.in_guest NAME.yaml...

Under emulation Python needs a quarter of a minute to import meternet, twice for each run. So it is
imported once, and the runner and its fork server are forks of this process.
"""

import ctypes
import gc
import os
import shutil
import signal
import subprocess
import sys
import traceback
from pathlib import Path
from types import SimpleNamespace

from tests.meternet.netem.guest import LOAD_NETEM

BEFORE_NETEM, AS_A_USER, STEERED = "missing", "user", "steered"
PR_SET_DUMPABLE = 4


class Fork:
    """As much of Popen as the sandbox uses."""

    def __init__(self, work):
        self.status = None
        self.pid = os.fork()
        if self.pid:
            return
        status = 0
        try:
            work()
        except SystemExit as ending:
            status = ending.code or 0
        except BaseException:
            traceback.print_exc()
            status = 1
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)

    def wait(self, timeout=None):
        if self.status is None:
            self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self.status

    def kill(self):
        if self.status is None:
            os.kill(self.pid, signal.SIGKILL)


def start_fork_server(command, pass_fds, **_):
    from meternet.network import fork_server

    def work():
        os.setsid()
        signal.set_wakeup_fd(-1)
        for fd in set(range(3, 64)) - set(pass_fds):
            if Path(f"/proc/self/fd/{fd}").exists():
                os.dup2(0, fd)  # not closed, since the runner's objects still own the numbers
        fork_server.main(*map(int, command[4:]))

    assert command[3] == fork_server.__name__
    return Fork(work)


def run(scenario):
    from meternet.cli.main import dispatch
    from tests.meternet.machines import ordinary_user
    from tests.meternet.netem import steered

    folder = Path(os.environ["TMPDIR"], scenario.stem)
    folder.mkdir()
    shutil.copy(scenario, folder)

    def work():
        os.chdir(folder)
        with Path("output").open("w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        if scenario.stem == AS_A_USER:
            ordinary_user()
            # An exec would do this: without it, the new user may not write to its own /proc.
            ctypes.CDLL(None).prctl(PR_SET_DUMPABLE, 1)
        if scenario.stem == STEERED:
            steered.main(scenario.name)
        else:
            sys.argv[1:] = ["run", scenario.name, "--out", "out"]
            dispatch()

    scenario.with_suffix(".status").write_text(str(Fork(work).wait()))
    shutil.copyfile(folder / "output", scenario.with_suffix(".txt"))
    if (folder / "out").exists():
        shutil.copytree(folder / "out", scenario.with_suffix(""), copy_function=shutil.copyfile)


def main(scenarios):
    gc.disable()
    import meternet.cli.main
    import meternet.cli.run
    import meternet.network.fork_server

    gc.freeze()
    gc.enable()
    forking = SimpleNamespace(**vars(subprocess) | {"Popen": start_fork_server})
    meternet.network.sandbox.subprocess = forking
    meternet.cli.run.add_report = lambda folder: None  # a minute here, and a second outside
    for scenario in scenarios:
        if scenario.stem == BEFORE_NETEM:
            run(scenario)
    subprocess.run(LOAD_NETEM, shell=True, check=True)
    # Reading a program from outside takes a second, and events count on ping to start at once.
    subprocess.run("busybox ip link set lo up; ping -qc1 localhost", shell=True, check=True)
    for scenario in scenarios:
        if scenario.stem != BEFORE_NETEM:
            run(scenario)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
