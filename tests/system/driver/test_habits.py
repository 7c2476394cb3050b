"""Firmware with odd habits, which end no session and hide no card. differential.py combines them at random."""

import errno
import time

import pytest
from helpers import CARD_GONE, GET_UID, HASTY, OK, assert_echoes, echo, every_driver, fails_with, reconnect, x
from smartcard import scard

from sim import cards, ccid, faults, storage
from sim.client import PcscError, code, eventually
from sim.habits import ABSENT, EMPTY, FULL, HABITS, INACTIVE, wrap
from sim.loop import on_loop
from sim.readers import Reader

# With these, a call must fail or a card stays unseen. They have tests of their own.
DISRUPTIVE = {"fails_an_apdu_now_and_then", "is_busy_for_an_apdu_now_and_then", "needs_a_while_after_a_failed_apdu",
              "switches_a_card_off_after_a_failed_apdu", "loses_every_third_notification"}
PAIRS = [("calls_new_cards_active", "notifies_after_power_on"), ("status_reply_says_active", "notifies_all_the_time"),
         ("status_reply_says_inactive", "apdu_reply_says_inactive"), ("notifies_twice", "denies_its_card_now_and_then"),
         ("status_reply_says_inactive", "notifies_at_power_on"),
         ("calls_its_card_inactive_now_and_then", "notifies_at_apdu"),
         ("answers_the_status_as_an_escape", "leaves_a_length_in_the_status"),
         ("asks_for_no_more_time_in_a_status", "counts_slots_through_its_interfaces"),
         ("counts_slots_through_its_interfaces", "answers_with_the_wrong_empty_message"),
         ("power_off_reply_says_inactive", "keeps_its_sams_powered"), ("calls_new_cards_active", "refuses_get_uid")]


def with_sam(lab, *habits, model="acm1252u-sam", **options):
    reader = Reader(model)
    for habit in habits:
        HABITS[habit](reader)
    reader.sams[0].insert(cards.contact_card())
    lab.start(reader, **options)
    return reader


@pytest.mark.parametrize("habits", [(name,) for name in HABITS if name not in DISRUPTIVE] + PAIRS, ids="+".join)
def test_a_tap_is_one_insertion_and_one_removal(lab, habits):
    reader = with_sam(lab, *habits, model="acm1252u-imp")
    slot, sam = reader.picc, lab.connect(reader.sams[0])
    connection = lab.tap(slot, cards.TypeA())
    for cold in (False, True):
        for user in (connection, sam):
            user.reset(cold=cold)
            assert user.escape("E000002900")
            assert_echoes(user)
            time.sleep(0.03)  # For a notification that comes after the command.
            assert_echoes(user)
    connection.close()
    assert_echoes(lab.connect_now(slot))
    lab.take_away(slot)
    assert_echoes(sam)
    assert [lab.client.events(each.name) for each in reader.slots] == [2, 0] and reader.device.resets == 0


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


@pytest.mark.parametrize("error", [0xFE, 0xFF])
@pytest.mark.parametrize("habits", [(), ("status_reply_says_inactive",)], ids="+".join)
def test_a_failed_apdu_that_calls_the_card_inactive_ends_no_session(lab, error, habits):
    slot = with_sam(lab, *habits).picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.failure(error, status=INACTIVE))
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"x"))
    time.sleep(1.3)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("driver", ["ifd-acs", pytest.param("libccid", marks=pytest.mark.plain)])
@pytest.mark.parametrize("habit", [name for name in HABITS if "for_a_while_after" in name])
def test_a_status_that_is_wrong_for_a_while_ends_no_session(lab, driver, habit):
    """The program pauses wherever pcscd would make any driver ask. acsccid 1.1.12 fails with three habits."""
    slot = with_sam(lab, habit, drivers=[driver]).picc
    time.sleep(0.5)
    slot.insert(cards.TypeA())
    for unpower in (False, True):
        time.sleep(1)
        connection = lab.connect(slot)
        time.sleep(0.5)
        assert_echoes(connection)
        time.sleep(0.5 * unpower)
        assert connection.control(code(1), "E000002900")
        time.sleep(0.5 * unpower)
        connection.close(unpower)
    time.sleep(1.5)
    assert_echoes(lab.connect_now(slot))
    assert lab.client.events(slot.name) == 1


