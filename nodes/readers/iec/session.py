"""A connection to a meter, and its sessions in whichever mode and dialect it speaks."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from nodes import transport
from nodes.hes.connecting import silence
from nodes.hes.errors import Failure, Garbled, Lost, Unanswered
from nodes.links.iec_line import IecLine
from nodes.messages import Target
from nodes.readers.base import Options
from nodes.readers.iec.exchanges import MAX_REPEATS, Answer, Exchanges
from protocols.iec62056_21 import data_sets, metersim
from protocols.iec62056_21.addresses import is_same
from protocols.iec62056_21.characters import SIGN_ON_BAUD
from protocols.iec62056_21.data_sets import DataSet
from protocols.iec62056_21.messages import (
    BREAK,
    OUR_MAKER,
    PROGRAMMING,
    READOUT,
    Ack,
    Block,
    Command,
    Identification,
    Line,
    Malformed,
    Nak,
    OptionSelect,
    Sendable,
)
from protocols.iec62056_21.session import LONGEST_REACTION_S, REACTION_S, Phase

STANDARD, METERSIM = "standard", "metersim"

_GOODBYE_S = 3.0


class Declined(Failure):
    """The meter said no. `text` is its error message, if it sent one, with its `address`."""

    def __init__(self, what: str, text: str, address: str = "") -> None:
        super().__init__(f"{what} refused: {text}")
        self.text, self.address = text, address


@dataclass
class Learnt:
    """What outlasts a connection. `password_is_right` is `None` until it has been tried."""

    dialect: str | None
    identification: Identification | None = None
    password_is_right: bool | None = None

    @property
    def is_ours(self) -> bool:
        return bool(self.identification and self.identification.maker == OUR_MAKER)


class Session:
    """After a `Setback`, it is closed: an answer could yet come, and be taken for another."""

    def __init__(
        self,
        stream: transport.Stream,
        target: Target,
        options: Options,
        timeout_s: float,
        learnt: Learnt,
    ) -> None:
        self._line = IecLine(stream, options.baud or SIGN_ON_BAUD)
        self.exchanges = Exchanges(self._line, timeout_s)
        self.is_open = True
        self._password = target.secrets.iec_password.decode("latin-1")
        self._address, self._timeout_s, self._learnt = options.device_address, timeout_s, learnt
        self._phase = Phase.START

    async def close(self) -> None:
        try:
            with suppress(TimeoutError, transport.TransportError):
                async with asyncio.timeout(_GOODBYE_S):
                    await self._sign_off()
        finally:
            self.is_open = False
            self._line.stream.close()

    def abort(self) -> None:
        self.is_open = False
        self._line.stream.abort()

    async def readout(self) -> list[DataSet]:
        with self.blaming("the request for the readout"):
            answer = await self._begin(READOUT)
            if not isinstance(answer, Block | Line):
                raise Failure("the meter refuses to give a readout")
            found = data_sets.parse(answer.text)
            if not any(each.values for each in found):
                raise Malformed("it holds no data set")
            if len(found) == 1 and found[0].error:
                raise Declined("the readout", found[0].error)
        return found

    async def program(self) -> bool:
        """Be in programming mode, with the password given. The MeterSim dialect has no such."""
        if self._phase is Phase.PROGRAMMING or self._learnt.dialect == METERSIM:
            return self._phase is Phase.PROGRAMMING
        if self._learnt.password_is_right is False:
            raise Failure("the meter has not accepted the password, so it is not sent again")
        with self.blaming("the request for programming mode"):
            answer = await self._begin(PROGRAMMING)
        if self._learnt.dialect == METERSIM:
            return False
        if not (isinstance(answer, Command) and answer.name == "P0"):
            raise Failure("the meter gives only its readout, and has no programming mode")
        self._phase = Phase.IDENTIFIED
        await self._give_password()
        return True

    async def command(self, what: str, name: str, data_set: DataSet) -> str | None:
        """The text of the answer, or `None` for an ACK."""
        if not await self.program():
            raise Failure(f"{what} needs programming mode, which the MeterSim dialect lacks")
        with self.blaming(what):
            answer = await self.exchanges.ask(Command(name, str(data_set)))
            if isinstance(answer, Line):
                raise Malformed("it is in no frame")
        if error := self._refusal_in(answer):
            address = answer.text.partition("(")[0].strip() if isinstance(answer, Block) else ""
            raise Declined(what, error, address)
        return answer.text if isinstance(answer, Block) else None

    async def read(self, name: str, address: str) -> DataSet:
        """`name` is what the user calls it."""
        text = await self.command(what := f"the read of {name}", "R1", DataSet.of(address))
        found = [each for each in data_sets.parse(text or "") if each.values]
        if not found:
            raise Declined(what, "the answer holds no value")
        for each in found:
            if is_same(address, each.address):
                return each
        if found[0].address:
            raise Failure(f"the meter answered {what} with {data_sets.excerpt(str(found[0]))}")
        return found[0]

    async def write(self, name: str, data_set: DataSet) -> None:
        if (text := await self.command(what := f"the write of {name}", "W1", data_set)) is not None:
            raise Declined(what, f"the meter answered {data_sets.excerpt(text)}")

    async def plain(self, what: str, request: Line) -> str:
        """In the MeterSim dialect."""
        with self.blaming(what):
            await self.exchanges.send(request)
            if not isinstance(answer := await self.exchanges.answer(), Line):
                raise Malformed("it is not in the MeterSim dialect")
        return answer.text

    @contextmanager
    def blaming(self, what: str) -> Iterator[None]:
        try:
            yield
        except Failure:
            raise
        except BaseException as error:
            self.abort()
            match error:
                case TimeoutError() if self._line.received:
                    raise Unanswered(f"the answer to {what} did not end in time") from None
                case TimeoutError():
                    raise silence(what, self._timeout_s) from None
                case transport.TransportError():
                    raise Lost(f"no answer to {what}: {error}") from None
                case Malformed():
                    raise Garbled(f"bad answer to {what}: {error}") from None
            raise

    async def _begin(self, mode: str) -> Answer:
        """Sign on, and ask for a mode. What comes first tells the dialect."""
        line, learnt = self._line, self._learnt
        with self.blaming("the sign-on"):
            await self._sign_off()
            identification = await line.sign_on(self._address, self._timeout_s, self._timeout_s / 2)
        learnt.identification = identification
        asked, otherwise = self._openings(identification, mode)
        if asked:
            await self._open_with(asked)
        elif identification.mode == "B":
            await line.switch(identification.baud)
        if otherwise and await line.stays_silent(min(line.patience_s, self._timeout_s / 2)):
            await self._open_with(asked := otherwise)
        answer = await self.exchanges.answer()
        if not isinstance(answer, Line):
            learnt.dialect = learnt.dialect or STANDARD
        elif asked == metersim.READOUT:
            learnt.dialect = METERSIM
        self._phase = Phase.READOUT if isinstance(answer, Block) else Phase.START
        return answer

    async def _open_with(self, opening: Sendable) -> None:
        await self.exchanges.send(opening)
        if isinstance(opening, OptionSelect):
            await self._line.switch(opening.baud)

    def _openings(
        self, meter: Identification, mode: str
    ) -> tuple[Sendable | None, Sendable | None]:
        """What follows the identification, and what is tried if the meter then stays silent.

        MeterSim takes any text as its identification, and ignores what it does not know.
        """
        dialect, option = self._learnt.dialect, meter.select(mode)
        if dialect == METERSIM or not (dialect or meter.maker or meter.mode == "C"):
            return metersim.READOUT, None
        if meter.mode == "C":
            return option, None if dialect or self._learnt.is_ours else metersim.READOUT
        if not meter.maker:
            return option, None
        return None, option if dialect else metersim.READOUT

    async def _give_password(self) -> None:
        """A NAK may mean a wrong one, and real meters count those. So may their silence."""
        learnt = self._learnt
        is_known = bool(learnt.password_is_right)
        if not (is_known or learnt.is_ours):
            learnt.password_is_right = False
        with self.blaming("the password"):
            request = Command("P1", f"({self._password})")
            answer = await self.exchanges.ask(request, MAX_REPEATS * is_known)
        learnt.password_is_right = isinstance(answer, Ack)
        if not learnt.password_is_right:
            raise Declined("the password", self._refusal_in(answer) or "no ACK came")
        self._phase = Phase.PROGRAMMING

    def _refusal_in(self, answer: Answer) -> str | None:
        if isinstance(answer, Command):
            self._phase = Phase.START
            return "the meter broke the session off"
        if isinstance(answer, Nak):
            return "the meter answered NAK"
        if isinstance(answer, Ack):
            return None
        found = data_sets.parse(answer.text[: 2 * data_sets.MAX_VALUE])
        return found[0].error if found else None

    async def _sign_off(self) -> None:
        """A serial meter takes a while to go back to its first speed, for whoever comes next."""
        phase, self._phase = self._phase, Phase.START
        if phase in (Phase.IDENTIFIED, Phase.PROGRAMMING):
            await self._line.send(BREAK)
        if phase is not Phase.START and self._line.port and not self._line.port.is_pseudo:
            await asyncio.sleep(LONGEST_REACTION_S + REACTION_S)
