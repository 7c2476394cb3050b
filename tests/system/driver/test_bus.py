"""What goes over the bus, held against what libccid and acsccid send."""

import itertools
import time

import pytest
from helpers import GET_UID, assert_echoes, echo, fails_with, x

from sim import cards, ccid, faults, pcscd
from sim.client import T0, T1, eventually
from sim.readers import Reader


def traffic(lab, driver, model, position, protocol):
    """The messages of a card's visit, with each run of GetSlotStatus as one."""
    reader = Reader(model)
    slot = reader.slots[position]
    card = cards.TypeA() if position == 0 else cards.Card(x("3BD096FF80B1FE451F8323"), protocols=(0, 1), rate=0x96,
                                                          ifsc=254)
    slot.insert(card if slot in reader.sams else None)
    lab.start(reader, drivers=[driver])
    connection = lab.connect(slot, protocols=protocol) if slot.card else lab.tap(slot, card, protocols=protocol)
    connection.transmit(echo(cards.pattern(1200 if position == 0 else 200)))
    connection.reset(protocol)
    connection.reset(protocol, cold=True)
    for size in range(2, 7):
        connection.transmit(f"80EF00000{size}")
    lab.stop_pcscd()
    messages = [(c.type, c.option, c.level, c.data) for c in slot.engine.log if c.slot == slot.engine.slots.index(slot)]
    lab.bus.unplug_all()
    return [message for message, _ in itertools.groupby(messages)
            if message[0] != ccid.STATUS or slot not in reader.sams]


def without_stray_status(messages):
    """A GetSlotStatus belongs before a change of power. Elsewhere it follows a notification, whose time varies."""
    return [message for message, following in itertools.zip_longest(messages, messages[1:], fillvalue=[None])
            if message[0] != ccid.STATUS or following[0] in (ccid.POWER_ON, ccid.POWER_OFF)]


@pytest.mark.plain
@pytest.mark.parametrize("model, position, protocol", [
    ("walletmate2", 0, T1), ("walletmate2", 0, T0), ("acr1555u", 0, T1), ("acm1252u", 0, T1), ("acm1252u-sam", 0, T1),
    ("acm1252u-sam", 1, T0), ("acm1252u-sam", 1, T1), ("acr1555u", 1, T1), ("amr220", 0, T1), ("amr220", 1, T1),
])
def test_the_driver_sends_what_a_peer_sends(lab, model, position, protocol):
    visits = [traffic(lab, driver, model, position, protocol) for driver in ("ifd-acs", *pcscd.PEERS)]
    ours, *theirs = map(without_stray_status, visits)
    assert len(visits[0]) - len(ours) <= 2  # The reader notifies when it is plugged, and at the tap.
    assert ours == (theirs[1] if ours == theirs[1] else theirs[0])
    assert sum(message[0] == ccid.POWER_ON for message in ours) == 3


def test_the_first_message_has_the_number_zero(lab):
    assert lab.plug("acm1252u").picc.engine.log[0].sequence == 0


@pytest.mark.parametrize("size", [52, 116])
def test_a_closing_empty_packet_is_fetched_and_none_is_waited_for(lab, size):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    assert_echoes(connection, size)
    eventually(lambda: not slot.engine.wire.bulk_in.packets)
    for _ in range(2):
        slot.engine.inject(faults.unterminated)
        assert_echoes(connection, size)
    assert_echoes(connection)
    assert not slot.engine.wire.bulk_in.urbs and lab.pcscd.driver_log() == []


def test_the_acr1252s_sam_takes_what_its_descriptor_allows(lab):
    reader = Reader("acm1252u-sam")
    reader.sams[0].insert(cards.contact_card())
    lab.start(reader)
    connection = lab.connect(reader.sams[0])
    assert_echoes(connection, 278 - 9)
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(bytes(278 - 8)))
    assert lab.logged("279 bytes", "up to 278")


def test_an_idle_reader_with_a_card_gets_nothing(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, cards.TypeA()).transmit(GET_UID)
    before = len(reader.picc.engine.log)
    time.sleep(1)
    assert len(reader.picc.engine.log) == before
