"""Whatever one client sends, it gets a legal answer, and the others are served on."""

import gc
import logging
import random
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import acse, xdlms
from protocols.dlms.security import Form
from tests.protocols.dlms.devices import (
    AT_ASSOCIATION,
    AT_ENERGY,
    AT_SECURITY,
    AT_STORE,
    AT_THING,
    DEDICATED_KEY,
    PASSWORD,
    Raw,
    Site,
)
from tests.protocols.dlms.strategies import MESSAGES, damaged

PDU_SIZE = 200
ELEMENT = "0204 120003 1100 09060100010800FF 0202 0101 0203 0F02 1603 00 0101 0202 0F01 1601"
TWO_VALUES, TWO_METHODS = (
    f"02 {AT_THING} 02 00 {AT_STORE} 02 00",
    f"02 {AT_THING} 01 {AT_ENERGY} 01",
)

BY_LOGICAL_NAME = [
    f"C001C1 {AT_STORE} 02 00",
    f"C001C1 {AT_ASSOCIATION} 00 00",
    f"C001C1 {AT_ASSOCIATION} 02 01 03 0101 0202 120001 09060000600104FF",
    "C002C1 00000001",
    "C002C1 00000002",
    f"C003C1 {TWO_VALUES}",
    f"C10181 {AT_THING} 02 00 1108",
    f"C102C1 {AT_THING} 02 00 00 00000001 0111",
    "C103C1 01 00000002 0105",
    f"C104C1 {TWO_VALUES} 02 1108 1109",
    f"C105C1 {TWO_VALUES} 00 00000001 04 02110811",
    f"C301C1 {AT_ASSOCIATION} 01 01 0900",
    f"C301C1 {AT_ASSOCIATION} 03 01 {ELEMENT}",
    f"C301C1 {AT_ASSOCIATION} 05 01 0202 1107 0A0141",
    f"C301C1 {AT_SECURITY} 01 01 1601",
    f"C301C1 {AT_SECURITY} 02 01 0101 0202 1600 0918 {'00' * 24}",
    "C301C1 0011 0000290000FF 01 01 0202 120002 0906534954453031",
    "C302C1 00000001",
    f"C303C1 {TWO_METHODS} 02 1105 00",
    f"C304C1 {AT_THING} 01 00 00000001 0111",
    f"C305C1 {TWO_METHODS} 00 00000001 03 020011",
    "C306C1 01 00000002 0105",
]
BY_SHORT_NAME = [
    "05 01 020120",
    "05 02 02FA08 02FA10",
    "05 01 050001",
    "05 01 04 FA08 03 10FA00",
    "05 01 04 FA30 00 0101 0203 120003 09060100010800FF 0F00",
    "05 01 06 00 0001 03 010401",
    "05 01 06 01 0002 04 10001105",
    "06 02 020108 020150 02 1108 0F00",
    "06 01 07 00 0001 01 0903 010201",
    "06 01 07 01 0002 01 0904 08011109",
    "16 01 020108 01 1101",
]
OUTSIDE_CIPHERING = [
    f"E0 83 0001 0000 0D C001C1 {AT_STORE} 02 00",
    "E0 82 0001 0000 05 0501020120",
    "E0 41 0001 0000 02 0501",
    "E0 01 0002 0000 01 02",
    "E0 81 0003 0001 02 0120",
    "E0 83 0002 0001 00",
    "E0 83 0003 0003 00",
    "6200",
]
ANSWERS = ("Response", "ConfirmedServiceError", "GeneralBlockTransfer")

FORMS = {"clear": None, "global": Form(), "dedicated": Form(general=True, dedicated=True)}


def samples(requests):
    return [bytes.fromhex(each) for each in requests]


def nearly(requests):
    return st.sampled_from(requests) | damaged(requests)


def associated(form, short_names):
    site = Site(PDU_SIZE, lax=True)
    dedicated_key = DEDICATED_KEY if form else None
    return Raw(site, short_names=short_names, form=form, dedicated_key=dedicated_key)


