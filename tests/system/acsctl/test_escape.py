"""acsctl escape."""

import pytest
from links import on_serial
from tool import BAD_INPUT, FAILED, REFUSED, acsctl, acsctl_json, attempt, writes

from sim.client import eventually
from sim.readers import THE_FOUR


@pytest.mark.parametrize("model", THE_FOUR)
def test_escape(lab, model):
    lab.plug(model)
    assert acsctl_json("escape", "E0 00 00 29 00h") == {"command": "E0 00 00 29 00",
                                                        "reply": "E1 00 00 00 01 00"}
    assert "E0 00 00 FE 00" in acsctl("escape", "E00000FE00", status=FAILED)
    for bad in ("F", "FF CAO", "", "0x"):
        acsctl("escape", bad, status=BAD_INPUT)
    assert "--force" in acsctl("escape", "E00000930100", status=REFUSED)
    assert "escape_policy" in acsctl("escape", "E00000930100", "--force", status=REFUSED)


def test_raw_bytes_that_need_force_by_name_get_a_warning_and_are_sent(lab):
    boost = on_serial(lab, config="status_timeout_ms = 1000")
    eventually(lambda: acsctl_json("info")["connected"])
    usb = lab.plug("acr1555u")
    assert attempt("-r", "1-1", "escape", "E0 00 00 23 00").stderr == ""
    assert attempt("-r", "1-1", "escape", "--force", "E0 00 00 5B 00").stderr == ""
    assert "warning: this changes bluetooth-bonds" in attempt("-r", "1-1", "escape", "E0 00 00 5B 00").stderr
    assert writes(usb) == ["E0 00 00 5B 00"] * 2
    assert "warning: this changes serial-speed" in attempt("-r", "Remote", "escape", "46 00").stderr
    assert boost.stored_speed == 9600
