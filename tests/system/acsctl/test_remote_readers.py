"""acsctl with serial and Bluetooth readers."""

import json

import pytest
from helpers import GET_UID
from links import entry, on_bluetooth, on_serial, slow_bluetooth
from tool import DONE, acsctl, at_once, covering, doctor, findings

from sim import cards
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.serial_reader import SerialReader

UID_REPLY = cards.TypeA().uid.hex(" ").upper() + " 90 00\n"


def first_calls(lab, *more):
    """They overlap, so that each meets a reader that is still connecting."""
    examination = lab.in_background(lambda: doctor(lab, status=DONE))
    apdu, polling, listing, *rest = at_once(lab, ("apdu", GET_UID, DONE), ("get", "polling", DONE),
                                            ("list", "--json", DONE), *more)
    assert (apdu.stdout, polling.stdout) == (UID_REPLY, "on\n")
    [listed] = json.loads(listing.stdout)
    assert listed["connected"] and listed["slots"][0]["card"]["atr"]
    assert "No problems found with 1 reader" in examination.result()
    return rest


@pytest.mark.plain
def test_the_first_call_waits_for_a_bluetooth_reader(lab):
    reader = BleAcr1555()
    lab.start(reader_conf=slow_bluetooth(lab, reader, 1.5), config="connect_wait_ms = 0")
    [by_serial] = first_calls(lab, ("get", "polling", "-r", reader.firmware.serial, DONE))
    assert by_serial.stdout == "on\n"


@pytest.mark.plain
def test_the_first_call_waits_for_a_serial_reader_at_9600(lab):
    reader = SerialReader(lab.directory / "tty", 9600)
    lab.cleanups.append(reader.detach)
    reader.picc.insert(cards.TypeA())
    reader.attach()
    lab.start(reader_conf=entry(f"serial:{reader.path}"), config="connect_wait_ms = 0")
    first_calls(lab)


@pytest.mark.plain
def test_a_command_for_another_reader_does_not_wait(lab):
    lab.start(reader_conf=slow_bluetooth(lab, BleAcr1555(), 60), config="connect_wait_ms = 0", options=["--debug"])
    lab.plug("acm1252u")
    assert acsctl("get", "polling", "-r", "acm1252u") == "on\n"
    # Each of its two slots is asked what it is. Waiting would ask again and again.
    assert 1 <= lab.pcscd.log().count("Attempting Connect to Remote") <= 2


@pytest.mark.plain
@pytest.mark.parametrize("options", [["--auto-exit"], ["-fx"], []])
def test_the_doctor_suggests_keeping_pcscd_running(lab, options):
    on_serial(lab, options=options)
    result = json.loads(doctor(lab, "--json", status=DONE))
    assert result["findings"] == []
    assert [each["code"] for each in result["suggestions"]] == ["keep-pcscd-running"] * len(options)
    assert ("When pcscd starts" in doctor(lab, status=DONE)) == bool(options)
    unseen = covering("/run/pcscd/pcscd.pid", "/dev/null")
    assert "Suggestion" in acsctl("doctor", "--reader-conf", lab.directory / "reader.conf", lab=lab, prefix=unseen)


@pytest.mark.plain
def test_the_doctor_does_not_suggest_keeping_pcscd_running_for_usb_readers(lab):
    lab.start(options=["--auto-exit"])
    lab.plug("acm1252u")
    assert json.loads(doctor(lab, "--json", status=DONE))["suggestions"] == []


@pytest.mark.plain
def test_the_doctor_judges_an_amr220_over_bluetooth_by_what_it_sees(lab):
    slot = on_bluetooth(lab, BleAmr220()).picc
    for blinding, code, remedy in (("polling=off", "polling-off", "polling=on"),
                                   ("card-types=none", "no-card-types", "card-types=all")):
        acsctl("set", blinding)
        slot.insert(cards.TypeA())
        found = findings(lab)
        assert list(found) == [code] and remedy in found[code]
        assert lab.client.state(slot.name) == "empty"
        acsctl("set", remedy, "field-off-between-polls=on", "field-off-with-idle-card=on")
        lab.client.await_state(slot.name, "present", 25)
        assert findings(lab, status=DONE) == {}
        lab.take_away(slot)
