"""The arguments of `meternet read`."""

from functools import partial
from typing import Annotated

from typer import Argument, Exit, Option


def read(
    url: Annotated[
        str,
        Argument(
            metavar="URL",
            help="dlms://HOST[:PORT], dlms+udp://HOST[:PORT], dlms+hdlc://HOST[:PORT], "
            "or dlms+hdlc:///dev/ttyUSB0 for a serial port.",
        ),
    ],
    what: Annotated[
        list[str] | None,
        Argument(
            metavar="[WHAT]...",
            help="A name such as energy, or an OBIS code, as [CLASS/]NAME[/ATTRIBUTE]; objects; "
            "load_profile; or event_log. Default: an overview.",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="A profile's rows from this ISO 8601 time on."),
    ] = None,
    end: Annotated[
        str | None,
        Option(metavar="TIME", help="Its rows up to this time. With no offset, the meter's time."),
    ] = None,
    last: Annotated[
        str | None, Option(metavar="DURATION", help="Its rows of the last 24h, for example.")
    ] = None,
    entries: Annotated[
        str | None,
        Option(metavar="FIRST-LAST", help="Its rows by position from 1, such as 1-10 or 90-."),
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="A,B", help="Only these columns, such as time,energy.")
    ] = None,
    client: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The client's address. Default: 1 with hls-gmac, 32 with lls, 16 with none.",
        ),
    ] = None,
    security: Annotated[
        str | None,
        Option(
            metavar="none|lls|hls-gmac",
            help="Default: what the secrets given imply. With none given, a meternet meter is "
            "read with the test credentials, and any other as the public client.",
        ),
    ] = None,
    password: Annotated[
        str | None,
        Option(metavar="TEXT", envvar="METERNET_PASSWORD", help="For lls. Text, or hex:3132..."),
    ] = None,
    encryption_key: Annotated[
        str | None,
        Option(metavar="HEX", envvar="METERNET_ENCRYPTION_KEY", help="For hls-gmac."),
    ] = None,
    authentication_key: Annotated[
        str | None,
        Option(metavar="HEX", envvar="METERNET_AUTHENTICATION_KEY", help="For hls-gmac."),
    ] = None,
    system_title: Annotated[
        str | None, Option(metavar="HEX", help="The client's, of 8 bytes. Default: a random one.")
    ] = None,
    ciphering: Annotated[
        str, Option(metavar="service|general|dedicated", help="The form of ciphered requests.")
    ] = "service",
    invocation_counter: Annotated[
        int | None, Option(metavar="N", help="The first to use. Default: the meter is asked.")
    ] = None,
    counter_object: Annotated[
        str, Option(metavar="OBIS", help="Where the public client finds the invocation counter.")
    ] = "0.0.43.1.0.255",
    logical_device: Annotated[int, Option(metavar="N", help="The server's address.")] = 1,
    physical_address: Annotated[
        int, Option(metavar="N", help="The lower HDLC address, or 0 to leave it out.")
    ] = 17,
    baud: Annotated[int, Option(metavar="N", help="The speed of a serial port.")] = 9600,
    short_names: Annotated[bool, Option("--short-names", help="Refer by short name.")] = False,
    opposite_deviation: Annotated[
        bool,
        Option("--opposite-deviation", help="The meter gives UTC+2 as +120, and not as -120."),
    ] = False,
    timeout: Annotated[
        str, Option(metavar="DURATION", help="How long to wait for each answer.")
    ] = "10s",
) -> None:
    """Read values, the object list or a profile from a meter."""
    from meternet.cli.read import read_meter
    from meternet.cli.read_arguments import parse_duration, parse_password, parse_rows
    from meternet.dlms import connect

    rows = parse_rows(start, end, last, entries, columns)
    reach = partial(
        connect,
        url,
        client=client,
        security=security,
        password=parse_password(password),
        encryption_key=encryption_key,
        authentication_key=authentication_key,
        read_only=True,
        system_title=system_title,
        invocation_counter=invocation_counter,
        counter_object=counter_object,
        ciphering=ciphering,
        logical_device=logical_device,
        physical_address=physical_address or None,
        baud=baud,
        short_names=short_names,
        opposite_deviation=opposite_deviation,
        timeout_s=parse_duration("--timeout", timeout),
    )
    raise Exit(read_meter(url, what or [], rows, as_json, reach))
