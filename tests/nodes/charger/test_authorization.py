from asyncio import sleep

import pytest

from nodes.charger import authorization
from nodes.charger.state import TagInfo, Token
from nodes.charger.transactions import Order
from tests.nodes.charger.bench import SILENCE, VERSIONS, at, in_virtual_time


async def is_let_in(bench, tag):
    connector = bench.station.connectors.get(1)
    bench.station.transactions.start(connector, Order(Token(tag)))
    await bench.station.chores.join((1, "prepare"))
    await bench.settle()
    was_let_in = bool(connector.charge)
    bench.station.transactions.stop(connector)
    await bench.settle()
    return was_let_in


async def send_list(bench, version, kind, **tags):
    entries = [{"idTag": t, **({"idTagInfo": info} if info else {})} for t, info in tags.items()]
    return await bench.status_of(
        "SendLocalList", listVersion=version, updateType=kind, localAuthorizationList=entries
    )


GOOD, BLOCKED = {"status": "Accepted"}, {"status": "Blocked"}


@pytest.mark.parametrize(
    ("keys", "let_in"),
    [
        ({}, "own listed cached"),
        ({"AuthorizationCacheEnabled": False}, "own listed"),
        ({"LocalAuthListEnabled": False}, "own cached"),
        ({"LocalAuthorizeOffline": False}, ""),
        ({"AllowOfflineTxForUnknownId": True}, "own listed cached stranger"),
    ],
)
@in_virtual_time
async def test_the_keys_decide_who_charges_offline(bench, keys, let_in):
    await bench.boot(id_tags=("OWN",))
    await send_list(
        bench, 1, "Full", LISTED=GOOD, blocked=BLOCKED, old=GOOD | {"expiryDate": at(0)}
    )
    assert await is_let_in(bench, "CACHED")
    for key, value in keys.items():
        assert await bench.set_key(key, value) == "Accepted"
    await bench.cut()
    tags = ["own", "listed", "cached", "stranger", "blocked", "old"]
    assert [tag for tag in tags if await is_let_in(bench, tag)] == let_in.split()


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("is_on", "asked"), [(False, 3), (True, 2)])
@in_virtual_time
async def test_a_cached_tag_is_pre_authorized_until_the_cache_is_cleared(
    bench, version, is_on, asked
):
    await bench.boot(version, keys={"LocalPreAuthorize": is_on})
    assert await is_let_in(bench, "A")
    assert await is_let_in(bench, "A")
    assert await bench.status_of("ClearCache") == "Accepted"
    assert await is_let_in(bench, "A")
    assert len(bench.sent("Authorize")) == asked


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_remote_start_is_authorized_first_if_the_key_says_so(bench, version):
    charger = await bench.boot(version, keys={"AuthorizeRemoteTxRequests": True})
    bench.script["Authorize"].append(bench.verdict("Invalid"))
    assert await bench.start_charge() == "Accepted"
    assert (charger.charging, bench.statuses()[-1]) == (0, "Available")
    await bench.start_charge()
    assert charger.charging == 1


@in_virtual_time
async def test_an_unanswered_authorize_is_decided_as_offline(bench):
    await bench.boot(id_tags=("OWN",))
    bench.script["Authorize"].append(SILENCE)
    assert await is_let_in(bench, "OWN")


@in_virtual_time
async def test_a_start_that_is_called_off_leaves_its_authorize_as_the_only_open_call(bench):
    charger = await bench.boot(keys={"AuthorizeRemoteTxRequests": True}, id_tags=("TAG",))
    bench.script["Authorize"].append(SILENCE)
    await bench.start_charge()
    await bench.call("UnlockConnector", connectorId=1)
    await sleep(50)
    assert bench.actions()[-1] == "Authorize"
    await sleep(50)
    assert (charger.charging, bench.statuses()[-1]) == (0, "Available")


