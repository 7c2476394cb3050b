"""The tests of Classics are worth only as much as the simulated card is strict. See NXP's MF1S50yyX, 8.6 and 8.7."""

import pytest
from helpers import x

from sim import access_bits
from sim.storage import Classic, value_block

pytestmark = pytest.mark.plain
A, B = x("A1A1A1A1A1A1"), x("B2B2B2B2B2B2")


def opened(access, role, card=None):
    card = card or Classic()
    card.memory[7] = A + x(access) + b"\x69" + B
    assert card.authenticate(4, *{"A": (0x60, A), "B": (0x61, B)}[role]) == b""
    return card


def test_access_bits_are_coded_as_in_nxps_documents():
    for access, conditions in (("FF0780", "000 000 000 001"), ("787788", "100 100 100 011"),
                               ("7F0788", "000 000 000 011"), ("078F0F", "010 010 010 110")):
        assert access_bits.decode(x(access)) == conditions.split()
    assert access_bits.decode(bytes(3)) is None


def test_a_key_b_that_can_be_read_opens_nothing():
    assert opened("FF0780", "A").read(7, 16) == bytes(6) + x("FF078069") + B
    assert opened("FF0780", "B").read(4, 16) is None
    assert opened("787788", "B").read(7, 16) == bytes(6) + x("78778869") + bytes(6)


def test_a_refusal_ends_the_authentication():
    card = opened("787788", "A")
    assert card.read(4, 48) == bytes(48)
    assert card.write(4, bytes(16)) is None and card.read(4, 16) is None


def test_a_trailer_takes_only_the_parts_that_the_key_may_write():
    card = opened("878787", "B")
    card.write(7, x("010101010101 78778800 020202020202"))
    assert card.memory[7] == A + x("78778800") + B


def test_invalid_access_bits_block_the_sector_for_good():
    card = opened("FF0780", "A")
    assert card.write(7, A + x("FF078169") + B) == b""
    assert card.write(7, A + x("FF078069") + B) is None
    card.power_on(0)
    assert card.authenticate(4, 0x60, A) is None and card.authenticate(8, 0x60, b"\xFF" * 6) == b""


def test_a_purse_is_debited_with_key_a_and_credited_only_with_key_b():
    card = Classic()
    card.memory[4] = x("87D61200 7829EDFF 87D61200 11EE11EE")  # The data sheet's example: 1234567 at address 17.
    assert opened("08778F", "A", card).transfer("increment", 4, 4, 5) is None
    assert opened("08778F", "A", card).transfer("decrement", 4, 4, 7) == b""
    assert opened("08778F", "B", card).transfer("increment", 4, 5, 40) == b""
    assert card.memory[4:6] == [value_block(1234560, 17), value_block(1234600, 17)]
    assert card.transfer("restore", 6, 5) is None and card.stored == [4, 5]
