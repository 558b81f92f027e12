"""The arguments of `meternet serve`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

from meternet.cli.control_flags import Host, Password, Port
from meternet.errors import BadInput

app = Typer(
    help="Run a device on this machine, with no namespace and no root.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def meter(
    protocol: Annotated[
        str | None, Option(metavar="dlms|iec62056-21|c12.18|c12.22", help="Default: dlms.")
    ] = None,
    transport: Annotated[
        str | None,
        Option(metavar="tcp|udp|hdlc|serial", help="hdlc is HDLC over TCP. Default: tcp."),
    ] = None,
    host: Annotated[
        str | None, Option(metavar="H", help="The address to listen on. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[
        str | None,
        Option(
            metavar="P",
            help="Default: 4059, or 5000 for IEC 62056-21 and 1153 for C12; 0 takes a free one. "
            "With serial, a device such as /dev/ttyUSB0; default: a new pseudo-terminal.",
        ),
    ] = None,
    baud: Annotated[
        int | None,
        Option(metavar="N", min=50, max=4_000_000, help="A serial port's speed. Default: 9600."),
    ] = None,
    interval_seconds: Annotated[
        int | None,
        Option(metavar="S", min=1, max=86_400, help="The load profile's period. Default: 900."),
    ] = None,
    meter_id: Annotated[
        str | None,
        Option(
            metavar="ID",
            help="The serial number. In IEC 62056-21, one that is not all digits is the "
            "identification line.",
        ),
    ] = None,
    state: Annotated[
        str | None,
        Option(metavar="DIR", help="Keep the meter's state here. Without it, no file is written."),
    ] = None,
    security: Annotated[
        str | None,
        Option(
            metavar="LEVEL",
            help="What DLMS client 1 must present: none, lls or hls-gmac, the default. "
            "The least that C12 takes: none; clear, the default; authenticated or encrypted.",
        ),
    ] = None,
    consumption: Annotated[
        str | None, Option(metavar="residential|industrial|solar", help="Default: residential.")
    ] = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, max=2**63 - 1, help="Decides the consumption.")
    ] = 0,
    push_to: Annotated[
        str | None,
        Option(metavar="HOST[:PORT]", help="Register here at each boot, and send pushes here."),
    ] = None,
    extension: Annotated[
        str | None, Option(metavar="FILE", help="Python code that adds objects.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="YAML with a meter's keys, as in a topology.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Set one of those keys, such as clock.drift=50ppm. May be repeated.",
        ),
    ] = None,
) -> None:
    """Serve one meter until Ctrl-C."""
    from meternet.cli.serve import placed, serve_meter
    from meternet.spec.lone_meter import load_meter
    from nodes.messages import Identity

    for flag, value in (("--host", host), ("--state", state), ("--meter-id", meter_id)):
        if value == "":
            raise BadInput(f"{flag} is empty; give it a value, or leave it out")
    given = {
        "protocol": protocol,
        "transport": transport,
        "security": security,
        "consumption": consumption,
        "extension": extension,
    }
    flags = {key: (f"--{key} {value}", value) for key, value in given.items() if value is not None}
    if interval_seconds:
        flags["capture_period"] = "--interval-seconds", f"{interval_seconds}s"
    identity = Identity("meter", 1, host or "127.0.0.1", seed)
    loaded = load_meter(identity, config, flags, settings or [], push_to)
    raise Exit(serve_meter(placed(loaded, host, port, baud, meter_id, state)))


@app.command()
def chargers(
    urls: Annotated[
        list[str] | None,
        Option(
            "--url",
            metavar="URL",
            help="The central system, as ws://HOST:PORT/PATH or wss://. Each station appends its "
            "id. May be repeated.",
        ),
    ] = None,
    count: Annotated[int | None, Option(metavar="N", min=1, help="Stations. Default: 1.")] = None,
    ocpp: Annotated[
        str | None, Option(metavar="1.6|2.0.1", help="Default: the template's, or else 1.6.")
    ] = None,
    template: Annotated[
        str | None,
        Option(metavar="FILE", help="A JSON template, or ac (the default), wallbox, dc or busy."),
    ] = None,
    config: Annotated[
        str | None, Option(metavar="FILE", help="A config.json that lists templates and counts.")
    ] = None,
    distribution: Annotated[
        str | None,
        Option(
            metavar="round-robin|random|affinity",
            help="How URLs are shared out. Default: affinity.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=256,
            help="Processes. Default: one for each 500 stations, up to the number of CPUs.",
        ),
    ] = None,
    start_delay: Annotated[
        float | None, Option(metavar="S", help="Seconds between two stations' starts. Default: 0.")
    ] = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, max=2**63 - 1, help="Decides all that is random.")
    ] = 0,
    state: Annotated[
        str | None, Option(metavar="DIR", help="Keep each station's state in a folder here.")
    ] = None,
    stats: Annotated[
        str | None, Option(metavar="FILE", help="Write counts and latencies here, as JSON.")
    ] = None,
    stats_interval: Annotated[
        float | None,
        Option(metavar="S", help="Seconds between statistics; 0: only at the end. Default: 60."),
    ] = None,
    compression: Annotated[
        bool | None,
        Option(
            "--compression/--no-compression",
            help="Offer permessage-deflate. Default: the template's choice, or else no.",
            show_default=False,
        ),
    ] = None,
    ping: Annotated[
        int | None,
        Option(
            metavar="S",
            min=0,
            max=86_400,
            help="Seconds between WebSocket pings; 0: none. Default: the template's, or else 0.",
        ),
    ] = None,
    timeout: Annotated[
        float, Option(metavar="S", help="Seconds to wait for a connection or an answer.")
    ] = 60,
    ca: Annotated[
        str | None, Option(metavar="FILE", help="Certificates in PEM for wss:// to trust as well.")
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help="Log what each station does, not only its troubles.")
    ] = False,
    port: Port = None,
    host: Host = None,
    password: Password = None,
) -> None:
    """Run OCPP charging stations against a central system until Ctrl-C."""
    began_at = time.monotonic()
    from meternet.cli.chargers import serve_chargers
    from meternet.spec.stations.flags import Flags

    flags = Flags(
        urls=tuple(urls or ()),
        count=count,
        ocpp=ocpp,
        template=template,
        config=config,
        distribution=distribution,
        workers=workers,
        start_delay=start_delay,
        seed=seed,
        state=state,
        stats=stats,
        stats_interval=stats_interval,
        compression=compression,
        ping=ping,
        timeout=timeout,
        ca=ca,
        verbose=verbose,
        port=port,
        host=host,
        password=password,
    )
    raise Exit(serve_chargers(flags, began_at))
