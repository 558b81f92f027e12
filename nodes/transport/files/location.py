"""The URL of a file or folder."""

from dataclasses import dataclass, field, replace
from string import punctuation
from urllib.parse import quote, unquote, urljoin, urlsplit

from nodes.transport.base import TransportError

_PORTS = {"http": 80, "https": 443, "ftp": 21}


@dataclass(frozen=True)
class Location:
    """`path` and `query` are percent-encoded, and `user` and `password` are not."""

    scheme: str
    host: str
    port: int
    path: str
    query: str
    user: str | None
    password: str = field(repr=False)

    @classmethod
    def of(cls, url: str) -> "Location":
        """No error repeats the URL, which may hold a password."""
        try:
            parts = urlsplit(url.strip())
            if parts.scheme not in _PORTS:
                raise TransportError("the URL must begin with http://, https:// or ftp://")
            if not parts.hostname:
                raise TransportError("the URL names no host")
            url.encode()  # JSON can carry half of a surrogate pair.
            return cls(
                parts.scheme,
                parts.hostname.encode("idna").decode(),
                _PORTS[parts.scheme] if parts.port is None else parts.port,
                quote(parts.path or "/", safe=punctuation),
                quote(parts.query, safe=punctuation),
                None if parts.username is None else unquote(parts.username),
                unquote(parts.password or ""),
            )
        except ValueError:
            raise TransportError("the URL is not valid: check its host and port") from None

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _PORTS[self.scheme] else f"{host}:{self.port}"

    @property
    def target(self) -> str:
        return f"{self.path}?{self.query}" if self.query else self.path

    def holding(self, name: str) -> "Location":
        """The file of that name in this folder."""
        return replace(self, path=f"{self.path.removesuffix('/')}/{quote(name, safe='')}")

    def redirected(self, reference: str) -> "Location":
        """Traffic goes only to the host that was named, and its password to no other port."""
        try:
            to = Location.of(urljoin(f"{self.scheme}://{self.authority}{self.target}", reference))
        except (TransportError, ValueError):
            raise TransportError("redirected to a URL that is not valid") from None
        if to.host != self.host:
            raise TransportError(f"redirected to another host, {to.host}")
        if to.scheme not in (self.scheme, "https"):
            raise TransportError(f"redirected from {self.scheme} to {to.scheme}")
        return replace(to, user=self.user, password=self.password) if to.port == self.port else to
