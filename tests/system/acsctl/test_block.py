"""acsctl block: each kind of card on each model, and what must not be written."""

import json

import pytest
from dumps import blank_classic, keys_of, noise, used_classic
from helpers import OK, x
from links import on_bluetooth, on_serial
from tags import before_each_command, put, tear_at
from tool import BAD_INPUT, BAD_TAG, FAILED, NO_CARD, NO_READER, NOT_ON_MODEL, REFUSED, acsctl, acsctl_json, attempt, \
    hold_exclusively

from sim import access_bits, cards, storage
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.felica import FelicaLite, FelicaStandard
from sim.nfc_tags import Ntag21x, Slix2, Type2, Type3, Type5
from sim.slots import MUTE, Failure
from sim.topaz import Topaz
from sim.ultralight_c import UltralightC, halves_reversed

DATA, KEY_A, KEY_B, KEY_3DES = "00112233445566778899AABBCCDDEEFF", "A1A2A3A4A5A6", "B1B2B3B4B5B6", b"0123456789abcdef"
FACTORY_TRAILER = "FFFFFFFFFFFF FF078069 FFFFFFFFFFFF"


def read(*words):
    return b"".join(x(row["data"]) for row in acsctl_json("block", "read", *words)["blocks"])


def meaning(block, *words):
    return acsctl_json("block", "read", str(block), *words)["blocks"][0]["meaning"]


def refused(card, status, *words):
    error = acsctl("block", "write", *words, status=status)
    assert card.stored == []
    return error


def with_topaz(reader):
    """The newer models do not look for one by default."""
    acsctl("set", "card-types=iso14443a,felica,iso15693,topaz,sri")
    return reader


def memory_of(card):
    if isinstance(card, FelicaStandard):
        return b"".join(card.service(0xFE00, 0x1A89))
    return b"".join(card.memory) if isinstance(card.memory, list) else bytes(card.memory)


# Each with the size of its blocks, the first of two to write, and the options.
EVERYWHERE = [(blank_classic, 16, 5, ()), (Type2, 4, 14, ()), (lambda: Ntag21x(number=216), 4, 200, ()),
              (UltralightC, 4, 38, ()), (FelicaStandard, 16, 2, ("--service", "1A89"))]
ON_NEWER_MODELS = [(Type5, 4, 26, ()), (lambda: Topaz(large=True), 8, 62, ()),
                   (lambda: UltralightC(KEY_3DES, 10, True), 4, 9, ("--key", KEY_3DES.hex()))]


def write_and_read_each(lab, slot, kinds):
    for make, size, first, options in kinds:
        card = put(lab, slot, make())
        before, data = memory_of(card), noise(2 * size, first)
        assert acsctl("block", "write", str(first), data.hex(), *options).endswith(f"s {first}-{first + 1}\n")
        assert memory_of(card) == before[:first * size] + data + before[(first + 2) * size:]
        assert read(f"{first - 1}-{first + 1}", *options) == memory_of(card)[(first - 1) * size:(first + 2) * size]


@pytest.mark.parametrize("model", ["walletmate2", "acr1555u"])
def test_every_kind_on_the_newer_models(lab, model):
    reader = with_topaz(lab.plug(model))
    reader.firmware.skips_trailers = True
    write_and_read_each(lab, reader.picc, EVERYWHERE + ON_NEWER_MODELS)
    assert reader.firmware.keys == [b"\xFF" * 6] * 2 and not reader.picc.card.is_open


@pytest.mark.parametrize("model, name", [("amr220", "AMR220"), ("acm1252u", "1252")])
def test_the_older_models_do_what_they_can_and_are_named_for_the_rest(lab, model, name):
    reader = lab.plug(model)
    reader.firmware.polls_for = lambda card: True
    write_and_read_each(lab, reader.picc, EVERYWHERE)
    for make, size, first, options in ON_NEWER_MODELS:
        card = put(lab, reader.picc, make())
        assert name in refused(card, NOT_ON_MODEL, str(first + 1), "00" * size, *options)
        assert name in acsctl("block", "read", str(first + 1), *options, status=NOT_ON_MODEL)
    assert not reader.firmware.in_session


