"""Numbered byte strings: the shape in which everything that a meter stores is held."""

from collections.abc import Iterator, MutableMapping


class Records(MutableMapping[int, bytes]):
    """Once a store has taken them on, `replaced` has what each changed number held before."""

    def __init__(self) -> None:
        self.held: dict[int, bytes] = {}
        self.replaced: dict[int, bytes | None] | None = None

    def __getitem__(self, number: int) -> bytes:
        return self.held[number]

    def __setitem__(self, number: int, octets: bytes) -> None:
        self._note(number)
        self.held[number] = octets

    def __delitem__(self, number: int) -> None:
        self._note(number)
        del self.held[number]

    def __iter__(self) -> Iterator[int]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)

    def __contains__(self, number: object) -> bool:
        return number in self.held

    def clear(self) -> None:
        for number in list(self.held):
            del self[number]

    def _note(self, number: int) -> None:
        if self.replaced is not None:
            self.replaced.setdefault(number, self.held.get(number))
