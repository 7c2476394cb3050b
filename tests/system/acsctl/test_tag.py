"""acsctl tag: each kind of tag on each model, and what protects a tag."""

import json

import pytest
from helpers import OK, x
from links import on_bluetooth, on_serial
from tags import URL, URL_MESSAGE, before_each_command, filling, info, put, refused, text_message, texts
from tool import BAD_INPUT, BAD_TAG, FAILED, NO_CARD, NOT_ON_MODEL, REFUSED, acsctl, acsctl_json, attempt

from sim import cards, storage
from sim.ble_readers import BleAmr220
from sim.nfc_tags import NdefClassic, Ntag21x, Type2, Type3, Type4, Type5

PASSWORD, KEY_A, KEY_B = x("12345678"), x("0123456789AB"), x("B0B1B2B3B4B5")
# Each with its name and type, and its data area less what precedes a message.
# test_tag_identity.py is about these members of `tag info`.
IDENTITY = ("atqa", "sak", "ats", "atqb", "desfire", "systems")
KINDS = [(Type2, "MIFARE Ultralight", "2", 48 - 2), (Ntag21x, "NTAG213", "2", 144 - 5 - 2),
         (Type3, "FeliCa", "3", 13 * 16), (Type4, "MIFARE DESFire", "4", 2048 - 2),
         (NdefClassic, "MIFARE Classic 1K", "classic", 15 * 48 - 4), (Type5, "ICODE SLIX", "5", 112 - 4 - 2)]


def fill(tag, capacity, *words):
    assert f"holds {capacity}" in refused(tag, BAD_INPUT, "write", "text", filling(capacity + 1), *words)
    acsctl("tag", "write", "text", filling(capacity), *words)
    assert tag.message() == text_message(filling(capacity))
    assert texts(*words) == [filling(capacity)]


@pytest.mark.parametrize("model", ["walletmate2", "acm1252u", pytest.param("acr1555u", marks=pytest.mark.plain),
                                   pytest.param("amr220", marks=pytest.mark.plain)])
def test_every_kind_is_told_read_filled_and_erased(lab, model):
    reader = lab.plug(model)
    reader.firmware.skips_trailers = reader.firmware.has_iso15693
    for kind, name, number, capacity in KINDS[:None if reader.firmware.has_iso15693 else -1]:
        tag = put(lab, reader.picc, kind(URL_MESSAGE))
        facts = acsctl_json("tag", "info")
        assert {key: facts[key] for key in facts if key not in IDENTITY} == {
            "port": "1-1", "uid": tag.uid.hex(" ").upper(), "type": number, "name": name, "state": "formatted",
            "capacity": capacity, "used": len(URL_MESSAGE), "access": "writable", "note": None}
        assert acsctl("tag", "read") == f"url {URL}\n"
        fill(tag, capacity)
        acsctl("tag", "erase")
        assert tag.message() == b"" and not reader.firmware.in_session and not getattr(tag, "halted", False)
        assert set(tag.stored) <= set({"2": range(4, 40), "classic": getattr(tag, "area", ()), "5": range(1, 28)}
                                      .get(number, tag.stored))
    if not reader.firmware.has_iso15693:
        reader.firmware.polls_for = lambda card: True  # MADE UP: firmware that finds more than its manual says.
        put(lab, reader.picc, Type5())
        assert "ISO 15693" in acsctl("tag", "read", status=NOT_ON_MODEL)
        lab.take_away(reader.picc)
        assert "cannot see those of type 5" in acsctl("tag", "read", status=NO_CARD)


@pytest.mark.plain
@pytest.mark.parametrize("attach", [on_serial, lambda lab: on_bluetooth(lab, BleAmr220(mtu=247))])
def test_over_the_other_links(lab, attach):
    slot = attach(lab).picc
    tag = put(lab, slot, Ntag21x().protect(PASSWORD, reads_too=True))
    acsctl("tag", "write", "url", URL, "--key", PASSWORD.hex())
    assert tag.message() == URL_MESSAGE and texts("--key", PASSWORD.hex()) == [URL]


def test_larger_and_odder_layouts(lab):
    slot = lab.plug("walletmate2").picc
    # Two lock bytes at 3 * 16 + 2 and six reserved ones at 5 * 16 + 1, after padding and a maker's TLV.
    controls = dict(pages=40, data_size=144, lead=x("00 0103321034 0000 0203510604 FD02AABB"),
                    reserved=[50, 51, *range(81, 87)])
    for tag, capacity in (
            (Ntag21x(number=215), 496 - 4), (Ntag21x(number=216), 872 - 4), (Type2(**controls), 144 - 8 - 17 - 2),
            (Type3(blocks=260, per_read=15, per_write=13), 260 * 16),
            (Type4(size=300, file=0x0001, per_read=15, per_write=1), 298), (Type4(size=90, version=0x10), 88),
            (Type4(size=900, version=0x30, per_read=4096, per_write=4096, hides_unused=True), 896),
            (Type5(blocks=10, page_size=8, lacks=(0x23, 0x2C)), 80 - 4 - 2), (Type5(blocks=512), 2048 - 8 - 4),
            (NdefClassic(large=True, sectors=[2, 15, 17, 39]), 3 * 48 + 240 - 4)):
        put(lab, slot, tag)
        kept = [at for at in range(len(tag.memory)) if at not in tag.area[17 * (len(tag.area) == 136):]] \
            if isinstance(tag, (Type2, NdefClassic)) else []
        before = [tag.memory[at] for at in kept]
        fill(tag, capacity)
        assert [tag.memory[at] for at in kept] == before
    tag = put(lab, slot, Ntag21x(number=216))
    assert acsctl("tag", "info").startswith("NTAG216, NFC Forum type 2\n")
    for size in (254, 255, 254):  # Where the length changes its form.
        acsctl("tag", "write", "text", filling(size))
        assert tag.message() == text_message(filling(size))