@pytest.mark.plain
@pytest.mark.parametrize("attach, kinds", [
    (lambda lab: with_topaz(on_serial(lab)), EVERYWHERE + ON_NEWER_MODELS),
    (lambda lab: with_topaz(on_bluetooth(lab, BleAcr1555())), EVERYWHERE[:1] + ON_NEWER_MODELS),
    (lambda lab: on_bluetooth(lab, BleAmr220(mtu=247)), EVERYWHERE[::2])],
    ids=["serial", "acr1555u-bluetooth", "amr220-bluetooth"])
def test_blocks_over_each_other_link(lab, attach, kinds):
    write_and_read_each(lab, attach(lab).picc, kinds)


def test_reading_explains_values_and_access_bits_and_names_gaps(lab):
    card = put(lab, lab.plug("walletmate2").picc, blank_classic(40))
    card.memory[4:6] = b"Room 101\x1b[2J\0\xff\n~", x("87D61200 7829EDFF 87D61200 11EE11EE")
    card.memory[11] = x(KEY_A) + x("78778800") + x(KEY_B)
    card.memory[143] = b"\xFF" * 6 + access_bits.encode("110", "011", "111", "100") + b"\0" + x(KEY_B)
    assert acsctl("block", "read", "5", "0x04,5").splitlines() == [
        "   4  52 6F 6F 6D 20 31 30 31 1B 5B 32 4A 00 FF 0A 7E  Room 101.[2J...~",
        "   5  87 D6 12 00 78 29 ED FF 87 D6 12 00 11 EE 11 EE  ....x)..........",
        "      A value block that holds 1234567, with address 17."]
    assert meaning(143) == [
        "The trailer of sector 32. Both keys read as zeros.",
        "Blocks 128-132: either key may read, subtract; key B may write, add.",
        "Blocks 133-137: key B may read, write; no key may add, subtract.",
        "Blocks 138-142: no key may read, write, add, subtract.",
        "Trailer: either key may read the access bits; key B may change the keys; "
        "no key may change the access bits, read key B."]
    assert meaning(0) == ["It holds the UID."] and meaning(3)[1].startswith("Blocks 1-2: key A may read, write")
    result = attempt("block", "read", "5", "8", "12", "--json", status=REFUSED)
    told = json.loads(result.stdout)
    assert [(row["block"], row["value"], bool(row["data"])) for row in told["blocks"]] == [
        (5, 1234567, True), (8, None, False), (12, None, True)]
    assert "sector 2" in result.stderr and not told["complete"] and told["block_size"] == 16
    assert attempt("block", "read", "6", "8", status=REFUSED).stdout.splitlines()[1] == "   8  not read"
    assert read("8", "--key", KEY_A) == bytes(16)
    assert attempt("block", "read", "010", "--key", KEY_A).stdout.startswith("  10  ")
    assert attempt("block", "read", "6", "--count", "2", "--timeout", "0.2", status=NO_CARD).stdout.startswith(
        "MIFARE Classic 4K 0B 1A 2C 3D\n   6  00 ")


def test_bad_arguments_and_cards_without_such_blocks(lab):
    slot = with_topaz(lab.plug("walletmate2")).picc
    card = put(lab, slot, blank_classic())
    for words, cause in (("read 9-4", "rising ranges"), ("read 4-", "rising ranges"), ("read 4x", '"4x"'),
                         ("read 2048", "0 to 2047"), ("read 1-" + "9" * 30, "0 to 2047"), ("read 4,,5", "ranges"),
                         ("read 60-64", "ends with block 63"), ("write 4-5 00", "a block is a number"),
                         ("write 4 001", "not hex"), ("write 4 ,", "no data"), ("write 4 " + "00" * 40000, "more than"),
                         (f"write 4 {DATA} 00", "17 bytes, but each block of this MIFARE Classic 1K has 16"),
                         (f"write 63 {DATA} {DATA} -f", "no block 64"), ("read 4 --service 000B", "is for a FeliCa"),
                         ("read 4 --service B", "four hex digits"), ("read 4 --system 0003", "needs --service")):
        assert cause in acsctl("block", *words.split(), status=BAD_INPUT), words
    assert card.stored == []
    for card, last in ((Type2(), 15), (Ntag21x(), 44), (Type5(), 27), (Topaz(), 14),
                       (Type5(blocks=256), 255), (Type5(blocks=512), 511)):
        put(lab, slot, card)
        assert acsctl("block", "read", str(last + 1), status=BAD_INPUT).endswith(f" {last}\n")
        assert read(str(last))
    for card, cause in ((cards.Desfire(), "acsctl apdu"), (storage.Sri(), "SRI")):
        put(lab, slot, card)
        assert cause in acsctl("block", "read", "4", status=BAD_TAG)


