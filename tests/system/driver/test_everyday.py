"""Ordinary situations that libccid and acsccid handle. Where both do, they take the test too."""

import contextlib
import time

import pytest
from helpers import (CARD_GONE, GET_UID, OK, assert_echoes, await_power_down, echo, every_driver, fails_with,
                     reconnect, x)
from smartcard import scard

from sim import cards, ccid, faults, storage
from sim.client import T0, T1, PcscError, eventually
from sim.loop import on_loop
from sim.readers import Reader

DIRECT = scard.SCARD_SHARE_DIRECT


def keeps_working(connection, seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        assert_echoes(connection)
        time.sleep(0.005)


def with_history(history, interval_ms=10, eager=False):
    """A reader on which a card came (+) and went (-) while no host was listening."""
    reader = Reader("acm1252u")
    reader.picc.engine.wire.interrupt.interval_ms = interval_ms
    reader.picc.engine.latency = 0.001
    reader.picc.reports_new_cards_active = eager
    reader.picc.insert(cards.TypeA() if history[0] == "-" else None, announce=False)
    for change in history:
        reader.picc.insert(cards.TypeA() if change == "+" else None)
    return reader


@pytest.mark.parametrize("history", ["+", "+-+", "-+"])
@pytest.mark.parametrize("interval_ms, eager", [(1, False), (32, False), (255, False), (32, True)])
def test_old_notifications_do_not_spoil_the_first_call(lab, history, interval_ms, eager):
    reader = with_history(history, interval_ms, eager)
    lab.start(reader)
    keeps_working(lab.connect_now(reader.picc), 0.2 + 2 * interval_ms / 1000)
    assert lab.client.events(reader.picc.name) == 0


@pytest.mark.parametrize("interval_ms", [32, 255])
@pytest.mark.parametrize("cold", [False, True])
def test_old_notifications_do_not_spoil_an_immediate_reset(lab, interval_ms, cold):
    reader = with_history("-+", interval_ms)
    lab.start(reader)
    connection = lab.connect_now(reader.picc)
    connection.reset(cold=cold)
    keeps_working(connection, 0.2 + 2 * interval_ms / 1000)


def test_old_notifications_do_not_cut_a_long_first_command_short(lab):
    reader = with_history("-+", 100)
    reader.picc.engine.inject(faults.slow(1.5))
    lab.start(reader)
    assert_echoes(lab.connect_now(reader.picc))


def test_an_old_notification_about_the_antenna_does_not_delay_the_contact_card(lab):
    reader = Reader("amr220")
    reader.contact.insert(cards.contact_card(), announce=False)
    # The first two questions are the driver's probe of the reader, and the third is about the antenna.
    reader.engines[0].inject(faults.during(reader.picc.announce, then=0.05), on=ccid.STATUS, skip=3)
    lab.start(reader)
    assert reader.engines[0].sent(ccid.STATUS)[3].slot == 1
    assert_echoes(lab.connect_now(reader.contact))


def test_the_notification_after_a_usb_reset_ends_no_new_session(lab):
    reader = with_history("+", 255)
    lab.start(reader, config="status_timeout_ms = 500")
    connection = lab.connect(reader.picc)
    reader.picc.engine.go_deaf("reset")
    with pytest.raises(PcscError):
        connection.reset()
    keeps_working(reconnect(lab, reader.picc), 0.7)
    assert lab.client.events(reader.picc.name) == 2


@every_driver
@pytest.mark.parametrize("notification", ["5003", "5002"])
def test_a_notification_of_no_real_change_ends_no_session(lab, driver, notification):
    reader = Reader("acm1252u")
    lab.start(reader, drivers=[driver])
    connection = lab.tap(reader.picc, cards.TypeA())
    keeps_working(connection, 0.3)
    on_loop(reader.picc.engine.wire.interrupt.send)(x(notification))
    keeps_working(connection, 0.4)


def test_a_swap_shows_by_the_uid_on_a_reader_that_calls_a_new_card_active(lab):
    slot = lab.plug("acm1252u").picc
    slot.reports_new_cards_active = True
    connection = lab.tap(slot, cards.TypeA())
    keeps_working(connection, 0.5)
    newcomer = slot.insert(cards.TypeA(uid=b"next"))
    eventually(lambda: lab.client.events(slot.name) == 3)
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"x"))
    assert newcomer.log == []


@every_driver
def test_a_direct_handle_transmits_with_the_protocol_that_it_was_given(lab, driver):
    reader = Reader("acm1252u")
    lab.start(reader, drivers=[driver])
    reader.picc.insert(storage.Classic())
    lab.client.await_state(reader.picc.name, "present")
    for given in (0, T1):
        direct = lab.connect_now(reader.picc, mode=DIRECT)
        assert (direct.protocol, direct.transmit(GET_UID)) == (given, x("F68E2A99") + OK)
        lab.connect(reader.picc)


