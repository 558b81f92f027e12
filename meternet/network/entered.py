"""A Mininet host that enters the namespaces of a process which is already there."""

import subprocess
import sys
from typing import Any

from mininet.node import Host

from meternet.network import enter


class EnteredHost(Host):
    """`cmd()` and `popen()` work as in Mininet. The shell behind `cmd()` opens on first use."""

    isSetup = True  # Mininet would look for mnexec and ifconfig
    pid: int | None

    def startShell(self, mnopts: str | None = None) -> None:
        """Mininet calls this for each new node, but most never need a shell."""

    def config(self, **params: Any) -> dict[str, Any]:
        """The node's own process sets up its interfaces."""
        return {}

    def defaultIntf(self) -> Any:
        """Mininet's own warns of a node that is on no link, which is no fault here."""
        return self.intfs[min(self.intfs)] if self.intfs else None

    def cmd(self, *args: Any, **kwargs: Any) -> Any:
        self._open_shell()
        return super().cmd(*args, **kwargs)

    def sendCmd(self, *args: Any, **kwargs: Any) -> None:
        self._open_shell()
        super().sendCmd(*args, **{**kwargs, "printPid": False})  # only mnexec prints it

    def _open_shell(self) -> None:
        if not self.shell and self.pid is not None:
            pid = self.pid
            super().startShell()
            self.pid = pid

    def _popen(self, cmd: list[str], **params: Any) -> "subprocess.Popen[bytes]":
        """Swap Mininet's `mnexec -OPTIONS [PID]` for our own way in."""
        command = cmd[3:] if cmd[1] == "-da" else cmd[2:]
        params |= {"close_fds": True, "start_new_session": True}
        script = [sys.executable, "-I", "-S", enter.__file__]
        return subprocess.Popen([*script, str(self.pid), *command], **params)
