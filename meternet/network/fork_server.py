"""Process 1 of a run. It imports the node code once, and forks the engine and every node.

When it ends, the kernel kills every process of the run, and their namespaces and devices go with
them. It ends when the runner's socket closes, so not even `kill -9` leaves anything behind.
"""

import gc
import os
import select
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from meternet.errors import MachineLacks
from meternet.network import engine, interfaces, isolation, linux, node_process, strays
from meternet.network.channel import receive_blocking, receive_packet, send_packet
from meternet.network.machine import Machine
from meternet.network.messages import ENGINE, Exited, Failed, Kill, Ready, SandboxSetup
from nodes.families import preload, preload_ocpp
from nodes.program import Stopped


def main(runner_fd: int, setup_fd: int) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, nothing can be waited for
    runner = socket.socket(fileno=runner_fd)
    with socket.socket(fileno=setup_fd) as stream:
        setup: SandboxSetup = receive_blocking(stream)
    host_proc = os.open("/proc", os.O_RDONLY)
    try:
        machine = Machine.hold() if setup.attaches else None
        isolation.isolate_run()
        if child := os.fork():
            runner.close()
            os.waitpid(child, 0)
            return
        linux.die_with_parent()
        isolation.mount_run_files(setup.hosts)
        interfaces.check_machine(setup)
    except MachineLacks as error:
        send_packet(runner, Failed(str(error)))
        return
    for protocol, tables in setup.protocols:
        preload(protocol, tables)
    for version in setup.ocpp:
        preload_ocpp(version)
    _ForkServer(runner, host_proc, machine).serve()


class _ForkServer:
    def __init__(self, runner: socket.socket, host_proc: int, machine: Machine | None) -> None:
        self._runner, self._host_proc, self._machine = runner, host_proc, machine
        self._plugs_in, self._plugs_out = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._woken, self._wake = socket.socketpair()
        self._children: dict[int, str] = {}

    def serve(self) -> None:
        linux.name_process("meternet")
        self._wake.setblocking(False)
        signal.set_wakeup_fd(self._wake.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        # The collector would touch every object, and so copy every shared page into each child.
        gc.collect()
        gc.freeze()
        send_packet(self._runner, Ready(self._host_pid()))
        poller = select.poll()
        poller.register(self._runner, select.POLLIN)
        poller.register(self._woken, select.POLLIN)
        while True:
            for fd, _ in poller.poll():
                if fd == self._woken.fileno():
                    self._woken.recv(4096)
                    self._reap()
                    continue
                order, fds = receive_packet(self._runner)
                if order is None:
                    return
                if isinstance(order, Kill):
                    self._kill(order.name)
                else:
                    self._spawn(order.name, *fds)

    def _kill(self, name: str) -> None:
        for pid in [pid for pid, child in self._children.items() if child == name]:
            os.kill(pid, signal.SIGSTOP)  # or it could start another command meanwhile
            strays.kill_around(pid, spared=self._children)
            os.kill(pid, signal.SIGKILL)

    def _spawn(self, name: str, channel_fd: int, log_fd: int) -> None:
        try:
            pid = os.fork()
        except OSError as error:
            reason = (
                f"cannot start {name} ({error.strerror}). Use fewer nodes, or raise `ulimit -u`."
            )
            send_packet(self._runner, Failed(reason))
        else:
            if pid == 0:
                _exit_after(lambda: self._become(name, channel_fd, log_fd))
            self._children[pid] = name
        os.close(channel_fd)
        os.close(log_fd)

    def _become(self, name: str, channel_fd: int, log_fd: int) -> None:
        os.dup2(log_fd, sys.stdout.fileno())
        os.dup2(log_fd, sys.stderr.fileno())
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        linux.name_process(name)
        pid = self._host_pid()
        os.close(log_fd)
        os.close(self._host_proc)
        for unused in (self._runner, self._woken, self._wake):
            unused.close()
        channel = socket.socket(fileno=channel_fd)
        if name == ENGINE:
            engine.main(channel, self._plugs_in, pid)
        else:
            self._plugs_in.close()
            node_process.main(channel, self._plugs_out, pid, self._machine)

    def _host_pid(self) -> int:
        return int(os.readlink("self", dir_fd=self._host_proc))

    def _reap(self) -> None:
        """Collect children, and the orphans that a process 1 inherits."""
        while self._children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == 0:
                return
            if name := self._children.pop(pid, None):
                send_packet(self._runner, Exited(name, os.waitstatus_to_exitcode(status)))


def _exit_after(work: Callable[[], None]) -> NoReturn:
    """A forked child must never return into its parent's code."""
    status = 1
    try:
        work()
        status = 0
    except Stopped as reason:
        print(reason, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(status)


if __name__ == "__main__":
    try:
        main(*map(int, sys.argv[1:]))
    except (ConnectionError, EOFError):
        sys.exit(1)  # the runner has gone
    os._exit(0)
