import os
import threading

import pytest

from sim import loop, sandbox
from sim.lab import Lab

PATIENCE_S = int(os.environ.get("IFD_ACS_PATIENCE", 150))


def pytest_addoption(parser):
    parser.addoption("--orderly", action="store_true",
                     help="let pcscd close its readers and exit, as leak checks and coverage counts need")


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
