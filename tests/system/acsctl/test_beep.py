"""acsctl beep."""

import pytest
from helpers import x
from tool import BAD_INPUT, FAILED, NOT_ON_MODEL, acsctl, writes

from sim.readers import THE_FOUR


@pytest.mark.parametrize("model", THE_FOUR)
def test_a_beep_has_its_length_and_count(lab, model):
    reader = lab.plug(model)
    for words in ([], ["2550"], ["1"]):
        acsctl("beep", *words)
    acsctl("beep", "2551", status=BAD_INPUT)
    assert writes(reader) == [f"E0 00 00 28 01 {steps}" for steps in ("0A", "FF", "01")]
    acsctl("beep", "150", "--count", "3")
    # The ACM1252U's manual, 5.6.1, counts in steps of 100 ms.
    assert writes(reader) == ["FF 00 40 00 04 02 02 03 01" if model == "acm1252u" else "E0 00 00 28 03 0F 0F 03"]


def test_an_acm1252u_that_refuses_to_repeat_or_would_take_too_long(lab):
    reader = lab.plug("acm1252u")
    assert "at most 60 s" in acsctl("beep", "1s", "--count", "31", status=NOT_ON_MODEL)
    assert writes(reader) == []
    reader.firmware.replies[x("FF00400004 01 01 02 01")] = x("6300")
    assert "[63 00]" in acsctl("beep", "--count", "2", status=FAILED)
