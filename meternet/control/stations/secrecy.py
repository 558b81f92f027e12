"""What no answer may show."""

import re

_CREDENTIALS = re.compile(r"(?<=://)\S*@")
_QUERY = re.compile(r"(://[^\s?]*)\?\S*")
_SECRET_NAME = re.compile(r"pass(word|phrase)|secret|(token|key)$", re.IGNORECASE)


def without_secrets(text: str) -> str:
    """Each URL in it loses its credentials, and its query, which may hold a token."""
    if "://" not in text:
        return text
    return _QUERY.sub(r"\1", _CREDENTIALS.sub("", text))


def is_secret(configuration_key: str) -> bool:
    return bool(_SECRET_NAME.search(configuration_key))