def sealed(raw, request):
    """Correctly ciphered, in the general form if the bytes are no service that has its own."""
    if raw.form is None or not request:
        return request
    form = raw.form if request[0] in b"\x05\x06\x16\xc0\xc1\xc3" else Form(general=True)
    return form.protect(request, raw.keys, raw.sender, DEDICATED_KEY)


def check(raw, apdu):
    for answer in raw.send(apdu):
        assert len(answer) <= PDU_SIZE
        if answer[0] in (acse.AARE, acse.RLRE):
            acse.decode(answer)
        else:
            name = type(xdlms.decode(raw.open(answer))).__name__
            assert any(part in name for part in ANSWERS)


@pytest.fixture(autouse=True, scope="module")
def objects_never_fail():
    """The server hides an object's exception from the client, so only the log shows one."""

    class Tripwire(logging.Handler):
        def emit(self, record):
            raise AssertionError(record.getMessage()) from record.exc_info[1]

    logger, tripwire = logging.getLogger("protocols.dlms"), Tripwire(logging.ERROR)
    logger.addHandler(tripwire)
    logger.setLevel(logging.ERROR)
    yield
    logger.setLevel(logging.NOTSET)
    logger.removeHandler(tripwire)


ANY_MESSAGE = st.one_of(x for kind, x in MESSAGES.items() if issubclass(kind, xdlms.Message))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("short_names", [False, True], ids=["ln", "sn"])
@settings(max_examples=25)
@given(st.data())
def test_any_requests_in_any_order_get_legal_answers(form, short_names, data):
    raw = associated(FORMS[form], short_names)
    bystander = Raw(raw.site, 16, server=raw.server)
    requests = nearly(samples(BY_SHORT_NAME if short_names else BY_LOGICAL_NAME))
    inside = st.tuples(st.just(True), requests | ANY_MESSAGE.map(xdlms.encode))
    outside = st.tuples(st.just(False), nearly([raw.aarq, *samples(OUTSIDE_CIPHERING)]))
    for ciphered, apdu in data.draw(st.lists(inside | outside, min_size=3, max_size=10)):
        check(raw, sealed(raw, apdu) if ciphered else apdu)
    bystander.gets(f"C001C1 {AT_ASSOCIATION} 08 00", "C401C1 00 1602")


def mutated(rng, requests):
    octets = bytearray(rng.choice(requests))
    for _ in range(rng.choice((0, 0, 1, 2))):
        octets[rng.randrange(len(octets))] = rng.choice((0, 1, 2, 255, rng.randrange(256)))
    return bytes(octets)


@pytest.mark.parametrize("short_names", [False, True], ids=["ln", "sn"])
def test_the_reading_client_changes_nothing_whatever_it_sends(short_names):
    rng, site = random.Random(1), Site(PDU_SIZE)
    requests = samples([*BY_LOGICAL_NAME, *BY_SHORT_NAME, *OUTSIDE_CIPHERING[:-1]])
    raw = Raw(site, 32, short_names=short_names, password=PASSWORD)

    def state():
        return site.device.snapshot(), [dict(vars(x)) for x in site.device.objects.values()]

    before = state()
    for _ in range(1500):
        check(raw, mutated(rng, requests))
    assert state() == before


def test_memory_does_not_grow_with_requests_or_associations():
    rng, site = random.Random(2), Site(PDU_SIZE, lax=True)
    harmless = [each for each in BY_LOGICAL_NAME if not each.startswith("C301")]
    requests, server = samples([*harmless, *BY_SHORT_NAME, *OUTSIDE_CIPHERING]), Raw(site).server

    def used_after(rounds):
        for _ in range(rounds):
            raw = Raw(site, short_names=rng.random() < 0.5, server=rng.choice((server, None)))
            for _ in range(3):
                raw.send(mutated(rng, requests))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early = used_after(30)
        assert used_after(150) - early < 30_000
    finally:
        tracemalloc.stop()


def test_an_account_remembers_only_so_many_dedicated_keys():
    site = Site(lax=True)
    for number in range(30):
        Raw(site, form=Form(), dedicated_key=bytes([number]) * 16)
    assert len(site.device.accounts[1].dedicated_guards) == 8
