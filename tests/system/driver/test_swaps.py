"""
The driver powers a card up by itself to set a protocol, and cannot tell pcscd of a new ATR then.
Whenever the card is swapped meanwhile, a program must talk to the card whose ATR it has been given.
"""

import contextlib
import itertools

import pytest
from helpers import OK, x
from smartcard import scard

from sim import cards, ccid
from sim.client import PcscError, eventually
from sim.habits import wrap
from sim.readers import Reader

WHO_ARE_YOU = "801D000000"
# Before which of the next resets a further card takes the place of the last.
SWAPS = [swaps for count in (1, 2, 3) for swaps in itertools.combinations(range(3), count) if 0 in swaps]


def named_cards(make):
    for number in itertools.count():
        yield make(historical=b"#%d" % number, name=b"#%d" % number)


def swap_before_resets(slot, supply, swaps):
    resets = itertools.count()

    def power_on(real, voltage):
        if next(resets) in swaps:
            slot.insert(next(supply), announce=False)
        return real(voltage)

    wrap(slot, "power_on", power_on)


def assert_atr_is_true(connection):
    name = connection.atr()[-3:-1]
    assert connection.transmit(x(WHO_ARE_YOU)) == name + OK
    return connection


@pytest.mark.parametrize("swaps", SWAPS, ids=lambda swaps: "+".join(map(str, swaps)))
@pytest.mark.parametrize("cause", ["a reconnect", "failed parameters"])
@pytest.mark.parametrize("model, position", [("acr1555u", 0), ("acr1555u", 1), ("amr220", 1)],
                         ids=["antenna", "socket", "contact"])
def test_no_run_of_swaps_leaves_a_program_with_another_cards_atr(lab, model, position, cause, swaps):
    reader, supply = Reader(model), named_cards(cards.contact_card if position else cards.TypeA)
    slot = reader.slots[position]
    slot.insert(next(supply))
    lab.start(reader)
    lab.client.await_state(slot.name, "present")
    if cause == "a reconnect":
        assert_atr_is_true(lab.connect(slot)).close(unpower=True)
    else:
        slot.engine.inject(lambda exchange: (slot.power_off(), exchange.answer()), on=ccid.SET_PARAMETERS)
    connection = lab.direct(slot)
    swap_before_resets(slot, supply, swaps)
    for _ in range(3):
        with contextlib.suppress(PcscError):
            connection.reconnect(scard.SCARD_LEAVE_CARD)
            assert_atr_is_true(connection)
    eventually(lambda: assert_atr_is_true(lab.connect_now(slot)))
    assert slot.card.name != b"#0"
