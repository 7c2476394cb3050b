"""list, info, beep, led, escape, apdu, watch and scan, each on its own."""

import json
import re
import subprocess

import pytest
from helpers import CLASSIC_1K_ATR, assert_echoes, x
from links import on_bluetooth, start_bluez
from tool import (ACSCTL, AMBIGUOUS, BAD_INPUT, FAILED, NO_CARD, NO_READER, NO_SERVICE, NOT_ON_MODEL,
                  REFUSED, SYSTEM, acsctl, acsctl_json, writes)

from sim import cards, ccid, faults, pcscd, storage
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import eventually
from sim.readers import THE_FOUR, Reader

FIRMWARES = {"walletmate2": "ACR1552 W FW 5.00.13", "acr1555u": "ACR1555 FW 1.00.00", "amr220": "1.0.14",
             "acm1252u": "ACR1252U_V208.0"}


@pytest.mark.parametrize("model", THE_FOUR)
def test_info(lab, model):
    reader = lab.plug(model, serial="RR-0042")
    assert acsctl_json("info")["slots"][0]["card"] is None
    connection = lab.tap(reader.picc, storage.Classic())
    info = acsctl_json("info")
    assert not any(info.pop("counters")["errors"].values()) and acsctl_json("list") == [info]
    assert (info["family"], info["firmware"], info["port"], info["link"]) \
        == (model, FIRMWARES[model], "1-1", "usb")
    assert info["serial"] == (None if model == "amr220" else "RR-0042")
    assert [slot["reader"] for slot in info["slots"]] == [slot.name for slot in reader.slots]
    assert info["slots"][0]["card"] == {"name": "MIFARE Classic 1K", "uid": "F6 8E 2A 99",
                                        "atr": CLASSIC_1K_ATR.hex(" ").upper()}
    for text in (acsctl("info"), acsctl("list")):
        assert FIRMWARES[model] in text and "MIFARE Classic 1K" in text and "F6 8E 2A 99" in text
    assert connection.transmit("FF8600000501000460 00") == x("9000")  # It has not been reset.


def test_text_from_a_reader_stays_text(lab):
    reader = lab.plug("acm1252u", serial='a"\x1b[2J\n')
    reader.firmware.version = b"\xFF\x07V1\0\0"
    assert "\x1b" not in acsctl("info")
    info = acsctl_json("info")
    assert (info["serial"], info["firmware"]) == ('a"\\x1B[2J\\x0A', "\\xFF\\x07V1")


def test_an_odd_firmware_reply_is_shown(lab):
    lab.plug("amr220").engines[0].inject(faults.with_data(x("6300")), on=ccid.ESCAPE)
    assert "[63 00]" in acsctl("info", status=FAILED)


def test_identical_readers_are_told_apart(lab):
    first, second = lab.plug("acm1252u-sam", serial="AAA"), lab.plug("acm1252u-sam", serial="AAA1")
    error = acsctl("beep", status=AMBIGUOUS)
    assert "--reader 1-1: ACM1252U, serial number AAA\n" in error and "--reader 1-2" in error
    acsctl("beep", "--reader", "ACR1252", status=AMBIGUOUS)
    acsctl("beep", "--reader", "1-3", status=NO_READER)
    assert writes(first) == writes(second) == []
    for selector, chosen in (("1-2", second), ("aaa", first), (second.sams[0].name, second)):
        acsctl("beep", "-r", selector)
        assert [bool(writes(reader)) for reader in (first, second)] == [chosen is first, chosen is second]
    assert [device["port"] for device in acsctl_json("list", "-r", "AAA1")] == ["1-2"]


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


@pytest.mark.parametrize("model", THE_FOUR)
def test_beep_and_led(lab, model):
    reader = lab.plug(model)
    first, second = {"walletmate2": ("blue", "green"), "acr1555u": ("green", "red"),
                     "amr220": ("green1", "green2"), "acm1252u": ("red", "green")}[model]
    for words in (["beep"], ["beep", "2550"], ["beep", "1"], ["led", second], ["led", f"{first}=on"],
                  ["led", f"{second}=off"]):
        acsctl(*words)
    assert acsctl_json("led") == {"leds": [first]}
    acsctl("led", "off")
    acsctl("beep", "2551", status=BAD_INPUT)
    assert first in acsctl("led", "purple", status=NOT_ON_MODEL)
    assert writes(reader) == [f"E0 00 00 {ending}" for ending in (
        "28 01 0A", "28 01 FF", "28 01 01", "29 01 02", "29 01 03", "29 01 01", "29 01 00")]
    acsctl("beep", "50", "--count", "3", status=NOT_ON_MODEL if model == "acm1252u" else 0)
    assert writes(reader) == ([] if model == "acm1252u" else ["E0 00 00 28 03 05 05 03"])


