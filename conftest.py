"""For the tests, and for the shipped scenarios, which the plugin collects from beside them."""

import os
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

# The same examples on every run, and no failure because the machine was slow.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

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


@pytest.fixture(autouse=True)
def _namespaces_for_scenarios(request):
    if request.node.get_closest_marker("meternet"):
        request.getfixturevalue("namespaces")


def pytest_configure():
    # nohup and a shell's `&` ignore signals that tests send. A child inherits that, but no handler.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("meternet"):
            item.add_marker("patient")
            item.add_marker("network")
        elif "namespaces" in item.fixturenames:
            item.add_marker("network")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def _fail_if_skipped(report):
    if report.skipped and os.environ.get("METERNET_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"METERNET_NO_SKIPS is set, and this was skipped: {report.longrepr}"
    return report
