"""Where the control API listens, and who may use it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Access:
    """Port 0 is any free one. Without a `user`, any name goes with the password."""

    port: int
    host: str = "127.0.0.1"
    user: str | None = None
    password: str | None = field(default=None, repr=False)