@every_driver
def test_nor_does_one_that_lags_behind_each_of_several_failed_apdus(lab, driver):
    slot = with_sam(lab, "needs_a_while_after_a_failed_apdu", drivers=[driver]).picc
    connection = lab.tap(slot, cards.TypeA())
    for _ in range(3):
        for _ in range(4):
            assert_echoes(connection)
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(b"x"))
        time.sleep(0.7)
    assert lab.client.events(slot.name) == 1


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
    slot.engine.inject(lambda exchange: (slot.power_off(), faults.failure(0xFE)(exchange)))
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"x"))
    connection.reset(cold=True)
    time.sleep(1.3)
    assert_echoes(connection)
    assert lab.client.events(slot.name) == 0


@pytest.mark.parametrize("habit", ["numbers_every_slot_zero", "numbers_its_slots_from_one"])
def test_a_reader_may_number_its_slots_its_own_way_if_it_keeps_to_that(lab, habit):
    reader = Reader("amr220")
    HABITS[habit](reader)
    lab.start(reader)
    for slot, card in ((reader.picc, cards.TypeA()), (reader.contact, cards.contact_card())):
        connection = lab.tap(slot, card)
        assert_echoes(connection)
        slot.engine.inject(lambda exchange: exchange.finish(
            ccid.message(0x80, 3, exchange.command.sequence, data=faults.POISON)))
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(b"x"))


@pytest.mark.parametrize("habit", ["fails_everything_with_e0", "fails_everything_with_fb",
                                   "leaves_a_length_in_a_failure", "gives_an_empty_socket_an_empty_atr"])
def test_no_way_of_saying_that_a_socket_is_empty_is_a_fault(lab, habit):
    reader = Reader("acm1252u-sam")
    HABITS[habit](reader)
    lab.start(reader, config="empty_sam_poll_ms = 100")
    eventually(lambda: len(reader.sams[0].engine.sent(ccid.POWER_ON)) > 8, 20)
    assert (lab.client.state(reader.sams[0].name), reader.device.resets, lab.pcscd.driver_log()) == ("empty", 0, [])


@pytest.mark.parametrize("fault", [faults.wrong_type, faults.failure(0xFB), faults.silence, faults.stall_reply],
                         ids=["wrong type", "FB", "silence", "stall"])
def test_a_check_of_the_drivers_own_that_fails_once_fails_no_call(lab, fault):
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    slot.engine.inject(fault, on=ccid.STATUS, skip=1)  # The one that follows the first power-up.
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


def test_nor_does_one_between_two_tries_to_power_up(lab):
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


