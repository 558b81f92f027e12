import subprocess
import sys

import pytest

from meternet.cli.chargers_control import fleet_access
from meternet.control.access import PASSWORD_VARIABLE, Access
from meternet.errors import BadInput
from meternet.spec.stations.config_keys import UiServer
from meternet.spec.stations.flags import Flags

LOGIN = {"enabled": True, "username": "admin", "password": "file"}
ON = {"enabled": True, "options": {"host": "127.0.0.2", "port": 81}, "authentication": LOGIN}


@pytest.fixture(autouse=True)
def _without_a_password(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.mark.parametrize(
    ("flags", "keys", "access"),
    [
        ({}, ON | {"enabled": False}, None),
        ({}, {"enabled": True}, Access(8080, "localhost")),
        ({}, ON, Access(81, "127.0.0.2", "admin", "file")),
        ({"port": 0, "host": "127.0.0.3"}, ON, Access(0, "127.0.0.3", "admin", "file")),
        ({"password": "flag"}, ON, Access(81, "127.0.0.2", None, "flag")),
        ({"port": 82}, ON | {"enabled": False}, Access(82, "127.0.0.1", "admin", "file")),
    ],
)
def test_the_flags_win_over_the_ui_server_section(flags, keys, access):
    assert fleet_access(Flags(**flags), UiServer.model_validate(keys)) == access


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"authentication": {"enabled": True}}, "'authentication' needs a 'password'"),
        ({"options": {"host": "0.0.0.0"}}, "not a loopback address"),
    ],
)
def test_the_section_cannot_leave_the_port_open_by_mistake(keys, cause):
    with pytest.raises(BadInput, match=cause):
        fleet_access(Flags(), UiServer.model_validate({"enabled": True} | keys))


def test_a_fleet_without_a_port_imports_no_server():
    program = "import sys, meternet.cli.chargers; print('aiohttp' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
