"""acsctl led."""

import pytest
from tool import NOT_ON_MODEL, acsctl, acsctl_json, writes

from sim.readers import THE_FOUR


@pytest.mark.parametrize("model", THE_FOUR)
def test_led(lab, model):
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