@pytest.mark.parametrize("model", ["amr220", "amr220-tpdu"])
@pytest.mark.parametrize("protocol", [0, 1])
def test_a_direct_handle_transmits_to_a_contact_card(lab, model, protocol):
    slot = lab.plug(model).contact
    slot.insert(cards.contact_card(protocols=(protocol,)))
    lab.client.await_state(slot.name, "present")
    assert lab.connect_now(slot, mode=DIRECT).transmit("0084000002") == x("1AF7") + OK


@pytest.mark.parametrize("pause", [0, 0.05])
def test_a_program_that_polls_by_raw_transmits_hides_no_card(lab, pause):
    slot = lab.plug("acm1252u").picc
    client, seen, done = lab.new_client(), set(), []

    def poll():
        while not done:
            raw = client.direct(slot.name)  # pcscd ends a handle at each removal.
            try:
                seen.add(raw.transmit(GET_UID))
            except PcscError as error:
                seen.add(str(error))
            raw.close()
            time.sleep(pause)

    poller = lab.in_background(poll)
    try:
        for number in range(5):
            eventually(lambda: "E_NO_SMARTCARD" in seen)
            card = cards.TypeA(uid=bytes([number] * 4))
            assert_echoes(lab.tap(slot, card))
            eventually(lambda: card.uid + OK in seen)
            lab.take_away(slot)
            seen.clear()
    finally:
        done.append(True)
    poller.result()


@every_driver
def test_a_sam_that_was_left_powered_works_after_a_restart(lab, driver):
    reader = Reader("acm1252u-sam")
    socket = reader.sams[0]
    socket.insert(cards.sam_av2())
    lab.start(reader, drivers=[driver])
    lab.connect(socket)
    lab.restart_pcscd()
    assert lab.client.atr(socket.name) == socket.card.warm_atr
    for _ in range(3):
        connection = lab.connect_now(socket)
        assert_echoes(connection)
        connection.close(unpower=True)
    assert lab.client.atr(socket.name) == socket.card.atr and lab.client.events(socket.name) == 0


@every_driver
@pytest.mark.parametrize("how", ["warm reset", "cold reset", "next connect"])
@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "socket"])
def test_a_card_that_a_program_has_reconfigured_gives_its_new_atr(lab, driver, how, position):
    reader = Reader("acm1252u-sam")
    slot, make = reader.slots[position], (cards.TypeA, cards.contact_card)[position]
    card = slot.insert(make())
    lab.start(reader, drivers=[driver])
    connection = lab.connect(slot)
    assert_echoes(connection)
    card.atr = card.warm_atr = make(historical=b"changed").atr
    if how == "next connect":
        connection.close(unpower=True)
        connection = lab.connect_now(slot)
    else:
        connection.reset(cold=how == "cold reset")
    assert connection.atr() == card.atr
    assert_echoes(connection)


@pytest.mark.parametrize("model, position", [("acm1252u", 0), ("acm1252u-sam", 1), ("amr220-tpdu", 1)])
def test_a_reconnect_that_leaves_an_idle_card_alone_gets_it_powered(lab, model, position):
    reader = Reader(model)
    slot = reader.slots[position]
    slot.insert(cards.contact_card() if position else cards.TypeA())
    lab.start(reader)
    lab.connect(slot).close(unpower=True)
    connection = lab.direct(slot)
    connection.reconnect(scard.SCARD_LEAVE_CARD)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == 0


def test_a_reconnect_to_an_idle_sam_never_pairs_the_old_atr_with_another(lab):
    reader = Reader("acm1252u-sam")
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    lab.start(reader)
    lab.connect(socket).close(unpower=True)
    connection, newcomer = lab.direct(socket), socket.insert(cards.contact_card(protocols=(0,)))
    with pytest.raises(PcscError):
        connection.reconnect(scard.SCARD_LEAVE_CARD)
    eventually(lambda: lab.client.atr(socket.name) == newcomer.atr)


def idle_card(lab, position):
    reader = Reader("acm1252u-sam" if position == "socket" else "amr220")
    slot = reader.slots[position != "antenna"]
    slot.insert(cards.TypeA() if position == "antenna" else cards.contact_card())
    lab.start(reader)
    lab.connect(slot).close(unpower=True)
    return slot


@pytest.mark.parametrize("position", ["antenna", "contact", "socket"])
def test_a_power_up_that_fails_twice_goes_unnoticed(lab, position):
    slot = idle_card(lab, position)
    mishaps = [faults.failure(error) for error in (0xFE, 0xFD, 0xFB, 0xFF, 0xF7, 0xE0, 0x07)]
    for mishap in mishaps + [faults.failure(0xFE, status=2)] * (position != "socket"):
        for _ in range(2):
            slot.engine.inject(mishap, on=ccid.POWER_ON)
        connection = lab.connect_now(slot)
        assert_echoes(connection)
        connection.close(unpower=True)
    assert lab.client.events(slot.name) == 0


@pytest.mark.parametrize("position", ["antenna", "contact", "socket"])
def test_a_card_that_fails_every_power_up_for_a_while_comes_back_by_itself(lab, position):
    slot = idle_card(lab, position)
    slot.card.power_on = lambda voltage: False
    with pytest.raises(PcscError):
        lab.connect_now(slot)
    lab.client.await_state(slot.name, "empty" if position == "socket" else "mute")
    del slot.card.power_on
    lab.client.await_state(slot.name, "present")
    assert_echoes(lab.connect_now(slot))