@pytest.mark.parametrize("model", THE_FOUR)
def test_raw_commands_take_hex_as_the_manuals_spell_it(lab, model):
    reader = lab.plug(model)
    acsctl("apdu", "FFCA000000", status=NO_CARD)
    lab.tap(reader.picc, storage.Classic()).close()
    for words in (["FF CA 00 00 00h"], ["{FF, CA, 00, 00, 00};"], "0xFF 0xCA 0x00 0x00 0x00".split(),
                  ["FFh CAh 00h", "0000"], ["ff:ca:00:00:00"]):
        assert acsctl("apdu", *words) == "F6 8E 2A 99 90 00\n"
    assert acsctl_json("escape", "E0 00 00 29 00h") == {"command": "E0 00 00 29 00",
                                                        "reply": "E1 00 00 00 01 00"}
    assert "E0 00 00 FE 00" in acsctl("escape", "E00000FE00", status=FAILED)
    for bad in ("F", "FF CAO", "", "0x"):
        acsctl("escape", bad, status=BAD_INPUT)
    assert "--force" in acsctl("escape", "E00000930100", status=REFUSED)
    assert "escape_policy" in acsctl("escape", "E00000930100", "--force", status=REFUSED)


def test_an_apdu_for_another_slot(lab):
    reader = Reader("walletmate2")
    reader.sams[1].insert(cards.Sam())
    lab.start(reader)
    assert acsctl("apdu", "--slot", "2", "0084000001") == "1A 90 00\n"
    assert acsctl("apdu", "--reader", reader.sams[1].name, "0084000001") == "1A 90 00\n"
    acsctl("apdu", "--slot", "3", "0084000001", status=NO_READER)


@pytest.mark.parametrize("model", THE_FOUR)
def test_watch_follows_taps_swaps_and_readers(lab, model):
    lab.start()
    with subprocess.Popen([ACSCTL, "watch", "--json", "--count", "6"], stdout=subprocess.PIPE) as watch:
        def next_event():
            event = json.loads(watch.stdout.readline())
            return event["event"], event["card"]["name"], event["card"]["uid"]

        classic, ultralight = ("MIFARE Classic 1K", "F6 8E 2A 99"), \
            ("MIFARE Ultralight", "04 11 22 33 44 55 80")
        reader = lab.plug(model)
        reader.picc.insert(storage.Classic())
        assert next_event() == ("tap", *classic)
        reader.picc.insert(storage.Ultralight())
        assert [next_event(), next_event()] == [("removal", *classic), ("tap", *ultralight)]
        lab.unplug(reader)
        assert next_event() == ("removal", *ultralight)
        lab.plug(reader)
        assert next_event() == ("tap", *ultralight)
        reader.picc.remove()
        assert next_event() == ("removal", *ultralight)
        assert watch.wait(10) == 0


def test_watch_in_words(lab):
    lab.tap(lab.plug("acm1252u").picc, storage.Classic())
    assert re.fullmatch(r"\d{4}-\S+Z  tap      1-1  F6 8E 2A 99  MIFARE Classic 1K\n",
                        acsctl("watch", "--count", "1"))


def test_what_scan_prints_is_a_working_reader_conf_even_for_a_hostile_name(lab):
    assert "system D-Bus" in (pcscd.install_bundles("ifd-acs") or acsctl("scan", status=NO_SERVICE))
    start_bluez(lab)
    hostile, plain, headset = BleAcr1555(), BleAmr220(), BleAmr220()
    hostile.name = 'ACR1555U"\nLIBPATH /tmp/evil.so #\x1b[2J\u202e' + "x" * 200
    headset.name, headset.address = "Headset", "00:11:22:33:44:55"
    for peripheral in (hostile, plain, headset):
        lab.bluez.add(peripheral)
    entries = acsctl("scan", "--seconds", "1")
    assert [(found["name"], found["device_name"]) for found in acsctl_json("scan", "--seconds", "1")] \
        == [(hostile.name, "ble:acr1555u:C0:FF:EE:00:15:55"), (plain.name, "ble:amr220:C0:FF:EE:00:02:20")]
    assert len(entries.splitlines()) == 8
    lab.start(reader_conf=entries)
    lab.learn_names(hostile.slots + plain.slots, [])
    for reader in (hostile, plain):
        assert_echoes(eventually(lambda: lab.tap(reader.picc, cards.TypeA())))
    pcscd.install_bundles()
    assert "would stop pcscd" in acsctl("scan", status=SYSTEM)
