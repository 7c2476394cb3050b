"""The catalogue's faults on every kind of command, and their neighbours."""

import contextlib
import errno
import itertools
import time

import pytest
from helpers import CARD_GONE, FIRMWARE, HASTY, OK, assert_echoes, echo, escape_reply, fails_with, reconnect, x
from scenarios import claim

from sim import cards, ccid, faults, storage
from sim.client import PcscError, eventually
from sim.loop import on_loop
from sim.readers import Reader

HARMLESS = {
    "stale": faults.stale_replies(20), "from the future": faults.stale_replies(shift=100),
    "duplicate": faults.duplicate, "empty packet": faults.stray_empty_packet,
    "unterminated": faults.unterminated, "split header": faults.split(3),
    "extensions": faults.slow(1.6, extend_every=0.2),
}
HARMFUL = {
    "type": faults.wrong_type, "slot": faults.wrong_slot, "runt": faults.runt,
    "short": faults.shorter_than_declared, "long": faults.longer_than_declared,
    "huge": faults.huge_length, "status": faults.reserved_status,
    "glued": faults.cut_off_then_another, "stall": faults.stall_reply, "silence": faults.silence,
    "chatter": faults.chatter, "deaf": faults.deafness("abort"), "wedged": faults.deafness("reset"),
}
LONG = cards.pattern(1300)  # Three pieces each way.


def _piece(skip):
    return ccid.TRANSFER, skip, lambda c, slot: c.transmit(echo(LONG)), LONG + OK


def _reset(connection, slot):
    connection.reset(cold=True)
    return connection.attribute(0x90303)


# The command to spoil, how many of its type to let pass, what brings it about, and the right result.
OCCASIONS = {
    "status": (ccid.STATUS, 0, lambda c, slot: c.attribute(0x90300), b"\2"),
    "power off": (ccid.POWER_OFF, 0, _reset, cards.TypeA().atr),
    "power on": (ccid.POWER_ON, 0, _reset, cards.TypeA().atr),
    "parameters": (ccid.SET_PARAMETERS, 0, _reset, cards.TypeA().atr),
    "escape": (ccid.ESCAPE, 0, lambda c, slot: c.escape(FIRMWARE), escape_reply(b"ACR1252U_V208.0")),
    **{f"piece {skip + 1}": _piece(skip) for skip in range(5)},
}


@pytest.mark.parametrize("occasion", OCCASIONS)
def test_oddities_do_no_harm(lab, occasion):
    kind, skip, act, expected = OCCASIONS[occasion]
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    for name, fault in HARMLESS.items():
        slot.engine.inject(fault, on=kind, skip=skip)
        assert act(connection, slot) == expected, name
        assert not slot.engine.faults
    assert lab.pcscd.driver_log() == []


def test_only_parameters_may_follow_a_length_of_zero(lab):
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    slot.engine.inject(faults.length_of_zero, on=ccid.SET_PARAMETERS)
    connection = lab.tap(slot, cards.TypeA())
    assert not slot.engine.faults and lab.pcscd.driver_log() == []
    slot.engine.inject(faults.length_of_zero, on=ccid.ESCAPE)
    with fails_with("E_NOT_TRANSACTED"):
        connection.escape("E000002300")


@pytest.mark.parametrize("occasion", OCCASIONS)
def test_faults_give_an_error_and_then_a_working_reader(lab, occasion):
    kind, skip, act, _ = OCCASIONS[occasion]
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    card = slot.insert(cards.TypeA())
    connection = reconnect(lab, slot)
    for count, (name, fault) in enumerate(HARMFUL.items(), 1):
        card.log.clear()
        slot.engine.inject(fault, on=kind, skip=skip)
        # pcscd ignores the outcome of the power-down in a cold reset.
        with contextlib.suppress(PcscError) if kind == ccid.POWER_OFF else pytest.raises(PcscError):
            act(connection, slot)
        connection.close()
        connection = reconnect(lab, slot)
        assert card.log.count(echo(LONG)) <= 1, name
        assert len(lab.logged("recovered by")) == count, name


