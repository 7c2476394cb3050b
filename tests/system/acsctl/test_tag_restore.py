"""acsctl tag restore: a dump goes back onto a card, and nothing that cannot be undone happens unasked."""

import copy
import itertools
import json
import os
import re
from pathlib import Path

import pytest
from dumps import FORMATS, blank_classic, flipper, keys_of, mct, noise, raw, trailers, used_classic
from helpers import OK, run, x
from links import on_bluetooth, on_serial
from tags import URL_MESSAGE, before_each_command, put, refused, tear_at, text_message
from tool import ACSCTL, BAD_INPUT, BAD_TAG, DONE, FAILED, NO_CARD, NOT_ON_MODEL, REFUSED, acsctl, acsctl_json, attempt

from sim import access_bits
from sim.ble_readers import BleAmr220
from sim.habits import wrap
from sim.nfc_tags import NdefClassic, Ntag21x, Slix2, Type2, Type4, Type5, tlv
from sim.type2_chips import PASSWORD, Chip

ROOT = Path(__file__).parents[3]
OTHER_UID, OTHER_PASSWORD = x("04A1A2A3A4A580"), x("C4A0917E")


@pytest.fixture
def slot(lab):
    return lab.plug("walletmate2").picc


@pytest.fixture
def path(lab):
    return lab.directory / "dump"


def saved(lab, content, name="dump"):
    (lab.directory / name).write_bytes(content)
    return lab.directory / name


def skipped(result):
    return {each["reason"]: each["blocks"] for each in result["skipped"]}


def commands_to_restore(slot, *words):
    sent = []
    before_each_command(slot, sent.append)
    acsctl("tag", "restore", *words)
    del slot.apdu
    return len(sent)


# MIFARE Classic

@pytest.mark.parametrize("model", ["walletmate2", "acm1252u", pytest.param("acr1555u", marks=pytest.mark.plain),
                                   pytest.param("amr220", marks=pytest.mark.plain)])
def test_a_classic_gets_its_data_first_and_its_keys_only_with_force(lab, model):
    reader, blocks = lab.plug(model), used_classic().memory
    reader.firmware.skips_trailers = reader.firmware.has_iso15693
    card, path = put(lab, reader.picc, blank_classic()), saved(lab, raw(blocks))
    error = refused(card, REFUSED, "restore", path)
    assert "keys or access bits in blocks 3, 7, 11" in error and "--force" in error
    assert commands_to_restore(reader.picc, path, "--force") <= 200
    assert card.memory[1:] == blocks[1:] and card.memory[0][:4] == card.uid
    assert card.stored == [block for block in range(1, 64) if block % 4 < 3] + trailers(16)
    assert reader.firmware.keys == [b"\xFF" * 6] * 2 and card.open_sector is None
    card.stored.clear()
    assert "holds the dump already" in refused(card, DONE, "restore", path)


@pytest.mark.plain
@pytest.mark.parametrize("connect", [on_serial, lambda lab: on_bluetooth(lab, BleAmr220())], ids=["serial", "ble"])
def test_a_restore_over_another_link(lab, connect):
    blocks = used_classic(5).memory
    card = put(lab, connect(lab).picc, blank_classic(5))
    acsctl("tag", "restore", saved(lab, raw(blocks)), "--force")
    assert card.memory[1:] == blocks[1:]


def test_the_dumps_of_other_tools_are_restored(lab, slot):
    for save, sectors in [*zip(FORMATS, (32, 16, 40, 5)), (mct, 5), (flipper, 40)]:
        card, blocks = put(lab, slot, blank_classic(sectors)), used_classic(sectors).memory
        acsctl("tag", "restore", saved(lab, save(blocks)), "--force")
        assert card.memory[1:] == blocks[1:], save.__name__
    # libnfc has filled a 1K's dump up to 4K, and Proxmark3 adds the two sectors with an EV1's signature.
    blocks = used_classic(32).memory
    for content in (raw(blocks[:64]).ljust(4096, b"\0"), raw(blocks[:72]), mct(blocks[:64]).decode().encode("utf-16")):
        card = put(lab, slot, blank_classic())
        acsctl("tag", "restore", saved(lab, content), "--force")
        assert card.memory[1:] == blocks[1:64]


