"""acsctl set. The bytes are worked out from the manuals' tables and defaults."""

import json

import pytest
from helpers import x
from links import on_bluetooth, on_serial
from tool import BAD_INPUT, FAILED, NOT_ON_MODEL, REFUSED, acsctl, acsctl_json, attempt, escapes, writes

from sim import cards, ccid, faults
from sim.ble_readers import BleAcr1555
from sim.client import eventually
from sim.readers import THE_FOUR

# Each line is done on top of those before it, so it also shows that the other bits are kept.
POLLING = """
    polling=off > E0 00 00 23 01 8A
    polling-interval=1000ms > E0 00 00 23 01 AA
    field-off-between-polls=off > E0 00 00 23 01 A8
    prefer-iso14443-4=off > E0 00 00 23 01 28"""


EMULATION = """
    emulation-idm=010203040506 > E0 00 00 64 06 01 02 03 04 05 06
    emulation-lock=felica > E0 00 00 65 01 02"""


ACR1552 = POLLING + EMULATION + """
    identify-mifare=off > E0 00 00 23 01 20
    max-speed=848kbps > E0 00 00 24 01 03
    rf-field=on-without-polling > E0 00 00 25 01 02
    keyboard-format=8h-10d > E0 00 00 90 02 3A 00
    keyboard-case=lower > E0 00 00 90 02 2A 00
    keyboard-long-uids=off > E0 00 00 90 02 0A 00
    keyboard-order=reversed > E0 00 00 90 02 0A 01
    keyboard-separator=minus > E0 00 00 91 03 2D 28 FF
    keyboard-suffix=tab > E0 00 00 91 03 2D 2B FF
    keyboard-prefix=0x2E > E0 00 00 91 03 2D 2B 2E
    keyboard-layout=lithuanian > E0 00 00 92 01 03
    usb-serial-number=off > E0 00 00 F0 02 00 00
    emulation-uid=AA:BB:CC > E0 00 00 61 03 AA BB CC
    host-interface=both > E0 00 00 93 01 02"""


WRITES = {
    "walletmate2": ACR1552 + """
    card-types=iso14443a,vas,cts > E0 00 01 20 02 81 08
    led-on-access=off > E0 00 00 21 01 0E
    led-on-polling=off > E0 00 00 21 01 0C
    led-on-card=off > E0 00 00 21 01 08
    beep-on-tap=off > E0 00 00 21 01 00
    beep-on-removal=on > E0 00 00 21 01 10
    rf-power=60% > E0 00 00 50 01 03
    discovery-mode=felica > E0 00 00 6A 01 03
    leds=green > E0 00 00 29 01 02""",
    "acr1555u": ACR1552 + """
    card-types=all > E0 00 01 20 02 77 0F
    led-on-access=off > E0 00 00 21 01 1E
    led-on-polling=off > E0 00 00 21 01 1C
    led-on-card=off > E0 00 00 21 01 18
    beep-on-tap=off > E0 00 00 21 01 10
    beep-on-removal=off > E0 00 00 21 01 00
    sam-voltage=3V > E0 00 00 0B 01 02
    sleep=never > E0 00 00 48 04
    bluetooth-power=-23dBm > E0 00 00 49 00
    bluetooth-led=off > E0 00 00 4B 02 05 00
    leds=green,yellow > E0 00 00 29 01 09""",
    "amr220": POLLING + """
    field-off-with-idle-card=on > E0 00 00 23 01 2C
    card-types=iso14443b,felica-424 > E0 00 00 20 01 0A
    rf-field=off > E0 00 00 41 01 00
    sleep=200s > E0 00 00 48 01 C8
    leds=green4 > E0 00 00 29 01 08""",
    "acm1252u": POLLING + EMULATION + """
    field-off-with-idle-card=on > E0 00 00 23 01 2C
    prefer-mifare-emulation=on > E0 00 00 23 01 6C
    card-types=iso14443a,topaz > E0 00 00 20 01 11
    more-card-types=picopass > E0 00 01 20 02 11 01
    max-send-speed=424kbps > E0 00 00 24 02 02 00
    max-receive-speed=212kbps > E0 00 00 24 02 02 01
    led-on-access=off > E0 00 00 21 01 7E
    led-on-polling=off > E0 00 00 21 01 7C
    led-on-card=off > E0 00 00 21 01 78
    beep-on-tap=off > E0 00 00 21 01 70
    beep-on-removal=off > E0 00 00 21 01 60
    beep-on-power-up=off > E0 00 00 21 01 40
    status-leds=red > E0 00 00 21 01 80
    initiator-timeout=1000ms > E0 00 00 41 02 00 64
    target-timeout=20000us > E0 00 00 59 02 00 C8
    emulation-uid=04965001F40280 > E0 00 00 61 07 04 96 50 01 F4 02 80
    leds=red > E0 00 00 29 01 01""",
}


