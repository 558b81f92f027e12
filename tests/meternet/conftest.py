import subprocess
import sys

import pytest

from tests.meternet.harness import Launcher

# Asks the machine directly, so that a fault of meternet cannot pass for a reason to skip.
PROBE = """
import ctypes, os
libc = ctypes.CDLL(None)
assert libc.unshare(0x40000000) == 0 or libc.unshare(0x50000000) == 0, "no network namespaces"
os.open("/dev/net/tun", os.O_RDWR)
"""


@pytest.fixture(scope="session")
def namespaces():
    probe = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, text=True)
    if probe.returncode:
        pytest.skip(f"needs network namespaces and TUN: {probe.stderr.splitlines()[-1]}")


@pytest.fixture
def meternet(tmp_path, namespaces):
    with Launcher(tmp_path) as launcher:
        yield launcher


@pytest.fixture(scope="module")
def module_meternet(tmp_path_factory, namespaces):
    with Launcher(tmp_path_factory.mktemp("run")) as launcher:
        yield launcher