@pytest.mark.parametrize("call, disposition, command", [
    ("reconnect", scard.SCARD_UNPOWER_CARD, ccid.POWER_ON), ("disconnect", scard.SCARD_RESET_CARD, ccid.POWER_ON),
    ("disconnect", scard.SCARD_UNPOWER_CARD, ccid.POWER_OFF)])
def test_a_card_that_leaves_during_a_power_action_is_not_shown_any_more(lab, call, disposition, command):
    """pcscd marks the slot as occupied when the driver returns, in a race with the removal."""
    slot = lab.plug("acm1252u").picc
    for _ in range(8):
        connection = lab.tap(slot, cards.TypeA())
        slot.engine.inject(faults.during(slot.remove), on=command)
        with contextlib.suppress(PcscError):
            getattr(connection, call)(disposition)
        lab.client.await_state(slot.name, "empty")
        time.sleep(0.05)
        assert lab.client.state(slot.name) == "empty"


def test_a_phone_gets_time_to_wake(lab):
    connection = lab.tap(lab.plug("walletmate2").picc, cards.Phone())
    connection.reset(cold=True)
    assert_echoes(connection)


@every_driver
@pytest.mark.slow
def test_a_power_up_may_take_longer_than_a_status(lab, driver):
    reader = Reader("acm1252u")
    lab.start(reader, drivers=[driver])
    reader.picc.engine.inject(faults.slow(4), on=ccid.POWER_ON)
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    assert lab.client.events(reader.picc.name) == 1


@every_driver
@pytest.mark.slow
@pytest.mark.parametrize("kind", [ccid.POWER_OFF, ccid.SET_PARAMETERS], ids=["power-off", "parameters"])
def test_a_power_off_or_parameters_may_take_longer_than_a_status(lab, driver, kind):
    reader = Reader("acm1252u")
    lab.start(reader, drivers=[driver])
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.picc.engine.inject(faults.slow(4), on=kind)
    connection.reset(cold=True)
    assert_echoes(connection)
    assert lab.client.events(reader.picc.name) == 1 and lab.pcscd.driver_log() == []


@pytest.mark.slow
def test_a_reconnect_after_pcscds_own_power_down_beside_another_program(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    await_power_down(slot)
    connection = lab.direct(slot)
    connection.reconnect(scard.SCARD_LEAVE_CARD, T0)
    for user in (connection, lab.connect_now(slot), connection):
        assert_echoes(user)
    assert lab.client.events(slot.name) == 1 and len(slot.engine.sent(ccid.POWER_ON)) == 2


@pytest.mark.parametrize("position", ["antenna", "contact", "socket"])
def test_a_connect_resets_no_card_that_another_program_is_using(lab, position):
    """pcscd notes a power-down late, and then asks for power for a card that it has just powered."""
    slot = idle_card(lab, position)
    slot.engine.inject(faults.slow(0.3), on=ccid.POWER_OFF)
    power_downs = len(slot.engine.sent(ccid.POWER_OFF))
    leaving = lab.in_background(lab.direct(slot).disconnect, scard.SCARD_UNPOWER_CARD)
    eventually(lambda: len(slot.engine.sent(ccid.POWER_OFF)) > power_downs)
    first = lab.connect_now(slot)
    leaving.result()
    power_ups = len(slot.engine.sent(ccid.POWER_ON))
    assert_echoes(lab.connect_now(slot))
    assert len(slot.engine.sent(ccid.POWER_ON)) == power_ups
    assert_echoes(first)


@pytest.mark.parametrize("failing", [ccid.TRANSFER, ccid.POWER_OFF], ids=["end of session", "power-off"])
def test_a_cold_reset_whose_power_down_fails_still_resets_the_card(lab, failing):
    """The power-down first ends the transparent session that another program has left open."""
    slot = lab.plug("walletmate2").picc
    leaver = lab.tap(slot, cards.TypeA())
    assert leaver.transmit(x("FFC20000028100")).endswith(OK)
    leaver.close()
    connection = lab.connect_now(slot)
    power_ups = len(slot.engine.sent(ccid.POWER_ON))
    slot.engine.inject(faults.runt, on=failing)
    connection.reset(cold=True)
    assert not slot.engine.faults and len(slot.engine.sent(ccid.POWER_ON)) == power_ups + 1
    assert_echoes(connection)


@pytest.mark.parametrize("model", ["acm1252u-sam", "amr220-short"])
def test_a_short_apdu_slot_that_chains_a_reply_gives_all_of_it_or_nothing(lab, model):
    reader = Reader(model)
    slot = reader.slots[1]
    slot.insert(cards.contact_card())
    lab.start(reader)
    connection = lab.connect(slot)
    assert connection.transmit("80EF0000 000400") == cards.pattern(1024) + OK
    slot.engine.inject(faults.failure(0x08), skip=1)
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit("80EF0000 000400")
    slot.engine.chains_any_reply = False
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit("80EF0000 000400")
    assert_echoes(connection)
