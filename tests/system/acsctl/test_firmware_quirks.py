"""acsctl on firmware that differs from its manual, and the replies that owners have recorded."""

import json

import pytest
from helpers import OK, assert_echoes, escape_reply, x
from links import on_bluetooth
from tool import BAD_INPUT, DONE, FAILED, NOT_ON_MODEL, acsctl, acsctl_json, attempt, doctor, escapes, writes

from sim import cards, ccid, faults, storage
from sim.ble_readers import BleAcr1555
from sim.client import eventually

SPEED, SIGNALS, POLLING = x("E000002400"), x("E000002100"), x("E000002300")
SHORT_DEADLINE = "status_timeout_ms = 1100"


@pytest.mark.slow
def test_a_setting_that_is_never_answered_costs_one_wait_and_a_note(lab):
    lab.start(config=SHORT_DEADLINE)
    reader = lab.plug("acr1552-nosam")
    result = attempt("get", "--json")
    values = json.loads(result.stdout)
    assert [name for name in values if values[name] is None] == ["max-speed", "speed"]
    assert values["card-types"] == ["iso14443a", "iso14443b", "felica", "picopass-iso14443b", "iso15693"]
    assert [line.split(": ")[1:3] for line in result.stderr.splitlines()] \
        == [[name, "the ACR1552U did not answer E0 00 00 24 00"] for name in ("max-speed", "speed")]
    assert escapes(reader).count(SPEED) == 1
    exported = acsctl("export")
    assert "# Could not be read: max-speed\n" in exported and "keyboard-layout = english\n" in exported
    assert "->" not in acsctl("apply", "-", input=exported)
    report = json.loads(doctor(lab, "--report", "--json", status=DONE))["report"]["readers"][0]
    assert report["firmware"] == "ACR1552 R FW 5.00.01"
    assert [test["setting"] for test in report["self_test"] if not test["ok"]] == ["max-speed", "speed"]
    assert escapes(reader).count(SPEED) == 3
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


@pytest.mark.slow
def test_a_reader_that_answers_no_setting_is_not_waited_for_once_for_each(lab):
    lab.start(config=SHORT_DEADLINE)
    reader = lab.plug("acr1555u")
    reader.firmware.falls_silent = lambda command: True
    assert "gave none of its settings" in acsctl("export", status=FAILED)
    assert len(escapes(reader)) == 3


@pytest.mark.parametrize("reply", [None, x("FF"), x("6300"), escape_reply(x("010203"))], ids=str)
def test_an_odd_reply_costs_only_its_settings(lab, reply):
    reader = lab.plug("acr1555u")
    other_program = lab.tap(reader.picc, cards.TypeA())
    reader.firmware.replies = {SIGNALS: reply, x("E000001800"): reply and reply[:2]}
    result = attempt("get")
    assert "beep-on-tap = (could not be read)\n" in result.stdout and "sleep = 60s\n" in result.stdout
    assert len(result.stderr.splitlines()) == 5 and "acsctl: beep-on-tap: the ACR1555U " in result.stderr
    exported = acsctl_json("export")["acr1555u"]
    assert "beep-on-tap" not in exported and exported["sleep"] == "60s"
    result = attempt("get", "beep-on-tap", "polling", status=FAILED)
    assert "polling = on" in result.stdout
    result = attempt("list")
    assert "firmware: the ACR1555U" in result.stderr and "04 A1 B2 C3 D4 E5 80" in result.stdout
    assert "ODD beep-on-tap" in doctor(lab, "--report", status=DONE)
    assert_echoes(other_program)


@pytest.mark.parametrize("refusal", [None, x("FF"), x("6A81")], ids=str)
def test_a_setting_that_this_firmware_lacks_stops_set_but_not_apply(lab, refusal):
    reader = lab.plug("walletmate2-1s")
    del reader.firmware.registers[0xE5]
    reader.firmware.refusal = refusal
    assert "selective-suspend = (not in this firmware)\n" in acsctl("get")
    assert "selective-suspend" not in acsctl("export")
    assert "nothing was changed" in acsctl("set", "polling=off", "selective-suspend=on", status=NOT_ON_MODEL)
    assert writes(reader) == []
    error = acsctl("apply", "-", input="selective-suspend = on\npolling = off\n", status=NOT_ON_MODEL)
    assert error.endswith("1-1 not changed: selective-suspend\nacsctl: 1-1 changed: polling\n")
    assert writes(reader) == ["E0 00 00 23 01 8A"]


