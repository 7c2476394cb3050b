import os
import random

from soak import Soak


def test_a_quick_soak(lab):
    seed = int(os.environ.get("IFD_ACS_SEED", random.randrange(10 ** 9)))
    print(f"repeat with IFD_ACS_SEED={seed}")
    soak = Soak(lab, seed)
    soak.run(exchanges=20_000, fault_count=200)
    assert soak.failed_calls > 0, "the faults had no effect"
