"""The commands and their arguments. Each imports its work late, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from meternet.cli import read_command, serve_command
from meternet.errors import BadInput, MachineLacks, MeternetError

app = typer.Typer(
    help="A testbed for smart-meter networks.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_Out = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="Where results go. Default: a new folder under runs/."),
]


def _folder_for_a_run(out: str | None) -> Path | None:
    if sys.platform != "linux":
        raise MachineLacks("a run needs Linux's network namespaces. Use a Linux VM, or WSL2.")
    if out == "":
        raise BadInput("--out is empty; name a folder, or leave it out")
    return Path(out) if out else None


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help="A file, or the name of a shipped scenario.")],
    out: _Out = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Use this in place of the file's seed.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a value, such as topology.links.field.loss=10%. May be repeated.",
        ),
    ] = None,
) -> None:
    """Run a scenario, and write its results."""
    folder = _folder_for_a_run(out)
    from meternet.cli.run import run_scenario

    raise typer.Exit(run_scenario(scenario, folder, seed, settings or []))


@app.command()
def calibrate(
    out: _Out = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides which packets are lost.")] = 0,
    shaper: Annotated[str, typer.Option(metavar="NAME", help="engine or netem.")] = "engine",
) -> None:
    """Measure each impairment of a link on this machine, against its setting."""
    folder = _folder_for_a_run(out)
    if shaper not in ("engine", "netem"):
        raise BadInput(f"--shaper cannot be {shaper!r}; use engine or netem")
    from meternet.cli.calibrate import calibrate_links

    raise typer.Exit(calibrate_links(folder, seed, shaper))


@app.command()
def check(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Scenarios or topologies.")],
) -> None:
    """Validate files, and start nothing."""
    from meternet.cli.check import check_files

    raise typer.Exit(check_files(files))


app.command()(read_command.read)
app.add_typer(serve_command.app, name="serve")


def dispatch() -> None:
    try:
        app(prog_name="meternet")
    except MeternetError as error:
        from meternet.cli.console import console, printable

        prefix = "" if isinstance(error, BadInput) else "meternet: "
        console(sys.stderr).print(prefix + printable(str(error)))
        sys.exit(error.exit_status)
