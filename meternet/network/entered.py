"""A Mininet whose hosts enter the namespaces of processes which are already there."""

import codecs
import contextlib
import logging
import os
import select
import subprocess
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from meternet.errors import MeternetError
from meternet.network import enter

_WATCH_MS = 100
_HANGUP_S = 2


@contextlib.contextmanager
def _without_side_effects() -> Iterator[None]:
    """Mininet imports distutils, and some versions make their logger class everyone's."""
    logger_class = logging.getLoggerClass()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield
    logging.setLoggerClass(logger_class)


with _without_side_effects():
    from mininet.link import Intf as Intf
    from mininet.link import Link as Link
    from mininet.log import output as output
    from mininet.net import Mininet
    from mininet.node import Host
    from mininet.topo import Topo as Topo
    from mininet.util import numCores


@dataclass(frozen=True)
class Entrance:
    """A process in a node's namespaces, and what the node adds to a command's environment."""

    pid: int | None
    environment: Mapping[str, str] = field(default_factory=dict)


class EnteredNetwork(Mininet):
    def __init__(self, topo: Topo, *, host: type, link: type, intf: type) -> None:
        # Mininet's own start-up demands root, rewrites sysctls of the host, and runs grep.
        inited, Mininet.inited = Mininet.inited, True
        numCores.ncores = os.cpu_count()
        try:
            super().__init__(topo, host=host, link=link, intf=intf, controller=None)
        finally:
            Mininet.inited = inited


class EnteredHost(Host):
    """`cmd()` and `popen()` work as in Mininet.

    The shell behind `cmd()` opens on first use, and again after it or the node has ended.
    """

    isSetup = True  # Mininet would look for mnexec and ifconfig
    pid: int | None
    shell: "subprocess.Popen[bytes] | None"
    _shell_entered: int | None = None
    _is_opening = False

    def entrance(self) -> Entrance:
        return Entrance(self.pid)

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
        if self.waiting:
            raise MeternetError(f"the shell of {self.name} is still busy with {self.lastCmd!r}")
        try:
            return super().cmd(*args, **kwargs)
        except BaseException:  # as by Ctrl-C: the shell would stay busy
            self.terminate()
            raise

    def sendCmd(self, *args: Any, **kwargs: Any) -> None:
        self._open_shell()
        super().sendCmd(*args, **{**kwargs, "printPid": False})  # only mnexec prints it

    def waitReadable(self, timeoutms: float | None = None) -> Any:
        """Mininet's own would wait for ever for a shell that has ended."""
        is_bounded = timeoutms is not None and timeoutms >= 0
        deadline = time.monotonic() + (timeoutms or 0) / 1000
        poller = select.poll()  # Mininet's also answers when the shell can be written to
        if self.shell:
            poller.register(self.stdout, select.POLLIN)
        while not self.readbuf:
            has_ended = not self.shell or self.shell.poll() is not None
            left_ms = max(deadline - time.monotonic(), 0) * 1000 if is_bounded else _WATCH_MS
            if ready := self.shell and poller.poll(min(left_ms, _WATCH_MS)):
                return ready
            if has_ended:
                self.terminate()
                raise MeternetError(f"the shell of {self.name} has exited, or the node has stopped")
            if not left_ms:
                return []
        return True

    def read(self, size: int = 1024) -> Any:
        self.waitReadable()
        return super().read(size)

    def terminate(self) -> None:
        """End the shell. The node goes on."""
        if not (shell := self.shell):
            return
        self.shell, self.waiting = None, False
        self.stdin.close()  # which hangs up on it
        os.close(self.slave)
        try:
            shell.wait(_HANGUP_S)
        except subprocess.TimeoutExpired:
            shell.kill()
            shell.wait()

    def _open_shell(self) -> None:
        if self._is_opening or (pid := self.entrance().pid) is None:
            return
        if self.shell and (pid != self._shell_entered or self.shell.poll() is not None):
            self.terminate()
        if not self.shell:
            self._shell_entered, self._is_opening = pid, True
            self.decoder = codecs.getincrementaldecoder("utf-8")("replace")
            try:
                super().startShell()
            except BaseException:
                self.terminate()
                raise
            finally:
                self.pid, self._is_opening = pid, False  # Mininet has put the shell's pid there

    def _popen(self, cmd: list[str], **params: Any) -> "subprocess.Popen[bytes]":
        """Swap Mininet's `mnexec -OPTIONS [PID]` for our own way in."""
        command = cmd[3:] if cmd[1] == "-da" else cmd[2:]
        entrance, own = self.entrance(), params.get("env")
        added = dict(entrance.environment)
        params["env"] = os.environ | added if own is None else added | dict(own)
        params |= {"close_fds": True, "start_new_session": True}
        return subprocess.Popen([*enter.program(), str(entrance.pid), *command], **params)