def test_a_1k_with_its_own_keys_takes_at_most_200_commands(lab, slot):
    blocks = used_classic().memory
    card, path = put(lab, slot, used_classic(data="spent")), saved(lab, raw(blocks))
    assert commands_to_restore(slot, path) <= 200
    assert card.memory == blocks and not set(card.stored) & set(trailers(16))
    card = put(lab, slot, used_classic(keys="old", data="old"))
    assert "sector 0" in refused(card, REFUSED, "restore", path, "--force")
    assert commands_to_restore(slot, path, "--force", "--key-file", saved(lab, raw(keys_of(card)), "key.bin")) <= 200
    assert card.memory == blocks
    card = put(lab, slot, used_classic(access="7F078840", data="old"))
    assert commands_to_restore(slot, path, "--force") <= 200
    assert card.memory == blocks
    assert commands_to_restore(slot, saved(lab, raw(blank_classic().memory), "blank"), "--force",
                               "--key-file", path) <= 200
    assert card.memory[1:] == blank_classic().memory[1:]


def test_a_key_b_that_the_restore_has_made_readable_is_not_used_again(lab, slot):
    """By the data sheet, the card refuses all access after such a key, and must then be reset."""
    card, blocks = put(lab, slot, used_classic(5)), used_classic(5, access="FF078069").memory
    replies = []
    wrap(slot, "apdu", lambda real, command: (reply := real(command), replies.append(reply))[0])
    acsctl("tag", "restore", saved(lab, raw(blocks)), "--force")
    assert card.memory == blocks and {reply[-2:] for reply in replies} == {OK}


@pytest.mark.plain
def test_a_dry_run_lists_the_changes_and_shows_no_key(lab, slot):
    card, blocks = put(lab, slot, blank_classic(5)), blank_classic(5).memory
    blocks[5], blocks[7] = b"A" * 16, x("A1A1A1A1A1A1 078F0F69 B2B2B2B2B2B2")
    result = attempt("tag", "restore", saved(lab, raw(blocks)), "--dry-run")
    assert result.stdout.splitlines() == [
        "MIFARE Mini 0B 1A 2C 3D: would restore 1 block of data and 1 of keys or access bits",
        f"   5  {bytes(16).hex(' ')} -> {blocks[5].hex(' ')}",
        "   7  FF 07 80 69 and the old keys -> 07 8F 0F 69 and the dump's keys"]
    assert "access bits can never be changed again in sector 1" in result.stderr and card.stored == []


def test_what_a_dump_does_not_know_is_skipped_and_named(lab, slot):
    for save in (mct, flipper):
        card, blocks = put(lab, slot, used_classic(data="kept")), used_classic().memory
        wanted = blocks[:5] + card.memory[5:6] + blocks[6:8] + card.memory[8:12] + blocks[12:]
        blocks[5], blocks[8:12] = None, [None] * 4
        result = attempt("tag", "restore", saved(lab, save(blocks)))
        assert card.memory == wanted and "skipped blocks 5, 8-11, which the dump does not know" in result.stderr


def own_dumps(lab, *words, status=DONE):
    """All that `tag dump` writes: a file, a table and JSON."""
    attempt("tag", "dump", lab.directory / "file", "--force", *words, status=status)
    return [lab.directory / "file", *(saved(lab, attempt("tag", "dump", *words, *more, status=status).stdout.encode(),
                                            name) for name, *more in (("table",), ("json", "--json")))]


