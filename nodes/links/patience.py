"""How long a client waits. It is the same in every protocol, so that they can be compared."""

_FIRST_RETRANSMISSION_S = 1.0  # As TCP's.
_LONGEST_GOODBYE_S = 5.0


def first_retransmission_s(timeout_s: float) -> float:
    return min(_FIRST_RETRANSMISSION_S, timeout_s / 4)


def goodbye_s(round_trip_s: float) -> float:
    """For the answer to a release, when the work is done."""
    return min(_LONGEST_GOODBYE_S, max(1.0, 4 * round_trip_s))