def test_the_acr1555u_is_named_for_blocks_past_its_reach(lab):
    put(lab, lab.plug("acr1555u").picc, Type5(blocks=512))
    error = acsctl("block", "read", "256", status=NOT_ON_MODEL)
    assert "1555" in error and "blocks 0 to 255" in error and read("255") == bytes(4)


def test_a_trailer_needs_force_and_invalid_bits_and_block_0_are_never_written(lab):
    reader = lab.plug("walletmate2")
    reader.firmware.skips_trailers = True
    card = put(lab, reader.picc, blank_classic())
    trailer = KEY_A + "78778869" + KEY_B
    assert "block 7 holds the keys and the access bits of its sector; add --force" in \
        refused(card, REFUSED, "6", DATA, trailer)
    for force in ((), ("--force",), ("--force", "--dry-run")):
        assert "never writes" in refused(card, REFUSED, "0", DATA, DATA, *force)
        assert "FF 07 81 are invalid" in refused(card, REFUSED, "6", DATA, KEY_A, "FF078169", KEY_B, *force)
    foretold = refused(card, 0, "6", DATA, trailer, "--force", "--dry-run")
    assert "would write blocks 6-7" in foretold and "(key A) FF 07 80 69 (key B) -> (key A) 78 77 88 69" in foretold
    assert "Blocks 4-6: either key may read; key B may write" in foretold and "A1" not in foretold
    told = acsctl_json("block", "write", "6", DATA, trailer, DATA, "--force")
    assert card.memory[6:9] == [x(DATA), x(trailer), x(DATA)] and not told["dry_run"]
    assert told["changes"][0] == {"block": 6, "from": bytes(16).hex(" "), "to": x(DATA).hex(" ").upper(), "meaning": []}
    card.stored.clear()
    assert "key B" in refused(card, REFUSED, "3", FACTORY_TRAILER, DATA, "--force", "--key", KEY_A)
    acsctl("block", "write", "7", KEY_A + access_bits.encode("000", "010", "000", "100").hex() + "00" + KEY_B,
           "--force", "--key", KEY_B)
    card.stored.clear()
    assert "read-only" in refused(card, REFUSED, "4", DATA, DATA, "--key", KEY_B)
    assert "can never be changed" in refused(card, REFUSED, "7", FACTORY_TRAILER, "--force", "--key", KEY_B)


def test_a_type_2_tags_locks_configuration_and_password_need_force(lab):
    slot = lab.plug("acm1252u").picc
    tag = put(lab, slot, Ntag21x())
    for page, governs in ((2, "lock bits"), (3, "set only once"), (40, "lock bits"), (41, "configuration"),
                          (43, "password")):
        assert governs in refused(tag, REFUSED, str(page), "00000000") and governs in meaning(page)[0]
    assert "page 40 holds" in refused(tag, REFUSED, "39", "01020304", "00000000")
    assert "never writes" in refused(tag, REFUSED, "1", "00000000", "--force")
    assert "stays set" in refused(tag, REFUSED, "3", "0110120F", "--force")
    result = attempt("block", "write", "43", "CAFEF00D", "--force", "--json")
    assert "cannot be read back" in result.stderr and "CA" not in result.stdout and tag.memory[172:176] == x("CAFEF00D")
    acsctl("block", "write", "2", "00002000", "--force")
    acsctl("block", "write", "41", "04000008", "--force")
    tag.stored.clear()
    assert "page 5 of the tag is locked" in refused(tag, REFUSED, "4", "01020304", "05060708")
    assert "--key" in refused(tag, REFUSED, "8", "01020304")
    acsctl("block", "write", "8", "01020304", "--key", "CAFEF00D")
    assert tag.page(8) == x("01020304") and not tag.authenticated and tag.failures == 0


