"""acsctl tag on chips and readers as their owners have found them."""

import json
import re

import pytest
from helpers import OK, x
from tags import URL, URL_MESSAGE, android_finds, filling, info, put, refused, text_message, texts
from tool import BAD_INPUT, BAD_TAG, FAILED, REFUSED, acsctl, acsctl_json, attempt

from sim import cards
from sim.nfc_tags import Mirroring, NdefClassic, Slix2, TagIt, Type3, Type4, Type5, tlv
from sim.type2_chips import PASSWORD, Chip, WrappingChip

KEY, WRONG_KEY = ("--key", PASSWORD.hex()), ("--key", "0BADC0DE")


@pytest.fixture
def reader(lab):
    reader = lab.plug("walletmate2")
    reader.put = lambda tag: put(lab, reader.picc, tag)
    return reader


def test_a_container_that_claims_the_lock_pages_is_not_believed(reader):
    # NXP's own app gives an NTAG I2C plus 2K the size EA.
    for name, size, holds in (("i2c-plus-2k", 0xEA, "holds 884;"), ("215-clone", 0x7F, "holds 500;"),
                              ("i2c-clone", 0xEA, "holds 884 in the pages that are proven")):
        assert holds in refused(reader.put(Chip(name, size=size)), BAD_INPUT, "write", "text", filling(900))


def test_a_chip_that_wraps_around_is_not_taken_for_a_larger_one(reader):
    # Without a version, with a true one and with an NTAG215's; the last wraps where six bits of the number do.
    for name, options, capacity in (
            ("ultralight", {}, 46), ("ntag203", {}, 142), ("213-clone", {}, 142), ("213-clone", {"version": ""}, 142),
            ("213-clone", {"version": "0053040201001103"}, 142), ("213-clone", {"version": "", "period": 64}, 142)):
        tag = reader.put(WrappingChip(name, size=0x6D, **options))
        assert f"holds {capacity}" in refused(tag, BAD_INPUT, "write", "text", filling(capacity + 1))
        acsctl("tag", "write", "text", filling(capacity))
        assert set(tag.stored) == set(range(4, tag.layout.user_end))
        assert len(acsctl_json("tag", "dump")["blocks"]) == tag.layout.pages


def test_a_tag_it_is_written_and_locked_with_the_option_flag(reader):
    tag = reader.put(TagIt())
    acsctl("tag", "write", "url", URL, "--lock", "--force")
    assert tag.message() == URL_MESSAGE and tag.locked == set(range(64))


class PlainDesfire(cards.Desfire):
    """By NXP's forum, the card itself answers to the name of version 1's NDEF application."""

    def process(self, apdu):
        if apdu[:2] != x("00A4"):
            return super().process(apdu)
        return OK if apdu[5:12] == x("D2760000850100") else x("6A82")


def test_only_a_desfire_with_an_ndef_application_is_damaged_without_a_container(reader):
    reader.put(PlainDesfire())
    assert "no NDEF application" in acsctl("tag", "read", status=BAD_TAG) and info()[0] == "unformatted"
    del reader.put(Type4()).files[0xE103]
    assert "lacks its file E103" in acsctl("tag", "read", status=BAD_TAG) and info()[0] == "damaged"


@pytest.mark.parametrize("model, settings", [("acr1555u", ["prefer-iso14443-4=off"]),
                                             ("acm1252u", ["prefer-iso14443-4=off", "prefer-mifare-emulation=on"])])
def test_a_card_that_also_emulates_a_classic_gets_a_hint_at_the_setting(lab, model, settings):
    slot = lab.plug(model).picc
    for sak, hinted in ((0x20, []), (0x28, settings), (0x38, settings)):
        card = PlainDesfire()
        card.iso14443_data = card.iso14443_data[:-1] + bytes([sak])
        put(lab, slot, card)
        for text in (acsctl("tag", "read", status=BAD_TAG), acsctl_json("tag", "info")["note"]):
            assert "no NDEF application" in text and re.findall("`acsctl set (.*?)`", text) == hinted
    acsctl("set", *settings)


