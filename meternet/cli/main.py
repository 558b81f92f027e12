"""The commands and their arguments. Each imports its work late, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from meternet.cli import bridge_command, decode_command, exec_command, read_command, serve_command
from meternet.cli.control_flags import Host, Password, Port, access_of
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
_Seed = Annotated[
    int | None, typer.Option(metavar="N", help="Use this in place of the file's seed.")
]
_Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a value, such as topology.links.field.loss=10%. May be repeated.",
    ),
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
    seed: _Seed = None,
    settings: _Settings = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the verdict as JUnit XML.")
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Fail if a figure is worse than in this run's folder."),
    ] = None,
    tolerances: Annotated[
        list[str] | None,
        typer.Option(
            "--tolerance",
            metavar="[FIGURE=]AMOUNT",
            help="How much worse: 10%, p95=50%, success=2%, or 500ms for any time. May be "
            "repeated. Default: 20%, success=0%, and 50ms, or up to 2.5s if the baseline "
            "lost packets.",
        ),
    ] = None,
    port: Port = None,
    host: Host = None,
    password: Password = None,
) -> None:
    """Run a scenario, and write its results."""
    folder, access = _folder_for_a_run(out), access_of(port, host, password)
    from meternet.cli.run import run_scenario

    judging = junit, baseline, tolerances or []
    raise typer.Exit(run_scenario(scenario, folder, seed, settings or [], *judging, access))


@app.command()
def up(
    topology: Annotated[str, typer.Argument(help="A file, or the name of a shipped topology.")],
    port: Port = None,
    host: Host = None,
    password: Password = None,
    attach: Annotated[
        str | None,
        typer.Option(metavar="NODE", help="Put this machine in that node's place. Needs root."),
    ] = None,
    out: _Out = None,
    seed: _Seed = None,
    settings: _Settings = None,
    no_shell: Annotated[
        bool, typer.Option("--no-shell", help="Offer no shell, even on a terminal.")
    ] = False,
) -> None:
    """Keep a network running until Ctrl-C, and then write its results."""
    folder, access = _folder_for_a_run(out), access_of(port, host, password)
    from meternet.cli.up import keep_up

    raise typer.Exit(keep_up(topology, folder, seed, settings or [], access, attach, not no_shell))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
) -> None:
    """Write a run's report.html again."""
    from meternet.cli.report import report_on

    report_on(folder)


@app.command()
def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="RUN RUN...", help="Run folders. Changes are against the first."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="An .html file, or a folder for compare.html. Default: a new folder under runs/.",
        ),
    ] = None,
) -> None:
    """Show runs side by side, as a table and a page."""
    from meternet.cli.compare import compare_runs

    compare_runs(folders, out)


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


app.command("exec")(exec_command.execute)
app.command()(decode_command.decode)
app.command()(read_command.read)
app.command()(bridge_command.bridge)
app.add_typer(serve_command.app, name="serve")


def dispatch() -> None:
    try:
        app(prog_name="meternet")
    except MeternetError as error:
        from meternet.cli.console import console, printable

        prefix = "" if isinstance(error, BadInput) else "meternet: "
        console(sys.stderr).print(prefix + printable(str(error)))
        sys.exit(error.exit_status)
