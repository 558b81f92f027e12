"""The HTTP headers that WebSockets and file transfers share."""

from base64 import b64encode

PRODUCT = "meternet"
"""Without the versions of Python or a package, since a run counts these bytes."""


def basic_authorization(user: str, password: str) -> str:
    return "Basic " + b64encode(f"{user}:{password}".encode()).decode()
