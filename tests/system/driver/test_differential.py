"""A short run of differential.py, with fixed seeds and only the habits that owners have reported."""

import os

import pytest
from differential import habits_of, judge

from sim.habits import REPORTED

FIRST = int(os.environ.get("IFD_ACS_SEED", 0))


@pytest.mark.slow
@pytest.mark.plain
@pytest.mark.parametrize("seed", range(FIRST, FIRST + 16))
def test_a_random_program_that_works_with_both_peers_works(isolation, seed):
    compared, finding, repeated = judge(seed, habits_of(seed, REPORTED))
    assert not repeated, finding
    assert compared > 0
