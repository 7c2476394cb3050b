"""acsctl emulate."""

import signal
import subprocess

import pytest
from helpers import assert_echoes, fails_with, x
from tags import URL, URL_MESSAGE, WIFI_MESSAGE, filling, text_message
from tool import ACSCTL, BAD_INPUT, BAD_TAG, FAILED, NOT_ON_MODEL, acsctl, acsctl_json, attempt, escapes, writes

from sim import cards
from sim.client import eventually
from sim.nfc_tags import tlv

LONG_URL = ("https://www.example.com/this/is/a/very/long/url/that/keeps/going/on/and/on/with/even/more/"
            "segments/added/to/make/sure/it/exceeds/the/typical/length/limit/of/260/bytes/which/is/"
            "surprisingly/easy/to/do/if/you/keep/adding/more/and/more/segments/like/this/one/and/even/more")
POLLING_OFF, POLLING_ON = "E0 00 00 23 01 8A", "E0 00 00 23 01 8B"
READER_MODE = "E0 00 00 40 03 00 00 00"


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


@pytest.mark.parametrize("origin", [0, 12])
def test_any_records_are_played_and_what_a_phone_wrote_is_shown(lab, origin):
    reader = lab.plug("walletmate2")
    reader.firmware.extended_origin = origin
    assert "holds no tag" in acsctl("emulate", "read", status=BAD_TAG)
    acsctl("emulate", "wifi", "Guests", "--passphrase-file", "-", "url", URL, input="open sesame")
    message = tlv(b"\x92" + WIFI_MESSAGE[1:] + b"\x51" + URL_MESSAGE[1:])
    assert reader.firmware.tags[2][4:].startswith(message)
    assert acsctl("emulate", "read", "--show-passphrase") == f"wifi Guests\n  passphrase open sesame\nurl {URL}\n"
    written = tlv(text_message(filling(700)))
    reader.firmware.tags[2][4:4 + len(written)] = written
    other_program = lab.direct(reader.picc)
    assert acsctl_json("emulate", "read")["records"][0]["text"] == filling(700) and reader.firmware.mode == 2
    assert other_program.escape("E000001800")


def test_the_acm1252u_shows_its_felica_and_no_error_shows_a_passphrase(lab):
    reader = lab.plug("acm1252u")
    words = ("emulate", "wifi", "Guests", "--passphrase-file", "-")
    acsctl(*words, input="open sesame")
    assert acsctl("emulate", "read").startswith("wifi Guests\n") and reader.firmware.mode == 3
    tag_memory = reader.firmware.tag_memory
    reader.firmware.tag_memory = lambda writing, mode, start, *rest: \
        None if start else tag_memory(writing, mode, start, *rest)
    error = acsctl(*words, input="open sesame", status=FAILED)
    assert "at byte 48" in error and b"open".hex(" ").upper() not in error


def test_what_cannot_be_emulated(lab):
    lab.plug("amr220")
    acsctl("emulate", "url", "http://a", status=NOT_ON_MODEL)
    acsctl("emulate", "url", status=BAD_INPUT)
    assert "UTF-8" in acsctl("emulate", "text", "\udcff", status=BAD_INPUT)


@pytest.mark.slow
def test_the_simulated_acr1252u_hangs_as_a_real_one_did(lab):
    lab.start(config="status_timeout_ms = 300\ncommand_timeout_ms = 100")
    reader = lab.plug("acm1252u")
    connection = lab.direct(reader.picc)
    with fails_with("E_NOT_TRANSACTED"):
        connection.escape("E0000040 03 010000")
    eventually(lambda: reader.device.resets)
    with fails_with("E_NOT_TRANSACTED", "E_READER_UNAVAILABLE"):
        connection.escape("E000001800")
    connection.close()
    lab.unplug(reader)
    replugged = lab.direct(lab.plug(reader).picc)
    assert b"V208.0" in eventually(lambda: replugged.escape("E000001800"))


