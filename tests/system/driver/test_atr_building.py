"""Who makes a contactless card's ATR. The right one is always the simulated firmware's own."""

import pytest
from helpers import GET_UID, OK, x

from sim import cards, ccid, faults, storage

CARDS = {
    "Classic 1K": storage.Classic, "Classic 4K": lambda: storage.Classic(large=True),
    "Ultralight": storage.Ultralight, "DESFire": cards.Desfire,
    "no historical bytes": lambda: cards.TypeA(historical=b""),
    "20 historical bytes": lambda: cards.TypeA(historical=bytes(range(20))),
    "type B": cards.TypeB, "FeliCa": storage.Felica, "Topaz": storage.Topaz, "SRI": storage.Sri,
    "Innovatron": storage.Innovatron, "ISO 15693": storage.Vicinity, "CTS": storage.Cts,
    "PicoPass": storage.PicoPass,
}
WITH_ATS = {"DESFire", "no historical bytes", "20 historical bytes"}
BUILDABLE = {
    "walletmate2": set(CARDS) - {"PicoPass"}, "acr1555u": set(CARDS) - {"PicoPass"},
    "acm1252u": set(CARDS) - {"PicoPass", "ISO 15693", "CTS"},
    "amr220": WITH_ATS, "amr220-tpdu": WITH_ATS,
}
DAMAGES = {
    "empty": lambda atr: b"", "cut off": lambda atr: atr[:-3], "oversized": lambda atr: atr + bytes(40),
    "wrong check byte": lambda atr: atr[:-1] + bytes([atr[-1] ^ 1]),
}


def tap_with_atr(lab, slot, card, atr):
    slot.firmware.polls_for = lambda card: True  # Each model is tried with every kind.
    slot.power_on = lambda voltage: type(slot).power_on(slot, voltage) and atr
    slot.insert(card)


@pytest.mark.parametrize("model", BUILDABLE)
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_atr_is_rebuilt_or_passed_on_if_pcscd_can_use_it(lab, model, damage):
    slot, usable = lab.plug(model).picc, damage in ("cut off", "wrong check byte")
    for name, make in CARDS.items():
        card = make()
        tap_with_atr(lab, slot, card, DAMAGES[damage](card.atr))
        if name in BUILDABLE[model] or usable:
            connection = lab.connect(slot)
            right = card.atr if name in BUILDABLE[model] else DAMAGES[damage](card.atr)
            assert lab.client.atr(slot.name) == right, name
            assert connection.transmit(GET_UID) == card.uid + OK
        else:
            lab.client.await_state(slot.name, "mute")
        assert card.log == []
        lab.take_away(slot)
    assert len(lab.logged("no activation data")) == (0 if usable else len(set(CARDS) - BUILDABLE[model]))


def test_an_atr_that_is_damaged_once_is_asked_for_again(lab):
    slot = lab.plug("amr220").picc
    slot.engine.inject(faults.with_data(b"\x3B"), on=ccid.POWER_ON)
    assert lab.tap(slot, storage.Classic()).atr() == slot.card.atr
    assert lab.pcscd.driver_log() == []


def test_old_firmware_still_gives_the_ats(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.downgrade()
    tap_with_atr(lab, reader.picc, cards.Desfire(), b"")
    lab.connect(reader.picc)
    assert lab.client.atr(reader.picc.name) == x("3B8180018080")


@pytest.mark.parametrize("model", BUILDABLE)
def test_atr_driver_overrules_the_firmware_where_it_can(lab, model):
    lab.start(config="atr = driver")
    slot = lab.plug(model).picc
    firmwares = x("3B80800101")
    for name, make in CARDS.items():
        card = make()
        tap_with_atr(lab, slot, card, firmwares)
        lab.connect(slot)
        assert lab.client.atr(slot.name) == (card.atr if name in BUILDABLE[model] else firmwares), name
        lab.take_away(slot)
    del slot.power_on
    card = cards.TypeB(mbli=7)
    lab.tap(slot, card)
    assert lab.client.atr(slot.name) == card.atr


def test_atr_reader_never_builds(lab):
    lab.start(config="atr = reader")
    slot = lab.plug("walletmate2").picc
    tap_with_atr(lab, slot, cards.Desfire(), x("3B8180018081"))
    lab.connect(slot)
    assert lab.client.atr(slot.name) == x("3B8180018081")
    lab.take_away(slot)
    tap_with_atr(lab, slot, cards.Desfire(), bytes(200))
    lab.client.await_state(slot.name, "mute")
    assert lab.logged("longer than 33 bytes", "atr = reader")
    assert not slot.engine.sent(ccid.ESCAPE) + slot.engine.sent(ccid.TRANSFER)
