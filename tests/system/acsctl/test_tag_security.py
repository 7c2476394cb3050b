"""acsctl tag lock, protect and unprotect, and formatting a Classic. The bytes are those of the data sheets."""

import pytest
from helpers import GET_UID, OK, x
from tags import URL, URL_MESSAGE, WIFI_MESSAGE, android_finds, filling, info, put, refused, text_message, texts
from tool import BAD_INPUT, BAD_TAG, FAILED, REFUSED, acsctl, acsctl_json, attempt

from sim.nfc_tags import NdefClassic, Ntag21x, Type4, Type5, tlv
from sim.storage import storage_atr
from sim.type2_chips import PASSWORD, Chip

KEY = ("--key", PASSWORD.hex())


@pytest.fixture
def slot(lab):
    return lab.plug("walletmate2").picc


def blocks_of(tag):
    if isinstance(tag, NdefClassic):
        return list(tag.memory)
    return [bytes(tag.memory[at:at + 4]) for at in range(0, len(tag.memory), 4)]


def changes_by(tag, *words):
    """What the command changes, by block. A dry run must foretell it, and change nothing."""
    before = blocks_of(tag)
    foretold = acsctl_json("tag", *words, "--dry-run")["changes"]
    assert blocks_of(tag) == before and tag.stored == []
    acsctl("tag", *words)
    changed = {at: block for at, block in enumerate(blocks_of(tag)) if block != before[at]}
    for each in foretold:
        assert before[each["block"]] == x(each["from"]) != x(each["to"])
        before[each["block"]] = x(each["to"])
    assert before == blocks_of(tag)
    return changed


def test_a_lock_sets_the_container_and_every_lock_bit_and_no_reserved_one(lab, slot):
    for name, container, dynamic in (
            ("ntag210", "E110060F", {}), ("ev1-128", "E110100F", {0x24: x("FF030000")}),
            ("ntag213", "E110120F", {0x28: x("FF0F0000")}), ("ntag215", "E1103F0F", {0x82: x("FF000000")}),
            ("ntag216", "E1106F0F", {0xE2: x("FF3F0000")})):
        tag = put(lab, slot, Chip(name, tlv(URL_MESSAGE)))
        assert changes_by(tag, "lock", "--force") == {2: x("0000FFFF"), 3: x(container), **dynamic}
    assert info()[3] == "read-only" and texts() == [URL]
    tag = put(lab, slot, Type5(URL_MESSAGE))
    assert "   0  E1 40 0E 01 -> E1 43 0E 01\n   0  open -> locked\n" in refused(tag, 0, "lock", "--dry-run")
    assert tag.locked == set()
    acsctl("tag", "lock", "--force")
    assert tag.memory[:4] == x("E1430E01") and tag.locked == set(range(28)) and texts() == [URL]


def test_a_dry_run_foretells_the_message_too_but_no_passphrase(lab, slot):
    for tag, *words in ((Chip("ntag213", size=0), "--lock"), (Type5(None),), (NdefClassic(None),)):
        changes_by(put(lab, slot, tag), "write", "text", filling(70), "--force", *words)
    for held, record, given in ((b"", "wifi a --passphrase-file -", "open sesame"), (b"", "ndef -", WIFI_MESSAGE.hex()),
                                (WIFI_MESSAGE, "text " + "a" * 90, "")):
        put(lab, slot, Chip("ntag213", tlv(held)))
        foretold = acsctl_json("tag", "write", *record.split(), "--lock", "--dry-run", input=given)
        assert [each["block"] for each in foretold["changes"]] == [3, 0x28, 2] and "passphrase" in foretold["note"]


def test_a_type_5_tag_that_cannot_lock_its_message_keeps_its_container(lab, slot):
    # ST's data sheet: an ST25DV takes Lock Block for blocks 0 and 1 only. The second UID is a stranger's.
    for uid, status, cause in (("631F0315002402E0", BAD_TAG, "ST25DV"), ("631F031500991DE0", FAILED, "did not lock")):
        tag = put(lab, slot, Type5(URL_MESSAGE, blocks=128, uid=x(uid)))
        tag.iso15693 = lambda code, rest, tag=tag: None if code == 0x22 and rest[0] > 1 \
            else Type5.iso15693(tag, code, rest)
        error = refused(tag, status, "lock", "--force")
        assert cause in error and "nothing was written" in error and tag.locked == set()


def test_a_container_that_forbids_reading_is_not_locked(lab, slot):
    for tag, at, access in ((Type5(URL_MESSAGE), 1, 0x48), (Ntag21x(URL_MESSAGE), 15, 0x80)):
        tag.memory[at] = access
        put(lab, slot, tag)
        for words in (("lock",), ("write", "text", "a", "--lock")):
            assert "container forbids reading" in refused(tag, REFUSED, *words, "--force")
        assert not getattr(tag, "locked", None)
        assert "container forbids reading" in attempt("tag", "write", "text", "a").stderr


def test_a_write_is_not_begun_if_its_lock_or_password_cannot_follow(lab, slot):
    frozen, guarded, closed = Chip("ntag213"), Chip("ntag213", auth0=0x28), Type5()
    frozen.set(0x28, x("00000100"))
    closed.locked.add(0)
    for tag, cause in ((frozen, "frozen"), (guarded, "--key"), (closed, "container is locked")):
        assert cause in refused(put(lab, slot, tag), REFUSED, "write", "url", URL, "--lock", "--force")
    put(lab, slot, Chip("ntag213"))
    assert "the factory's" in attempt("tag", "protect", "--key", "FFFFFFFF").stderr


