"""What the run folder around a capture tells about it."""

from dataclasses import dataclass, field
from pathlib import Path

from meternet.decode.keyring import Keyring, read_key_log, read_keys
from meternet.decode.tables import address_of, rows_of
from meternet.results.reading import read_summary

_SIGNS = ("summary.json", "scenario.yaml", "inventory.csv", "keys.csv")


@dataclass(frozen=True)
class RunFolder:
    """Without a `path` it tells nothing. A run that is still going has only some of its files."""

    path: Path | None = None
    started_unix_s: float | None = None
    names: dict[bytes, str] = field(default_factory=dict)

    @classmethod
    def around(cls, capture: Path) -> "RunFolder":
        """Raises BadInput for a run of a newer format."""
        parent = capture.resolve().parent
        folder = parent.parent
        if parent.name != "capture" or not any((folder / name).is_file() for name in _SIGNS):
            return cls()
        summary = read_summary(folder) if (folder / "summary.json").exists() else {}
        started = summary.get("started_unix_s")
        is_known = isinstance(started, int | float) and 0 <= started < 1e12
        names = {
            address_of(place, row["address"]): row["node"]
            for path in (folder / "keys.csv", folder / "inventory.csv")
            if path.is_file() and path.stat().st_size
            for place, row in rows_of(path, "node", "address")
            if row["address"]
        }
        return cls(folder, started if is_known else None, names)

    def keyring(self) -> Keyring:
        """The run's keys, and the test keys."""
        keys = self._file("keys.csv")
        return Keyring(read_keys(keys) if keys else {}, tls=self.tls_secrets())

    def tls_secrets(self) -> dict[tuple[str, bytes], bytes]:
        key_log = self._file("logs/backhaul-tls.keys")
        return read_key_log(key_log) if key_log else {}

    def _file(self, name: str) -> Path | None:
        return self.path / name if self.path and (self.path / name).is_file() else None
