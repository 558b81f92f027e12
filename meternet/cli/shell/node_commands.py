"""Runs a line in a node's shell, joined to the terminal.

Mininet's own way hangs on an open quote or on binary output, and leaves lines that were typed
ahead for the node's shell to run.
"""

import contextlib
import os
import secrets
import select
import shlex
import signal
import sys
import time
from collections.abc import Iterator

from meternet.cli.shell.terminal import follow_line_mode
from meternet.errors import BadInput, MeternetError
from meternet.live.parts import LiveHost

MAX_LINE_BYTES = 3800  # a terminal takes 4,095, and cuts the rest
_PROMPT, _END_OF_INPUT = "\x7f", b"\x04"
_TICK_MS = 20
_INPUT_DELAY_S = 0.2  # a quick command thus never meets what was typed ahead
_MOST_INTERRUPTS = 3
# Before its next prompt, the node's shell prints a mark, and then the input that nothing has read.
_EPILOGUE = (
    'unset PROMPT_COMMAND; printf "\\036%s" {}; '
    'while read -t 0 && IFS= read -r; do printf "%s\\n" "$REPLY"; done'
)


def run_on(node: LiveHost, command: str) -> list[str]:
    """Returns the lines that were typed meanwhile, and that the command did not read."""
    quoted = shlex.quote(command)
    if len(quoted.encode(errors="replace")) > MAX_LINE_BYTES:
        raise BadInput(f"a node's command has a limit of {MAX_LINE_BYTES:,} bytes; use a script")
    if node.waiting:  # for what `py` has sent
        node.terminate()
    token = secrets.token_hex(8)
    mark, held = f"\x1e{token}", ""
    node.sendCmd(f"PROMPT_COMMAND={shlex.quote(_EPILOGUE.format(token))}; eval {quoted}")
    with _interrupts() as interrupts:
        for text in _exchange(node, interrupts):
            held += text
            cut = held.find(mark) if mark in held else held.rfind(mark[0])
            if cut < 0 or not mark.startswith(held[cut : cut + len(mark)]):
                cut = len(held)
            sys.stdout.write(held[:cut].replace(_PROMPT, ""))
            sys.stdout.flush()
            held = held[cut:]
            if held.startswith(mark) and held.endswith(_PROMPT):
                break
    node.waiting = False
    return held.removeprefix(mark).replace(_PROMPT, "").splitlines()


def _exchange(node: LiveHost, interrupts: list[int]) -> Iterator[str]:
    """What the node prints. Between that, it gets what is typed."""
    began_at, passed_on = time.monotonic(), 0
    while True:
        if len(interrupts) >= _MOST_INTERRUPTS:
            node.terminate()
            raise MeternetError(f"the command would not stop, so the shell of {node} was closed")
        if len(interrupts) > passed_on:
            node.sendInt()
            passed_on = len(interrupts)
        if node.waitReadable(_TICK_MS):
            yield node.read(2**16)
        if time.monotonic() - began_at > _INPUT_DELAY_S:
            follow_line_mode(node.master)
            readable, writable, _ = select.select([0], [node.master], [], 0)
            if readable and writable:
                os.write(node.master, os.read(0, 1024) or _END_OF_INPUT)


@contextlib.contextmanager
def _interrupts() -> Iterator[list[int]]:
    """Collects each Ctrl-C. As an exception, it could come between reading and printing."""
    heard: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        yield heard
    finally:
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # or else the shell is ending
            signal.signal(signal.SIGINT, before)
