from itertools import pairwise, product

from protocols.ocpp.statuses import Status, steps

# Section 4.9 of 1.6 names each change by a letter for its row and a number for its column.
ORDER = (
    "Available Preparing Charging SuspendedEV SuspendedEVSE Finishing Reserved Unavailable Faulted"
)
COLUMNS = ["2345789", "134569", "145689", "135689", "134689", "1289", "1289", "123459", "12345678"]


def test_every_way_is_made_of_the_standards_changes():
    order = ORDER.split()
    for old, new in product(Status, Status):
        way = (old, *steps(old, new))
        assert way[-1] == new
        assert Status.FAULTED not in way[1:-1]
        for before, after in pairwise(way):
            assert str(order.index(after) + 1) in COLUMNS[order.index(before)]


def test_charging_ends_by_way_of_finishing():
    assert steps(Status.CHARGING, Status.AVAILABLE) == (Status.FINISHING, Status.AVAILABLE)
    assert steps(Status.SUSPENDED_EV, Status.UNAVAILABLE) == (Status.FINISHING, Status.UNAVAILABLE)
