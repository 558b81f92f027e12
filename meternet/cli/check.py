"""`meternet check`."""

import sys

from rich.console import Console

from meternet.cli.console import console, plural, printable
from meternet.errors import BadInput
from meternet.spec.load import Plan, load_any
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.step_plan import every_step


def check_files(files: list[str]) -> int:
    status = 0
    for file in files:
        try:
            loaded = load_any(file)
        except BadInput as error:
            console(sys.stderr).print(printable(str(error)))
            status = error.exit_status
            continue
        network = loaded.network if isinstance(loaded, Plan) else loaded
        counts = [plural(len(network.nodes), "node"), plural(len(network.links), "link")]
        if isinstance(loaded, Plan):
            counts.append(plural(len(list(every_step(loaded.steps))), "step"))
        console().print(printable(f"{file}: ok ({', '.join(counts)})"))
        print_cautions(console(), network)
    return status


def print_cautions(terminal: Console, network: NetworkPlan) -> None:
    for caution in network.cautions:
        terminal.print(printable(f"Caution: {caution}"), style="yellow")