@in_virtual_time
async def test_without_remote_authorization_only_known_tags_charge(bench):
    await bench.boot(id_tags=("OWN",), remote_authorization=False)
    assert [await is_let_in(bench, tag) for tag in ("OWN", "OTHER")] == [True, False]
    assert not bench.sent("Authorize")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("keys", "stop"),
    [
        ({}, ("DeAuthorized", 0)),
        ({"StopTransactionOnInvalidId": False}, ("Remote", 0)),
        ({"StopTransactionOnInvalidId": False, "MaxEnergyOnInvalidId": 25}, ("Remote", 25)),
    ],
)
@in_virtual_time
async def test_a_start_that_is_refused_stops_or_gets_no_more_energy(bench, version, keys, stop):
    charger = await bench.boot(version, keys=keys)
    bench.script["StartTransaction"].append({**bench.verdict("Blocked"), "transactionId": 9})
    bench.script["TransactionEvent"].append(bench.verdict("Blocked"))
    await bench.start_charge()
    await sleep(100)
    if charger.charging:
        assert "SuspendedEVSE" in str(bench.calls)
        await bench.stop_charge()
    assert bench.stops() == [stop]


@in_virtual_time
async def test_the_local_list_keeps_its_version_and_its_limits(bench):
    await bench.boot(keys={"LocalAuthListMaxLength": 3, "SendLocalListMaxLength": 2})
    assert await bench.call("GetLocalListVersion") == {"listVersion": 0}
    assert await send_list(bench, 5, "Full", a=GOOD, b=GOOD, c=GOOD) == "Failed"
    assert await send_list(bench, 5, "Full", a=GOOD, A=GOOD) == "Failed"
    assert await send_list(bench, 5, "Full", a=GOOD, b=GOOD) == "Accepted"
    assert await send_list(bench, 5, "Differential", c=GOOD) == "VersionMismatch"
    assert await send_list(bench, 6, "Differential", c=GOOD, d=GOOD) == "Failed"
    assert await send_list(bench, 7, "Differential", a=None, c=GOOD) == "Accepted"
    assert await bench.call("GetLocalListVersion") == {"listVersion": 7}
    await bench.cut()
    assert [await is_let_in(bench, tag) for tag in "abcd"] == [False, True, True, False]
    await bench.mend()
    await bench.set_key("LocalAuthListEnabled", False)
    assert await bench.call("GetLocalListVersion") == {"listVersion": -1}
    assert await send_list(bench, 8, "Full") == "NotSupported"


@in_virtual_time
async def test_an_answer_that_contradicts_the_list_is_reported(bench):
    await bench.boot()
    await send_list(bench, 1, "Full", A=GOOD)
    bench.script["Authorize"].append(bench.verdict("Blocked"))
    assert not await is_let_in(bench, "A")
    assert "LocalListConflict" in [each["errorCode"] for each in bench.sent("StatusNotification")]


@in_virtual_time
async def test_a_full_cache_forgets_invalid_tags_first_and_then_the_oldest(bench, monkeypatch):
    monkeypatch.setattr(authorization, "MAX_CACHED", 2)
    await bench.boot()
    bench.script["Authorize"].extend(map(bench.verdict, ["Accepted", "Blocked"]))
    for tags, kept in (("abc", "ac"), ("d", "cd")):
        for tag in tags:
            await is_let_in(bench, tag)
        assert "".join(t for t in "abcd" if bench.station.authorization.known(Token(t))) == kept


@in_virtual_time
async def test_a_token_is_cached_with_its_type_and_never_if_the_central_system_made_it(bench):
    await bench.boot("2.0.1")
    tokens = [Token("A", kind) for kind in ("Central", "KeyCode", "ISO14443")]
    for token in tokens[:2]:
        bench.station.authorization.learn(token, TagInfo())
    assert [bool(bench.station.authorization.known(each)) for each in tokens] == [
        False,
        True,
        False,
    ]
