"""The standard library's `json` is the peer."""

import json

from hypothesis import given
from hypothesis import strategies as st

from meternet.control import wire
from meternet.errors import BadInput


def objects(text, numbers):
    values = st.recursive(
        st.none() | st.booleans() | numbers | text,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=3),
        max_leaves=6,
    )
    return st.dictionaries(text, values, max_size=3)


payloads = objects(st.text(max_size=5), st.integers(-(2**62), 2**62) | st.floats(-1e18, 1e18))
requests = st.tuples(st.text(min_size=1, max_size=36), st.text(max_size=9), payloads)
any_text = st.text(st.characters(exclude_categories=()) | st.just("\ud800"), max_size=5)


def strictly(data):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(data.decode(), parse_constant=refuse)


@given(requests, st.booleans())
def test_a_request_is_read_as_it_was_written(request_, escaped):
    assert wire.read_request(json.dumps(request_, ensure_ascii=escaped).encode()) == request_


@given(requests, st.integers(0, 999), st.integers(0, 2), st.binary(max_size=2))
def test_a_mangled_request_is_refused_or_read_as_the_peer_reads_it(request_, at, lost, added):
    message = json.dumps(request_).encode()
    at %= len(message)
    message = message[:at] + added + message[at + lost :]
    try:
        read = wire.read_request(message)
    except BadInput as error:
        answer = wire.addressed(wire.uuid_of(message), wire.encode(wire.failure(error)))
        assert strictly(answer)[1] == {"status": "failure", "errorMessage": str(error)}  # noqa: PT017
    else:
        assert list(read) == strictly(message)


@given(objects(any_text, st.integers() | st.floats()))
def test_any_answer_is_strict_json(answer):
    uuid, written = strictly(wire.addressed("u", wire.encode({"inside": answer})))
    assert (uuid, list(written)) == ("u", ["inside"])
