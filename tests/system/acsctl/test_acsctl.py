"""acsctl's other commands, and its conventions."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from helpers import CLASSIC_1K_ATR, assert_echoes, run, x
from links import on_bluetooth, start_bluez
from smartcard import scard
from tool import (ACSCTL, AMBIGUOUS, BAD_INPUT, FAILED, NO_CARD, NO_READER, NO_SERVICE, NOT_ON_MODEL,
                  REFUSED, SYSTEM, acsctl, acsctl_json, escapes, writes)

from sim import cards, ccid, faults, pcscd, storage
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import eventually
from sim.readers import THE_FOUR, Reader

ROOT = Path(__file__).parents[3]
FIRMWARES = {"walletmate2": "ACR1552 W FW 5.00.13", "acr1555u": "ACR1555 FW 1.00.00", "amr220": "1.0.14",
             "acm1252u": "ACR1252U_V208.0"}
LONG_URL = ("https://www.example.com/this/is/a/very/long/url/that/keeps/going/on/and/on/with/even/more/"
            "segments/added/to/make/sure/it/exceeds/the/typical/length/limit/of/260/bytes/which/is/"
            "surprisingly/easy/to/do/if/you/keep/adding/more/and/more/segments/like/this/one/and/even/more")


@pytest.mark.parametrize("model", THE_FOUR)
def test_info(lab, model):
    reader = lab.plug(model, serial="RR-0042")
    assert acsctl_json("info")["slots"][0]["card"] is None
    connection = lab.tap(reader.picc, storage.Classic())
    info = acsctl_json("info")
    assert acsctl_json("list") == [info]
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


def test_a_reader_that_is_held_exclusively_is_not_passed_over(lab):
    held, free = lab.plug("acm1252u"), lab.plug("acm1252u")
    lab.tap(held.picc, cards.TypeA()).close()
    scard.SCardConnect(lab.client.context, held.picc.name, scard.SCARD_SHARE_EXCLUSIVE, 3)
    assert "out of reach" in acsctl("beep", status=AMBIGUOUS)
    assert writes(free) == []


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


@pytest.mark.parametrize("model", ["walletmate2", "acr1555u"])
def test_emulation_sends_the_manuals_examples(lab, model):
    reader = lab.plug(model)
    acsctl("emulate", "url", "https://www.acs.com.hk")
    assert writes(reader)[:3] == [
        "E0 00 00 40 03 00 00 00", "E0 00 00 40 03 02 00 00",
        "E0 00 00 60 1A 01 02 00 16 E1 10 F4 00 03 0F D1 01 0B 55 02 61 63 73 2E 63 6F 6D 2E 68 6B FE"]
    acsctl("emulate", "url", LONG_URL)
    rest = LONG_URL.removeprefix("https://www.").encode()
    assert [data for data in escapes(reader) if data[3] == 0x60 and data[5] == 1] == [
        x("E0 00 00 60 AC 01 02 00 A8 E1 10 F4 00 03 FF 01 09 C1 01 00 00 01 02 55 02") + rest[:152],
        x("E0 00 00 60 6E 01 02 A8 6A") + rest[152:] + b"\xFE"]
    acsctl("emulate", "off")
    assert reader.firmware.mode == 0


@pytest.mark.parametrize("origin", [0, 12])
def test_the_longest_text_by_either_reading_of_the_manual(lab, origin):
    reader = lab.plug("walletmate2")
    reader.firmware.extended_origin = origin
    text = "é" + "0123456789" * 193 + "01234"
    acsctl("emulate", "text", text)
    assert reader.firmware.tags[2][:1956] == \
        x("E110F400 03FF079B C101 00000794 54 02") + b"en" + text.encode() + b"\xFE"
    writes(reader)
    assert "1947 bytes" in acsctl("emulate", "text", text + "!", status=BAD_INPUT)
    assert writes(reader) == []


def test_the_acm1252u_plays_a_felica_where_an_ultralight_is_too_small(lab):
    reader = lab.plug("acm1252u")
    acsctl("emulate", "url", "tel:112")
    assert reader.firmware.mode == 1 and reader.firmware.tags[1].startswith(x("E1100600 0308 D101045505"))
    acsctl("emulate", "text", "x" * 137)
    assert reader.firmware.mode == 3 and reader.firmware.tags[3] == \
        x("10 01 01 0009 00000000 00 01 000090 00AC D1018C54 02656E") + b"x" * 137
    assert "144 bytes" in acsctl("emulate", "text", "x" * 138, status=BAD_INPUT)


def test_what_cannot_be_emulated(lab):
    lab.plug("amr220")
    acsctl("emulate", "url", "http://a", status=NOT_ON_MODEL)
    acsctl("emulate", "url", status=BAD_INPUT)
    assert "UTF-8" in acsctl("emulate", "text", "\udcff", status=BAD_INPUT)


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


def test_help_man_page_and_completion_know_every_command_and_option():
    text = acsctl("--help")
    commands = re.findall(r"^  acsctl (\w+)", text, re.M)
    page = (ROOT / "man/acsctl.1").read_text().replace("\\-", "-")
    assert len(commands) == 15 and re.fullmatch(r"acsctl \(ifd-acs\) [\d.]+\n", acsctl("--version"))

    def complete(*words):
        script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _acsctl; echo "${COMPREPLY[@]}"'
        return run("bash", "-c", script, ROOT / "etc/acsctl.bash", ACSCTL, *words).stdout.split()

    assert complete("") == commands and "polling-interval" in complete("get", "poll")
    for command in commands:
        options = set(re.findall(r"--[a-z-]+", acsctl(command, "--help").split("Options:")[1]))
        assert set(complete(command, "--")) == options
        assert all(word in page for word in [f"\\fB{command}", *options])


@pytest.mark.parametrize("words, message", [
    ([], "a command is needed"), (["frob"], 'no command "frob"'), (["list", "--frob"], "--frob is unknown"),
    (["list", "-x"], "-x is unknown"), (["list", "--reader"], "needs a value"), (["list", "x"], "usage"),
    (["beep", "--json"], "beep does not take --json"), (["watch", "-c", "0"], "--count takes a number"),
    (["settings", "acr122"], "none of"), (["get", "-r", ""], "empty"),
])
def test_usage_errors(words, message):
    assert message in acsctl(*words, status=BAD_INPUT)