@pytest.mark.plain
def test_firmware_that_a_session_spoils_or_that_lacks_the_pass_through(lab):
    reader = lab.plug("acr1552")
    reader.firmware.downgrade()
    for tag in (Type2(), Ntag21x()):
        put(lab, reader.picc, tag)
        acsctl("tag", "write", "url", URL)
        assert tag.message() == URL_MESSAGE
    reader.firmware.sessions_spoil_reads = reader.firmware.passes_type_a_through = False
    assert acsctl_json("tag", "info")["name"] == "NTAG213"
    put(lab, reader.picc, Type3()).felica = lambda frame: Type3.felica(reader.picc.card, frame)[:18]
    assert "does not fit" in acsctl("tag", "info", status=FAILED)


def test_a_blank_tag_is_formatted_only_by_force(lab):
    slot = lab.plug("acr1555u").picc
    acsctl("set", "card-types=all")
    for tag, at, container in ((Type2(None), 12, "E1100600"), (Ntag21x(None, 215), 12, "E1103E00"),
                               (Type5(None), 0, "E1400D00")):
        put(lab, slot, tag)
        assert info()[0] == "blank" and "blank" in acsctl("tag", "read", status=BAD_TAG)
        assert "--force" in refused(tag, REFUSED, "write", "url", URL)
        assert "would format it, and would write 15 of" in refused(tag, 0, "write", "url", URL, "-f", "--dry-run")
        acsctl("tag", "write", "url", URL, "--force")
        assert tag.memory[at:at + 4] == x(container) and tag.message() == URL_MESSAGE
    used = storage.Classic()
    used.memory[62] = b"room 101".ljust(16)
    for card, cause in ((Type2(None, pages=48), "does not tell the size"), (used, "sector trailers"),
                        (cards.Desfire(), "no NDEF application"), (storage.Felica(), "FeliCa"),
                        (storage.Topaz(), "Topaz")):
        put(lab, slot, card)
        assert info() == ("unformatted", None, None, None)
        assert cause in acsctl("tag", "erase", "--force", status=BAD_TAG)


def changed(tag, at, data):
    tag.memory[at:at + len(x(data))] = x(data)
    return tag


def locked(tag, block):
    tag.locked.add(block)
    return tag


def test_what_is_locked_anywhere_in_the_way_is_not_written_at_all(lab):
    slot = lab.plug("walletmate2").picc
    other_make = Type2(URL_MESSAGE, pages=42, data_size=144, lead=x("0103A01044"))
    for tag, access, cause in (
            (changed(Ntag21x(URL_MESSAGE), 15, "0F"), "read-only", "read-only"),
            (changed(Ntag21x(URL_MESSAGE), 10, "0010"), "writable", "page 12"),
            (changed(Ntag21x(URL_MESSAGE), 160, "04"), "writable", "page 20"),
            (changed(other_make, 160, "02"), "writable", "page 20"),
            (changed(Ntag21x(URL_MESSAGE), 164, "440014"), "writable", "UID or counter"),
            (Ntag21x(URL_MESSAGE).protect(PASSWORD, 20), "writable", "password"),
            (changed(Ntag21x(URL_MESSAGE), 38, "FD01AAFE"), "writable", "other data follows"),
            (Type3(URL_MESSAGE, writable=False), "read-only", "read-only"),
            (Type4(URL_MESSAGE, access=(0, 0xFF)), "read-only", "read-only"),
            (Type4(URL_MESSAGE, access=(0, 0x80)), "protected", "protected"),
            (changed(Type5(URL_MESSAGE), 1, "43"), "read-only", "read-only"),
            (locked(Type5(URL_MESSAGE), 9), "writable", "block 9"),
            (NdefClassic(URL_MESSAGE, access=x("078F0F43")), "read-only", "read-only")):
        put(lab, slot, tag)
        assert info()[3] == access and texts() == [URL]
        assert cause in refused(tag, REFUSED, "write", "text", filling(100))


def test_a_container_that_claims_too_much_does_not_expose_the_configuration(lab):
    slot = lab.plug("acm1252u").picc
    for tag, capacity in ((Ntag21x(), 137), (Type2(pages=48, data_size=144), 142)):
        fill(put(lab, slot, changed(tag, 14, "6D")), capacity)
        assert max(tag.stored) == 39


