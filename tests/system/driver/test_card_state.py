"""When the driver asks about a card, when it shows a removal, and what the log says of that."""

import time

import pytest
from helpers import CARD_GONE, HASTY, assert_echoes, echo, every_driver, fails_with, with_sam, x

from sim import cards, ccid, faults, storage
from sim.client import PcscError, eventually
from sim.habits import ABSENT, EMPTY, FULL, INACTIVE, wrap
from sim.readers import Reader


def fail_an_apdu_and_switch_off(slot, connection):
    slot.engine.inject(lambda exchange: (slot.power_off(), faults.failure(0xFE)(exchange)))
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"x"))


# Notifications.

@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "socket"])
@pytest.mark.parametrize("messages, extend_every", [([FULL], None), ([EMPTY, FULL], None), ([EMPTY], 0.2)],
                         ids=["full", "flicker", "empty and more time"])
def test_a_needless_notification_does_not_cut_a_long_apdu(lab, position, messages, extend_every):
    slot = with_sam(lab).slots[position]
    connection = lab.connect(slot) if position else lab.tap(slot, cards.TypeA())

    def notify_and_take_long(exchange):
        for message in messages:
            slot.engine.wire.interrupt.send(message)
        faults.slow(1.6, extend_every)(exchange)

    slot.engine.inject(notify_and_take_long)
    assert_echoes(connection)
    assert_echoes(connection)


def test_a_new_tap_does_not_prolong_the_wait_for_a_card_that_has_left(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.during(slot.remove))
    torn = lab.in_background(connection.transmit, echo(b"torn"))
    eventually(lambda: slot.card is None and not slot.engine.wire.latched)
    time.sleep(1)
    slot.insert(cards.TypeA())
    assert str(torn.exception(30)) in CARD_GONE  # Otherwise it would take 180 s.


