"""A central system's URL. No message repeats one, since it may hold a password."""

import re
from typing import Annotated, NamedTuple
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator

from meternet.spec.stations.sections import ONE_OR_MORE

MAX_URL = 2000
_EXAMPLE = "ws://127.0.0.1:9000/ocpp"


class Endpoint(NamedTuple):
    """A URL without credentials, and those that were in it."""

    url: str
    user: str | None
    password: str | None


def endpoint(url: str) -> Endpoint:
    """Raises ValueError."""
    if not url.lower().startswith(("ws://", "wss://")):
        raise ValueError(f"a URL starts with ws:// or wss://, as in {_EXAMPLE}")
    if len(url) > MAX_URL or not url.isprintable() or " " in url:
        raise ValueError(f"a URL has at most {MAX_URL} characters, and no spaces or controls")
    try:
        parts = urlsplit(url)
        is_sound = parts.port != 0 and bool((parts.hostname or "").encode("idna"))
    except ValueError:
        is_sound = False
    if "#" in url or re.search("[/?].*@", url.partition("://")[2]):
        raise ValueError(
            "in a URL, write # as %23, @ as %40, and a password's / and ? as %2F and %3F"
        )
    if not is_sound:
        raise ValueError(
            "a URL needs a host, a port from 1 to 65535 if any, and brackets around an IPv6 "
            f"address, as in {_EXAMPLE}"
        )
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    if parts.username is None:
        return Endpoint(bare, None, None)
    return Endpoint(bare, unquote(parts.username), unquote(parts.password or ""))


def shown(url: str) -> str:
    """Without credentials, or a query, which may hold a token."""
    return endpoint(url).url.partition("?")[0]


def _checked(url: str) -> str:
    endpoint(url)
    return url


Urls = Annotated[tuple[Annotated[str, AfterValidator(_checked)], ...], ONE_OR_MORE]