def test_leftovers_give_way_and_a_makers_tlv_only_to_force(reader):
    tag = reader.put(Chip("ntag213", x("7F02AABB") + tlv(URL_MESSAGE)))
    result = attempt("tag", "read")
    assert URL in result.stdout and "Android" in result.stderr and "Android" in refused(tag, REFUSED, "lock", "-f")
    acsctl("tag", "write", "url", URL)
    assert android_finds(tag) == URL_MESSAGE and info()[1] == 142
    tag = reader.put(Chip("ntag213", x("0103A00C34 FD20") + bytes(range(32)) + tlv(b"")))
    assert "--force frees" in refused(tag, BAD_INPUT, "write", "text", filling(137))
    acsctl("tag", "write", "url", URL, "--force")
    assert tag.memory[23:55] == bytes(range(32)) and android_finds(tag) == URL_MESSAGE
    acsctl("tag", "erase", "--force")
    assert info()[1] == 137 and tag.page(4, 2) == x("0103A00C34 0300FE")


def test_a_mirror_is_told_from_a_write_that_was_lost(reader):
    old, new = (text_message(f"{letter}?c=000000") for letter in "AB")
    tag = reader.put(Mirroring(old, old.index(b"0")))
    assert "could not be verified" in attempt("tag", "write", "text", "B?c=000000").stderr and tag.message() == new
    tag = reader.put(Type4(old))
    tag.process = lambda apdu: x("9000") if apdu[:4] == x("00D60002") else Type4.process(tag, apdu)
    assert "did not keep" in acsctl("tag", "write", "text", "B?c=000000", status=FAILED) and tag.message() == old


def test_an_ntag_is_not_written_where_its_mirror_is_switched_on(reader):
    # The switch is the top two bits of the byte, but on an NTAG213 TT the top three.
    for name, switch, status in (("ntag213", 0x44, REFUSED), ("ntag213", 0x24, 0), ("ntag213tt", 0x20, REFUSED)):
        tag = Chip(name)
        tag.set(0x29, bytes([switch, 0, 6]))
        reader.put(tag)
        assert ("from page 6 on" in acsctl("tag", "write", "url", URL, status=status)) == bool(status)