def test_the_acr1252u_gets_the_order_that_is_known_to_work(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.install_first_line("101.0")
    reader.firmware.takes_memory = ["before"]
    other_program = lab.direct(reader.picc)
    acsctl("emulate", "text", "x" * 38)
    memory = x("E1100600 032D D1012954 02656E") + b"x" * 38 + b"\xFE"
    assert [data for data in escapes(reader) if data[4]] == [
        x(POLLING_OFF), x(READER_MODE),
        x("E0000060 04 00 03 00 30"),  # This looks for an earlier message in the FeliCa.
        x("E0000060 34 01 01 00 30") + memory[:48], x("E0000060 04 00 01 00 30"),
        x("E0000060 08 01 01 30 04") + memory[48:], x("E0000060 04 00 01 30 04"),
        x("E0000040 03 01 00 00")]
    assert reader.firmware.seen_by_phone() == memory
    acsctl("set", "polling-interval=500ms")
    acsctl("emulate", "url", "tel:112")
    writes(reader)
    acsctl("emulate", "off")
    assert writes(reader) == [READER_MODE, "E0 00 00 23 01 9B"]
    assert other_program.escape("E000002300")[-1] == 0x9B
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


def test_polling_that_was_off_stays_off(lab):
    reader = lab.plug("walletmate")
    acsctl("emulate", "url", "tel:112")
    assert "polling stays off" in attempt("emulate", "off").stderr
    assert reader.firmware.registers[0x23] == x("8A") and reader.firmware.mode == 0


def test_emulate_off_stops_polling_first(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.mode = 1
    acsctl("emulate", "off")
    assert writes(reader) == [POLLING_OFF, READER_MODE, POLLING_ON]


def test_a_unit_that_takes_its_memory_only_as_a_tag(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.takes_memory = ["after"]
    acsctl("emulate", "url", "tel:112")
    assert reader.firmware.seen_by_phone().startswith(x("E1100600 0308 D101045505") + b"112")


def test_a_failure_leaves_a_reader_that_polls(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.takes_memory = []
    assert "E0 00 00 60" in acsctl("emulate", "url", "tel:112", status=FAILED)
    assert writes(reader)[-2:] == [READER_MODE, POLLING_ON] and not list(lab.directory.glob("state/acsctl/*"))


def test_an_interruption_waits_until_the_reader_is_set_up(lab):
    reader = lab.plug("acm1252u")
    with subprocess.Popen([ACSCTL, "emulate", "off"]) as process:
        eventually(lambda: x(POLLING_OFF) in escapes(reader))
        process.terminate()
    assert process.returncode in (-signal.SIGTERM, 0) and reader.firmware.registers[0x23] == x("8B")


def test_what_would_spoil_the_tag_or_its_end_is_said(lab, monkeypatch):
    reader = lab.plug("acm1252u")
    acsctl("set", "card-types=none")
    monkeypatch.setenv("XDG_STATE_HOME", "/dev/null")
    notes = attempt("emulate", "url", "tel:112").stderr
    assert "card-types is none" in notes and reader.firmware.seen_by_phone() is None
    assert "cannot write /dev/null/acsctl/" in notes and "acsctl set polling=on" in notes


@pytest.mark.plain
def test_off_clears_the_mode_that_an_acr1555u_has_stored(lab):
    reader = lab.plug("acr1555u")
    acsctl("escape", "E0 00 01 40 03 02 00 00")
    reader.firmware.lose_power()
    assert reader.firmware.mode == 2
    assert attempt("emulate", "off").stderr == ""
    reader.firmware.lose_power()
    assert reader.firmware.mode == 0
    acsctl("emulate", "text", "for now")
    assert reader.firmware.stored_mode == 0
    reader.firmware.replies[x("E0 00 01 40 03 00 00 00")] = x("6300")
    assert "not cleared" in attempt("emulate", "off").stderr and reader.firmware.mode == 0


@pytest.mark.parametrize("model", ["walletmate2", "acm1252u"])
def test_a_new_message_leaves_nothing_of_the_old_one_in_the_reader(lab, model):
    memories = lab.plug(model).firmware.tags
    padding = ["text", filling(600)] if model == "walletmate2" else []
    acsctl("emulate", *padding, "wifi", "Guests", "--passphrase-file", "-", input="open sesame")
    assert b"open sesame" in b"".join(memories.values())
    assert attempt("emulate", "url", "tel:112").stderr == ""
    assert b"".join(memories.values()).strip(b"\0")[4:] == tlv(x("D101045505") + b"112")
    assert acsctl("emulate", "read") == "url tel:112\n"