def test_a_reset_does_not_hide_a_swap_that_has_not_been_notified(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    assert_echoes(connection)
    slot.insert(cards.TypeA(), announce=False)
    with pytest.raises(PcscError):
        connection.reset()
    eventually(lambda: lab.client.events(slot.name) == 3)


def test_nor_one_that_the_reader_has_been_seen_empty_for(lab):
    slot = lab.plug("acm1252u").picc
    connection, newcomer = lab.tap(slot, cards.TypeA()), cards.TypeA()
    assert_echoes(connection)
    slot.remove(announce=False)
    slot.engine.inject(faults.during(lambda: slot.insert(newcomer, announce=False), then=0), on=ccid.POWER_ON, skip=1)
    with pytest.raises(PcscError):
        connection.reset()
    assert newcomer.voltages_tried == []


@pytest.mark.parametrize("cold", [False, True])
def test_a_card_that_is_only_called_inactive_can_be_reset(lab, cold):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    wrap(slot.engine, "_due_fault", lambda real, command: (
        command.type == ccid.STATUS and faults.with_card_status(INACTIVE)))
    connection.reset(cold=cold)
    assert_echoes(connection)


@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize("chatter", ["notifies_all_the_time", "notifies_after_status"])
def test_a_resting_card_is_not_shown_anew_by_a_reader_that_keeps_notifying(lab, chatter, used):
    slot = with_sam(lab, chatter, "calls_a_resting_card_inactive").picc
    slot.insert(cards.TypeA())
    lab.connect(slot).close() if used else lab.client.await_state(slot.name, "present")
    time.sleep(2)
    assert_echoes(lab.connect_now(slot))
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("habit", ["notifies_after_power_on", "flickers_at_power_on"])
def test_one_burst_of_notifications_leaves_an_unused_card_powered_and_its_swap_visible(lab, habit):
    slot = with_sam(lab, habit).picc
    slot.insert(cards.TypeA())
    lab.client.await_state(slot.name, "present")
    time.sleep(0.3)
    assert slot.active
    slot.insert(cards.TypeA())
    eventually(lambda: lab.client.events(slot.name) == 3)


@pytest.mark.parametrize("disposition", [scard.SCARD_RESET_CARD, scard.SCARD_LEAVE_CARD], ids=["reset", "leave"])
def test_a_disconnect_just_after_a_power_up_shows_no_removal_if_the_status_lags(lab, disposition):
    slot = with_sam(lab, "status_lags_behind_power").picc
    connection = lab.tap(slot, cards.TypeA())
    time.sleep(0.1)  # The status that precedes the next power-down thus calls the card active.
    connection.disconnect(scard.SCARD_UNPOWER_CARD)
    time.sleep(0.5)
    connection = lab.connect(slot)
    time.sleep(0.1 * (disposition == scard.SCARD_RESET_CARD))
    connection.disconnect(disposition)
    time.sleep(0.6)
    assert_echoes(lab.connect_now(slot))
    assert lab.client.events(slot.name) == 1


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
    lab.client.await_state(reader.picc.name, "present", 20)  # The spare poll would take a minute.
    assert not reader.picc.engine.faults


@pytest.mark.parametrize("failing", ["the APDU", "GetSlotStatus", "Get UID"])
def test_a_failure_does_not_hide_a_swap_that_only_the_uid_shows(lab, failing):
    slot = with_sam(lab, "calls_new_cards_active").picc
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


@pytest.mark.parametrize("lie", [INACTIVE, ABSENT])
def test_a_notification_about_the_contact_slot_ends_no_session_on_the_antenna(lab, lie):
    reader = lab.plug("amr220")
    connection = lab.tap(reader.picc, cards.TypeA())
    wrap(reader.picc.engine, "_due_fault", lambda real, command: (
        (command.type, command.slot) == (ccid.STATUS, 0) and faults.with_card_status(lie)))
    contact = lab.tap(reader.contact, cards.contact_card())
    assert_echoes(connection)
    assert_echoes(contact)


def test_an_old_notification_ahead_of_a_tap_invents_no_removal(lab):
    """A card that is found ahead of its own notification is asked about again while the antenna is busy."""
    reader = with_sam(lab, "says_absent_for_a_while_after_power_on")

    @on_loop
    def announce_and_tap():
        reader.picc.announce()
        reader.picc.insert(cards.TypeA())

    time.sleep(0.3)
    announce_and_tap()
    time.sleep(1.3)
    assert_echoes(lab.connect(reader.picc))
    assert lab.client.events(reader.picc.name) == 1


@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "SAM"])
def test_a_power_cycle_after_a_failure_does_not_hide_a_swap_that_the_atr_shows(lab, position):
    slot = with_sam(lab).slots[position]
    make = (cards.TypeA, cards.contact_card)[position]
    connection = lab.connect(slot) if slot.card else lab.tap(slot, make())
    assert_echoes(connection)
    before = lab.client.events(slot.name)
    slot.insert(make(historical=b"another"), announce=False)
    with pytest.raises(PcscError):
        connection.transmit(echo(b"x"))
    connection.close(unpower=True)
    eventually(lambda: assert_echoes(lab.connect_now(slot)) or True)
    eventually(lambda: lab.client.events(slot.name) == before + 2, 3)


def test_a_lost_notification_is_made_up_for_at_the_last_disconnect(lab):
    slot = lab.plug("acm1252u").picc
    for card, state in ((cards.TypeA(), "present"), (None, "empty")):
        handle = lab.direct(slot)
        slot.insert(card, announce=False)
        handle.close()
        lab.client.await_state(slot.name, state)


