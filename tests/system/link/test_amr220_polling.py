"""Over Bluetooth the AMR220-C1 does not poll, so the driver does."""

import itertools
import time

import pytest
from helpers import CARD_GONE, GET_UID, OK, assert_echoes, echo, fails_with
from links import on_bluetooth

from sim import cards, storage
from sim.ble_readers import BleAmr220
from sim.client import eventually

either_firmware = pytest.mark.parametrize("from_memory", [False, True])
PCD_POWER_ON = 0x80


def started(lab, from_memory=True, **options):
    reader = BleAmr220()
    reader.uid_from_memory = from_memory
    return on_bluetooth(lab, reader, **options)


def await_commands(reader, count):
    seen = len(reader.log)
    eventually(lambda: len(reader.log) >= seen + count)


@either_firmware
def test_a_removal_and_a_swap_show_while_a_program_that_read_the_uid_holds_the_card(lab, from_memory):
    reader = started(lab, from_memory)
    connection = lab.tap(reader.picc, storage.Classic())
    time.sleep(1.5)
    assert connection.transmit(GET_UID) == reader.picc.card.uid + OK and lab.client.events(reader.picc.name) == 1
    reader.picc.insert(cards.TypeA())
    eventually(lambda: lab.client.atr(reader.picc.name) == reader.picc.card.atr)
    with fails_with(*CARD_GONE):
        connection.transmit(GET_UID)
    lab.connect(reader.picc).transmit(GET_UID)
    lab.take_away(reader.picc)


@either_firmware
def test_a_card_with_a_session_is_never_activated_again_and_its_next_command_tells(lab, from_memory):
    reader = started(lab, from_memory)
    card = cards.TypeA()
    connection = lab.tap(reader.picc, card)
    assert_echoes(connection)
    activations = len(card.voltages_tried)
    await_commands(reader, 8)
    assert len(card.voltages_tried) == activations
    reader.picc.remove()
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"x"))
    lab.client.await_state(reader.picc.name, "empty")


@pytest.mark.slow
def test_a_used_cards_removal_shows_once_pcscd_has_switched_it_off(lab):
    reader = started(lab)
    connection = lab.tap(reader.picc, cards.TypeA())
    assert_echoes(connection)
    connection.close()
    reader.picc.remove()
    lab.client.await_state(reader.picc.name, "empty", 20)


@pytest.mark.slow
@pytest.mark.parametrize("unpower", [False, True], ids=["left powered", "switched off"])
def test_a_card_that_takes_the_place_of_a_used_one_is_a_removal_and_a_tap(lab, unpower):
    reader, successor = started(lab), cards.TypeA()
    successor.uid = bytes(reversed(successor.uid))
    connection = lab.tap(reader.picc, cards.TypeA())
    assert_echoes(connection)
    connection.close(unpower=unpower)
    reader.picc.insert(successor)
    eventually(lambda: lab.client.events(reader.picc.name) == 3, 20)
    assert lab.connect(reader.picc).transmit(GET_UID) == successor.uid + OK


def test_a_phone_with_a_random_uid_is_not_taken_for_a_stream_of_cards(lab):
    reader, phone, numbers = started(lab), cards.TypeA(), itertools.count()
    phone.power_on = lambda voltage: setattr(phone, "uid", b"\x08" + next(numbers).to_bytes(3)) or True
    connection = lab.tap(reader.picc, phone)
    uid = connection.transmit(GET_UID)
    await_commands(reader, 8)
    assert connection.transmit(GET_UID) == uid and lab.client.events(reader.picc.name) == 1
    connection.close(unpower=True)
    await_commands(reader, 16)
    assert lab.client.events(reader.picc.name) == 1


def test_polling_and_card_types_are_heeded_and_survive_a_restart_of_pcscd(lab):
    reader = started(lab)
    slot = reader.picc
    lab.direct(slot).escape("E0000020 01 02")  # Type B only.
    slot.insert(cards.TypeA())
    await_commands(reader, 4)
    assert lab.client.state(slot.name) == "empty"
    lab.tap(slot, cards.TypeB()).close()
    lab.take_away(slot)
    lab.direct(slot).escape("E0000023 01 8A")  # Polling off.
    lab.restart_pcscd(orderly=True)
    reader.log.clear()
    slot.insert(cards.TypeB())
    await_commands(reader, 2)  # Those for the contact slot go on.
    assert PCD_POWER_ON not in dict(reader.log) and lab.client.state(slot.name) == "empty"
    lab.direct(slot).escape("E0000023 01 0B")  # On, without RATS.
    lab.client.await_state(slot.name, "present")
    assert dict(reader.log)[PCD_POWER_ON][0] == 0x02


@pytest.mark.slow
@pytest.mark.parametrize("config, polling, most", [("", 0x8B, 27), ("", 0xBB, 9), ("amr220_poll_ms = 5000", 0x8B, 4)])
def test_the_rate_of_polls_follows_the_settings(lab, config, polling, most):
    reader = BleAmr220()
    reader.firmware.registers[0x23] = bytes([polling])
    on_bluetooth(lab, reader, config=config)
    reader.log.clear()
    began = time.monotonic()
    time.sleep(5)
    assert len(reader.log) * 5 / (time.monotonic() - began) <= most
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