TESTED_APART = {"serial-speed", "bluetooth-bonds"}


@pytest.mark.parametrize("model", THE_FOUR)
def test_every_setting_is_written_as_the_manual_says(lab, model):
    reader = lab.plug(model)
    table = {setting["name"]: setting for setting in acsctl_json("settings")[model]}
    cases = [[part.strip() for part in line.split(">")] for line in WRITES[model].strip().splitlines()]
    assert {name for name in table if table[name]["writable"] and table[name]["from_manual"]} - TESTED_APART \
        == {assignment.split("=")[0] for assignment, _ in cases}
    for assignment, expected in cases:
        name, value = assignment.split("=")
        acsctl("set", assignment)
        assert writes(reader) == [expected], assignment
        if table[name]["readable"]:
            assert acsctl("set", assignment).startswith(f"{name}: already ")
            assert writes(reader) == []
            assert value == "all" or sorted(acsctl("get", name).strip().split(",")) == sorted(value.split(","))


def test_changes_to_one_byte_go_in_one_write_which_is_read_back(lab):
    reader = lab.plug("acm1252u")
    assert acsctl("set", "beep-on-tap=No", "polling-interval=500 MS", "beep_on_power_up=0") == (
        "beep-on-tap: on -> off\nbeep-on-power-up: on -> off\npolling-interval: 250ms -> 500ms\n")
    assert escapes(reader)[-2:] == [x("E0000023019B"), x("E000002300")]
    assert writes(reader) == ["E0 00 00 21 01 57", "E0 00 00 23 01 9B"]


def test_a_write_that_does_not_hold_is_an_error(lab):
    reader = lab.plug("amr220")
    reader.engines[0].inject(lambda exchange: exchange.finish(exchange.reply(data=x("E1000000018A"))),
                             on=ccid.ESCAPE, skip=2)
    assert "8A was written, 8B read back" in acsctl("set", "polling=off", status=FAILED)


@pytest.mark.parametrize("reply", ["", "E1", "6300", "E1000000028B", "E1000000018B00", "E1000000028B00"])
def test_an_odd_reply_is_an_error_that_shows_it(lab, reply):
    reader = lab.plug("acr1555u")
    for words in (["get", "polling"], ["set", "polling=off"], ["set", "rf-field=on"], ["beep"]):
        reader.engines[0].inject(faults.with_data(x(reply)), on=ccid.ESCAPE)
        assert f"[{x(reply).hex(' ').upper()}]" in acsctl(*words, status=FAILED)


@pytest.mark.parametrize("words, status, message", [
    (["set", "polling=off", "rf-power=20%"], NOT_ON_MODEL, 'the ACR1555U has no setting "rf-power"'),
    (["get", "rf-power"], NOT_ON_MODEL, 'no setting "rf-power"'),
    (["get", "colour"], BAD_INPUT, 'there is no setting "colour"'),
    (["get", "battery"], NOT_ON_MODEL, "over bluetooth only"),
    (["get", "rf-field"], NOT_ON_MODEL, "no command to read"),
    (["set", "polling=off", "sleep=61s"], BAD_INPUT, "it takes 60s, 90s, 120s, 180s, never"),
    (["set", "card-types=felica,vas"], BAD_INPUT, "any of iso14443a"),
    (["set", "card-types="], BAD_INPUT, "cannot be"),
    (["set", "polling"], BAD_INPUT, "NAME=VALUE"),
    (["set", "polling=off", "polling=on"], BAD_INPUT, "two values"),
    (["set", "bluetooth-mode=encrypted", "--force"], BAD_INPUT, "can only be read"),
    (["set", "bluetooth-bonds=clear"], REFUSED, "--force"),
    (["set", "polling=off", "host-interface=keyboard"], REFUSED, "--force"),
    (["set", "polling=off", "host-interface=keyboard", "--force"], REFUSED, "escape_policy is safe"),
])
def test_a_mistake_is_named_and_nothing_is_written(lab, words, status, message):
    reader = lab.plug("acr1555u")
    assert message in acsctl(*words, status=status)
    assert writes(reader) == []


