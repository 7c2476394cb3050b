import os
import threading

import pytest

from sim import loop, sandbox
from sim.lab import Lab

PATIENCE_S = int(os.environ.get("IFD_ACS_PATIENCE", 150))


@pytest.fixture(scope="session")
def isolation():
    sandbox.enter()
    loop.start()


@pytest.fixture
def lab(isolation, tmp_path):
    lab = Lab(tmp_path)
    # Nothing but the end of pcscd frees a client from a call that the driver never returns from.
    watchdog = threading.Timer(PATIENCE_S, lambda: lab.pcscd.process.kill())
    watchdog.start()
    yield lab
    watchdog.cancel()
    if lab.pcscd:
        print(lab.pcscd.log()[-4000:])
    # Leak checks and coverage counts need pcscd to unload the driver and exit by itself.
    troubles = lab.close(orderly="IFD_ACS_ORDERLY" in os.environ)
    assert not troubles, "\n".join(troubles)