def test_a_message_with_padding_after_its_last_record_can_be_copied(reader, tmp_path):
    reader.put(Type4(URL_MESSAGE + bytes(5)))
    acsctl("tag", "read", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == URL_MESSAGE


def test_open_pages_cost_no_attempt_at_the_password(reader):
    for name, auth0, access in (("ntag213", 0x10, 0x43), ("ntag213", 0x29, 0x83), ("213-clone", 0x10, 0x83)):
        tag = reader.put(Chip(name, auth0=auth0, access=access))
        acsctl("tag", "write", "url", URL, "--dry-run", *WRONG_KEY)
        acsctl("tag", "write", "url", URL)
        assert attempt("tag", "read", *WRONG_KEY).stderr == "" and info(*WRONG_KEY)[3] == "writable"
        assert tag.passwords_seen == 0
    tag = reader.put(Chip("ntag213", auth0=4))
    tag.memory[11] = 0x80
    assert "page 15" in refused(tag, REFUSED, "write", "text", filling(90), *WRONG_KEY) and tag.passwords_seen == 0


def test_the_right_password_opens_any_chip_and_a_key_of_no_use_is_named(reader):
    for name in ("213-clone", "215-clone", "ntag213f", "ntag213tt", "long-tail"):
        reader.put(Chip(name, tlv(URL_MESSAGE), auth0=4, access=0x80))
        assert texts(*KEY) == [URL]
    tag = reader.put(Chip("ntag215", auth0=3, write_access=8))
    assert "--key" in refused(tag, REFUSED, "write", "url", URL)
    assert "only a password" in refused(tag, REFUSED, "write", "url", URL, "--key", "FFFFFFFFFFFF")
    assert "write access is 8" in attempt("tag", "write", "url", URL, *KEY).stderr
    assert android_finds(tag) == URL_MESSAGE
    for tag in (Type4(), NdefClassic()):
        reader.put(tag)
        assert "password was not used" in attempt("tag", "read", *KEY).stderr


def test_classics_as_phones_format_them(reader):
    tag = NdefClassic(text_message(filling(900)), large=True)
    tag.memory[3] = tag.memory[67] = x("A0A1A2A3A4A5 787788C1 FFFFFFFFFFFF")
    reader.put(tag)
    assert texts() == [filling(900)] and info()[1] == 30 * 48 + 8 * 240 - 4
    tag.memory[67] = bytes(6) + tag.memory[67][6:10] + bytes(6)
    assert info()[0] == "damaged"
    tag = NdefClassic(URL_MESSAGE, sectors=range(1, 15))
    tag.memory[1], tag.memory[2] = x("1401" + "03E1" * 7), x("03E1" * 7 + "0000")
    reader.put(tag)
    acsctl("tag", "write", "text", filling(14 * 48 - 4))
    assert tag.message() == text_message(filling(14 * 48 - 4))


def test_a_dump_is_whole_or_says_what_it_lacks(lab, reader):
    for tag in (Chip("ultralight-c", bytes(range(1, 145)), size=0), Chip("st25tn01k", size=6),
                Chip("long-tail", auth0=50), Type5(lacks=(0x2B,))):
        if isinstance(tag, Type5):
            tag.memory[2] = 4
        reader.put(tag)
        dump = acsctl_json("tag", "dump")
        assert dump["complete"] and len(dump["blocks"]) == len(tag.memory) // 4
    for name in ("ntag213", "213-clone"):
        tag = reader.put(Chip(name, auth0=20, access=0x80))
        assert json.loads(attempt("tag", "dump", "--json", status=REFUSED).stdout)["blocks"][20:] == [None] * 25
        assert x(" ".join(acsctl_json("tag", "dump", *KEY)["blocks"])) == tag.memory
    reader.put(Chip("i2c-plus-2k"))
    assert "cannot reach" in acsctl("tag", "dump", status=REFUSED)
    tag, path = reader.put(NdefClassic()), lab.directory / "card.mfd"
    path.write_bytes(bytes(5000))
    path.chmod(0o644)
    assert "zeros for key B of sector 0" in attempt("tag", "dump", path, "--force").stderr
    assert path.read_bytes()[7 * 16:8 * 16] == x("D3F7D3F7D3F7 7F078840") + bytes(6)
    assert acsctl_json("tag", "dump", path, "--force", "--key", "B0B1B2B3B4B5")["unknown_keys"] == []
    assert path.read_bytes() == b"".join(tag.memory) and path.stat().st_mode & 0o777 == 0o600


def test_a_tag_full_of_data_is_not_called_blank(reader):
    tag = reader.put(Chip("ultralight", bytes(range(1, 49)), size=0))
    for error in (refused(tag, REFUSED, "write", "text", "a"), refused(tag, BAD_TAG, "read")):
        assert "holds data" in error and "blank" not in error and "--force" not in error
    assert info()[0] == "unformatted"


def test_a_slix2_keeps_its_counter_out_of_the_capacity(reader):
    tag = reader.put(Slix2(None))
    acsctl("tag", "write", "text", filling(79 * 4 - 4 - 4), "--force")
    assert tag.memory[:4] == x("E1402700") and tag.message() == text_message(filling(308))


def test_a_read_that_gets_69_85_starts_again_from_select(lab):
    slot = lab.plug("acm1252u").picc
    for failing in range(3):
        tag, reads = put(lab, slot, Type4(URL_MESSAGE)), []

        def process(apdu):
            reads.extend([apdu] * (apdu[1] == 0xB0))
            if apdu[1] == 0xB0 and len(reads) == failing + 1:
                tag.in_application, tag.selected = False, None
                return x("6985")
            return Type4.process(tag, apdu)
        tag.process = process
        assert texts() == [URL]


def refuse(slot, *starts):
    slot.apdu = lambda command: x("6300") if command.startswith(starts) else type(slot).apdu(slot, command)


def test_each_command_that_is_in_no_manual_has_a_second_way(reader):
    for start in ("FF000000", "FFD6"):
        tag = reader.put(Chip("ntag213", auth0=4, access=0x80))
        refuse(reader.picc, x(start))
        acsctl("tag", "write", "url", URL, *KEY)
        assert android_finds(tag) == URL_MESSAGE and not reader.firmware.in_session
    tag = reader.put(Type5())
    acsctl("tag", "write", "url", URL)
    assert tag.message() == URL_MESSAGE
    tag = Type3(URL_MESSAGE)
    tag.ndef_idm = tag.uid
    reader.put(tag)
    refuse(reader.picc, x("FF000000 06 060012FC"))
    assert texts() == [URL]


def test_a_reader_may_forget_its_key_in_a_reset(reader):
    tag = NdefClassic(URL_MESSAGE, sectors=[1], access=x("78778840"), key_b=x("0123456789AB"))
    tag.memory[3] = x("0123456789AB") + tag.memory[3][6:]

    def power_on(voltage):
        reader.firmware.keys[1] = bytes(6)
        return NdefClassic.power_on(tag, voltage)
    tag.power_on = power_on
    reader.put(tag)
    dump = acsctl_json("tag", "dump", "--key", "0123456789AB", "--key-file", "-", input="B0B1B2B3B4B5")
    assert x(dump["blocks"][7]) == tag.memory[7]