def test_a_removal_cuts_a_command_short_after_a_tap_that_was_not_notified(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    lab.take_away(slot)
    time.sleep(0.6)  # The questions that follow a removal are over.
    handle = lab.direct(slot)
    slot.insert(cards.TypeA(), announce=False)
    handle.close()
    connection = lab.connect(slot)
    slot.engine.inject(faults.during(slot.remove))
    torn = lab.in_background(connection.transmit, echo(b"torn"))
    assert str(torn.exception(30)) in CARD_GONE  # Otherwise it would take 180 s.


@pytest.mark.parametrize("arrives", [True, False], ids=["tap", "removal"])
def test_a_status_that_contradicts_its_notification_is_asked_again(lab, arrives):
    slot = lab.plug("acm1252u").picc
    if not arrives:
        lab.tap(slot, cards.TypeA())
    time.sleep(0.3)
    slot.engine.inject(faults.with_card_status(slot.status), on=ccid.STATUS)
    slot.insert(cards.TypeA() if arrives else None)
    lab.client.await_state(slot.name, "present" if arrives else "empty", 3)  # pcscd's own wait takes 5 s.
    assert not slot.engine.faults


def test_a_notification_about_the_contact_slot_brings_no_question_about_the_antenna(lab):
    reader = lab.plug("amr220")
    connection = lab.tap(reader.picc, cards.TypeA())
    time.sleep(0.1)
    before = len(reader.picc.engine.log)
    contact = lab.tap(reader.contact, cards.contact_card())
    assert all(command.slot == 1 for command in reader.picc.engine.log[before:])
    assert_echoes(connection)
    assert_echoes(contact)


def test_a_lost_notification_is_made_up_for_at_the_last_disconnect(lab):
    slot = lab.plug("acm1252u").picc
    for card, state in ((cards.TypeA(), "present"), (None, "empty")):
        handle = lab.direct(slot)
        slot.insert(card, announce=False)
        handle.close()
        lab.client.await_state(slot.name, state)


@pytest.mark.slow
@pytest.mark.plain
def test_a_lost_notification_is_made_up_for_when_pcscds_wait_runs_out(lab):
    slot = lab.plug("acm1252u").picc
    slot.insert(cards.TypeA())
    lab.client.await_state(slot.name, "present")
    time.sleep(0.5)  # pcscd waits for ten minutes if the card is in use before it begins to.
    lab.connect(slot)
    slot.remove(announce=False)
    lab.client.await_state(slot.name, "empty", 30)


@pytest.mark.slow
@pytest.mark.plain
def test_an_empty_antenna_is_asked_once_a_minute_in_case_a_notification_was_lost(lab):
    idle, blind = lab.plug("amr220"), lab.plug("acm1252u")
    time.sleep(1)
    before = len(idle.picc.engine.log)
    blind.picc.insert(cards.TypeA(), announce=False)
    lab.client.await_state(blind.picc.name, "present", 90)
    assert [(command.type, command.slot) for command in idle.picc.engine.log[before:]] == [(ccid.STATUS, 0)]


def test_an_interrupt_transfer_that_never_ends_is_renewed_at_the_last_disconnect(lab):
    slot = lab.plug("acm1252u").picc
    pipe = slot.engine.wire.interrupt
    stuck, = eventually(lambda: list(pipe.urbs))
    lab.direct(slot).close()
    eventually(lambda: pipe.urbs and stuck not in pipe.urbs)
    assert_echoes(lab.tap(slot, cards.TypeA()))


def test_an_interrupt_pipe_that_keeps_failing_is_replaced_by_polling(lab):
    reader = with_sam(lab, "stalls_its_interrupt_pipe_for_good")
    lab.tap(reader.picc, cards.TypeA())
    newcomer = reader.picc.insert(storage.Classic())
    eventually(lambda: lab.client.atr(reader.picc.name) == newcomer.atr)
    assert len(lab.logged("1-1:1.0", "so the driver polls")) == 1 and reader.device.resets == 0


# Failures that end no session.

@pytest.mark.parametrize("error", [0xFE, 0xFF])
@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "socket"])
def test_a_failed_apdu_that_calls_the_card_inactive_ends_no_session(lab, error, position):
    slot = with_sam(lab).slots[position]
    connection = lab.connect(slot) if position else lab.tap(slot, cards.TypeA())
    events = lab.client.events(slot.name)
    slot.engine.inject(faults.failure(error, status=INACTIVE))
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"x"))
    time.sleep(1.3)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == events


@every_driver
@pytest.mark.parametrize("model, position", [("acm1252u-sam", 0), ("acm1252u-sam", 1), ("amr220", 1)],
                         ids=["antenna", "socket", "contact"])
def test_a_cold_reset_revives_a_card_that_the_reader_switched_off_after_a_failure(lab, driver, model, position):
    reader = Reader(model)
    slot = reader.slots[position]
    slot.insert(cards.contact_card() if position else cards.TypeA())
    lab.start(reader, drivers=[driver])
    connection = lab.connect(slot)
    time.sleep(0.5)
    fail_an_apdu_and_switch_off(slot, connection)
    connection.reset(cold=True)
    time.sleep(1.3)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == 0


@every_driver
def test_a_phone_with_a_new_atr_can_be_reset_after_a_failed_apdu(lab, driver):
    reader = Reader("acm1252u")
    lab.start(reader, drivers=[driver])
    connection = lab.tap(reader.picc, cards.TypeA())
    time.sleep(0.5)
    fail_an_apdu_and_switch_off(reader.picc, connection)
    reader.picc.card.atr = cards.TypeA(historical=b"other").atr
    connection.reset(cold=True)
    assert_echoes(connection)


