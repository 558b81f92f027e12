from random import Random

import pytest

from meternet.control.stations.secrecy import without_secrets


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("ws://[::1]:9/ocpp", "ws://[::1]:9/ocpp"),
        ("wss://me:word@host/ocpp?key=word isn't a URI", "wss://host/ocpp isn't a URI"),
        ("me@example.org? No.", "me@example.org? No."),
        pytest.param("://" * 300_000, "://" * 300_000, id="long"),
    ],
)
def test_a_url_loses_its_credentials_and_its_query(text, shown):
    assert without_secrets(text) == shown


def test_no_mark_in_a_password_or_a_query_lets_any_of_it_through():
    rng = Random(1)
    for _ in range(500):
        password, query = ("".join(rng.choices("XX@?/:#", k=rng.randrange(6))) for _ in range(2))
        assert "X" not in without_secrets(f"at ws://me:{password}@host/path?{query} it failed")