def test_a_lock_needs_force_a_chip_that_has_named_itself_and_a_message_that_was_read_back(lab, slot):
    assert "--force" in refused(put(lab, slot, Ntag21x(URL_MESSAGE)), REFUSED, "lock")
    assert "--force" in refused(slot.card, REFUSED, "write", "text", "a", "--lock")
    frozen = Ntag21x(URL_MESSAGE)
    frozen.memory[10] = 0x02
    for tag, status, cause in ((Ntag21x(), REFUSED, "empty"), (Ntag21x(x("D101FF55")), BAD_TAG, "malformed"),
                               (frozen, REFUSED, "frozen")):
        assert cause in refused(put(lab, slot, tag), status, "lock", "--force")
    for tag, cause in ((Chip("ultralight"), "not identified"), (Chip("213-clone"), "not identified"),
                       (Type5(lacks=(0x2C,)), "does not tell"), (Type4(), "types 2 and 5")):
        assert cause in refused(put(lab, slot, tag), BAD_TAG, "write", "url", URL, "--lock", "--force")
    tag = put(lab, slot, Ntag21x())
    outside = tag.memory[:16] + tag.memory[160:]
    tag.write = lambda page, data: b"" if page == 7 else Ntag21x.write(tag, page, data)
    assert "did not keep" in acsctl("tag", "write", "url", URL, "--lock", "--force", status=FAILED)
    assert tag.memory[:16] + tag.memory[160:] == outside


@pytest.mark.parametrize("model", ["walletmate2", pytest.param("acm1252u", marks=pytest.mark.plain)])
def test_a_password_guards_writing_only_and_sets_no_limit_on_attempts(lab, model):
    slot, key_file = lab.plug(model).picc, lab.directory / "key"
    key_file.write_text("12 34 56 78\n")
    tag = Chip("ntag213", tlv(URL_MESSAGE), access=0x93)
    tag.set(0x2B, x("FFFFFFFF"))
    put(lab, slot, tag)
    before = bytes(tag.memory)
    assert "4 bytes" in refused(tag, BAD_INPUT, "protect")
    said = refused(tag, 0, "protect", *KEY, "--dry-run") + acsctl("tag", "protect", "--key-file", key_file, "--json")
    assert "  41  04 00 00 FF -> 04 00 00 00" in said and "12 34" not in said and "1234" not in said
    assert tag.memory == before[:4 * 0x29] + x("04000000 10050000 12345678 00000000") and not tag.is_open
    assert texts() == [URL] and "--key" in acsctl("tag", "erase", status=REFUSED)
    assert "tried once" in acsctl("tag", "unprotect", "--key", "0BADC0DE", status=REFUSED) and tag.wrong_passwords == 1
    acsctl("tag", "unprotect", *KEY)
    assert tag.memory == before[:4 * 0x29] + x("040000FF 10050000 FFFFFFFF 00000000")
    acsctl("tag", "erase")


def test_a_password_that_the_tag_does_not_take_protects_nothing(lab, slot):
    tag = put(lab, slot, Ntag21x())
    tag.worn_out.add(0x2B)
    assert "stays open" in acsctl("tag", "protect", *KEY, status=FAILED) and tag.page(0x29) == x("040000FF")
    assert "locked for good" in refused(put(lab, slot, Chip("ntag213", access=0x40)), REFUSED, "protect", *KEY)
    assert "not identified" in refused(put(lab, slot, Chip("long-tail")), BAD_TAG, "protect", *KEY)


@pytest.mark.parametrize("large", [False, pytest.param(True, marks=pytest.mark.plain)])
def test_a_factory_new_classic_is_formatted_as_phones_do(lab, slot, large):
    tag = put(lab, slot, NdefClassic(None, large=large))
    other = lab.connect(slot)
    assert info()[::3] == ("blank", "writable") and "--force" in refused(tag, REFUSED, "write", "url", URL)
    changed = changes_by(tag, "erase", "--force")
    # NXP's AN1305, and the directories that its own stack writes.
    directories = {1: "1401" + "03E1" * 7, 2: "03E1" * 8, 3: f"A0A1A2A3A4A5 787788C{1 + large} FFFFFFFFFFFF"}
    if large:
        directories |= {64: "E801" + "03E1" * 7, 65: "03E1" * 8, 66: "03E1" * 8, 67: directories[3]}
    trailers = {tag._trailer(block): "D3F7D3F7D3F7 7F078840 FFFFFFFFFFFF" for block in tag.area}
    assert changed == {at: x(text) for at, text in {4: "0300FE" + "00" * 13, **directories, **trailers}.items()}
    other.close()
    other = lab.connect(slot)
    assert attempt("tag", "write", "text", filling(700)).stderr == "" and other.transmit(GET_UID) == tag.uid + OK
    assert android_finds(tag) == text_message(filling(700))


@pytest.mark.plain
def test_the_directory_of_a_mini_lists_only_its_four_sectors(lab, slot):
    tag = NdefClassic(None, sectors=[1, 2, 3, 4])
    tag.atr, tag.memory = storage_atr("030026 00000000 4D"), tag.memory[:20]
    put(lab, slot, tag)
    acsctl("tag", "write", "text", filling(190), "--force")
    # NXP's AN10787 has the code 0005 for a sector that does not exist.
    assert b"".join(tag.memory[1:3])[1:] == x("01" + "03E1" * 4 + "0500" * 11)
    assert android_finds(tag) == text_message(filling(190)) and info() == ("formatted", 190, 190, "writable")