def test_an_iso_15693_tags_counter_needs_force_and_a_locked_block_stops_the_whole_write(lab):
    tag = put(lab, lab.plug("acr1555u").picc, Slix2())
    tag.locked.add(5)
    assert "block 79 holds a counter" in refused(tag, REFUSED, "78", "00" * 8)
    assert "block 5 of the tag is locked" in refused(tag, REFUSED, "4", "00" * 8, "--force")


def test_an_ultralight_c_takes_its_key_in_either_order(lab):
    reader = lab.plug("acr1555u")
    tag = put(lab, reader.picc, UltralightC(KEY_3DES, protected_from=10, reads_too=True))
    tag.memory[40:44] = b"door"
    result = attempt("block", "read", "8-11", "--json", status=REFUSED)
    assert [bool(row["data"]) for row in json.loads(result.stdout)["blocks"]] == [True, True, False, False]
    assert "key of 16 bytes" in result.stderr
    assert "refused the key" in refused(tag, REFUSED, "9", "00" * 8, "--key", "00" * 16)
    assert read("10", "--key", halves_reversed(KEY_3DES).hex()) == b"door"
    assert acsctl("block", "read", "10", "--key-file", "-", input=KEY_3DES.hex() + "\n").endswith("door\n")
    assert "only a key of 16 bytes" in attempt("block", "write", "9", "01020304", "--key", KEY_A).stderr
    assert "only `acsctl block`" in attempt("tag", "info", "--key", KEY_3DES.hex()).stderr
    assert reader.firmware.keys == [b"\xFF" * 6] * 2 and not tag.is_open


def test_an_ultralight_c_is_given_a_key_and_locks_only_by_force(lab):
    tag = put(lab, lab.plug("walletmate2").picc, UltralightC())
    for page, governs in ((2, "lock bits"), (3, "only once"), (40, "lock bits"), (42, "configuration"),
                          (47, "password")):
        assert governs in refused(tag, REFUSED, str(page), "00000000")
    assert "counter" in refused(tag, REFUSED, "41", "01000000", "--force")
    assert "no tag gives away" in acsctl("block", "read", "44", status=REFUSED)
    acsctl("block", "write", "2", "00001000", "--force")
    acsctl("block", "write", "40", "20400000", "--force")
    # The factory's key opens it once AUTH0 is set.
    acsctl("block", "write", "42", "14000000", "--force")
    acsctl("block", "write", "44", KEY_3DES.hex(), "--force")
    assert tag.memory[168:] == x("14000000 01000000") + KEY_3DES
    tag.stored.clear()
    assert "protected" in refused(tag, REFUSED, "19", "00" * 8)
    for page in (4, 28, 43):
        assert "locked for good" in refused(tag, REFUSED, str(page), "00000000", "--force", "--key", KEY_3DES.hex())
    acsctl("block", "write", "27", "01020304", "--key", KEY_3DES.hex())
    assert tag.stored == [27]


def test_a_topazs_lock_bits_are_heeded_and_written_without_erasing(lab):
    tag = put(lab, with_topaz(lab.plug("walletmate2")).picc, Topaz(large=True))
    assert acsctl_json("block", "read", "0").items() >= {"type": "1", "name": "Topaz", "block_size": 8}.items()
    assert "never writes" in refused(tag, REFUSED, "0", "00" * 8, "--force")
    assert "block 13 of the tag is locked" in refused(tag, REFUSED, "12", DATA, "--force")
    assert "lock bits" in refused(tag, REFUSED, "14", "05E0 000000000000")
    assert "stays set" in refused(tag, REFUSED, "14", "0400 000000000000", "--force")
    acsctl("block", "write", "14", "05E0 000000000000", "0000 02 0000000000", "--force")
    tag.stored.clear()
    for first, locked in ((1, 2), (16, 17)):
        assert f"block {locked} of the tag is locked" in refused(tag, REFUSED, str(first), DATA)