@pytest.mark.parametrize("notified_twice", [False, True])
def test_and_just_after_a_removal(lab, notified_twice):
    slot = lab.plug("acm1252u").picc
    assert_echoes(lab.tap(slot, cards.TypeA()))

    def answer_and_take_a_card(exchange):
        faults.with_card_status(2)(exchange)
        slot.insert(cards.TypeA(), announce=False)

    if notified_twice:
        slot.engine.inject(faults.during(slot.announce, then=0.03), on=ccid.STATUS)
    slot.engine.inject(answer_and_take_a_card, on=ccid.STATUS)
    slot.remove()
    eventually(lambda: lab.client.events(slot.name) == 3)  # Otherwise it would take a minute.


@pytest.mark.slow
@pytest.mark.plain
def test_and_when_pcscds_wait_for_an_idle_card_runs_out(lab):
    slot = lab.plug("acm1252u").picc
    slot.insert(cards.TypeA())
    lab.client.await_state(slot.name, "present")
    time.sleep(0.5)  # pcscd waits for ten minutes if the card is in use before it begins to.
    lab.connect(slot)
    slot.remove(announce=False)
    lab.client.await_state(slot.name, "empty", 30)  # Otherwise it would take a minute.


@pytest.mark.parametrize("connected", [False, True])
def test_a_swap_shows_on_a_reader_that_never_calls_a_card_active(lab, connected):
    slot = with_sam(lab, "status_reply_says_inactive").picc
    slot.insert(cards.TypeA())
    lab.connect(slot) if connected else lab.client.await_state(slot.name, "present")
    newcomer = slot.insert(storage.Classic())
    eventually(lambda: lab.client.atr(slot.name) == newcomer.atr)
    assert lab.client.events(slot.name) == 3


def test_an_interrupt_transfer_that_never_ends_is_renewed_at_the_last_disconnect(lab):
    slot = lab.plug("acm1252u").picc
    pipe = slot.engine.wire.interrupt
    stuck, = eventually(lambda: list(pipe.urbs))
    lab.direct(slot).close()
    eventually(lambda: pipe.urbs and stuck not in pipe.urbs)
    assert_echoes(lab.tap(slot, cards.TypeA()))


@pytest.mark.slow
@pytest.mark.plain
def test_with_no_program_at_all_one_question_a_minute_does_it(lab):
    idle, blind = lab.plug("amr220"), lab.plug("acm1252u")
    time.sleep(1)
    before = len(idle.picc.engine.log)
    blind.picc.insert(cards.TypeA(), announce=False)
    lab.client.await_state(blind.picc.name, "present", 90)
    assert [(command.type, command.slot) for command in idle.picc.engine.log[before:]] == [(ccid.STATUS, 0)]


def test_an_interrupt_pipe_that_keeps_failing_is_replaced_by_polling(lab):
    reader = with_sam(lab, "stalls_its_interrupt_pipe_for_good")
    lab.tap(reader.picc, cards.TypeA())
    newcomer = reader.picc.insert(storage.Classic())
    eventually(lambda: lab.client.atr(reader.picc.name) == newcomer.atr)
    assert len(lab.logged("1-1:1.0", "so the driver polls")) == 1 and reader.device.resets == 0


@pytest.mark.parametrize("habits", [(), ("status_reply_says_active",)], ids="+".join)
def test_a_suspend_ends_the_sams_session_too(lab, habits):
    """Linux ends waiting transfers and keeps the handles. Only the antenna's interface has such a transfer."""
    reader = with_sam(lab, *habits, model="acr1555u")
    sam = lab.connect(reader.sams[0])
    assert_echoes(sam)

    @on_loop
    def suspend_and_resume():
        for handle in reader.device.port.handles:
            handle.kill_urbs(errno.ESHUTDOWN)
        reader.device.power_cycle()

    suspend_and_resume()
    eventually(lambda: lab.client.events(reader.sams[0].name) == 2)
    with fails_with(*CARD_GONE):
        sam.transmit(echo(b"x"))
    assert_echoes(lab.connect_now(reader.sams[0]))


