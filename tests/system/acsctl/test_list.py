"""acsctl list."""

import json

import pytest
from links import on_bluetooth
from tool import NO_READER, NO_SERVICE, acsctl, acsctl_json, attempt, flaky_library

from sim import storage
from sim.ble_readers import BleAmr220


def test_without_pcscd_or_without_readers(lab):
    for words in (["list"], ["get"], ["watch"]):
        assert "pcscd is not running" in acsctl(*words, status=NO_SERVICE)
    lab.start()
    assert acsctl_json("list") == []
    acsctl("info", status=NO_READER)


def test_a_reader_that_is_switched_off_is_listed_as_such(lab):
    on_bluetooth(lab, BleAmr220(), in_range=False)
    assert "(not connected)" in acsctl("list")
    assert "not connected" in acsctl("beep", status=NO_READER)


@pytest.mark.parametrize("every", [3, 4, 5])
def test_a_passing_error_of_the_library_hides_no_reader_and_no_card(lab, every):
    for model in ("acm1252u", "amr220"):
        lab.tap(lab.plug(model).picc, storage.Classic()).close()
    listed = attempt("list", "--json", prefix=flaky_library(every=every))
    assert [reader["slots"][0]["card"]["uid"] for reader in json.loads(listed.stdout)] == ["F6 8E 2A 99"] * 2
    assert listed.stderr == ""