def test_a_write_that_fails_half_way_is_undone(lab):
    slot = lab.plug("walletmate2").picc
    tag = put(lab, slot, Ntag21x(URL_MESSAGE))
    before = bytes(tag.memory)
    tag.worn_out.add(12)
    assert "holds what it held before" in acsctl("tag", "write", "text", filling(60), status=FAILED)
    assert tag.stored and tag.memory == before
    tag.worn_out.clear()
    tag.write = lambda page, data: b"" if page == 9 else Ntag21x.write(tag, page, data)
    assert "did not keep" in acsctl("tag", "write", "text", filling(60), status=FAILED) and tag.memory == before
    tag = put(lab, slot, Type4(URL_MESSAGE, per_write=10, hides_unused=True))
    tag.process = lambda apdu: x("6581") if apdu[:4] == x("00D60020") else Type4.process(tag, apdu)
    assert "65 81; it holds what it held before" in acsctl("tag", "write", "text", filling(60), status=FAILED)
    assert tag.stored and tag.message() == URL_MESSAGE


@pytest.mark.parametrize("model", ["walletmate2", "amr220"])
def test_a_password_is_sent_only_when_needed_and_only_once(lab, model):
    reader = lab.plug(model)
    key_file = lab.directory / "keys"
    key_file.write_text("# The shop's\r\n12 34 56 78\r\n", encoding="utf-16")
    tag = put(lab, reader.picc, Ntag21x(URL_MESSAGE).protect(PASSWORD))
    assert info() == ("formatted", 137, 15, "protected") and texts("--key", "00000000") == [URL]
    assert "tried once" in refused(tag, REFUSED, "erase", "--key", "00000000") and tag.failures == 1
    for from_page in (0, 7):
        tag = put(lab, reader.picc, Ntag21x(URL_MESSAGE).protect(PASSWORD, from_page, reads_too=True))
        assert "--key" in acsctl("tag", "read", status=REFUSED)
        assert "tried once" in acsctl("tag", "read", "--key", "00000000", status=REFUSED) and tag.failures == 1
        fill(tag, 137, "--key-file", key_file)
        assert not tag.authenticated and not reader.firmware.in_session and tag.failures == 1
    blocks = json.loads(attempt("tag", "dump", "--json", status=REFUSED).stdout)["blocks"]
    assert blocks == [tag.page(page).hex(" ").upper() for page in range(7)] + [None] * 38


def test_a_classic_with_its_owners_keys(lab):
    reader = lab.plug("acr1555u")
    sent = []
    before_each_command(reader.picc, sent.append)
    tag = put(lab, reader.picc, NdefClassic(URL_MESSAGE, sectors=[1, 2], access=x("78778840")))
    assert info() == ("formatted", 94, 15, "protected") and "key B" in refused(tag, REFUSED, "erase")
    fill(tag, 94, "--key", KEY_B.hex())
    tag = put(lab, reader.picc, NdefClassic(URL_MESSAGE, sectors=[1, 2], key_a=KEY_A))
    assert info() == ("unreadable", None, None, "protected") and "sector 1" in acsctl("tag", "read", status=REFUSED)
    acsctl("tag", "write", "text", filling(90), "--key-file", "-", input=f"000000000000\n{KEY_A.hex()}\n")
    assert tag.message() == text_message(filling(90))
    assert {command[:4] for command in sent if command[1] == 0x82} == {x("FF820001")}
    assert reader.firmware.keys == [b"\xFF" * 6] * 2 and tag.open_sector is None
    result = attempt("tag", "dump", "--json", status=REFUSED)
    assert [at for at, block in enumerate(json.loads(result.stdout)["blocks"]) if not block] == [*range(4, 12)]


def test_the_simulated_directory_is_that_of_real_tags():
    assert NdefClassic().memory[1] == x("1401" + "03E1" * 7)


def test_dump(lab):
    slot = lab.plug("walletmate2").picc
    path = lab.directory / "dump"
    for tag in (Type2(URL_MESSAGE), Type3(URL_MESSAGE), Type4(URL_MESSAGE, size=100), Type5(URL_MESSAGE)):
        put(lab, slot, tag)
        assert x(" ".join(acsctl_json("tag", "dump")["blocks"])) == tag.memory
        acsctl("tag", "dump", path, "--force")
        assert path.read_bytes() == tag.memory and path.stat().st_mode & 0o077 == 0
    assert acsctl("tag", "dump").splitlines()[3] == "   3  63 73 2E 63  cs.c"
    put(lab, slot, Type4(URL_MESSAGE, hides_unused=True))
    assert "exists" in acsctl("tag", "dump", path, status=REFUSED) and path.read_bytes() == tag.memory
    assert x(" ".join(acsctl_json("tag", "dump")["blocks"])) == x("000F") + URL_MESSAGE
    tag = put(lab, slot, storage.Classic(large=True))
    blocks = acsctl_json("tag", "dump")["blocks"]
    assert len(blocks) == 256 and x(blocks[0]) == tag.memory[0] and x(blocks[255]) == tag.memory[255]
    assert lab.connect(slot).transmit("FFCA000000") == tag.uid + OK
