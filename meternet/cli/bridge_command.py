"""The arguments of `meternet bridge`."""

from typing import Annotated, cast

from typer import Argument, Exit, Option

from meternet.errors import BadInput, suggest

_PROTOCOLS = "iec62056-21", "c12.18", "dlms"


def bridge(
    device: Annotated[str, Argument(metavar="DEVICE", help="Such as /dev/ttyUSB0.")],
    protocol: Annotated[
        str, Option(metavar="|".join(_PROTOCOLS), help="The meter's, which sets the line and port.")
    ] = "iec62056-21",
    host: Annotated[str, Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        Option(metavar="P", min=0, max=0xFFFF, help="Default: the protocol's. 0 takes a free one."),
    ] = None,
    baud: Annotated[
        int | None,
        Option(
            metavar="N",
            min=50,
            max=4_000_000,
            help="A fixed speed. Default: 9600, but IEC 62056-21 starts at 300 and follows the "
            "option select.",
        ),
    ] = None,
    framing: Annotated[
        str | None,
        Option(metavar="8N1", help="Data bits, parity and stop bits. Default: the protocol's."),
    ] = None,
) -> None:
    """Offer a serial port as a TCP port, until Ctrl-C."""
    from meternet.cli.serve import serve_bridge
    from nodes.messages import USUAL_PORTS, BridgeConfig, Identity, MeterProtocol
    from nodes.transport import LineSettings

    if protocol not in _PROTOCOLS:
        raise BadInput(f"--protocol cannot be {protocol!r}; {suggest(protocol, _PROTOCOLS)}")
    if not host:
        raise BadInput("--host is empty; give it a value, or leave it out")
    try:
        framing = None if framing is None else LineSettings(1, framing.upper()).framing
    except ValueError as error:
        raise BadInput(f"--framing: {error}") from None
    spoken = cast(MeterProtocol, protocol)
    port = USUAL_PORTS[spoken] if port is None else port
    identity = Identity("bridge", 1, host, 0)
    raise Exit(serve_bridge(BridgeConfig(identity, device, port, spoken, baud, framing)))
