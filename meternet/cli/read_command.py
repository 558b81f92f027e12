"""The arguments of `meternet read`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from meternet.errors import BadInput


def read(
    url: Annotated[
        str,
        Argument(
            metavar="URL",
            help="SCHEME://HOST[:PORT], with dlms, dlms+udp, dlms+hdlc, dlms+iec, iec, c1218, "
            "c1222 or c1222+udp; or a serial port, as in iec:///dev/ttyUSB0.",
        ),
    ],
    what: Annotated[
        list[str] | None,
        Argument(
            metavar="[WHAT]...",
            help="A name such as energy, or an OBIS code, as [CLASS/]NAME[/ATTRIBUTE]; objects; "
            "load_profile; event_log; an address of IEC 62056-21 such as 1.8.0; or a C12 table "
            "such as ST12. Default: an overview.",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="A profile's rows from this time on: ISO 8601, or YYMMDDhhmm."),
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
            metavar="LEVEL",
            help="DLMS: none, lls or hls-gmac. C12: none, clear, authenticated or encrypted. "
            "Default: what the secrets given imply. With none given, a DLMS meter of meternet's "
            "is read with the test credentials, and any other as the public client.",
        ),
    ] = None,
    password: Annotated[
        str | None,
        Option(metavar="TEXT", envvar="METERNET_PASSWORD", help="Text, or hex:3132..."),
    ] = None,
    encryption_key: Annotated[
        str | None,
        Option(metavar="HEX", envvar="METERNET_ENCRYPTION_KEY", help="For hls-gmac, or C12.22."),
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
    interval: Annotated[
        str | None,
        Option(metavar="SECONDS", help="Read again this often, until Ctrl-C; or such as 15min."),
    ] = None,
    device_address: Annotated[
        str, Option(metavar="TEXT", help="Which IEC 62056-21 meter on the line. Default: any.")
    ] = "",
    dialect: Annotated[
        str | None, Option(metavar="standard|metersim", help="Default: as the meter signs on.")
    ] = None,
    user: Annotated[str, Option(metavar="NAME", help="For a C12 logon.")] = "meternet",
    user_id: Annotated[int, Option(metavar="N", min=0, max=0xFFFF, help="That user's.")] = 2,
    key_id: Annotated[int, Option(metavar="N", min=0, max=0xFF, help="Of C12.22's key.")] = 2,
    called_ap_title: Annotated[
        str | None, Option(metavar="OID", help="The C12.22 meter's, such as .123.8437.")
    ] = None,
    calling_ap_title: Annotated[str | None, Option(metavar="OID", help="Our own.")] = None,
    tables: Annotated[
        Path | None, Option(metavar="FILE", help="Declarations of a manufacturer's C12.19 tables.")
    ] = None,
    *,
    context: Context,
) -> None:
    """Read values, tables, the object list or a profile from a meter."""
    from meternet.cli import read_access, read_dlms, read_others
    from meternet.cli.read import poll, read_once
    from meternet.cli.read_arguments import (
        parse_duration,
        parse_interval,
        parse_password,
        parse_rows,
    )
    from meternet.dlms import connect
    from nodes.readers.base import Options

    rows, secret = parse_rows(start, end, last, entries, columns), parse_password(password)
    timeout_s, given = parse_duration("--timeout", timeout), _given(context)
    try:
        scheme = read_access.scheme_of(url)
        read_access.check_flags(scheme, given)
        if scheme in read_access.SCHEMES:
            line = baud if "baud" in given else None, device_address, dialect
            options = Options(*line, user, user_id, key_id, called_ap_title, calling_ap_title)
            access = read_access.Access(options, security, secret, encryption_key, tables)
            visit = partial(read_others.read, what or [], rows, access.reader(url, timeout_s))
        else:
            reach = partial(
                connect,
                url,
                client=client,
                security=security,
                password=secret,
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
                timeout_s=timeout_s,
            )
            visit = partial(read_dlms.read, what or [], rows, reach)
    except ValueError as error:
        raise BadInput(str(error)) from None
    if interval is None:
        raise Exit(read_once(visit, as_json))
    raise Exit(poll(visit, as_json, parse_interval(interval)))


def _given(context: Context) -> set[str]:
    """The parameters that were typed."""
    sources = ((name, context.get_parameter_source(name)) for name in context.params)
    return {name for name, source in sources if source and source.name == "COMMANDLINE"}
