"""Takes the passwords out of what is printed."""

import re
from typing import Any

HIDDEN = "***"

_SECRET_NAME = re.compile(r"password|passphrase|secret|AuthorizationKey|simPin", re.IGNORECASE)
_VALUES = ("value", "attributeValue")
_IN_URL = re.compile(r"(://[^/:\s]*:)[^/\s]*(?=@)")
_IN_QUERY = re.compile(
    r"([?&][\w-]{0,40}(?:password|pass|pwd|secret|token|signature|key)=)[^&\s]*", re.IGNORECASE
)


def hidden_in_text(text: str) -> str:
    """Those in a URL."""
    return _IN_QUERY.sub(rf"\1{HIDDEN}", _IN_URL.sub(rf"\1{HIDDEN}", text))


def hidden_in(value: Any, secret_keys: tuple[str, ...] = ()) -> Any:
    """Those in a payload: by a field's own name, or that of the key or variable that it sets."""
    if isinstance(value, str):
        return hidden_in_text(value)
    if isinstance(value, list):
        return [hidden_in(each, secret_keys) for each in value]
    if not isinstance(value, dict):
        return value
    variable = value.get("variable")
    name = variable.get("name") if isinstance(variable, dict) else value.get("key")
    if isinstance(name, str) and _SECRET_NAME.search(name):
        secret_keys = _VALUES
    return {
        key: HIDDEN
        if key in secret_keys or _SECRET_NAME.search(key)
        else hidden_in(inner, ("key",) if key == "vpn" else secret_keys)
        for key, inner in value.items()
    }