def test_the_zeros_for_a_sector_or_a_key_that_was_not_read_are_never_written(lab, slot):
    source = put(lab, slot, used_classic(5))
    source.memory[15] = source.memory[15][:6] + access_bits.encode("100", "011", "111", "011") + source.memory[15][9:]
    known = [key for at, key in enumerate(keys_of(source)) if at not in (1, 6, 2, 8)]  # Not 1 A, 1 B, 2 A and 3 B.
    for path in own_dumps(lab, "--key-file", saved(lab, b"\n".join(key.hex().encode() for key in known)),
                          status=REFUSED):
        card = put(lab, slot, blank_classic(5))
        result = acsctl_json("tag", "restore", path, "--force")
        assert skipped(result) == {"uid": [0], "unknown": [4, 5, 6, 7, 13, 14], "unknown-key": [11, 15]}, path
        assert card.stored == [1, 2, 8, 9, 10, 12, 16, 17, 18, 3, 19]
        assert all(card.memory[block] == source.memory[block] for block in card.stored)


@pytest.mark.plain
def test_the_dumps_of_a_release_are_restored_without_the_keys_that_they_lack(lab, slot):
    released = ROOT / "tests/fixtures/acsctl/0.2.0"
    for name, make in (("classic", NdefClassic), ("type2", Ntag21x), ("type5", lambda: Type5(blocks=32))):
        as_json = (released / f"tag-{name}.jsonl").read_bytes().splitlines()[2]
        for path in (released / f"tag-{name}.dump", saved(lab, as_json)):
            card = put(lab, slot, make())
            acsctl("tag", "restore", path, "--key", "B0B1B2B3B4B5")
            assert card.message().endswith(b"secret")


def test_a_bad_file_or_another_kind_of_card_changes_nothing(lab, slot):
    card, blocks = put(lab, slot, blank_classic()), used_classic().memory
    blocks[63] = blocks[63][:8] + b"\x89" + blocks[63][9:]
    for save in FORMATS:
        assert "78 77 89 in block 63" in refused(card, BAD_INPUT, "restore", saved(lab, save(blocks)), "--force")
    classic, ntag, vicinity = raw(used_classic(5).memory), bytes(Ntag21x().memory), bytes(Type5(blocks=45).memory)
    for card, content, cause in (
            (blank_classic(), bytes(1024), "access bits"), (blank_classic(), ntag, "type 2"),
            (blank_classic(), classic, "320 bytes"), (blank_classic(), mct(used_classic(32).memory), "2048 bytes"),
            (Slix2(), classic, "Classic"), (Type5(blocks=45), ntag, "type 2"), (Ntag21x(), vicinity, "type 5"),
            (Ntag21x(number=215), ntag, "180 bytes"), (Type4(), ntag, "type 4")):
        assert cause in refused(put(lab, slot, card), BAD_TAG, "restore", saved(lab, content), "--force")
    assert "standard input" in acsctl("tag", "restore", "-", "--key-file", "-", status=BAD_INPUT)
    assert "larger than 1 MiB" in acsctl("tag", "restore", "/dev/zero", status=BAD_INPUT)


def some_key_may(data, trailer, deed):
    """By the simulator's tables."""
    rights = access_bits.TRAILER[trailer]
    roles = {"read": access_bits.DATA[data].read, "data": access_bits.DATA[data].write, "bits": rights.write_bits,
             "key A": rights.write_key_a, "key B": rights.write_key_b}[deed]
    return bool(set(roles) - set("B" if rights.read_key_b else ""))


