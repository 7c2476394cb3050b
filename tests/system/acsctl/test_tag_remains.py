"""What a write does to the bytes that are on a tag already: a maker's data stays, and an old message does not."""

import pytest
from helpers import run, x
from tags import (URL, URL_MESSAGE, WIFI_MESSAGE, android_finds, filling, info, put, refused,
                  tear_at, text_message, texts)
from tool import ACSCTL, BAD_TAG, NO_CARD, REFUSED, acsctl, acsctl_json, attempt

from sim.nfc_tags import NdefClassic, Ntag21x, Type2, Type3, Type4, Type5, tlv
from sim.type2_chips import PASSWORD, Chip

PASSPHRASE = b"open sesame"


@pytest.fixture
def slot(lab):
    return lab.plug("walletmate2").picc


def bytes_of(tag):
    return b"".join(tag.memory[block] for block in tag.area) if isinstance(tag, NdefClassic) else bytes(tag.memory)


def tags_with(data):
    """One of each kind that has TLVs, with that data at the start of its area."""
    vicinity, classic = Type5(blocks=40), NdefClassic()
    vicinity.memory[4:4 + len(data)] = data
    classic._spread(classic.area, data)
    return Chip("ntag216", data), vicinity, classic


def test_a_makers_data_behind_a_container_is_not_empty_and_gives_way_only_to_force(lab, slot):
    # An owner's report: a consumable's NTAG keeps the factory's container, and has raw data from page 4.
    cartridge = x("5A000C00") + b"LOT 4471-K".ljust(24, b"\0") + b"Resin, grey"
    # By chance, such data can seem to hold an empty message or a malformed one, or to run past the end.
    others = [Chip("ntag213", x(data)) for data in ("5A00 0300 0700", "5A00 0302 1122", "0000 5AFF 7000")]
    for tag in (*tags_with(cartridge), *others):
        put(lab, slot, tag)
        assert info()[::2] == ("unformatted", None) and "not NDEF" in refused(tag, BAD_TAG, "read")
        assert "--force" in refused(tag, REFUSED, "write", "url", URL) and "--force" in refused(tag, REFUSED, "erase")
        acsctl("tag", "write", "url", URL, "--force")
        assert android_finds(tag) == URL_MESSAGE


def test_what_an_erasure_or_a_shorter_message_has_left_needs_no_force_and_is_cleared(lab, slot):
    for later in (tlv(b""), tlv(text_message("a")), x("0300")):
        for tag in tags_with(later + tlv(WIFI_MESSAGE)[len(later):]):
            put(lab, slot, tag)
            acsctl("tag", "write", "url", URL)
            assert bytes_of(tag).partition(tlv(URL_MESSAGE))[2][:100] == bytes(100)
    tag = put(lab, slot, Chip("ntag213", b"\xFF" * 144))
    acsctl("tag", "write", "url", URL)
    assert android_finds(tag) == URL_MESSAGE


def test_a_write_or_an_erasure_leaves_the_tag_as_if_the_old_message_had_never_been(lab, slot):
    for make in (Ntag21x, Type3, Type4, lambda message: Type4(message, hides_unused=True), Type5, NdefClassic,
                 lambda message: Type2(message, pages=42, data_size=144, lead=x("0203510604"), reserved=range(81, 87))):
        for words, new in ((("write", "url", URL), URL_MESSAGE), (("erase",), b"")):
            tag = put(lab, slot, make(WIFI_MESSAGE))
            assert attempt("tag", *words).stderr == "" and tag.memory == make(new).memory


def test_a_lock_does_not_seal_a_passphrase_in_even_after_an_interrupted_write(lab, slot):
    for step in range(12, 80, 6):
        tag = put(lab, slot, Ntag21x(WIFI_MESSAGE))
        tear_at(slot, step)
        torn = run(ACSCTL, "tag", "write", "url", URL, "--lock", "--force")
        del slot.apdu
        if "erase --force" in torn.stderr:
            assert torn.returncode == NO_CARD and tag.message() == URL_MESSAGE
            put(lab, slot, tag)
            acsctl("tag", "erase", "--force")
        put(lab, slot, tag)
        acsctl("tag", "write", "url", URL, "--lock", "--force")
        assert tag.memory[16:160] == Ntag21x(URL_MESSAGE).memory[16:160] and tag.is_locked(39)


def test_a_dry_run_lists_the_blocks_that_it_would_clear_but_none_of_a_passphrase(lab, slot):
    for data, blocks in ((tlv(text_message(filling(40))), range(4, 15)),
                         (tlv(text_message(filling(50))) + tlv(WIFI_MESSAGE)[53:], [])):
        tag = put(lab, slot, Chip("ntag213", data))
        changes = acsctl_json("tag", "write", "url", URL, "--lock", "--dry-run")["changes"]
        assert [each["block"] for each in changes] == [*blocks, 3, 0x28, 2] and tag.stored == []


def test_data_beyond_the_message_is_cleared_only_by_a_forced_erasure(lab, slot):
    for gap in (0, 40):
        tag = put(lab, slot, Chip("ntag213", tlv(WIFI_MESSAGE) + bytes(gap) + b"LOT 4471-K"))
        acsctl("tag", "write", "url", URL, "--force")
        acsctl("tag", "erase")
        assert b"LOT 4471-K" in tag.memory and PASSPHRASE not in tag.memory
        acsctl("tag", "erase", "--force")
        assert tag.memory[16:160] == tlv(b"").ljust(144, b"\0")


def test_old_bytes_that_cannot_be_cleared_are_named_and_do_not_stop_the_write(lab, slot):
    locked, worn, guarded = Ntag21x(WIFI_MESSAGE), Ntag21x(WIFI_MESSAGE), Ntag21x(WIFI_MESSAGE).protect(PASSWORD, 20)
    locked.memory[160] = 0x04
    worn.worn_out.add(20)
    for tag, cause in ((locked, "page 20 of the tag is locked"), (worn, "will not take page 20"), (guarded, "--key"),
                       (Type2(WIFI_MESSAGE, pages=40, data_size=144), "not proven")):
        put(lab, slot, tag)
        note = attempt("tag", "write", "url", URL).stderr
        assert "old bytes stay" in note and cause in note and texts() == [URL]
    tag = put(lab, slot, Ntag21x(WIFI_MESSAGE).protect(PASSWORD, 20))
    assert attempt("tag", "erase", "--key", PASSWORD.hex()).stderr == "" and PASSPHRASE not in tag.memory
