"""acsctl beep."""

import pytest
from tool import BAD_INPUT, NOT_ON_MODEL, acsctl, writes

from sim.readers import THE_FOUR


@pytest.mark.parametrize("model", THE_FOUR)
def test_beep(lab, model):
    reader = lab.plug(model)
    for words in ([], ["2550"], ["1"]):
        acsctl("beep", *words)
    acsctl("beep", "2551", status=BAD_INPUT)
    assert writes(reader) == [f"E0 00 00 28 01 {steps}" for steps in ("0A", "FF", "01")]
    acsctl("beep", "50", "--count", "3", status=NOT_ON_MODEL if model == "acm1252u" else 0)
    assert writes(reader) == ([] if model == "acm1252u" else ["E0 00 00 28 03 05 05 03"])
