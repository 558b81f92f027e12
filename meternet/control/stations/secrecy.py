"""What no answer may show."""

import re

_AFTER_SCHEME = re.compile(r"(?<=://)\S+")
_SECRET_NAME = re.compile(r"pass(word|phrase)|secret|(token|key)$", re.IGNORECASE)


def without_secrets(text: str) -> str:
    """Each URL in it loses its credentials, and its query, which may hold a token."""
    return _AFTER_SCHEME.sub(lambda found: _bare(found[0]), text)


def _bare(rest: str) -> str:
    place, _, query = rest.partition("?")
    # An @ after a ? may end a password or lie within a query, so neither side is safe to show.
    return "..." if "@" in query else place.rpartition("@")[2]


def is_secret(configuration_key: str) -> bool:
    return bool(_SECRET_NAME.search(configuration_key))
