"""What can go wrong, by whose fault it is."""

from protocols.dlms.codes import Code


class DlmsError(Exception):
    """The base of every error of this package."""


class LocalProtocolError(DlmsError):
    """Our fault: the caller asked for something that the protocol does not allow."""


class RemoteProtocolError(DlmsError):
    """The peer's fault: it sent something that the protocol does not allow."""


class DecipheringError(RemoteProtocolError):
    """A message was not protected as agreed, or not with our keys."""


class ReplayError(RemoteProtocolError):
    """A message was authentic, but its invocation counter did not rise."""


class Refusal(DlmsError):
    """Nobody's fault: a server understood and said no. It prints as the standard's names."""

    def __init__(self, *codes: Code) -> None:
        super().__init__(*codes)
        self.codes = codes

    def __str__(self) -> str:
        return ", ".join(map(str, self.codes))

    def says(self, *codes: Code) -> bool:
        """Whether any of `codes` is among the reasons. Equal numbers of other kinds are not."""
        return any(given is code for given in self.codes for code in codes)


class AssociationRefusal(Refusal):
    """The server would not associate."""


class CounterRefusal(Refusal):
    """The server wants a higher invocation counter. `lowest_acceptable` is None if it named none.

    The figure comes in clear, so anybody on the path could have made it up.
    """

    def __init__(self, *codes: Code, lowest_acceptable: int | None = None) -> None:
        super().__init__(*codes)
        self.lowest_acceptable = lowest_acceptable
