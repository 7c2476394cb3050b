"""acsctl info."""

import pytest
from helpers import CLASSIC_1K_ATR, x
from tool import FAILED, acsctl, acsctl_json

from sim import cards, ccid, faults, storage
from sim.readers import THE_FOUR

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


@pytest.mark.parametrize("model", THE_FOUR)
@pytest.mark.parametrize("words", [["info"], ["watch", "--count", "1"]])
def test_a_card_that_pcscd_has_switched_off_causes_no_error(lab, model, words):
    slot = lab.plug(model).picc
    lab.tap(slot, cards.TypeA()).close(unpower=True)
    assert "04 A1 B2 C3 D4 E5 80" in acsctl(*words)
    assert not any(acsctl_json("info")["counters"]["errors"].values()) and lab.logged() == []
    assert "Card not transacted" not in lab.pcscd.log()