def test_a_new_atr_at_each_power_up_is_no_new_card(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close(unpower=True)
    for number in x("010203"):
        slot.card.atr = cards.TypeA(historical=bytes([number])).atr
        connection = lab.connect_now(slot)
        assert connection.atr() == slot.card.atr
        connection.close(unpower=True)
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("cold", [False, True])
@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "contact"])
def test_a_card_that_is_only_called_inactive_can_be_reset(lab, position, cold):
    slot = lab.plug("amr220").slots[position]
    connection = lab.tap(slot, cards.contact_card() if position else cards.TypeA())
    wrap(slot.engine, "_due_fault", lambda real, command: (
        command.type == ccid.STATUS and faults.with_card_status(INACTIVE)))
    connection.reset(cold=cold)
    assert_echoes(connection)


@pytest.mark.parametrize("fault", [faults.wrong_type, faults.failure(0xFB), faults.silence, faults.stall_reply],
                         ids=["wrong type", "FB", "silence", "stall"])
def test_a_status_that_fails_once_fails_no_call(lab, fault):
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    slot.engine.inject(fault, on=ccid.STATUS)  # The one that follows the tap's notification.
    connection = lab.tap(slot, cards.TypeA())
    assert_echoes(connection)
    slot.engine.inject(fault, on=ccid.STATUS)
    connection.reset()
    slot.engine.inject(faults.during(slot.announce, then=0.05))
    slot.engine.inject(fault, on=ccid.STATUS)
    assert_echoes(connection)
    eventually(lambda: not slot.engine.faults)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == 1


def test_a_status_that_fails_between_two_tries_to_power_up_fails_no_reset(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    assert_echoes(connection)

    def miss_and_notify(exchange):
        slot.announce()
        slot.engine.inject(faults.failure(0xFB), on=ccid.STATUS)
        faults.failure(0xFE)(exchange)

    slot.engine.inject(miss_and_notify, on=ccid.POWER_ON)
    connection.reset()
    assert_echoes(connection)
    assert not slot.engine.faults and lab.client.events(slot.name) == 1


@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "socket"])
@pytest.mark.parametrize("skip", [0, 1], ids=["first", "second"])
def test_a_status_that_fails_as_pcscd_starts_does_not_fail_the_first_connect(lab, position, skip):
    reader = Reader("acm1252u-sam")
    slot = reader.slots[position]
    slot.insert(cards.contact_card() if position else cards.TypeA())
    slot.engine.inject(faults.failure(0xFB), on=ccid.STATUS, skip=skip)
    slot.engine.inject(faults.slow(0.3), on=ccid.STATUS)
    lab.start(reader)
    assert_echoes(lab.connect_now(slot))
    assert not slot.engine.faults


def test_a_card_that_is_denied_once_as_pcscd_starts_is_found_without_a_notification(lab):
    reader = Reader("acm1252u")
    reader.picc.insert(cards.TypeA(), announce=False)
    reader.picc.engine.inject(faults.with_card_status(ABSENT), on=ccid.STATUS, skip=1)
    lab.start(reader)
    lab.client.await_state(reader.picc.name, "present", 20)  # Otherwise it would take a minute.
    assert not reader.picc.engine.faults


# Swaps.

def test_a_reset_does_not_hide_a_swap_that_has_not_been_notified(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    assert_echoes(connection)
    slot.insert(cards.TypeA(), announce=False)
    with pytest.raises(PcscError):
        connection.reset()
    eventually(lambda: lab.client.events(slot.name) == 3)
    assert lab.logged("shows a removal", "gives no UID")


def test_a_reset_of_a_card_that_has_left_does_not_power_the_next(lab):
    slot = lab.plug("acm1252u").picc
    connection, newcomer = lab.tap(slot, cards.TypeA()), cards.TypeA()
    assert_echoes(connection)
    slot.remove(announce=False)
    slot.engine.inject(faults.during(lambda: slot.insert(newcomer, announce=False), then=0), on=ccid.POWER_ON, skip=1)
    with pytest.raises(PcscError):
        connection.reset()
    assert newcomer.voltages_tried == []


def test_a_card_that_was_there_before_pcscd_is_not_confused_with_the_next(lab):
    reader = Reader("acm1252u")
    reader.picc.insert(cards.TypeA())
    lab.start(reader)
    connection = lab.connect(reader.picc)
    newcomer = reader.picc.insert(cards.TypeA())
    eventually(lambda: lab.client.events(reader.picc.name) == 2)
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"x"))
    assert newcomer.log == []