@pytest.mark.parametrize("skip", range(5))
def test_a_chain_that_goes_wrong_is_never_passed_on_in_part(lab, skip):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    for fault in (faults.wrong_chain_marker, faults.empty_success, faults.failure(0xFD)):
        slot.engine.inject(fault, skip=skip)
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(LONG))
        assert_echoes(connection, 1301)
    assert slot.card.log.count(echo(LONG)) == (2 if skip == 2 else 3 if skip > 2 else 0)


@pytest.mark.parametrize("skip", range(5))
def test_a_removal_in_mid_chain(lab, skip):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    newcomer = cards.TypeA(historical=b"new")
    slot.engine.inject(faults.during(lambda: slot.insert(newcomer), then=0.02), skip=skip)
    with fails_with(*CARD_GONE):
        connection.transmit(echo(LONG))
    reconnect(lab, slot)
    assert echo(LONG) not in newcomer.log


def test_no_leftover_reply_is_believed_whatever_number_the_driver_starts_with(lab):
    reader = Reader("acm1252u")
    for sequence in range(256):
        reader.picc.engine.wire.send(ccid.message(0x81, 0, sequence, status=2))
    reader.picc.insert(cards.TypeA(), announce=False)
    lab.start(reader)
    assert_echoes(lab.connect(reader.picc))
    # The simulator fails any command sent before all are read. A slow machine takes a second rung to read them.
    assert [line for line in lab.pcscd.driver_log() if "recovered by clearing the halted pipe" not in line] == []


def test_an_answer_that_a_card_gave_before_leaving_is_delivered(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.during(slot.remove, then=0.02))
    assert_echoes(connection)
    lab.client.await_state(slot.name, "empty")


def test_a_removal_does_not_cut_an_escape_short(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.during(slot.remove, then=1), on=ccid.ESCAPE)
    assert connection.escape(FIRMWARE) == escape_reply(b"ACR1555 FW 1.00.00")
    lab.client.await_state(slot.name, "empty")


def test_a_removal_in_one_slot_leaves_the_other_slots_command_alone(lab):
    reader = lab.plug("amr220")
    lab.tap(reader.picc, cards.TypeA())
    connection = lab.tap(reader.contact, cards.contact_card())
    reader.engines[0].inject(faults.during(reader.picc.remove, then=0.6))
    assert_echoes(connection)
    lab.client.await_state(reader.picc.name, "empty")


def test_a_reader_that_does_not_take_the_command_fails_it_early(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.confuse()
    slot.engine.wire.bulk_out.accepting = False
    with fails_with("E_NOT_TRANSACTED"):  # Without its own deadline, this would take 180 s.
        lab.in_background(connection.transmit, echo(b"x")).result(10)
    reconnect(lab, slot, 20)


def test_time_extensions_cannot_go_on_for_ever(lab):
    lab.start(config="command_timeout_ms = 100")
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.slow(30, extend_every=0.01))
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"x"))
    reconnect(lab, slot)


@pytest.mark.parametrize("card, lie", [(cards.TypeA, "5002"), (cards.TypeA, "5000"), (None, "5003"),
                                       (None, "5001"), (None, "50"), (cards.TypeA, "510000FB")])
def test_presence_settles_on_the_truth_after_a_false_notification(lab, card, lie):
    slot = lab.plug("acr1555u").picc
    if card:
        lab.tap(slot, card())
    on_loop(slot.engine.wire.interrupt.send)(x(lie))
    time.sleep(0.5)
    lab.client.await_state(slot.name, "present" if card else "empty")
    slot.insert(cards.TypeA())
    reconnect(lab, slot)


def test_presence_settles_on_the_truth_after_a_false_reply(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.with_card_status(2))
    assert_echoes(connection)
    assert_echoes(connection)
    slot.engine.inject(faults.failure(0xFE, status=2))
    with fails_with("E_NO_SMARTCARD"):
        connection.transmit(echo(b"x"))
    reconnect(lab, slot)


