"""Times our DLMS client beside gurux-dlms, on the same bytes and in turns.

.venv/bin/python benchmarks/dlms_speed.py

Both clients work on wrapper frames in memory. The server's answers are made before the clock
starts, and requests and results are checked after it stops. Times are this process's CPU time.
"""

import statistics
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata
from typing import Any
from unittest import mock

from protocols.dlms import acse, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Ciphering, Client, Exchange
from protocols.dlms.codes import ApplicationContext, AssociationResult, Conformance, Diagnostic
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys, ReplayGuard, Sender
from protocols.dlms.wrapper import Deframer, Frame

# gurux-dlms has no types.
gurux, enums, objects, secure = (
    import_module(f"gurux_dlms{name}") for name in ("", ".enums", ".objects", ".secure")
)

GOAL = 5
TURNS, CALLS = 25, 40
KEYS = Keys(bytes(range(16)), bytes(range(0xD0, 0xE0)))
CLIENT_TITLE, SERVER_TITLE = b"CLIENT01", b"SERVER01"
ENERGY = xdlms.Descriptor(3, Obis(1, 0, 1, 8, 0), 2)
READING = Data(Tag.DOUBLE_LONG_UNSIGNED, 1_234_567)

Turn = Callable[[], float]
"""Makes `CALLS` calls, checks them, and gives the seconds that one took."""


def profile() -> Data:
    """A day of quarter hours: time, status and three registers."""

    def row(index: int) -> Data:
        hour, quarter = divmod(index, 4)
        clock = bytes((7, 0xEA, 3, 2, 1, hour, 15 * quarter, 0, 0, 0, 0, 0))
        registers = (Data(Tag.DOUBLE_LONG_UNSIGNED, 10**n + 37 * index) for n in (4, 5, 6))
        return Data(
            Tag.STRUCTURE, (Data(Tag.OCTET_STRING, clock), Data(Tag.UNSIGNED, 8), *registers)
        )

    return Data(Tag.ARRAY, tuple(map(row, range(96))))


def bare(data: Data) -> Any:
    """The value as gurux gives it, without types."""
    return list(map(bare, data.value)) if isinstance(data.value, tuple) else data.value


def check(what: str, found: object, expected: object) -> None:
    if found != expected:
        sys.exit(f"{what} is wrong, so the times mean nothing: {found!r}")


def timed(
    call: Callable[[bytes], Any], answers: list[bytes], verify: Callable[[Any], None]
) -> float:
    """The mean time of a call. The garbage collector stays on, and no result is kept for it."""
    seconds = 0.0
    for answer in answers:
        start = time.process_time()
        result = call(answer)
        seconds += time.process_time() - start
        verify(result)
    return seconds / len(answers)


def apdu_of(frame: bytes, deframer: Deframer) -> bytes:
    deframer.feed(frame)
    found = deframer.next_frame()
    assert found
    return found.apdu


def finish(exchange: Exchange[Any], answer: bytes) -> Any:
    try:
        exchange.send(answer)
    except StopIteration as end:
        return end.value
    raise AssertionError("the exchange wants another round")


def gurux_client() -> Any:
    wrapper = enums.InterfaceType.WRAPPER
    return secure.GXDLMSSecureClient(True, 1, 1, enums.Authentication.NONE, None, wrapper)


def gurux_reply(client: Any, frame: bytes) -> Any:
    reply = gurux.GXReplyData()
    client.getData(gurux.GXByteBuffer(frame), reply)
    return reply


def gurux_silenced() -> AbstractContextManager[object]:
    """gurux prints what it deciphers, which should not count against it."""

    def ignore(*_: object) -> None:
        pass

    return mock.patch("builtins.print", ignore)


def profile_turns() -> tuple[Turn, Turn]:
    rows = profile()
    apdu = xdlms.encode(xdlms.GetResponseNormal(0xC1, rows))
    check("the profile's size", len(apdu), 3174)
    answers = [Frame(1, 1, apdu).encode()] * CALLS
    deframer, client = Deframer(), gurux_client()

    ours = partial(
        timed,
        lambda frame: xdlms.decode(apdu_of(frame, deframer)),
        answers,
        lambda answer: check("our profile", answer.result, rows),
    )
    theirs = partial(
        timed,
        lambda frame: gurux_reply(client, frame).value,
        answers,
        partial(check, "gurux's profile", expected=bare(rows)),
    )
    return ours, theirs