@pytest.mark.parametrize("failing", ["the APDU", "GetSlotStatus", "Get UID"])
def test_a_failure_does_not_hide_a_swap_that_only_the_uid_shows(lab, failing):
    slot = with_sam(lab, "calls_new_cards_active", config="log_level = info").picc
    connection, newcomer = lab.tap(slot, cards.TypeA()), cards.TypeA(uid=b"next")

    def swap_and_fail(exchange):
        slot.insert(newcomer)
        exchange.later(0.1, faults.failure(0xFF), exchange)

    if failing == "the APDU":
        slot.engine.inject(swap_and_fail)
        with pytest.raises(PcscError):
            connection.transmit(echo(b"x"))
    else:
        slot.engine.inject(faults.wrong_type, on=ccid.STATUS if failing == "GetSlotStatus" else ccid.TRANSFER)
        slot.insert(newcomer)
    eventually(lambda: lab.client.events(slot.name) == 3)
    assert newcomer.log == []
    assert len(lab.logged("calls a new card active")) == len(lab.logged("shows a removal", "another UID")) == 1


def test_a_needless_notification_ends_no_session_on_a_reader_that_calls_new_cards_active(lab):
    slot = with_sam(lab, "calls_new_cards_active").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.during(slot.announce, then=0.05))
    assert_echoes(connection)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("cold", [False, True])
def test_a_reset_after_a_failed_apdu_shows_a_sam_with_another_atr_as_a_removal(lab, cold):
    socket = with_sam(lab).sams[0]
    connection = lab.connect(socket)
    assert_echoes(connection)
    newcomer = socket.insert(cards.contact_card(historical=b"another"))
    with pytest.raises(PcscError):
        connection.transmit(echo(b"x"))
    with pytest.raises(PcscError):
        connection.reset(cold=cold)
    eventually(lambda: lab.client.events(socket.name) == 2)
    assert newcomer.log == []
    assert_echoes(lab.connect(socket))


def test_a_sam_that_the_reader_says_it_has_kept_powered_may_give_its_warm_atr(lab):
    socket = with_sam(lab).sams[0]
    socket.power_off = lambda: None
    connection = lab.connect(socket)
    connection.reset(cold=True)
    assert connection.atr() == socket.card.warm_atr and lab.client.events(socket.name) == 0


# The log.

@pytest.mark.parametrize("config, lines", [("", 0), ("log_level = debug", 1)], ids=["default", "debug"])
def test_the_reason_for_an_ordinary_removal_is_logged_at_debug_level_only(lab, config, lines):
    slot = with_sam(lab, config=config).picc
    lab.tap(slot, cards.TypeA())
    lab.take_away(slot)
    lab.tap(slot, cards.TypeA())  # A removal is logged just after it is shown, and before the next card is found.
    assert len(lab.logged("slot 0 shows a removal: the reader said twice that the card is absent")) == lines


@pytest.mark.parametrize("config, lines", [("", 1), ("log_level = debug", 3)], ids=["default", "debug"])
def test_an_inferred_removal_is_logged_by_default_but_not_again_within_a_minute(lab, config, lines):
    slot = with_sam(lab, config=config).picc
    lab.tap(slot, cards.TypeA())
    for swaps in (1, 2, 3):
        slot.insert(cards.TypeA())
        eventually(lambda: lab.client.events(slot.name) == 1 + 2 * swaps)
    assert len(lab.logged("slot 0 shows a removal: the reader twice called a powered card inactive")) == lines
