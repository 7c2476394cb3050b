"""The faults and situations in docs/reliability.md, whose scenarios the peers are put through too."""

import pytest
from scenarios import SCENARIOS
from situations import SITUATIONS


@pytest.mark.parametrize("scenario", [
    pytest.param(s, id=f"{s.row}-{s.run.__name__}", marks=[pytest.mark.slow] * s.slow)
    for s in SCENARIOS + SITUATIONS])
def test_scenario(lab, scenario):
    scenario.play(lab, "ifd-acs")
