"""Which keys open a Classic, in which files they come, and what finding them costs."""

import pytest
from dumps import FORMATS, blank_classic, keys_of, raw, used_classic
from helpers import x
from tags import URL_MESSAGE, before_each_command, filling, put, text_message, texts
from tool import BAD_INPUT, REFUSED, acsctl, acsctl_json

from sim.nfc_tags import NdefClassic, Ntag21x
from sim.storage import storage_atr


def as_list(keys):
    return "".join(key.hex() + "\n" for key in keys).encode()


def authentications_to_dump(lab, slot, card, key_file):
    sent, path = [], lab.directory / "keys"
    path.write_bytes(key_file)
    put(lab, slot, card)
    before_each_command(slot, sent.append)
    assert x(" ".join(acsctl_json("tag", "dump", "--key-file", path)["blocks"])) == raw(card.memory)
    return sum(command[:2] == x("FF86") for command in sent)


def test_keys_in_the_order_of_their_sectors_need_few_authentications(lab):
    slot, card = lab.plug("walletmate2").picc, used_classic()
    keys = keys_of(card)
    in_pairs = [key for pair in zip(keys[:16], keys[16:]) for key in pair]
    for key_file in (as_list(keys), as_list(in_pairs), b"".join(keys), *(save(card.memory) for save in FORMATS)):
        assert authentications_to_dump(lab, slot, card, key_file) <= 40


@pytest.mark.plain
def test_a_key_that_is_listed_twice_keeps_the_others_in_their_places(lab):
    slot, card = lab.plug("acm1252u").picc, used_classic()
    card.memory[7] = card.memory[11] = card.memory[3]
    assert authentications_to_dump(lab, slot, card, as_list(keys_of(card))) <= 40


@pytest.mark.plain
def test_keys_in_any_order_open_the_card(lab):
    card = used_classic(5)
    authentications_to_dump(lab, lab.plug("amr220").picc, card, as_list(sorted(keys_of(card))))


@pytest.mark.plain
def test_a_proxmarks_keys_are_told_from_a_list_of_the_same_size(lab):
    slot = lab.plug("acr1555u").picc
    for sectors in (5, 32, 40):
        card = used_classic(sectors)
        authentications_to_dump(lab, slot, card, b"".join(keys_of(card)))
    card = blank_classic(5)
    for key in (b"#d\xF6r\n\n", b"A\nB\r\0\0", b"secret", x("FFFE00010203")):
        card.memory[3::4] = [key + x("78778869") + key] * 5
        authentications_to_dump(lab, slot, card, key * 10)
        authentications_to_dump(lab, slot, card, (b"# T\xFCr\n" + as_list([key])).ljust(60))
    assert "standard input:1: expected one key" in acsctl("tag", "dump", "--key-file", "-", status=BAD_INPUT,
                                                          input="a door's keys\n".ljust(60))


@pytest.mark.plain
def test_a_dump_gives_an_ntags_password(lab):
    slot, path = lab.plug("walletmate2").picc, lab.directory / "dump"
    put(lab, slot, Ntag21x(text_message("a")).protect(x("C4A0917E"), reads_too=True))
    acsctl("tag", "dump", path, status=REFUSED)
    assert "holds no key" in acsctl("tag", "read", "--key-file", path, status=BAD_INPUT)
    acsctl("tag", "dump", path, "--force", "--key", "C4A0917E")
    assert texts("--key-file", path) == ["a"]


@pytest.mark.plain
def test_the_public_ndef_key_is_tried_as_key_b(lab):
    """libfreefare's mifare-classic-write-ndef makes that key the key B of each sector, and of the directory."""
    put(lab, lab.plug("walletmate2").picc, NdefClassic(URL_MESSAGE, sectors=range(1, 4), key_b=x("D3F7D3F7D3F7")))
    assert acsctl_json("tag", "dump")["unknown_keys"] == []


@pytest.mark.plain
def test_a_card_that_works_as_a_classic_is_one_of_its_size(lab):
    """The manuals' names for a MIFARE Plus in level 1, and for the SAK 88 of Infineon's card."""
    slot = lab.plug("acm1252u").picc
    for name, blocks, size in (("0036 00000000 5D", 128, 1400), ("0037 00000000 5C", 256, 3000),
                               ("FF88 00000000 1C", 64, 700)):
        card = NdefClassic(None, large=True, sectors=[n for n in range(1, min(blocks // 4, 40)) if n != 16])
        card.atr, card.memory = storage_atr("03" + name), card.memory[:blocks]
        put(lab, slot, card)
        acsctl("tag", "write", "text", filling(size), "--force")
        assert card.message() == text_message(filling(size)) and texts() == [filling(size)]
        assert len(acsctl_json("tag", "dump")["blocks"]) == blocks
