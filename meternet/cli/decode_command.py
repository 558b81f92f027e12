"""The arguments of `meternet decode`."""

from typing import Annotated

from typer import Argument, Option


def decode(
    capture: Annotated[
        str,
        Argument(metavar="CAPTURE", help="A pcap or pcapng file, also gzipped, or - for a pipe."),
    ],
    as_json: Annotated[bool, Option("--json", help="Print a JSON object on each line.")] = False,
    nodes: Annotated[
        list[str] | None,
        Option(
            "--node",
            metavar="NAME",
            help="Only what is from, to or about this node, group or address. May be repeated.",
        ),
    ] = None,
    full: Annotated[bool, Option("--full", help="Do not shorten long values.")] = False,
    images: Annotated[
        str | None, Option(metavar="DIR", help="Write the rebuilt firmware images here.")
    ] = None,
    encryption_key: Annotated[
        str | None,
        Option(
            metavar="HEX",
            envvar="METERNET_ENCRYPTION_KEY",
            help="Default: the run's keys, or else the test keys.",
        ),
    ] = None,
    authentication_key: Annotated[
        str | None,
        Option(metavar="HEX", envvar="METERNET_AUTHENTICATION_KEY", help="Goes with that key."),
    ] = None,
    broadcast_key: Annotated[
        str | None, Option(metavar="HEX", help="For broadcast image blocks.")
    ] = None,
    keys: Annotated[
        str | None, Option(metavar="FILE", help="Each meter's keys, like a run's keys.csv.")
    ] = None,
    system_titles: Annotated[
        list[str] | None,
        Option(
            "--system-title",
            metavar="HEX",
            help="One to try where the capture lacks an association's start. May be repeated.",
        ),
    ] = None,
    tls_keys: Annotated[
        str | None,
        Option(metavar="FILE", help="The backhaul's TLS key log. Default: the run's."),
    ] = None,
    ports: Annotated[
        list[int] | None,
        Option(
            "--port",
            metavar="N",
            min=1,
            max=65535,
            help="Take this port for DLMS even where its frames are damaged. May be repeated.",
        ),
    ] = None,
    c12_key: Annotated[
        str | None,
        Option("--c12-key", metavar="HEX", help="For C12.22, beside the other keys."),
    ] = None,
) -> None:
    """Print the messages in a capture, one on each line."""
    from meternet.cli.decode import capture_at, decode_capture, folder_for_images
    from meternet.cli.decode_keys import KeyOptions
    from meternet.decode.decoder import Decoder

    path = capture_at(capture)
    titles = system_titles or []
    options = KeyOptions(
        encryption_key, authentication_key, broadcast_key, keys, titles, tls_keys, c12_key
    )
    keyring = options.keyring(path)
    decoder = Decoder(path, keyring, ports=ports or (), images=folder_for_images(images))
    decode_capture(decoder, nodes or [], as_json=as_json, full=full)
