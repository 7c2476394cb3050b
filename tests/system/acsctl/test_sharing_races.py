"""acsctl when another program takes a slot just after acsctl has connected to it."""

import itertools
import json
import time
from contextlib import ExitStack, closing, contextmanager

import pytest
from links import slow_bluetooth
from smartcard import scard
from tool import DONE, NO_READER, acsctl, attempt, flaky_library

from sim import cards
from sim.ble_readers import BleAcr1555
from sim.intruder import Intruder

HELD = "is held by another program"


@contextmanager
def brief_transactions(client):
    with ExitStack() as connections:
        for name in client.readers():
            connections.enter_context(closing(client.direct(name))).begin()
        yield


@contextmanager
def reset(client):
    client.connect(client.readers()[0]).disconnect(scard.SCARD_RESET_CARD)
    yield


@contextmanager
def delay(client):
    time.sleep(0.5)
    yield


@contextmanager
def transaction_afterwards(lab, client):
    yield
    lab.transactions.append(client.direct(client.readers()[0]))
    lab.transactions[-1].begin()


def lasting_transactions(lab):
    @contextmanager
    def act(client):
        for name in client.readers():
            lab.transactions.append(client.direct(name))
            lab.transactions[-1].begin()
        yield
    return act


def before_each_call(intruder, *words, first=lambda: None):
    """Runs acsctl once for each call that it makes, with the intruder in front of that one."""
    for number in itertools.count():
        first()
        intruder.aim_at([number])
        result = attempt(*words, prefix=intruder.prefix)
        if not intruder.intrusions:
            assert number > 1, "the relay no longer knows the calls"
            return
        assert result.stderr == ""
        yield result.stdout


@pytest.mark.parametrize("model, config, act", [("acm1252u", "", brief_transactions),
                                                ("acr1555u", "escape_policy = none", brief_transactions),
                                                ("acr1555u", "escape_policy = none", reset)])
def test_a_reader_is_described_whichever_call_another_program_interrupts(lab, model, config, act):
    """Without escapes, the serial number is an attribute."""
    lab.start(config=config)
    lab.tap(lab.plug(model, serial="K7").picc, cards.TypeA()).close()
    intruder = Intruder(lab, act)
    for selector in ("K7", "1-1"):
        for output in before_each_call(intruder, "info", "--json", "-r", selector):
            described = json.loads(output)
            assert described["serial"] == "K7" and described["counters"]


def test_a_new_sam_is_found_whichever_call_another_program_interrupts(lab):
    lab.start()
    plugged = []

    def put_in_afresh():
        if plugged:
            lab.unplug(plugged.pop())
        plugged.append(lab.plug("acr1555u"))
        assert json.loads(acsctl("info", "--json"))["slots"][1]["card"] is None
        plugged[0].sams[0].insert(cards.Sam())

    for output in before_each_call(Intruder(lab, brief_transactions), "info", "--json", first=put_in_afresh):
        assert json.loads(output)["slots"][1]["card"]


@pytest.mark.plain
@pytest.mark.parametrize("first", [0, 1])
def test_a_reader_that_is_connecting_is_found_by_its_serial_number(lab, first):
    reader = BleAcr1555()
    lab.start(reader_conf=slow_bluetooth(lab, reader, 1.5), config="connect_wait_ms = 0")
    intruder = Intruder(lab, brief_transactions)
    intruder.aim_at(range(first, 1000, 2))
    assert acsctl("get", "polling", "-r", reader.firmware.serial, prefix=intruder.prefix) == "on\n"
    assert intruder.intrusions


@pytest.mark.plain
def test_a_late_answer_from_slot_0_does_not_undo_the_wait_for_a_connection(lab):
    lab.start(reader_conf=slow_bluetooth(lab, BleAcr1555(), 1.5), config="connect_wait_ms = 0")
    intruder = Intruder(lab, delay)
    intruder.aim_at([0], "Remote 00 00")
    assert acsctl("get", "polling", prefix=intruder.prefix) == "on\n"
    assert intruder.intrusions


@pytest.mark.slow
@pytest.mark.parametrize("words, number, status", [(["beep", "-r", "K7"], 1, NO_READER), (["info"], 2, DONE)])
def test_a_serial_number_that_stays_out_of_reach_gets_a_note(lab, words, number, status):
    slot = lab.plug("acm1252u", serial="K7").picc
    intruder = Intruder(lab, lasting_transactions(lab))
    intruder.aim_at([number])
    assert f'"{slot.name}" {HELD}' in attempt(*words, status=status, prefix=intruder.prefix).stderr


@pytest.mark.plain
@pytest.mark.slow
def test_a_reader_that_is_taken_while_it_connects_is_said_to_be_held(lab):
    lab.start(reader_conf=slow_bluetooth(lab, BleAcr1555(), 60), config="connect_wait_ms = 0")
    intruder = Intruder(lab, lasting_transactions(lab))
    intruder.aim_at([2])
    error = acsctl("beep", status=NO_READER, prefix=intruder.prefix)
    assert HELD in error and "not connected" not in error


@pytest.mark.slow
def test_a_wait_for_a_transaction_is_ended_on_pcscds_socket_and_no_other(lab):
    """The transaction begins once the reader has been found, so that the next connection waits for it."""
    lab.plug("acm1252u")
    intruder = Intruder(lab, lambda client: transaction_afterwards(lab, client))
    intruder.aim_at([0])
    assert HELD in acsctl("beep", status=NO_READER, prefix=flaky_library(decoy=True) + intruder.prefix)
