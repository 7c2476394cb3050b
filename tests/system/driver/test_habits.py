"""Habits of firmware that have a source: an owner's report, or that libccid and acsccid put up with them."""

import time

import pytest
from helpers import CARD_GONE, assert_echoes, echo, fails_with, with_sam

from sim import cards, ccid, faults
from sim.client import eventually
from sim.habits import ABSENT, HABITS, REPORTED
from sim.readers import Reader

# Both peers match a reply to its command by bSeq alone, and read little else of a header that brings no data.
SLOPPY_HEADERS = [("answers_the_status_as_an_escape", "leaves_a_length_in_the_status", "pads_the_atr"),
                  ("asks_for_no_more_time_in_a_status", "counts_slots_through_its_interfaces",
                   "answers_with_the_wrong_empty_message"),
                  ("marks_a_whole_reply_as_last", "overstates_the_parameters", "pads_escape_replies"),
                  ("does_not_support_parameters", "fails_the_status_of_an_inactive_slot", "sets_reserved_status_bits")]
# With this one a call must fail, so it has a test of its own.
FAILS_CALLS = "fails_an_apdu_now_and_then"


@pytest.mark.parametrize("habits", [(name,) for name in REPORTED if name != FAILS_CALLS] + SLOPPY_HEADERS,
                         ids="+".join)
def test_a_tap_is_one_insertion_and_one_removal(lab, habits):
    reader = with_sam(lab, *habits, model="acm1252u-imp")
    slot, sam = reader.picc, lab.connect(reader.sams[0])
    connection = lab.tap(slot, cards.TypeA())
    for cold in (False, True):
        for user in (connection, sam):
            user.reset(cold=cold)
            assert user.escape("E000002900")
            assert_echoes(user)
    connection.close()
    assert_echoes(lab.connect_now(slot))
    lab.take_away(slot)
    assert_echoes(sam)
    assert [lab.client.events(each.name) for each in reader.slots] == [2, 0] and reader.device.resets == 0


def test_an_apdu_that_fails_now_and_then_ends_no_session(lab):
    slot = with_sam(lab, FAILS_CALLS).picc
    connection = lab.tap(slot, cards.TypeA())
    for _ in range(3):
        for _ in range(4):
            assert_echoes(connection)
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(b"x"))
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("state", ["in use", "switched off", "mute"])
def test_a_departed_card_that_an_acr1552u_calls_inactive_is_one_removal(lab, state):
    slot, card = lab.plug("acr1552").picc, cards.TypeA()
    if state == "mute":
        card.power_on = lambda voltage: False
        slot.insert(card)
        lab.client.await_state(slot.name, "mute")
    else:
        connection = lab.tap(slot, card)
    if state == "switched off":
        connection.close(unpower=True)
    time.sleep(0.6)  # The question that follows a disconnect is over.
    slot.remove()
    lab.client.await_state(slot.name, "empty")
    time.sleep(1)
    assert (lab.client.state(slot.name), lab.client.events(slot.name)) == ("empty", 2)
    assert_echoes(lab.tap(slot, cards.TypeA()))
    assert lab.client.events(slot.name) == 3 and lab.pcscd.driver_log() == []


def test_a_card_that_left_an_acr1552u_before_pcscd_started_is_never_shown(lab):
    reader = Reader("acr1552")
    reader.picc.insert(cards.TypeA())
    reader.picc.remove()
    lab.start(reader)
    for _ in range(10):
        assert (lab.client.state(reader.picc.name), lab.client.events(reader.picc.name)) == ("empty", 0)
        time.sleep(0.1)


def test_an_acr1552u_that_is_polled_shows_a_departed_card_as_one_removal(lab):
    """The report comes from a program that polls, so it does not say that the removal is notified."""
    slot = with_sam(lab, "stalls_its_interrupt_pipe_for_good", model="acr1552").picc
    lab.tap(slot, cards.TypeA())
    lab.take_away(slot)
    time.sleep(1)
    assert (lab.client.state(slot.name), lab.client.events(slot.name)) == ("empty", 2)


def test_an_acr1552u_delivers_the_answer_of_a_card_that_then_left(lab):
    slot = lab.plug("acr1552").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.during(slot.remove, then=0.05))
    assert_echoes(connection)
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"x"))


def test_a_tag_that_reads_as_removed_for_a_split_second_comes_back_unannounced(lab):
    """An ACR1552U does so, by magna-astra/Yak-Tag."""
    slot = lab.plug("acr1552").picc
    lab.tap(slot, cards.TypeA())
    for _ in range(3):
        slot.engine.inject(faults.with_card_status(ABSENT), on=ccid.STATUS)
    slot.announce()
    eventually(lambda: lab.client.events(slot.name) == 3)  # Otherwise it would take a minute.
    assert_echoes(lab.connect(slot))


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


@pytest.mark.parametrize("habit", ["fails_an_empty_socket_with_f6", "calls_an_empty_socket_active",
                                   "fails_everything_with_e0", "gives_an_empty_socket_an_empty_atr"])
def test_no_way_of_saying_that_a_socket_is_empty_is_a_fault(lab, habit):
    reader = Reader("acm1252u-sam")
    HABITS[habit](reader)
    lab.start(reader, config="empty_sam_poll_ms = 100")
    eventually(lambda: len(reader.sams[0].engine.sent(ccid.POWER_ON)) > 8, 20)
    assert (lab.client.state(reader.sams[0].name), reader.device.resets, lab.pcscd.driver_log()) == ("empty", 0, [])


def test_the_log_shows_an_odd_header_as_it_came(lab):
    reader = with_sam(lab, "leaves_a_length_in_the_status", config="log_level = debug")
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    assert lab.logged("<- 81 02 00 00 00 00")
