"""acsctl export."""

import pytest
from test_set import WRITES
from tool import acsctl, acsctl_json, writes

from sim.client import eventually
from sim.readers import THE_FOUR


@pytest.mark.parametrize("model", THE_FOUR)
def test_an_export_sets_up_a_second_reader_and_then_changes_nothing(lab, model):
    first = lab.plug(model)
    acsctl("set", *(line.split(">")[0].strip() for line in WRITES[model].strip().splitlines()))
    exported = acsctl("export")
    assert acsctl_json("export")[model]["polling"] == "off"
    first.unplug()
    eventually(lambda: not lab.client.readers())
    second = lab.plug(model)
    (lab.directory / "fleet.ini").write_text(exported)
    assert "polling: would change on -> off" in acsctl("apply", "--dry-run", lab.directory / "fleet.ini")
    assert writes(second) == []
    acsctl("apply", lab.directory / "fleet.ini")
    assert writes(second) and acsctl("export") == exported
    assert "->" not in acsctl("apply", "-", input=exported)
    assert writes(second) == []