@pytest.mark.plain
def test_under_any_access_bits_a_restore_is_whole_or_writes_nothing(lab, slot):
    cases = [(*pair, "data") for pair in itertools.product(access_bits.DATA, ("001", "011"))]
    cases += itertools.product(["000"], access_bits.TRAILER, ("key A", "key B", "bits"))
    for data, trailer, change in cases:
        card, blocks = used_classic(5), used_classic(5, data="new").memory
        card.memory[19] = card.memory[19][:6] + access_bits.encode("000", data, "000", trailer) + card.memory[19][9:]
        sector = bytearray(raw(card.memory[16:]))
        sector[{"data": 16, "key A": 48, "bits": 57, "key B": 63}[change]] ^= 1
        blocks[16:] = [bytes(sector[at:at + 16]) for at in range(0, 64, 16)]
        words = "restore", saved(lab, mct(blocks)), "--force", "--key-file", saved(lab, raw(keys_of(card)), "key.bin")
        put(lab, slot, card)
        if not some_key_may(data, trailer, "read"):
            assert skipped(acsctl_json("tag", *words)) == {"unreadable": [17]}
        elif some_key_may(data, trailer, change):
            acsctl("tag", *words)
            assert card.memory == blocks, (data, trailer, change)
        else:
            assert "sector 4" in refused(card, REFUSED, *words), (data, trailer, change)


@pytest.mark.plain
def test_a_block_that_a_classic_does_not_keep_stops_the_restore(lab, slot):
    path = saved(lab, raw(used_classic(5).memory))
    for worn_out, written_trailers in ((9, []), (7, [3])):
        card = put(lab, slot, blank_classic(5))
        card._store = lambda block, data: b"" if block == worn_out else NdefClassic._store(card, block, data)
        assert f"did not keep block {worn_out}" in acsctl("tag", "restore", path, "--force", status=FAILED)
        assert [block for block in card.stored if block % 4 == 3] == written_trailers


class AnswersLate(NdefClassic):
    def write(self, address, data):
        super().write(address, data)


def test_a_write_that_a_classic_takes_but_does_not_answer_counts(lab, slot):
    blocks = used_classic(5).memory
    for words, block, wanted in ((("restore", saved(lab, raw(blocks))), 19, blocks[19]),
                                 (("erase",), 7, x("D3F7D3F7D3F7 7F078840 FFFFFFFFFFFF"))):
        card = put(lab, slot, blank_classic(5, kind=AnswersLate))
        acsctl("tag", *words, "--force")
        assert card.memory[block] == wanted


# Types 2 and 5

def filled(name, seed, **options):
    return Chip(name, tlv(text_message(noise(16, seed).hex())), **options)


def protected(seed, password=PASSWORD, access=0x80, **options):
    tag = filled("ev1-128", seed, auth0=4, access=access, **options)
    tag.set(tag.configuration + 2, password + noise(2, seed))
    return tag


def test_whatever_tag_dump_writes_is_restored(lab, slot):
    for source, make, start in (
            (Type2(URL_MESSAGE), lambda: Type2(text_message("a" * 39), uid=OTHER_UID), 12),
            (Ntag21x(URL_MESSAGE, 215), lambda: Ntag21x(text_message("a" * 400), 215, uid=OTHER_UID), 12),
            (Type5(URL_MESSAGE, page_size=8), lambda: Type5(None, page_size=8), 0),
            (Type5(URL_MESSAGE, blocks=512), lambda: Type5(text_message("a" * 300), blocks=512), 0)):
        put(lab, slot, source)
        for path in own_dumps(lab):
            tag = put(lab, slot, make())
            acsctl("tag", "restore", path)
            assert tag.memory[start:] == source.memory[start:] and tag.memory[:start] == make().memory[:start]


