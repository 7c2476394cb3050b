"""acsctl tag info: what identifies a card, with NDEF or without."""

import json

import pytest
from helpers import x
from tags import put, tear_at
from tool import NO_CARD, acsctl, acsctl_json, attempt

from sim import cards, storage
from sim.felica import FelicaLite, FelicaStandard
from sim.nfc_tags import Ntag21x
from sim.readers import THE_FOUR


def told(*members):
    facts = acsctl_json("tag", "info")
    return [facts[member] for member in members]


@pytest.mark.parametrize("model", THE_FOUR)
def test_atqa_sak_and_ats_where_the_model_gives_them(lab, model):
    """The ATQAs and SAKs are those of NXP's AN10833."""
    slot = lab.plug(model).picc
    for card, atqa, sak, ats, atqb in ((storage.Classic(), "00 04", "08", None, None),
                                       (Ntag21x(), "00 44", "00", None, None),
                                       (cards.Desfire(), "03 44", "20", "06 75 77 81 02 80", None),
                                       (cards.TypeB(), None, None, None, "50 11 22 33 44 00 00 00 00 33 81 81")):
        put(lab, slot, card)
        assert told("atqa", "sak", "ats", "atqb") == ([None, None, ats, None] if model == "amr220" else
                                                      [atqa, sak, ats, atqb])
        assert isinstance(card, cards.Desfire) or not [command for command in card.log if command[0] == 0x90]


def test_firmware_that_lacks_the_command_or_answers_with_the_uid_gives_no_atqa(lab):
    reader = lab.plug("acm1252u")
    put(lab, reader.picc, Ntag21x())
    for selectors in ({}, {0x0002: "uid"}):
        reader.firmware.get_data_selectors = selectors
        assert told("atqa", "sak", "state") == [None, None, "formatted"]


def test_a_desfires_version_size_and_applications(lab):
    slot = lab.plug("amr220").picc
    # The version is that of the ACR1555U's manual, 5.5.7.
    card = put(lab, slot, cards.Desfire(applications=[0xF51230, *range(1, 28)]))
    other = lab.connect(slot)
    other.transmit("905A0000 03 3012F5 00")
    assert told("desfire") == [{"product": "DESFire", "hardware": "0.2", "software": "0.6", "size": 4096,
                                "applications": ["F51230", *(f"{number:06X}" for number in range(1, 28))]}]
    assert "  Version   DESFire, hardware 0.2, software 0.6\n  Memory    4096 bytes\n  App       F51230\n" \
        in acsctl("tag", "info")
    card.applications = None
    assert told("desfire")[0]["applications"] is None and "Apps      not told" in acsctl("tag", "info")
    for hardware, product, size in (("04010101001605", "DESFire EV1", 2048), ("04010112001A05", "DESFire EV2", 8192),
                                    ("04010133001805", "DESFire EV3", 4096), ("04080130001305", "DESFire Light", None)):
        card.VERSION = [x(hardware)] * 2
        assert told("desfire")[0].items() >= {"product": product, "size": size}.items()
    card.VERSION = [x("04040230001105")] * 2  # An NTAG 424 DNA.
    assert told("desfire") == [None]
    other.close()
    card = put(lab, slot, cards.Desfire())
    assert lab.connect(slot).transmit("60")[0] == 0xAF  # Another program has chosen the native mode.
    assert told("desfire", "name") == [None, "MIFARE DESFire"]


def test_a_felicas_systems_and_services(lab):
    slot = lab.plug("acm1252u").picc
    put(lab, slot, FelicaStandard())
    assert acsctl("tag", "info").splitlines()[-6:] == [
        "  System    0003", "            services without a key: 008B 090F",
        "            services with a key:    0088 090C",
        "  System    FE00", "            services without a key: 1A89 1A8B", "            services with a key:    1A88"]
    assert told("systems")[0][1] == {"code": "FE00", "services": [
        {"code": "1A88", "needs_key": True}, {"code": "1A89", "needs_key": False},
        {"code": "1A8B", "needs_key": False}]}
    put(lab, slot, FelicaLite())
    assert told("systems") == [[{"code": "88B4", "services": None}]]


@pytest.mark.parametrize("make, member", [(lambda: FelicaStandard({3: {0x008B: 1}}), "systems"),
                                          (lambda: cards.Desfire(applications=range(1, 21)), "desfire")],
                         ids=["felica", "desfire"])
def test_a_card_that_is_lifted_at_any_step_gives_no_partial_list(lab, make, member):
    slot = lab.plug("walletmate2").picc
    put(lab, slot, make())
    commands = tear_at(slot, 0)
    [whole] = told(member)
    without_list = [{**whole[0], "services": None}] if member == "systems" else {**whole, "applications": None}
    first = min(step for step, command in enumerate(commands, 1) if command[0] == 0x90 or command[6:7] == b"\x0C")
    for step in range(1, len(commands) + 1):
        put(lab, slot, make())
        tear_at(slot, step)
        result = attempt("tag", "info", "--json", status=NO_CARD if step < first else 0)
        if step >= first:
            assert json.loads(result.stdout)[member] in (None, without_list) and "not all known" in result.stderr
