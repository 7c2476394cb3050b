"""The catalogue of faults in docs/reliability.md, whose scenarios the peers are put through too."""

import pytest
from scenarios import SCENARIOS


@pytest.mark.parametrize("scenario", [
    pytest.param(s, id=f"{s.row}-{s.run.__name__}", marks=[pytest.mark.slow] * s.slow)
    for s in SCENARIOS])
def test_scenario(lab, scenario):
    scenario.play(lab, "ifd-acs")