@dataclass
class Meter:
    """The server's share of one ciphered association."""

    sender: Sender
    guard: ReplayGuard

    def frame(self, message: xdlms.Message) -> bytes:
        return Frame(1, 1, security.protect(xdlms.encode(message), KEYS, self.sender)).encode()

    def aare(self) -> bytes:
        terms = xdlms.encode(xdlms.InitiateResponse(conformance=Conformance.GET))
        aare = acse.Aare(
            ApplicationContext.LOGICAL_NAME_WITH_CIPHERING,
            AssociationResult.ACCEPTED,
            Diagnostic.NULL,
            security.protect(terms, KEYS, self.sender),
            system_title=SERVER_TITLE,
        )
        return acse.encode(aare)

    def check(self, who: str, outcome: tuple[bytes, int]) -> None:
        frame, value = outcome
        apdu = security.unprotect(apdu_of(frame, Deframer()), KEYS, CLIENT_TITLE, self.guard)
        request = xdlms.decode(apdu)
        check(f"{who} request", getattr(request, "attribute", request), ENERGY)
        check(f"{who} reading", value, READING.value)


def our_get_turn() -> Turn:
    meter, deframer = Meter(Sender(SERVER_TITLE), ReplayGuard()), Deframer()
    client = Client(Ciphering(KEYS, Sender(CLIENT_TITLE)))
    association = client.associate()
    next(association)
    finish(association, meter.aare())
    invoke_ids = (0xC0 | number % 16 for number in range(1, sys.maxsize))

    def one_round(answer: bytes) -> tuple[bytes, int]:
        exchange = client.get(ENERGY)
        request = Frame(1, 1, next(exchange)).encode()
        return request, finish(exchange, apdu_of(answer, deframer)).value

    def turn() -> float:
        messages = (xdlms.GetResponseNormal(next(invoke_ids), READING) for _ in range(CALLS))
        return timed(one_round, list(map(meter.frame, messages)), partial(meter.check, "our"))

    return turn


def gurux_get_turn() -> Turn:
    meter, client = Meter(Sender(SERVER_TITLE), ReplayGuard()), gurux_client()
    client.ciphering.security = enums.Security.AUTHENTICATION_ENCRYPTION
    client.ciphering.systemTitle = bytearray(CLIENT_TITLE)
    client.ciphering.blockCipherKey = bytearray(KEYS.encryption)
    client.ciphering.authenticationKey = bytearray(KEYS.authentication)
    client.aarqRequest()
    client.parseAareResponse(gurux_reply(client, Frame(1, 1, meter.aare()).encode()).data)
    register = objects.GXDLMSRegister(str(ENERGY.logical_name))

    def one_round(answer: bytes) -> tuple[bytes, int]:
        (request,) = client.read(register, ENERGY.member)
        return bytes(request), gurux_reply(client, answer).value

    def turn() -> float:
        answers = [meter.frame(xdlms.GetResponseNormal(0xC1, READING)) for _ in range(CALLS)]
        return timed(one_round, answers, partial(meter.check, "gurux's"))

    return turn


def compare(title: str, ours: Turn, theirs: Turn) -> bool:
    """Prints both times and their ratio, and tells whether the goal is met."""
    with gurux_silenced():
        our_times, their_times = zip(*((ours(), theirs()) for _ in range(TURNS)), strict=True)
    print(title)
    ratios: list[float] = []
    for name, pick in ("best", min), ("median", statistics.median):
        our_us, their_us = 1e6 * pick(our_times), 1e6 * pick(their_times)
        ratios.append(their_us / our_us)
        print(f"  {name:6}  ours {our_us:6.1f} µs   gurux {their_us:7.1f} µs   {ratios[-1]:5.1f}x")
    return min(ratios) >= GOAL


def main() -> int:
    print(f"gurux-dlms {metadata.version('gurux-dlms')}; {TURNS} turns of {CALLS} calls each")
    with gurux_silenced():
        get_turns = our_get_turn(), gurux_get_turn()
    met = [
        compare("decoding a profile of 96 rows and 5 columns (3,174 bytes)", *profile_turns()),
        compare("a ciphered GET round, the client's share", *get_turns),
    ]
    print(f"at least {GOAL} times as fast in both: {'yes' if all(met) else 'no'}")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
