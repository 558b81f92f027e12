"""Mininet's CLI, made safe to leave a network to: no mistake ends it, and it keeps no history."""

import contextlib
import re
import sys
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import lg
from rich.console import Console

from meternet.cli.console import printable
from meternet.cli.shell.arguments import without_comment
from meternet.cli.shell.node_commands import run_on
from meternet.cli.shell.terminal import restoring
from meternet.errors import INTERRUPTED, BadInput, MeternetError, suggest
from meternet.live.network import LiveNetwork
from meternet.spec.document import read_text

try:
    import readline
except ImportError:
    readline = None  # type: ignore[assignment]

MAX_NESTING = 16


class Prompt(CLI):
    """A command's name comes before a node's."""

    prompt = "meternet> "
    identchars = CLI.identchars + "-"
    readlineInited = True
    mn: LiveNetwork

    def __init__(self, network: LiveNetwork, terminal: Console) -> None:
        self._terminal, self._nesting = terminal, 0
        self._typed_ahead: deque[str] = deque()
        lg.handlers[0].setStream(sys.stdout)
        super().__init__(network)

    def run(self) -> None:
        """Mininet starts its loop here, which cannot tell how it ended."""

    def close(self) -> None:
        self.mn.stop()

    def converse(self) -> int:
        """Until the user leaves. Returns the exit status."""
        if readline:
            readline.set_completer(self.complete)
            readline.set_completer_delims(" \t,")
            is_libedit = "libedit" in (readline.__doc__ or "")
            readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")
        self.say("Type `help` for the commands. `exit` ends the network and writes its results.")
        while True:
            # A second Ctrl-C may come while the first is being dealt with.
            with contextlib.suppress(KeyboardInterrupt):
                if (status := self._take_turn()) is not None:
                    return status

    def say(self, *lines: str, style: str | None = None) -> None:
        for line in lines:
            self._terminal.print(printable(line), style=style)

    def onecmd(self, line: str) -> Any:
        if self._nesting >= MAX_NESTING:
            raise BadInput(f"commands are nested more than {MAX_NESTING} deep")
        self._nesting += 1
        try:
            return super().onecmd(without_comment(line))
        finally:
            self._nesting -= 1

    def default(self, line: str) -> None:
        name, *command = line.split(maxsplit=1) or [""]
        if name not in self.mn:
            hint = suggest(name[:80], [*self.completenames("")])
            hint = hint if hint.endswith("?") else "type `help` for the commands"
            raise BadInput(f"{name[:80]!r} is no command and no node; {hint}")
        if not command:
            raise BadInput(f"give {name} a command, as in: {name} ip addr")
        # As in Mininet, a node's name among the arguments becomes its address.
        program, *rest = command[0].split(" ")
        words = [self.mn[word].IP() if word in self.mn else word for word in rest]
        self._typed_ahead += run_on(self.mn[name], " ".join([program, *words]))

    def completenames(self, text: str, *_: object) -> list[str]:
        commands = [name for name in super().completenames(text) if name != "EOF"]
        return commands + starting_with(text, self.mn)

    def getLocals(self) -> dict[str, Any]:
        """Python's own `exit()` would close the input."""
        self.locals |= {re.sub(r"\W", "_", name): node for name, node in self.mn.items()}
        self.locals |= {"net": self.mn, "exit": sys.exit, "quit": sys.exit}
        return self.locals  # type: ignore[no-any-return]

    def do_source(self, line: str) -> Any:
        """Run the commands in a file, up to the first mistake.
        Usage: source FILE"""
        if not line:
            raise BadInput("source needs a file")
        return any(map(self.onecmd, read_text(Path(line).expanduser()).splitlines()))

    def _take_turn(self) -> int | None:
        try:
            line = self._next_line()
        except EOFError:
            self.say("")
            return 0
        except KeyboardInterrupt:
            self.say("^C")
            return None if readline and readline.get_line_buffer() else INTERRUPTED
        except UnicodeError:
            self.say("that line is not UTF-8 text", style="red")
            return None
        try:
            with restoring():
                return 0 if self.onecmd(line) else None
        except KeyboardInterrupt:
            self._typed_ahead.clear()
            self.say("", "Interrupted.")
        except SystemExit:
            self.say("To end the network, type `exit`.")
        except MeternetError as error:
            self.say(str(error), style="red")
        except Exception as error:  # Mininet's own commands check little
            self.say(f"that has failed: {type(error).__name__}: {error}", style="red")
        return None

    def _next_line(self) -> str:
        if not self._typed_ahead:
            return input(self.prompt).encode().decode()  # or raise, for bytes that are no text
        self.say(self.prompt + self._typed_ahead[0])
        return self._typed_ahead.popleft()


def starting_with(text: str, words: Iterable[str]) -> list[str]:
    return [word for word in words if word.startswith(text)]