@pytest.mark.parametrize("lasts", [False, True])
def test_a_value_outside_the_table_is_shown_in_hex_and_proves_no_write(lab, lasts):
    reader = on_bluetooth(lab, BleAcr1555())
    reader.firmware.odd_sleep_lasts = lasts
    eventually(lambda: acsctl_json("info")["connected"])
    result = attempt("export")
    assert "# Not in the manual: sleep = 0x41\n" in result.stdout and 'sleep: the reader gives "0x41"' in result.stderr
    if lasts:
        assert "may or may not have changed: sleep" in acsctl("set", "sleep=never", status=FAILED)
    else:
        assert acsctl("set", "sleep=never") == "sleep: 0x41 -> never\n"


def fates(error):
    lines = [line.removeprefix("acsctl: 1-1 ").split(": ") for line in error.splitlines() if " 1-1 " in line]
    return dict(lines)


def test_after_a_failure_set_stops_and_apply_goes_on_and_both_say_what_came_of_each(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.lacking_bits = {0x23: 0x40}
    wanted = ["led-on-card=on", "beep-on-tap=off", "polling=off", "prefer-mifare-emulation=on", "leds=red"]
    assert fates(acsctl("set", *wanted, status=FAILED)) == {
        "changed": "beep-on-tap, polling", "already as wanted": "led-on-card",
        "not changed": "prefer-mifare-emulation, leds"}
    assert [reader.firmware.registers[number] for number in (0x21, 0x23, 0x29)] == [x("77"), x("8A"), x("00")]
    assert fates(acsctl("apply", "-", input="\n".join(wanted), status=FAILED)) == {
        "changed": "leds", "already as wanted": "led-on-card, beep-on-tap, polling",
        "not changed": "prefer-mifare-emulation"}


def test_a_write_whose_reply_is_lost_is_judged_by_reading_if_it_can_be(lab):
    reader = lab.plug("acm1252u")
    lost = faults.with_data(b"")
    reader.engines[0].inject(lost, on=ccid.ESCAPE, skip=2)
    assert acsctl("set", "polling=off") == "polling: on -> off\n"
    reader.engines[0].inject(lost, on=ccid.ESCAPE, skip=3)
    assert fates(acsctl("set", "polling=on", status=FAILED)) == {"may or may not have changed": "polling"}
    reader.engines[0].inject(lost, on=ccid.ESCAPE)
    assert fates(acsctl("set", "emulation-lock=all", status=FAILED)) \
        == {"may or may not have changed": "emulation-lock"}


def test_nothing_that_can_cut_a_reader_off_follows_a_failure(lab):
    reader = lab.plug("acr1555u")
    reader.firmware.replies[POLLING] = None
    acsctl("apply", "--force", "-", input="bluetooth-bonds = clear\npolling = off\nsleep = never", status=FAILED)
    assert writes(reader) == ["E0 00 00 48 04"]


def test_all_card_types_means_all_that_the_reader_has(lab):
    reader = lab.plug("acr1552")
    acsctl("set", "card-types=none")
    assert "set card-types=all" in doctor(lab)
    assert "vas" not in acsctl("set", "card-types=all")
    assert acsctl("set", "card-types=all").startswith("card-types: already ")
    assert writes(reader) == ["E0 00 01 20 02 00 00", "E0 00 01 20 02 77 0F"]
    assert fates(acsctl("set", "card-types=felica,vas", status=FAILED)) == {"changed, but not as wanted": "card-types"}


@pytest.mark.parametrize("lacking, kept", [(0, "F70F"), (0x8000, "770F")])
def test_all_card_types_can_be_set_on_a_walletmate_ii_with_or_without_the_wallet_bit(lab, lacking, kept):
    firmware = lab.plug("walletmate2-1s").firmware
    firmware.lacking_bits = {0x0120: lacking}
    assert acsctl("set", "card-types=all").endswith("cts\n" if lacking else "cts,vas\n")
    assert firmware.registers[0x0120] == x(kept)


def test_an_led_that_reads_as_three_bytes_is_written_as_three(lab):
    reader = lab.plug("acr1552")
    acsctl("led", "red", "blue")
    acsctl("led", "red", "off", "green", "on")
    assert acsctl_json("led") == {"leds": ["green", "blue"]}
    assert writes(reader) == ["E0 00 00 29 03 FF 00 FF", "E0 00 00 29 03 00 FF FF"]


@pytest.mark.parametrize("wrapped", [True, False])
def test_settings_that_owners_have_found_work_and_are_marked_as_not_from_a_manual(lab, wrapped):
    reader = lab.plug("walletmate2-1s")
    reader.firmware.wraps_polling_frame = wrapped
    assert acsctl("get", "wallet-polling-frame") == "01 00 00 02\n"
    frame = "02 C3 02 00 01 02 03 04 05"
    found = {"beep-on-power-up": "on", "status-leds": "green", "selective-suspend": "on",
             "wallet-polling-frame": frame}
    acsctl("set", *(f"{name}={value}" for name, value in found.items()))
    assert writes(reader) == ["E0 00 00 21 01 AF", "E0 00 00 E5 01 01", f"E0 00 00 3B 09 {frame}"]
    assert acsctl_json("export")["walletmate2"].items() >= found.items()
    assert "already" in acsctl("set", f"wallet-polling-frame=6A {frame}")
    acsctl("set", "wallet-polling-frame=" + "01" * 20, status=BAD_INPUT)
    marked = [setting for setting in acsctl_json("settings")["walletmate2"] if not setting["from_manual"]]
    assert [setting["name"] for setting in marked] == list(found)
    assert all("not from a manual" in setting["help"] for setting in marked)


def test_the_wallet_frame_is_not_sent_to_a_reader_without_wallets(lab):
    reader = lab.plug("acr1552")
    reader.firmware.downgrade()
    assert "wallet-polling-frame" not in acsctl_json("get")
    acsctl("get", "wallet-polling-frame", status=NOT_ON_MODEL)
    assert x("E000003B00") not in escapes(reader)


@pytest.mark.parametrize("number, has_bit_6", [("101.0", False), ("107", False), ("111.1", True), ("117.0", True)])
def test_acr1252u_firmware_1xx_has_prefer_mifare_emulation_from_111_1_on(lab, number, has_bit_6):
    lab.plug("acm1252u").firmware.install_first_line(number)
    assert acsctl_json("info")["firmware"] == f"ACR1252U_V{number}"
    assert acsctl_json("get")["polling"] is True
    acsctl("set", "prefer-mifare-emulation=on", status=DONE if has_bit_6 else FAILED)
    assert "111.1" in acsctl("settings", "prefer-mifare-emulation")


def test_padding_is_no_part_of_a_version_or_a_serial_number(lab):
    reader = lab.plug("walletmate2-1s", serial="S1")
    reader.firmware.version, reader.firmware.version_padding = b"ACR1552 W FW 5.00.14", b"\0\0 "
    assert lab.direct(reader.picc).escape("E000003300") == escape_reply(b"S1 \0\0")
    info = acsctl_json("info")
    assert (info["firmware"], info["serial"]) == ("ACR1552 W FW 5.00.14", "S1")


def test_the_simulated_readers_give_the_recorded_replies(lab):
    wallet, acr1252u = lab.direct(lab.plug("walletmate2-1s").picc), lab.direct(lab.plug("acm1252u").picc)
    assert wallet.escape("E0000029 03 FF0000") == x("FF") and wallet.escape("E000002900")[-1] == 0
    assert wallet.escape("E000003B00").endswith(x("01 00 00 02 90 00"))
    acr1252u.escape("FF00517F00")
    assert acr1252u.escape(POLLING)[-1] == 0x8A
    acr1252u.escape("E0000023018B")
    assert acr1252u.escape("FF00500000") == x("90FF")


def test_the_simulated_tags_give_the_recorded_replies(lab):
    slot = lab.plug("acr1552-nosam").picc
    get_version, read = "FFC20001 03 950160", "FFB0000404"
    start_session, end_session = "FFC20000 02 8100", "FFC20000 02 8200"
    ntag = lab.tap(slot, storage.Ntag(213))
    assert lab.client.atr(slot.name)[13:15] == x("0003")
    assert ntag.transmit(start_session) == x("C0 03 00 90 00 90 00")
    assert ntag.transmit("FFC20002 04 8F020003") == x("C0 03 00 90 00 8F 01 00 90 00")
    assert ntag.transmit(get_version) == x("C003009000 920100 96020000 9708 0004040201000F03 9000")
    assert [ntag.transmit(command)[-2:] for command in (read, "FFB0002D04", read)] == [OK, x("6300"), x("6300")]
    ntag.reset()
    assert ntag.transmit(read) == bytes(4) + OK
    ntag.transmit(end_session)  # The reader would find no further tag.
    lab.take_away(slot)
    classic = lab.tap(slot, storage.Classic())
    classic.transmit(start_session)
    assert classic.transmit(get_version) == x("C0 03 01 64 01 90 00")
    classic.reset()
    assert classic.transmit("FF000000 01 60") == x("69 00")
    classic.transmit(end_session)
    lab.take_away(slot)
    lab.tap(slot, storage.Slix2())
    assert lab.client.atr(slot.name).endswith(x("0B 00 14 00 00 00 00 77"))


def test_the_simulated_acr1552u_of_1_01_01_needs_polling_cycled_after_a_session(lab):
    reader = lab.plug("acr1552-nosam")
    reader.firmware.downgrade()
    tag = lab.tap(reader.picc, storage.Ultralight())
    tag.transmit("FFC20000 04 8100 8200")
    assert tag.transmit("FFB0000404") == x("6300")
    acsctl("set", "polling=off")
    acsctl("set", "polling=on")
    assert tag.transmit("FFB0000404") == bytes(4) + OK
