"""acsctl check."""

import json
import signal
import time

import pytest
from helpers import HASTY, OK, assert_echoes, x
from links import BLE_MODELS, on_bluetooth, on_serial, slow_bluetooth
from smartcard import scard
from tool import (AMBIGUOUS, DONE, FAILED, NO_READER, NO_SERVICE, PROBLEMS, acsctl, attempt, hold_exclusively,
                  hold_in_transaction, writes)

from sim import cards, ccid, faults
from sim.ble_readers import BleAcr1555
from sim.client import eventually
from sim.readers import THE_FOUR, Reader


def verdict(*words, status=DONE):
    """A failure is one line on standard error, which is the verdict's message."""
    started = time.monotonic()
    result = attempt("check", "--json", *words, status=status)
    assert time.monotonic() - started < 10
    said = json.loads(result.stdout)
    assert said["healthy"] is (status == DONE)
    assert result.stderr == ("" if status == DONE else f"acsctl: {said['message']}\n")
    return said


def state(*words, **options):
    return verdict(*words, **options)["state"]


@pytest.mark.parametrize("model", THE_FOUR)
def test_a_reader_that_answers_is_healthy_and_its_cards_session_goes_on(lab, model):
    reader = lab.plug(model)
    assert acsctl("check").endswith(" at 1-1 answers\n")
    program = lab.tap(reader.picc, cards.TypeA())
    first, second = verdict(), verdict()
    assert (first["state"], first["port"]) == ("ok", "1-1")
    assert second["counters"]["exchanges"] > first["counters"]["exchanges"]
    assert_echoes(program)
    assert len(reader.picc.card.log) == len(reader.picc.card.voltages_tried) == 1 and writes(reader) == []


def test_no_pcscd_no_reader_and_too_many(lab):
    assert state(status=NO_SERVICE) == "no-pcscd"
    lab.start()
    assert verdict(status=NO_READER) == {"healthy": False, "state": "absent", "model": None, "port": None,
                                         "message": "the reader is absent: ifd-acs serves none", "counters": None}
    reader, _ = lab.plug("acm1252u"), lab.plug("amr220")
    assert state(status=AMBIGUOUS) == "ambiguous" and state("-r", "1-1") == "ok"
    lab.unplug(reader)
    result = attempt("check", "-r", "1-1", status=NO_READER)
    assert (result.stdout, result.stderr) == ("", 'acsctl: the reader "1-1" is absent\n')


def test_a_reader_that_is_not_looking_for_cards(lab):
    reader = lab.plug("acr1555u")
    for wrong, right, cause in (("polling=off", "polling=on", "polling is off"),
                                ("card-types=none", "card-types=all", "card-types is none"),
                                ("rf-field=off", "rf-field=on", "rf-status is off")):
        acsctl("set", wrong)
        said = verdict(status=PROBLEMS)
        assert (said["state"], said["message"]) \
            == ("not-looking", f"the ACR1555U at 1-1 is not looking for cards: {cause}")
        acsctl("set", right)
    program = lab.tap(reader.picc, cards.TypeA())
    assert program.transmit("FFC20000028100").endswith(OK)
    assert state() == "busy" and reader.firmware.in_session
    program.close()
    acsctl("escape", "FFC20000028200")
    acsctl("emulate", "url", "https://example.org/")
    assert "emulating" in verdict(status=PROBLEMS)["message"]


@pytest.mark.parametrize("policy", ["safe", "none"])
def test_a_reader_that_has_fallen_silent(lab, policy):
    lab.start(config=f"{HASTY}escape_policy = {policy}\n")
    reader = lab.plug("acm1252u")
    assert state() == "ok"
    reader.firmware.hung = True
    assert state(status=FAILED) == state(status=FAILED) == "silent"


@pytest.mark.slow
def test_a_program_that_only_stays_connected_hides_no_silence(lab):
    reader = Reader("acr1555u")
    reader.sams[0].insert(cards.Sam())
    lab.start(reader)
    lab.tap(reader.picc, cards.TypeA())
    lab.connect(reader.sams[0])
    reader.firmware.hung = True
    assert state(status=FAILED) == "silent"


@pytest.mark.slow
def test_a_pcscd_that_hangs(lab):
    lab.plug("acm1252u")
    lab.pcscd.process.send_signal(signal.SIGSTOP)
    try:
        assert verdict(status=NO_SERVICE)["message"] == "pcscd does not answer"
    finally:
        lab.pcscd.process.send_signal(signal.SIGCONT)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["acm1252u", "acr1555u"])
def test_a_reader_that_another_program_holds_is_healthy_and_stands_in_for_no_other(lab, model):
    reader = lab.plug(model)
    handle = hold_exclusively(lab, reader.picc, cards.TypeA())
    assert state("-r", "1-1") == "busy"
    assert state("-r", "1-2", status=NO_READER) == state("-r", "amr220", status=NO_READER) == "absent"
    scard.SCardDisconnect(handle, scard.SCARD_LEAVE_CARD)
    program = hold_in_transaction(lab, reader.picc)
    assert state() == "busy"
    assert_echoes(program)


@pytest.mark.slow
@pytest.mark.parametrize("model, index", [("acm1252u", 0), ("amr220", 1), ("acr1555u", 1)])
def test_a_reader_in_a_long_command_is_healthy_and_the_command_succeeds(lab, model, index):
    reader = Reader(model)
    slot = reader.slots[index]
    slot.insert(cards.contact_card() if index else cards.TypeA())
    lab.start(reader)
    program = lab.connect(slot)
    slot.engine.log.clear()
    slot.engine.inject(faults.slow(11, extend_every=1), on=ccid.TRANSFER)
    command = lab.in_background(program.transmit, "0084000001")
    eventually(lambda: slot.engine.sent(ccid.TRANSFER))
    assert state() in ("ok", "busy")
    assert command.result() == x("1A9000") and reader.device.resets == 0


def test_a_serial_reader_is_healthy_only_while_it_is_connected(lab):
    reader = on_serial(lab)
    assert state() == "ok"
    reader.detach()
    eventually(lambda: "not connected" in acsctl("list"), 30)
    said = verdict(status=NO_READER)
    assert said["state"] == "not-connected" and said["counters"]["errors"]["lost"] == 1


@pytest.mark.parametrize("model", BLE_MODELS)
def test_a_bluetooth_reader_is_healthy_only_while_it_is_connected(lab, model):
    reader = on_bluetooth(lab, model())
    assert state() == "ok"
    reader.device.set_in_range(False)
    eventually(lambda: "not connected" in acsctl("list"), 30)
    assert state(status=NO_READER) == "not-connected"


@pytest.mark.slow
def test_a_reader_that_is_slow_to_connect_is_not_waited_for(lab):
    lab.start(reader_conf=slow_bluetooth(lab, BleAcr1555(), 30), config="connect_wait_ms = 0\n")
    assert state(status=NO_READER) == "not-connected"
