"""What each release of acsctl wrote, kept under tests/fixtures/acsctl, against today's acsctl."""

import json
import re
from pathlib import Path

import pytest
from helpers import x
from links import start_bluez
from tool import DONE, acsctl, acsctl_json, doctor

from sim import cards, pcscd, storage
from sim.ble_readers import BleAcr1555
from sim.readers import THE_FOUR, Reader

FIXTURES = Path(__file__).parents[2] / "fixtures/acsctl"
# Prose for people, and what changes by itself. These need only keep their type.
MAY_CHANGE = {"help", "problem", "advice", "time", "version", "since", "exchanges", "notifications"}


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request):
    return FIXTURES / request.param


def released(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_kept(old, new, where):
    """Objects may have gained members, and arrays elements at their end."""
    assert type(new) is type(old), where
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{where}.{key}"
            assert_kept(type(old[key])() if key in MAY_CHANGE else old[key],
                        type(new[key])() if key in MAY_CHANGE else new[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) >= len(old), where
        for index, element in enumerate(old):
            assert_kept(element, new[index], f"{where}[{index}]")
    else:
        assert new == old, where


@pytest.mark.parametrize("model", THE_FOUR)
def test_a_released_settings_file_is_applied_whole(lab, release, model):
    lab.plug(model)
    path = release / f"{model}.ini"
    lines = dict(re.findall(r"^(?!format)([\w-]+) = (.*)$", path.read_text(), re.M))
    assert lines == released(release, f"{model}-export")[model]
    assert sorted(line.split(":")[0] for line in acsctl("apply", path).splitlines()) == sorted(lines)
    assert_kept(released(release, f"{model}-export"), acsctl_json("export"), "export")
    old = released(release, f"{model}-get")
    acsctl("led", *old["leds"])
    assert_kept(old, acsctl_json("get"), "get")


def test_released_json_members_are_still_there(lab, release):
    reader = Reader("acr1555u")
    reader.sams[0].insert(cards.Sam())
    lab.start(reader)
    lab.tap(reader.picc, storage.Classic())
    lab.connect(reader.sams[0])
    reader.firmware.registers[0x23] = x("8A")
    for line in ("list", "info", "led", "settings", "watch --count 1", "escape E000001800", "apdu FFCA000000"):
        command, *words = line.split()
        assert_kept(released(release, command), acsctl_json(command, *words), command)
    assert_kept(released(release, "doctor"), json.loads(doctor(lab, "--report", "--json")), "doctor")


def test_what_the_released_scan_printed(lab, release):
    pcscd.install_bundles("ifd-acs")
    start_bluez(lab)
    reader = BleAcr1555()
    lab.bluez.add(reader)
    assert_kept(released(release, "scan"), acsctl_json("scan", "--seconds", "1s"), "scan")
    lab.start(reader_conf=(release / "reader.conf").read_text())
    lab.learn_names(reader.slots, [])
    lab.tap(reader.picc, storage.Classic())
    assert doctor(lab, status=DONE) == "No problems found with 1 reader(s).\n"


def test_a_released_script_gets_the_same_replies(lab):
    lab.tap(lab.plug("acr1555u").picc, storage.Classic()).close()
    assert acsctl("apdu", FIXTURES / "0.2.0/script.apdu") == (FIXTURES / "0.2.0/script.out").read_text()