def test_force_and_the_policy_all_allow_a_lockout_which_goes_last(lab):
    lab.start(config="escape_policy = all")
    reader = lab.plug("acr1555u")
    acsctl("set", "--force", "host-interface=keyboard", "bluetooth-bonds=clear", "polling=off")
    assert writes(reader) == ["E0 00 00 23 01 8A", "E0 00 00 5B 00", "E0 00 00 93 01 00"]


def test_the_policy_none_is_named(lab):
    lab.start(config="escape_policy = none")
    lab.plug("walletmate2", serial="S1")
    assert "escape_policy is none" in acsctl("get", status=REFUSED)
    assert acsctl_json("info")["serial"] == "S1"


def test_a_setting_that_old_firmware_lacks_is_refused_before_any_write(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.downgrade()
    assert acsctl_json("get")["more-card-types"] is None
    assert "more-card-types" not in acsctl("export")
    for words in (["get", "more-card-types"], ["set", "polling=off", "more-card-types=sri"]):
        assert "too old" in acsctl(*words, status=NOT_ON_MODEL)
    assert writes(reader) == []


def test_settings_are_read_and_written_over_bluetooth(lab):
    reader = on_bluetooth(lab, BleAcr1555(23))
    lab.tap(reader.picc, cards.TypeA()).close()
    assert acsctl("get", "battery") == "80%\n" and acsctl_json("info")["battery_percent"] == 80
    acsctl("set", "sleep=180")
    assert writes(reader) == ["E0 00 00 48 03"]


def test_the_serial_speed_needs_force_and_the_reader_works_afterwards(lab):
    reader = on_serial(lab, config="status_timeout_ms = 300")
    eventually(lambda: acsctl_json("info")["connected"])
    acsctl("set", "serial-speed=9600", status=REFUSED)
    acsctl("set", "serial-speed=9600", "--force")
    assert "46 00" in writes(reader) and reader.stored_speed == 9600
    reader.picc.insert(cards.TypeA())
    lab.connect(reader.picc)


def test_set_all_checks_every_reader_and_then_sets_each(lab):
    readers = [lab.plug(model) for model in ("acm1252u", "acm1252u", "amr220")]
    assert "nothing was changed" in acsctl("set", "--all", "beep-on-tap=off", status=NOT_ON_MODEL)
    assert acsctl("set", "--all", "-r", "acm1252u", "beep-on-tap=off") \
        == "1-1 beep-on-tap: on -> off\n1-2 beep-on-tap: on -> off\n"
    assert [writes(reader) for reader in readers] == [["E0 00 00 21 01 77"], ["E0 00 00 21 01 77"], []]


@pytest.mark.plain
def test_both_host_interfaces_are_set_with_a_warning_where_the_manual_lacks_that(lab):
    reader = lab.plug("acr1555u")
    lab.plug("walletmate2")
    assert attempt("set", "-n", "-r", "walletmate2", "host-interface=both").stderr == ""
    assert attempt("set", "-r", "acr1555u", "host-interface=ccid").stderr == ""
    assert "not in the ACR1555U's manual" in attempt("set", "-r", "acr1555u", "host-interface=both").stderr
    assert reader.firmware.registers[0x93] == b"\2"
    helps = acsctl_json("settings", "host-interface")
    assert [family for family, [each] in helps.items() if "not in its manual" in each["help"]] == ["acr1555u"]


def test_json_says_what_came_of_each_setting(lab):
    reader = lab.plug("acm1252u")
    words = ["set", "beep-on-tap=off", "polling=on"]
    expected = {"port": "1-1", "model": "ACM1252U", "dry_run": True, "settings": [
        {"name": "beep-on-tap", "old": "on", "new": "off", "result": "changed"},
        {"name": "polling", "old": "on", "new": "on", "result": "already"}]}
    assert acsctl_json(*words, "--dry-run") == expected and writes(reader) == []
    assert acsctl_json(*words) == {**expected, "dry_run": False} and len(writes(reader)) == 1
    reader.engines[0].inject(faults.with_data(x("E100000001 8B")), on=ccid.ESCAPE, skip=3)
    failed = json.loads(attempt("set", "--json", "polling=off", status=FAILED).stdout)
    assert failed["settings"] == [{"name": "polling", "old": "on", "new": "on", "result": "not-changed"}]
