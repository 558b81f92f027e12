import pytest
from scapy.utils import RawPcapNgReader

from meternet.network import ledger
from meternet.network.ledger import Ledger


@pytest.fixture
def book(tmp_path):
    return Ledger(tmp_path / "l.pcapng", "l")


@pytest.fixture
def written(book, tmp_path):
    def written():
        book.flush()
        with RawPcapNgReader(str(tmp_path / "l.pcapng")) as reader:
            return [packet for packet, _ in reader]

    return written


def test_packets_are_written_in_the_order_of_their_offer(book, written):
    first, second = book.offer(b"a", 1), book.offer(b"bb", 2)
    book.offer(b"c", 3)
    book.settle(second, "lost: why", dropped=True)
    assert written() == []
    book.settle(first)
    assert written() == [b"a", b"bb"]
    book.close()
    assert written() == [b"a", b"bb", b"c"]
    assert (book.totals.packets, book.totals.bytes, book.totals.dropped) == (3, 4, 1)


def test_slow_packets_hold_up_only_so_many_bytes_and_are_still_written(book, written, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_HELD_BYTES", 4)
    slow = book.offer(b"s", 1)
    book.offer(b"t", 2)
    book.settle(book.offer(b"quick", 3))
    assert written() == [b"quick"]
    book.settle(slow)
    book.close()
    assert written() == [b"quick", b"s", b"t"]


def test_without_a_capture_each_direction_is_still_counted_over_time():
    book = Ledger(None, "l", far_ends=["meter"])
    for timeline in book.timelines.values():
        timeline.origin, timeline.width_s = 10, 1
    lost = book.offer(b"abc", 10.5, "ap")
    book.settle(book.offer(b"de", 11.5, "meter"))
    book.settle(lost, "lost: why", dropped=True)
    book.close()
    counts = {
        direction: [(each.packets, each.bytes, each.dropped) for each in timeline.intervals]
        for direction, timeline in book.timelines.items()
    }
    assert counts == {"down": [(1, 3, 1)], "up": [(0, 0, 0), (1, 2, 0)]}
