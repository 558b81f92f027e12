"""A capture as lines, with each DLMS message dissected by its scapy layer."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path

from meternet.decode import layers
from meternet.decode.capture_file import open_capture
from meternet.decode.keyring import Keyring
from meternet.decode.lines import Line, address_text
from meternet.decode.reading import Context
from meternet.decode.run_folder import RunFolder
from meternet.decode.traffic import Traffic


class Decoder:
    """Iterate over it once. A `capture` of `None` is standard input. Faults are `BadInput`.

    `keyring` takes the place of the run's keys and the test keys. `ports` are expected to carry
    DLMS, as 4059 is. Rebuilt images are written to the folder `images`, which must exist.

    `tally`, `notes` and `cut_off` are final when the lines have ended.
    """

    def __init__(
        self,
        capture: str | PathLike[str] | None,
        keyring: Keyring | None = None,
        *,
        ports: Iterable[int] = (),
        images: Path | None = None,
    ) -> None:
        self._path = None if capture is None else Path(capture)
        self._run = RunFolder.around(self._path) if self._path else RunFolder()
        self._own_names: Mapping[bytes, str] = {}
        self._context = Context(
            keyring or self._run.keyring(),
            narrates=True,
            ports=frozenset(ports),
            dissectors={"dlms": layers.dissect},
            images=images,
            name_of=self.name_of,
        )
        self.tally = self._context.tally
        self.notes: list[str] = []
        self.cut_off = False
        self.origin_s = self._run.started_unix_s
        """The Unix time of the run's first step, or else of the first packet."""

    @property
    def is_live(self) -> bool:
        """Whether the capture comes through a pipe, whose next packet may be long in coming."""
        return self._path is None or not self._path.is_file()

    @property
    def names(self) -> dict[bytes, str]:
        """By packed address, as far as the capture has been read."""
        return {**self._run.names, **self._own_names}

    def name_of(self, address: bytes) -> str:
        return self._own_names.get(address) or self._run.names.get(address) or address_text(address)

    def __iter__(self) -> Iterator[Line]:
        with open_capture(self._path) as file:
            self._own_names = file.names
            traffic = Traffic(file, self._context)
            for line in traffic.read():
                if self.origin_s is None:
                    self.origin_s = traffic.first_time_s
                yield line
            self.notes, self.cut_off = traffic.notes(), bool(file.cut_off)
