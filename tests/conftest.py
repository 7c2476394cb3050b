import os
import signal
import threading

import pytest

from sim import loop, sandbox
from sim.lab import Lab

PATIENCE_S = int(os.environ.get("IFD_ACS_PATIENCE", 150))
TALLY = os.environ.get("IFD_ACS_TALLY")


def pytest_addoption(parser):
    parser.addoption("--orderly", action="store_true",
                     help="let pcscd close its readers and exit, as leak checks and coverage counts need")
    parser.addoption("--first-of-each-file", action="store_true",
                     help="run only enough to show that a machine has all that the tests need")


def pytest_configure(config):
    """A shell starts a background job with these two ignored, and the programs under test would inherit that."""
    if not hasattr(config, "workerinput"):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGQUIT, signal.SIG_DFL)


def pytest_collection_modifyitems(config, items):
    if config.getoption("first_of_each_file"):
        keep_first_of_each_file(items)
    spread_slow_tests(items)


def keep_first_of_each_file(items):
    firsts = {}
    for item in items:
        firsts.setdefault(item.path, item)
    items[:] = firsts.values()


def spread_slow_tests(items):
    """pytest-xdist deals the first quarter out in runs, so the slow tests are spread evenly over that."""
    slow = [item for item in items if "slow" in item.keywords]
    stride = max(1, len(items) // 4 // max(1, len(slow)))
    items[:] = [item for item in items if "slow" not in item.keywords]
    for rank, item in enumerate(slow):
        items.insert(rank * stride, item)


def pytest_terminal_summary(terminalreporter):
    """For the counts at the end of scripts/test."""
    def count(*outcomes):
        return sum(len(terminalreporter.stats.get(outcome, ())) for outcome in outcomes)

    if TALLY and not hasattr(terminalreporter.config, "workerinput"):
        with open(TALLY, "a") as tally:
            print(count("passed"), count("failed", "error"), count("skipped"), file=tally)


@pytest.fixture(scope="session")
def isolation():
    sandbox.enter()
    loop.start()


@pytest.fixture
def lab(isolation, tmp_path, pytestconfig):
    lab = Lab(tmp_path)
    # Nothing but the end of pcscd frees a client from a call that the driver never returns from.
    watchdog = threading.Timer(PATIENCE_S, lambda: lab.pcscd.process.kill())
    watchdog.start()
    yield lab
    watchdog.cancel()
    if lab.pcscd:
        print(lab.pcscd.log()[-4000:])
    troubles = lab.close(orderly=pytestconfig.getoption("orderly"))
    assert not troubles, "\n".join(troubles)
