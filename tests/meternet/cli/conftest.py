import json
import sys
from decimal import Decimal
from typing import NamedTuple

import pytest

from meternet.cli.main import dispatch


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out, parse_float=Decimal, parse_constant=pytest.fail)


@pytest.fixture
def read(monkeypatch, capsys):
    for name in "PASSWORD", "ENCRYPTION_KEY", "AUTHENTICATION_KEY":
        monkeypatch.delenv(f"METERNET_{name}", raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["meternet", "read", *arguments])
        with pytest.raises(SystemExit) as end:
            dispatch()
        return Ended(end.value.code, *capsys.readouterr())

    return run
