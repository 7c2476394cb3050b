"""acsctl led."""

import signal
import subprocess
import time

import pytest
from helpers import assert_echoes, x
from smartcard import scard
from tool import ACSCTL, BAD_INPUT, DONE, NOT_ON_MODEL, acsctl, acsctl_json, at_once, hold_in_transaction, writes

from sim import cards
from sim.client import eventually
from sim.readers import THE_FOUR


@pytest.mark.parametrize("model", THE_FOUR)
def test_an_led_is_switched_and_the_others_stay(lab, model):
    reader = lab.plug(model)
    first, second = {"walletmate2": ("blue", "green"), "acr1555u": ("green", "red"),
                     "amr220": ("green1", "green2"), "acm1252u": ("red", "green")}[model]
    for word in (second, f"{first}=on", f"{second}=off"):
        acsctl("led", word)
    assert acsctl_json("led") == {"leds": [first]}
    acsctl("led", "off")
    assert first in acsctl("led", "purple", status=NOT_ON_MODEL)
    assert writes(reader) == [f"E0 00 00 29 01 {lit}" for lit in ("02", "03", "01", "00")]


def test_on_and_off_are_for_the_colours_before_them(lab):
    reader = lab.plug("acr1555u")
    # Green, red, blue and yellow are bits 0 to 3.
    for words, lit in (("on", 0x0F), ("blue off", 0x0B), ("green red off", 0x08), ("green on", 0x09),
                       ("yellow off blue on", 0x05), ("off red", 0x02), ("all on", 0x0F), ("off", 0)):
        acsctl("led", *words.split())
        assert reader.firmware.registers[0x29] == bytes([lit]), words
    assert 'did you mean "green"?' in acsctl("led", "gren", "on", status=NOT_ON_MODEL)


def states(reader):
    """What has been written to the LEDs since the last call."""
    return " ".join(command.removeprefix("E0 00 00 29 01 ") for command in writes(reader))


def test_a_flash_and_a_blink_put_the_leds_back(lab):
    reader = lab.plug("acr1555u")
    acsctl("led", "blue")
    writes(reader)
    started = time.monotonic()
    assert acsctl("led", "green", "--for", "500ms") == "" and time.monotonic() - started >= 0.5
    assert states(reader) == "05 04"
    for words, expected in (("off red", "02 04"), ("red --count 3", "06 04 06 04 06 04"),
                            ("blue --count 2", "04 00 04 04")):
        acsctl("led", *words.split(), "--for", "1ms")
        assert states(reader) == expected, words
    assert "need a colour" in acsctl("led", "--for", "1s", status=BAD_INPUT)
    acsctl("led", "purple", "--count", "2", status=NOT_ON_MODEL)
    assert states(reader) == ""


def test_a_three_colour_led_flashes_too(lab):
    reader = lab.plug("acr1552-nosam")
    acsctl("led", "red", "--for", "1ms")
    assert writes(reader) == ["E0 00 00 29 03 FF 00 00", "E0 00 00 29 03 00 00 00"]


def test_flashes_that_overlap_leave_nothing_lit(lab):
    reader = lab.plug("acm1252u")
    at_once(lab, *[("led", "green", "--for", "400ms", DONE)] * 2)
    assert states(reader) == "02 00 02 00"


def test_a_flash_leaves_the_reader_to_others_and_ends_in_order_on_a_signal(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, cards.TypeA()).close()
    with subprocess.Popen([ACSCTL, "led", "green", "--for", "1min"]) as flash:
        eventually(lambda: reader.firmware.registers[0x29] == x("02"), 30)
        eventually(lambda: lab.connect_now(reader.picc, mode=scard.SCARD_SHARE_EXCLUSIVE)).close()
        acsctl("led", "red")
        flash.terminate()
        assert flash.wait(30) == -signal.SIGTERM
    assert reader.firmware.registers[0x29] == x("01")


@pytest.mark.slow
def test_the_leds_are_put_back_after_a_long_transaction(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, cards.TypeA()).close()
    flash = lab.in_background(acsctl, "led", "green", "--for", "1s")
    eventually(lambda: reader.firmware.registers[0x29] == x("02"), 30)
    program = hold_in_transaction(lab, reader.picc)
    time.sleep(5)
    scard.SCardEndTransaction(program.handle, scard.SCARD_LEAVE_CARD)
    flash.result()
    assert reader.firmware.registers[0x29] == x("00")


@pytest.mark.parametrize("model", THE_FOUR)
def test_feedback_works_while_a_program_reads_a_card(lab, model):
    reader = lab.plug(model)
    program = lab.tap(reader.picc, cards.TypeA())
    for words in (["led", "on", "--for", "20ms", "--count", "2"], ["beep", "--count", "2"]):
        feedback = lab.in_background(acsctl, *words)
        while not feedback.done():
            assert_echoes(program)
            time.sleep(0.005)
        feedback.result()
    assert len(writes(reader)) == 5 and len(reader.picc.card.voltages_tried) == 1
