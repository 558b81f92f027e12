import math

from meternet.network.link_model import Shape
from meternet.network.messages import LinkSetup, Outage, Retune
from meternet.network.timetable import Timetable

PAIRS = (("a", "b"),)


def retune(at_s, delay_s):
    return Retune(at_s, PAIRS, Shape(delay_s=delay_s), Shape())


def timetable():
    traced = LinkSetup("traced", PAIRS, Shape(), None, retunes=(retune(5, 1), retune(9, 2)))
    other = LinkSetup(
        "other", PAIRS, Shape(), None, retunes=(retune(7, 3),), outages=(Outage(6, PAIRS, 2),)
    )
    table = Timetable([traced, other])
    table.origin = 100
    return table


def drained(table):
    moments = []
    while (at := table.next_at) < math.inf:
        moment = table.pop()
        moments.append((at, moment.down.delay_s if isinstance(moment, Retune) else moment.down))
    return moments


def test_moments_of_all_links_come_in_the_order_of_time():
    assert drained(timetable()) == [(105, 1), (106, True), (107, 3), (108, False), (109, 2)]


def test_a_new_plan_replaces_only_the_retunes_of_its_link_and_none_is_due_in_the_past():
    table = timetable()
    table.replan("traced", [retune(10, 5), retune(3, 4)], now=104)
    assert drained(table) == [(104, 4), (106, True), (107, 3), (108, False), (110, 5)]
