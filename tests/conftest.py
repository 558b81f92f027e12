import os
import signal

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


def pytest_configure():
    # nohup and a shell's `&` ignore signals that tests send. A child inherits that, but no handler.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "namespaces" in item.fixturenames:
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
