"""Holding the HES's transactions against the stations' own."""

from dataclasses import replace

import pytest

from meternet.results import tables, transactions
from meternet.run.books import Books
from nodes.messages import Transaction

BEGUN = Transaction("c-1", "station", 10.0, 1, "=tag", "12:00", 1000)
ENDED = replace(BEGUN, stopped="12:01", stop_wh=1250, reason="Remote", samples=3)
BOOKED = replace(ENDED, known_to="central", id="7", told_at=12.5, repeats=2)


def accounts(*told):
    books = Books()
    for each in told:
        books.add(each)
    return books.accounts


@pytest.mark.parametrize(
    ("told", "fault"),
    [
        ([BEGUN, ENDED, BOOKED, BOOKED], ""),
        ([BEGUN], "it is still under way"),
        ([BOOKED], "the station knows nothing of it"),
        ([ENDED], "its start has not reached the HES"),
        ([ENDED, replace(BEGUN, known_to="central")], "its end has not reached the HES"),
        ([ENDED, BOOKED, replace(BOOKED, id="8")], "the HES has it 2 times"),
        ([ENDED, replace(BOOKED, stop_wh=None)], "its start or end told the HES no energy"),
        ([ENDED, replace(BOOKED, start_wh=None)], "its start or end told the HES no energy"),
        ([ENDED, replace(BOOKED, stop_wh=1249)], "the station has 250 Wh, and the HES 249 Wh"),
        ([ENDED, replace(BOOKED, samples=2)], "the HES has 2 of its 3 meter values"),
    ],
)
def test_any_difference_between_the_sides_is_named(told, fault):
    assert [each.fault for each in accounts(*told)] == [fault]


def test_the_totals_count_each_side_by_itself():
    undelivered, under_way = replace(ENDED, connector=2), replace(BEGUN, charger="c-2")
    wrong = [replace(ENDED, started="13:00"), replace(BOOKED, started="13:00", stop_wh=1001)]
    totals = transactions.totals(accounts(ENDED, BOOKED, undelivered, under_way, *wrong))
    assert totals.in_words == (
        "3 ended, with 750 Wh; the HES has 2, with 251 Wh, 1 of them with other figures; "
        "1 still under way"
    )


def test_a_row_has_both_sides_and_keeps_a_tag_as_text():
    (account,) = accounts(ENDED, BOOKED)
    row = dict(zip(tables.TRANSACTIONS_HEADER, tables.transaction_row(account, 10), strict=True))
    assert row == {
        "charger": "c-1",
        "connector": "1",
        "id_tag": "'=tag",
        "started": "12:00",
        "stopped": "12:01",
        "reason": "Remote",
        "station_wh": "250",
        "station_samples": "3",
        "transaction_id": "7",
        "received_s": "2.500000",
        "hes_wh": "250",
        "hes_samples": "3",
        "repeats": "2",
        "ok": "true",
        "error": "",
    }