def test_a_felicas_service_is_found_in_any_system_and_only_plain_ones_are_written(lab):
    slot = lab.plug("amr220").picc
    card = put(lab, slot, FelicaStandard())
    card.service(0x0003, 0x090F)[19] = x(DATA)
    assert read("19", "--service", "090F") == read("19", "--service", "0x090f", "--system", "0003") == x(DATA)
    for words, status, cause in (("0", BAD_INPUT, "--service"), ("0 --service 090C", REFUSED, "needs a FeliCa key"),
                                 ("0 --service 100B", BAD_TAG, "no service 100B"),
                                 ("0 --service 090F --system FE00", BAD_TAG, "in that system"),
                                 ("20 --service 090F", FAILED, "refused to give block 20")):
        assert cause in acsctl("block", "read", *words.split(), status=status), words
    assert "would be 1A89" in refused(card, REFUSED, "0", DATA, "--service", "1A8B")
    assert "block 4" in refused(card, FAILED, "3", DATA, DATA, "--service", "1A89")
    card = put(lab, slot, Type3())
    assert read("0", "--service", "000B") == card.memory[:16]
    card = put(lab, slot, FelicaLite())
    assert "counter" in refused(card, REFUSED, "13", DATA, DATA, "--service", "0009")
    assert "configuration" in refused(card, REFUSED, "0x88", DATA, "--service", "0009")
    acsctl("block", "write", "0x88", DATA, "--service", "0009", "--force")
    assert card.stored == [0x88]


def test_a_felica_that_does_not_name_its_systems_may_be_a_lite(lab):
    slot = lab.plug("amr220").picc
    card = put(lab, slot, FelicaLite())
    answer = card.felica
    card.felica = lambda frame: answer(frame[:2] + x("1234") + frame[4:] if frame[1] == 0 else frame)  # No poll fits.
    assert "may be lock bits or keys" in refused(card, REFUSED, "0x88", DATA, "--service", "0009")
    card = put(lab, slot, FelicaStandard({0x0003: {0x1009: 20}}))
    acsctl("block", "write", "19", DATA, "--service", "1009")
    assert card.stored == [19]


def test_a_write_that_does_not_read_back_or_whose_reply_is_lost_says_how_far_it_came(lab):
    slot = lab.plug("walletmate2").picc
    tag = put(lab, slot, Type5())
    tag.write = lambda block, data: b"" if block == 6 else Type5.write(tag, block, data)
    error = acsctl("block", "write", "4", DATA, status=FAILED)
    assert "did not keep" in error and "wrote blocks 4-5; block 6 may or may not" in error and tag.stored == [4, 5]
    card = put(lab, slot, blank_classic())

    def lose_reply(command):
        if card.stored:
            raise Failure(MUTE)
    before_each_command(slot, lose_reply)
    result = attempt("block", "write", "4", DATA, DATA, status=FAILED)
    assert "block 4 may or may not" in result.stderr and card.stored == [4]


@pytest.mark.parametrize("make, size, first, options", [
    (lambda: used_classic(access="7F078869"), 16, 5, ("--key", keys_of(used_classic())[1].hex())),
    (lambda: UltralightC(KEY_3DES, 10), 4, 9, ("--key", halves_reversed(KEY_3DES).hex())),
    (FelicaStandard, 16, 2, ("--service", "1A89"))], ids=["classic", "ultralight-c", "felica"])
def test_a_card_that_is_lifted_at_any_step_of_a_write_is_never_called_written(lab, make, size, first, options):
    reader = lab.plug("walletmate2")
    slot, data = reader.picc, noise(2 * size)
    words = ("block", "write", str(first), data.hex(), *options)
    put(lab, slot, make())
    commands = tear_at(slot, 0)
    acsctl(*words)
    last_read = max(step for step, command in enumerate(commands, 1) if command[1] in (0xB0, 0x00))
    for step in range(1, last_read + 1):
        card = put(lab, slot, make())
        tear_at(slot, step)
        error = acsctl(*words, status=NO_CARD)
        assert "may or may not" in error or not card.stored, step
        assert "wrote" not in error or memory_of(card)[first * size:].startswith(data[:size]), step
        assert reader.firmware.keys == [b"\xFF" * 6] * 2, step


def test_beside_another_program(lab):
    slot = lab.plug("walletmate2").picc
    tag = Ntag21x()
    other = lab.tap(slot, tag)
    acsctl("block", "write", "4", "01020304")
    assert read("4") == x("01020304") and other.transmit("FFB0000404") == x("01020304") + OK
    other.close()
    lab.take_away(slot)
    tag = Ntag21x()
    hold_exclusively(lab, slot, tag)
    assert "another program" in refused(tag, NO_READER, "4", "01020304")