def test_an_unplugged_reader_frees_a_program_that_waits_behind_a_transaction(lab):
    reader = with_sam(lab, model="acr1555u")
    lab.connect(reader.sams[0]).begin()
    waiter = lab.in_background(lab.new_client().connect, reader.sams[0].name)
    time.sleep(0.3)
    reader.unplug()
    assert isinstance(waiter.exception(4), PcscError)  # pcscd's own wait would end only after 5 s.


@pytest.mark.parametrize("error", [errno.EPIPE, errno.ENODEV])
def test_a_reader_that_cannot_be_opened_at_first_starts_working(lab, error):
    """As when it is waking from autosuspend."""
    reader = Reader("acm1252u")
    reader.picc.insert(cards.TypeA())
    reader.device.claim_error = error
    lab.bus.plug(reader.device)
    lab.start()
    reader.picc.name, = lab.client.readers()
    reader.device.claim_error = 0
    assert reconnect(lab, reader.picc, 30).transmit(GET_UID)[-2:] == OK


def test_a_new_atr_at_each_power_up_is_no_new_card(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close(unpower=True)
    for number in x("010203"):
        slot.card.atr = cards.TypeA(historical=bytes([number])).atr
        connection = lab.connect_now(slot)
        assert connection.atr() == slot.card.atr
        connection.close(unpower=True)
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("swapped", [False, True], ids=["same SAM", "another SAM"])
@pytest.mark.parametrize("habits", [
    ("keeps_its_sams_powered",), ("power_off_reply_says_active",), ("status_reply_says_active",),
    ("power_off_reply_says_active", "status_reply_says_active")], ids="+".join)
def test_a_reconnect_after_a_power_down_that_leaves_a_sam_active_or_seems_to(lab, habits, swapped):
    socket = with_sam(lab, *habits).sams[0]
    lab.connect(socket).close(unpower=True)
    connection = lab.direct(socket)
    if swapped:
        newcomer = socket.insert(cards.contact_card(historical=b"next"), announce=False)
        with pytest.raises(PcscError):
            connection.reconnect(scard.SCARD_LEAVE_CARD)
        assert newcomer.log == []
    else:
        connection.reconnect(scard.SCARD_LEAVE_CARD)
        assert_echoes(connection)
        assert lab.client.events(socket.name) == 0


def test_a_failed_question_does_not_make_a_sams_warm_atr_that_of_another_sam(lab):
    socket = with_sam(lab, "keeps_its_sams_powered", "power_off_reply_says_inactive",
                      "status_reply_says_inactive").sams[0]
    connection = lab.connect(socket)
    socket.engine.inject(faults.failure(0xFB), on=ccid.STATUS)
    connection.reset(cold=True)
    assert_echoes(connection)
    assert not socket.engine.faults and lab.client.events(socket.name) == 0


def test_nor_does_a_power_off_that_only_claims_to_have_worked(lab):
    socket = with_sam(lab, "keeps_its_sams_powered", "power_off_reply_says_inactive").sams[0]
    connection = lab.connect(socket)
    connection.reset(cold=True)
    assert_echoes(connection)
    assert lab.client.events(socket.name) == 0


def test_nor_does_an_atr_that_changes_at_every_reset(lab):
    socket = with_sam(lab, "counts_power_ups_behind_a_sams_atr").sams[0]
    lab.connect(socket).close(unpower=True)
    lab.connect_now(socket).close(unpower=True)
    connection = lab.direct(socket)
    connection.reconnect(scard.SCARD_LEAVE_CARD)
    assert_echoes(connection)
    assert lab.client.events(socket.name) == 0


def test_nor_does_a_false_inactive_before_the_first_power_up(lab):
    socket = with_sam(lab).sams[0]
    lab.connect(socket)
    lab.restart_pcscd(lambda: socket.engine.inject(faults.with_card_status(INACTIVE), on=ccid.STATUS, skip=1))
    connection = lab.connect(socket)
    assert connection.atr() == socket.card.warm_atr and not socket.engine.faults
    connection.reset(cold=True)
    assert_echoes(connection)
    assert lab.client.events(socket.name) == 0


def test_the_log_shows_an_odd_header_as_it_came(lab):
    reader = with_sam(lab, "leaves_a_length_in_the_status", config="log_level = debug")
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    assert lab.logged("<- 81 02 00 00 00 00")
