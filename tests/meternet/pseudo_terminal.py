"""Runs a command on a pseudo-terminal of its own, and types at it as a user would."""

import contextlib
import fcntl
import os
import re
import select
import subprocess
import termios
import time

from tests.meternet.harness import PATIENCE_S

CTRL_C, CTRL_D = "\x03", "\x04"
_STYLING = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")


class Terminal:
    def __init__(self, command, folder, **env):
        self._master, self._slave = os.openpty()
        termios.tcsetwinsize(self._master, (50, 200))
        self.first_settings = self.settings
        self._printed, self._read_to = b"", 0
        self.process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"TERM": "xterm", "HOME": str(folder)} | env,
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._master)
        os.close(self._slave)

    @property
    def settings(self):
        return termios.tcgetattr(self._master)

    @property
    def text(self):
        return _STYLING.sub("", self._printed.decode(errors="replace"))

    def type(self, keys):
        os.write(self._master, keys.encode(errors="surrogateescape"))

    def expect(self, pattern):
        """What it prints from the last match up to the end of this one."""
        deadline = time.monotonic() + PATIENCE_S
        while not (match := re.compile(pattern).search(self.text, self._read_to)):
            is_running = self.process.poll() is None and time.monotonic() < deadline
            assert self._read() or is_running, f"no {pattern!r} in:\n{self.text[self._read_to :]}"
        start, self._read_to = self._read_to, match.end()
        return self.text[start : match.end()]

    def wait(self, status):
        deadline = time.monotonic() + PATIENCE_S
        while self._read() or self.process.poll() is None:
            assert time.monotonic() < deadline, self.text
        assert self.process.returncode == status, self.text
        assert "Traceback" not in self.text

    def _read(self):
        with contextlib.suppress(OSError):
            if select.select([self._master], [], [], 0.05)[0]:
                self._printed += os.read(self._master, 2**16)
                return True
        return False
