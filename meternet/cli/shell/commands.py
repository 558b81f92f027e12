"""The commands that meternet adds to Mininet's, or changes."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import get_args

from pydantic import BaseModel

from meternet.cli.shell import arguments, tables
from meternet.cli.shell.arguments import STEP_KEYS, LinkRequest
from meternet.cli.shell.prompt import Prompt, starting_with
from meternet.errors import BadInput, suggest
from meternet.live.network import NO_XTERM
from meternet.live.parts import refused
from meternet.live.states import LinkState, StepState
from meternet.spec.link import Settings
from meternet.spec.scenario import ACTIONS, Step

_POLL_S = 0.1
EXAMPLES = {
    "read": "energy meter-1 meter-2",
    "write": "0.0.96.1.1.255 value=hello",
    "read_profile": "2h meter-1",
    "disconnect": "meter-1",
    "reconnect": "meter-1",
    "sync_clock": "tolerance=2s",
    "firmware_push": "size=64KiB version=2.0.0",
    "apdu": "C001C100080000010000FF0200 meter-1",
    "charge": "30s connector=1",
    "ocpp": "Reset payload.type=Soft",
    "await_notices": "outage meter-1 timeout=10s",
    "wait": "5s",
    "exec": "hes ping -c 1 meter-1",
    "parallel": "[{read: energy}, {read: clock}]",
}
_UNAVAILABLE = {
    **dict.fromkeys(("xterm", "gterm", "x"), NO_XTERM),
    **dict.fromkeys(("dpctl", "ports", "switch"), "this network has no switches"),
}


class Shell(Prompt):
    helpStr = """\
  hes ping meter-1                Run a command in a node; `meter-1 ip addr`
  read energy [meter-1...]        Run a step; `help read`, `help firmware_push`
  link field delay=200ms loss=5%  Change a link; `help link`
  link hes ap down                Cut a link, or with `up` restore it
  restart meter-1 5s              Cut a node's power
  exit                            End the network, and write its results

