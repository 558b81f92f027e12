"""The backhaul, ciphered by OpenSSL and read with the secrets that it logs."""

import ssl
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.decode.backhaul import tls
from meternet.decode.keyring import Keyring, read_key_log
from nodes.backhaul.certificates import issue
from nodes.transport.tls import context
from protocols.backhaul import codec, messages
from protocols.backhaul.frames import Batch, Framer, Hello, Piece
from protocols.backhaul.messages import Lane
from tests.meternet.decode.wire import Wire
from tests.protocols.dlms.strategies import damaged

CERTIFICATES = issue(["hes", "ap"])
JOB = messages.Job(7, messages.PushFirmware("2.0", bytes(32), bytes(5000)), ("meter-5",), 1, 0, 1)


class Call:
    """A TLS connection from the HES to an AP."""

    def __init__(self, wire):
        self.link, self.key_log = wire.tcp(port=4060), wire.folder / "tls.keys"
        self.inward, self.outward = ([ssl.MemoryBIO(), ssl.MemoryBIO()] for _ in range(2))
        self.ends, self.framer = [], Framer()
        for side, (name, peer) in enumerate([("hes", "ap"), ("ap", None)]):
            own = CERTIFICATES[name]
            made = context(own.authority, own.own, serves=bool(side), key_log=self.key_log)
            self.ends.append(made.wrap_bio(self.inward[side], self.outward[side], bool(side), peer))
        for side in 0, 1, 0, 1:
            with suppress(ssl.SSLWantReadError):
                self.ends[side].do_handshake()
            self.flush(side)
        self.send(Hello(1, b"queue"))

    def flush(self, side):
        self.inward[1 - side].write(octets := self.outward[side].read())
        self.link.send(side, octets)

    def send(self, frame):
        self.ends[0].write(self.framer.encode(frame))
        self.flush(0)

    def post(self, message, number=1):
        self.send(Batch((Piece(Lane.NORMAL, number, False, codec.encode(message)),)))

    def keyring(self):
        return Keyring(tls=read_key_log(self.key_log))


def test_a_job_whose_pieces_go_on_in_another_connection_is_read_once(wire):
    octets = codec.encode(JOB)
    first, last = (
        Piece(Lane.BULK, 1, True, octets[:4096]),
        Piece(Lane.BULK, 2, False, octets[4096:]),
    )
    Call(wire).send(Batch((first,)))
    (call := Call(wire)).send(Batch((first, last)))
    assert wire.said(call.keyring())[4:] == [
        "piece bulk 1, 4,096 bytes",
        "connect port 4060",
        "client-hello",
        "server-hello",
        "hello version 1",
        "piece bulk 1, 4,096 bytes [repeated]",
        "job 7 for meter-5: push_firmware 2.0, 5,000 bytes",
    ]
    assert not wire.decoder.notes


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (messages.Result(7, "m", 0, value="5 Wh"), "result 7 of m: 5 Wh"),
        (messages.Result(7, "m", 0, error="expired"), "result 7 of m: failed: expired"),
        (messages.Notice("m", "outage", values="(1)"), "notice m: outage (1)"),
        (
            messages.Readings("m", 2, 0, (messages.Reading("energy", "", "5 Wh"),)),
            "readings poll 2 of m: energy = 5 Wh",
        ),
        (
            messages.Job(1, messages.Read("clock"), ("m",), 1, 0, 1),
            "job 1 for m: read object=clock",
        ),
    ],
)
def test_each_message_is_told_with_its_meter(wire, message, words):
    (call := Call(wire)).post(message)
    assert wire.said(call.keyring())[-1] == words
    assert wire.lines(call.keyring())[-1].about == ("m",)


def test_without_the_right_secrets_each_packet_is_marked(wire):
    (call := Call(wire)).post(messages.Notice("m"))
    wrong = Keyring(tls=dict.fromkeys(call.keyring().tls, bytes(48)))
    assert wire.said()[-1].endswith("its TLS secrets are in no key log [undeciphered]")
    assert wire.said(wrong)[-1].endswith("no TLS secret fits [undeciphered]")
    del wire.packets[:-1]
    assert wire.said(call.keyring())[-1].endswith("lacks a TLS 1.3 handshake [undeciphered]")


def test_nothing_is_read_behind_a_gap(wire):
    call = Call(wire)
    for number in 1, 2:
        call.post(messages.Notice("m"), number)
    del wire.packets[-2]
    assert wire.said(call.keyring())[-1].endswith(
        "the capture lacks bytes before it [undeciphered]"
    )


@settings(max_examples=25)
@given(damaged([codec.encode(messages.Notice("m", "boot"))]))
def test_any_bytes_in_a_piece_get_a_line(folder, octets):
    (call := Call(wire := Wire(folder))).send(Batch((Piece(Lane.BULK, 1, False, octets),)))
    assert wire.lines(call.keyring())[-1].kind in ("notice", "unreadable")


@given(
    st.lists(
        st.tuples(
            st.booleans(),
            st.integers(19, 24),
            st.binary(max_size=3),
            st.binary(min_size=38, max_size=80),
        )
    )
)
def test_any_records_are_given_back_or_refused(records):
    session = tls.Session({})
    with suppress(tls.TlsError):
        for side, kind, start, rest in records:
            record = bytes((kind, 3, 3)) + len(start + rest).to_bytes(2) + start + rest
            assert list(session.feed(side, record)) == [(kind, start + rest, True)]