@pytest.mark.plain
def test_a_model_without_iso_15693_says_so(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.polls_for = lambda card: True  # MADE UP: firmware that finds more than its manual says.
    tag = put(lab, reader.picc, Type5())
    assert "ISO 15693" in refused(tag, NOT_ON_MODEL, "restore", saved(lab, Type5(URL_MESSAGE).memory))


@pytest.mark.parametrize("model", ["acr1555u", "amr220"])
def test_locks_and_the_password_come_last_and_need_force(lab, model, path):
    slot = lab.plug(model).picc
    source = put(lab, slot, protected("door", OTHER_PASSWORD, access=0xC0))
    source.set(2, x("0000F0FF"))
    source.set(36, x("03000000"))
    acsctl("tag", "dump", path, "--key", OTHER_PASSWORD.hex())
    tag = put(lab, slot, Chip("ev1-128", size=0, uid=OTHER_UID))
    assert "locks or configuration in pages 2-3, 36-40" in refused(tag, REFUSED, "restore", path)
    assert OTHER_PASSWORD.hex(" ").upper() not in refused(tag, DONE, "restore", path, "--dry-run")
    acsctl("tag", "restore", path, "--force")
    assert tag.memory[8:] == source.memory[8:] and tag.memory[:3] == OTHER_UID[:3] and not tag.is_open
    assert tag.stored == [*range(4, 15), 3, 36, 2, 39, 40, 37, 38] and tag.wrong_passwords == 0
    tag.stored.clear()
    assert "holds the dump already" in refused(tag, DONE, "restore", path)
    tag = put(lab, slot, protected("old"))
    assert "refused the dump's password" in refused(tag, REFUSED, "restore", path, "--force")
    assert tag.wrong_passwords == 1
    acsctl("tag", "restore", path, "--force", "--key", PASSWORD.hex())
    assert tag.memory[8:] == source.memory[8:]


@pytest.mark.plain
def test_a_lock_that_is_set_cannot_be_restored(lab, slot):
    path = saved(lab, bytes(Ntag21x(URL_MESSAGE).memory))
    for page, bits, cause in ((2, "00002000", "page 2"), (3, "E110120F", "page 3"),
                              (40, "800000BD", "page 40"), (42, "40050000", "configuration is locked")):
        tag = Ntag21x()
        tag.memory[4 * page:4 * page + 4] = x(bits)
        assert cause in refused(put(lab, slot, tag), REFUSED, "restore", path, "--force")
    source, tag = Ntag21x(URL_MESSAGE), put(lab, slot, Ntag21x())
    source.memory[10] = tag.memory[10] = 0x21
    assert "page 5 of the tag is locked" in refused(tag, REFUSED, "restore", saved(lab, source.memory))
    source.memory[11] = 0x01
    assert "frozen" in refused(tag, REFUSED, "restore", saved(lab, source.memory), "--force")
    tag = put(lab, slot, Type5())
    tag.locked.add(3)
    assert "block 3 of the tag is locked" in refused(tag, REFUSED, "restore", saved(lab, Type5(URL_MESSAGE).memory))


@pytest.mark.plain
def test_pages_and_a_password_that_were_not_read_are_skipped(lab, slot):
    for access, status, expected in ((0x80, REFUSED, {"unknown": [*range(8, 41)]}),
                                     (0, DONE, {"unknown-key": [37, 39, 40]})):
        source = put(lab, slot, filled("ev1-128", "door", auth0=8, access=access))
        for path in own_dumps(lab, status=status):
            tag = put(lab, slot, filled("ev1-128", "kept"))
            assert skipped(acsctl_json("tag", "restore", path, "--force")) == expected, path
            assert tag.page(4, 4) == source.page(4, 4) and max(tag.stored) == (7 if access else 14)


@pytest.mark.plain
def test_the_blocks_that_a_type_5_tag_hides_are_skipped(lab, slot):
    tag = put(lab, slot, Type5(URL_MESSAGE))
    tag.memory[80:] = b"\x55" * 32
    tag.read = lambda block, size: None if block + size // 4 > 20 else Type5.read(tag, block, size)
    held = bytes(tag.memory)
    for path in own_dumps(lab, status=FAILED):
        tag.memory[8] ^= 1
        assert skipped(acsctl_json("tag", "restore", path)) == {"unknown": [*range(20, 28)]}
        assert tag.memory == held


@pytest.mark.plain
def test_what_is_no_user_memory_on_a_chip_that_acsctl_does_not_know_is_left_alone(lab, slot):
    source, tag = filled("ultralight-c", 1), put(lab, slot, filled("ultralight-c", 2))
    source.set(42, x("04000000"))
    assert skipped(acsctl_json("tag", "restore", saved(lab, source.memory), "--force")) == {"not-data": [42]}
    assert tag.memory[:160] == source.memory[:160] and max(tag.stored) < 40
    source, tag = Slix2(URL_MESSAGE), put(lab, slot, Slix2())
    source.memory[-4] = 7
    assert skipped(acsctl_json("tag", "restore", saved(lab, source.memory))) == {"not-data": [79]}
    assert tag.message() == URL_MESSAGE


# Lifting the card, other programs, and the page in the docs

def small_classic(**options):
    """Only two of its sectors differ from a blank one's."""
    card = used_classic(5, **options)
    card.memory[8:] = blank_classic(5).memory[8:]
    return card


LIFTED = {"classic": (small_classic(access="87878769"), lambda: small_classic(keys="old", data="old"),
                      "\n".join(key.hex() for key in keys_of(small_classic(keys="old")))),
          "password": (protected("door", OTHER_PASSWORD, 0xC0), lambda: protected("old"), PASSWORD.hex()),
          "type5": (Type5(URL_MESSAGE, blocks=8), lambda: Type5(None, blocks=8), PASSWORD.hex())}


@pytest.mark.plain
@pytest.mark.parametrize("kind", LIFTED)
def test_a_card_that_is_lifted_at_any_command_is_finished_by_the_same_command(lab, slot, kind):
    source, make, keys = LIFTED[kind]
    content = raw(source.memory) if kind == "classic" else source.memory
    words = "tag", "restore", saved(lab, content), "--force", "--key-file", saved(lab, keys.encode(), "keys")
    put(lab, slot, make())
    finished = []
    for step in range(1, commands_to_restore(slot, *words[2:]) + 1):
        card = put(lab, slot, make())
        tear_at(slot, step)
        status = run(ACSCTL, *words).returncode
        del slot.apdu
        assert status == NO_CARD or status == DONE and card.memory == source.memory, step
        if card.memory not in finished:
            finished.append(copy.deepcopy(card.memory))
            put(lab, slot, card)
            acsctl(*words)
            assert card.memory == source.memory and getattr(card, "wrong_passwords", 0) == 0, step


@pytest.mark.plain
def test_another_program_keeps_its_connection_and_its_key(lab, slot):
    card = put(lab, slot, blank_classic(5))
    other, blocks = lab.connect(slot), blank_classic(5).memory
    blocks[4] = b"A" * 16
    assert other.transmit("FF82000006 A1A1A1A1A1A1") == OK
    assert json.loads(acsctl("tag", "restore", saved(lab, raw(blocks)), "--json"))["changes"] == [
        {"block": 4, "from": bytes(16).hex(" "), "to": blocks[4].hex(" ")}]
    assert other.transmit("FFCA000000") == card.uid + OK and slot.firmware.keys[0] == x("A1A1A1A1A1A1")


@pytest.mark.plain
def test_the_examples_in_the_docs(lab, slot):
    examples = re.findall(r"(?:^    \S.*\n)+", (ROOT / "docs/dumps.md").read_text(), re.M)
    backup, onto_another, key_file = (re.sub(r"^    ", "", example, flags=re.M) for example in examples)
    options = {"cwd": lab.directory, "env": {**os.environ, "PATH": f"{ACSCTL.parent}:{os.environ['PATH']}"}}
    source = put(lab, slot, NdefClassic(URL_MESSAGE, key_a=x("A0B1C2D3E4F5"), key_b=x("0F1E2D3C4B5A")))
    saved(lab, key_file.encode(), "keys.txt")
    assert run("sh", "-ec", backup, **options).returncode == 0
    card = put(lab, slot, blank_classic())
    assert run("sh", "-ec", onto_another, **options).returncode == 0
    assert card.memory[1:] == source.memory[1:]