Tab completes. Ctrl-C stops a command, and at an empty prompt it ends the network.
"""

    @cached_property
    def _names(self) -> list[str]:
        groups = (node.group for node in self.mn.node_states().values())
        return list(dict.fromkeys([*self.mn, *groups]))

    def do_step(self, line: str) -> None:
        """Run a step, written as in a scenario.
        Usage: step {read: energy, targets: meter-1}"""
        if not line:
            raise BadInput("step needs one, as in: step {read: energy, targets: meter-1}")
        self._follow(self.mn.start_step(line))

    def do_steps(self, line: str) -> None:
        """List the steps so far, or follow one to its end and show it.
        Usage: steps [NUMBER]"""
        if not line:
            self.say(*tables.history(self.mn.step_states()))
        elif line.isdecimal() and len(line) < 10:
            self._follow(self.mn.step_state(int(line)))
        else:
            raise BadInput("steps takes nothing, or a step's number")

    def do_link(self, line: str) -> None:
        """Show, change, cut or restore links.
        Usage: link [WHICH] [down [TIME] | up | KEY=VALUE... [for=TIME]]
        WHICH is a link, two neighbours, a link and a node on it, or a node for all its links.
          link field                        link hes ap down
          link field delay=200ms loss=5%    link field down 20s
          link ap meter-1 up.rate=10kbit    link field up"""
        links = self.mn.link_states()
        asked = arguments.link_request(line, links, self._names)
        link, node, duration = asked.link, asked.node, asked.duration
        if asked.state == "down":
            self.say(self.mn.cut_link(link, node=node, duration=duration))
        elif asked.state == "up":
            self.say(self.mn.restore_link(link, node=node))
        elif asked.settings:
            for key in asked.settings.keys() & {"node", "duration"}:
                raise BadInput(f"{key!r} is no setting of a link; see `help link`")
            self.say(self.mn.change_link(link, node=node, duration=duration, **asked.settings))
        else:
            self.say(*self._describe(asked, links))

    def do_links(self, _: str) -> None:
        """List each pair of neighbours: OK, DOWN if it is cut, MISSING for a node that is off."""
        outages = self.mn.outages()
        self.say("\n".join(f"{link} {link.status(outages)}" for link in self.mn.links))

    def do_restart(self, line: str) -> None:
        """Cut the power of nodes, for 1s unless a time is given.
        Usage: restart NODE... [TIME]"""
        self.say(self.mn.restart(*arguments.restart_request(line)))

    def completedefault(self, text: str, line: str, *_: object) -> list[str]:
        command, words = line.split()[0], list(self._names)
        if command == "link":
            words += [*{link.name for link in self.mn.links}, "down", "up", "for="]
            words += _keys_of(Settings)
        elif command in ACTIONS:
            words += [*_own_keys(command), *(f"{key}=" for key in STEP_KEYS)]
        return starting_with(text, words)

    def _follow(self, step: StepState) -> None:
        self.say(*step.cautions, style="yellow")
        shown = ""
        try:
            while step.state == "running":
                if self._terminal.is_terminal and shown != (now := tables.progress(step)):
                    print("\r" + now.ljust(len(shown)), end="", flush=True)
                    shown = now
                time.sleep(_POLL_S + step.targets / 2000)
                step = self.mn.step_state(step.number)
        except KeyboardInterrupt:
            number = step.number
            self.say("", f"Step {number} goes on in the background; `steps {number}` follows it.")
            return
        finally:
            if shown:
                print("\r" + " " * len(shown) + "\r", end="", flush=True)
        self.say(*tables.outcome(step))

    def _describe(self, asked: LinkRequest, links: Mapping[str, LinkState]) -> Iterator[str]:
        named = asked.link if isinstance(asked.link, str) else None
        if named is not None and named not in links:
            raise BadInput(f"no link is called {named!r}; {suggest(named, links)}")
        ends = asked.link if isinstance(asked.link, tuple) else filter(None, [asked.node])
        sides = [self._members(name) for name in ends]
        found = False
        for link in links.values() if named is None else [links[named]]:
            pairs = enumerate(link.pairs)
            if chosen := {i for i, pair in pairs if not any(s.isdisjoint(pair) for s in sides)}:
                found = True
                yield from tables.settings(link, chosen)
        if not found:
            raise BadInput("no link matches; `net` shows each node's neighbours")

    def _members(self, name: str) -> set[str]:
        if name not in self._names:
            hint = suggest(name, [*self._names, "down", "up"])
            raise BadInput(f"no node is called {name!r}; {hint}")
        return {
            node.name for node in self.mn.node_states().values() if name in (node.name, node.group)
        }


def _keys_of(model: type[BaseModel]) -> list[str]:
    return [f"{field.alias or name}=" for name, field in model.model_fields.items()]


def _own_keys(action: str) -> list[str]:
    kind = get_args(Step.model_fields[action].annotation)[0]
    return _keys_of(kind) if isinstance(kind, type) and issubclass(kind, BaseModel) else []


def _step_command(action: str) -> Callable[[Shell, str], None]:
    def command(self: Shell, line: str) -> None:
        self._follow(self.mn.start_step(arguments.step_of(action, line, self._names)))

    lines = [f"Run this step. For example: {action} {EXAMPLES.get(action, '')}".rstrip()]
    if action not in ("exec", "parallel", "wait"):
        lines.append("Nodes and groups among the words are its targets; by default, all.")
        lines.append(f"Keys: {' '.join([*_own_keys(action), *(f'{key}=' for key in STEP_KEYS)])}")
    command.__doc__ = "\n".join(lines)
    return command


for _action in ACTIONS:
    setattr(Shell, f"do_{_action}", _step_command(_action))
for _name, _why in _UNAVAILABLE.items():
    setattr(Shell, f"do_{_name}", refused(_name, _why))