def test_an_unannounced_swap_shows_after_the_last_disconnect(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    newcomer = slot.insert(storage.Classic(), announce=False)
    with pytest.raises(PcscError):
        connection.transmit(echo(b"x"))
    connection.close()
    eventually(lambda: lab.client.atr(slot.name) == newcomer.atr)
    assert newcomer.log == []


def test_the_next_card_is_held_back_while_pcscd_may_still_be_sending_to_the_last(lab):
    slot = lab.plug("acr1555u").picc
    lab.tap(slot, cards.TypeA())
    swapped = time.monotonic()
    newcomer = slot.insert(storage.Classic())
    eventually(lambda: lab.client.atr(slot.name) == newcomer.atr)
    assert time.monotonic() - swapped >= 0.1


def test_a_swap_that_looks_like_a_late_announcement(lab):
    slot = lab.plug("acm1252u").picc
    first, second = cards.TypeA(historical=b"first"), cards.TypeA(historical=b"second")
    slot.engine.inject(faults.during(lambda: slot.insert(second), then=0.01), on=ccid.POWER_ON)
    slot.insert(first, announce=False)
    lab.direct(slot).attribute(0x90300)
    eventually(lambda: lab.connect_now(slot).atr() == second.atr)


def test_a_sam_swapped_while_powered_down_is_told_by_its_atr(lab):
    reader = Reader("acr1555u")
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    lab.start(reader)
    lab.connect(socket).close(unpower=True)
    newcomer = socket.insert(cards.contact_card())
    assert eventually(lambda: lab.connect_now(socket)).atr() == newcomer.atr
    assert lab.client.events(socket.name) == 2


def test_a_dead_reader_shows_as_unavailable_and_comes_back_by_itself(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, cards.TypeA())
    reader.device.break_down(errno.EPROTO)
    lab.client.await_state(reader.picc.name, "unavailable")
    reader.device.break_down(0)
    reconnect(lab, reader.picc)
    assert [("replug" in line, "working again" in line) for line in lab.pcscd.driver_log()] \
        == [(True, False), (False, True)]


def test_a_reader_that_fails_after_every_recovery_is_given_pauses(lab):
    reader = lab.plug("acm1252u")
    # Only the question that ends each recovery gets a proper answer.
    spoil = itertools.cycle([faults.wrong_type, None])
    reader.picc.engine._due_fault = lambda command: next(spoil)
    reader.picc.announce()
    time.sleep(4)
    assert reader.device.transfers < 300 and len(lab.pcscd.driver_log()) <= 7
    assert len(lab.logged("replug")) == 1


def test_a_claimed_reader_is_taken_up_once_it_is_free(lab):
    reader = Reader("acm1252u")
    reader.picc.insert(cards.TypeA())
    lab.bus.plug(reader.device)
    with claim(reader, 0):
        lab.start()
        reader.picc.name, = lab.client.readers()
        lab.client.await_state(reader.picc.name, "unavailable")
        assert len(lab.logged("claimed by another process")) == 1
    reconnect(lab, reader.picc)


@pytest.mark.parametrize("denial", [faults.with_card_status(2), faults.failure(0xFE, status=2)])
def test_one_wrong_status_hides_no_card_and_ends_no_session(lab, denial):
    slot = lab.plug("acm1252u").picc
    slot.engine.inject(denial, on=ccid.STATUS)
    connection = lab.tap(slot, cards.TypeA())
    events = lab.client.events(slot.name)
    slot.engine.inject(denial, on=ccid.STATUS)
    assert connection.attribute(0x90300) == b"\2"
    assert_echoes(connection)
    assert lab.client.events(slot.name) == events


def test_a_card_whose_power_down_failed_serves_the_next_program(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.wrong_type, on=ccid.POWER_OFF)
    connection.close(unpower=True)
    assert not slot.engine.faults
    assert_echoes(lab.connect_now(slot))
