"""The counters of control code 3650, held against what the simulated reader saw and did."""

import time

import pytest
from helpers import GET_UID, HASTY, assert_echoes, echo, fails_with, reconnect
from links import on_bluetooth, on_serial
from tool import acsctl, acsctl_json, hold_in_transaction

from sim import cards, ccid, faults
from sim.ble_readers import BleAcr1555
from sim.client import PcscError, code, eventually
from sim.readers import Reader


def keys(lab, slot, question=b"all"):
    handle = lab.direct(slot)
    lines = handle.control(code(3650), question).decode().splitlines()
    handle.close()
    return {key: int(value) if value.isdigit() else value for key, value in (line.split("=", 1) for line in lines)}


def troubles(lab, slot):
    return {key: count for key, count in keys(lab, slot).items()
            if key.startswith(("errors_", "recoveries_")) and count}


def test_every_slot_gives_the_commands_of_all_interfaces_and_no_other_readers(lab):
    reader, other = Reader("acr1555u"), Reader("acm1252u")
    reader.sams[0].insert(cards.contact_card())
    began = int(time.time())
    lab.start(reader, other)
    for connection in (lab.tap(reader.picc, cards.TypeA()), lab.connect(reader.sams[0])):
        assert_echoes(connection, 600)
    lab.tap(other.picc, cards.TypeA())
    for slot in reader.slots:
        assert keys(lab, slot)["exchanges"] == sum(len(engine.log) for engine in reader.engines)
    found = keys(lab, reader.picc)
    assert (found["notifications"], found["errors"], found["recoveries"]) == (1, 0, 0)
    assert (found["last_fault"], found["last_fault_time"]) == ("none", 0)
    assert began - 1 <= found["since"] <= time.time()


@pytest.mark.parametrize("fault, kind, step", [
    (faults.wrong_type, "bad_reply", "drain"), (faults.stall_reply, "stall", "clear_halt"),
    (faults.silence, "timeout", "abort"), (faults.deafness("reset"), "timeout", "reset"),
    (faults.failure(0xFE), "card", None), (faults.failure(0xFF), "refused", None)])
def test_a_fault_is_counted_once_by_its_kind_and_its_remedy(lab, fault, kind, step):
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    began = int(time.time())
    slot.engine.inject(fault)
    with pytest.raises(PcscError):
        connection.transmit(echo(b"once"))
    reconnect(lab, slot)
    assert troubles(lab, slot) == {f"errors_{kind}": 1, **({f"recoveries_{step}": 1} if step else {})}
    found = keys(lab, slot, b"")
    assert (found["errors"], found["recoveries"], found["last_fault"]) == (1, bool(step), kind if step else "none")
    assert began - 1 <= found["last_fault_time"] <= time.time() if step else found["last_fault_time"] == 0


def test_a_lost_connection_and_a_reader_found_deaf_are_counted(lab):
    reader = Reader("acm1252u")
    reader.picc.engine.go_deaf("abort")
    lab.start(reader, config=HASTY)
    lab.tap(reader.picc, cards.TypeA())
    assert troubles(lab, reader.picc) == {"errors_timeout": 1, "recoveries_abort": 1}
    reader.device.port.resume()
    eventually(lambda: troubles(lab, reader.picc).get("recoveries_reopen") == 1)
    assert keys(lab, reader.picc)["last_fault"] in ("lost", "transfer")


def test_everyday_events_are_no_errors(lab):
    reader = lab.plug("walletmate2")  # Its empty sockets fail every power-up.
    with pytest.raises(PcscError):
        lab.direct(reader.picc).transmit(GET_UID)
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.picc.engine.inject(faults.during(reader.picc.remove))
    with pytest.raises(PcscError):
        connection.transmit(echo(b"torn"))
    lab.client.await_state(reader.picc.name, "empty")
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    assert reader.picc.engine.sent(ccid.ABORT) and troubles(lab, reader.picc) == {}


@pytest.mark.parametrize("model", ["acm1252u", "amr220-tpdu"])
def test_a_command_for_a_card_that_pcscd_has_switched_off_is_no_error(lab, model):
    slot = lab.plug(model).picc
    lab.tap(slot, cards.TypeA()).close(unpower=True)
    with fails_with("E_NOT_TRANSACTED"):
        lab.direct(slot).transmit(GET_UID)
    assert (troubles(lab, slot), lab.pcscd.driver_log(), lab.client.events(slot.name)) == ({}, [], 1)


@pytest.mark.parametrize("attach", [on_serial, lambda lab: on_bluetooth(lab, BleAcr1555())], ids=["serial", "ble"])
def test_connecting_is_no_recovery(lab, attach):
    slot = attach(lab).picc
    assert_echoes(lab.tap(slot, cards.TypeA()))
    assert troubles(lab, slot) == {} and keys(lab, slot)["exchanges"] > 0


def test_a_program_with_a_small_buffer_gets_its_answer_whatever_the_port(lab):
    short = lab.direct(lab.plug("walletmate2").picc).control(code(3650))
    assert len(short) <= 256 and b"\nlast_fault_time=" in short
    lab.stop_pcscd()
    lab.bus.unplug_all()
    lab.directory = lab.directory / ("d" * (90 - len(str(lab.directory))))
    lab.directory.mkdir()
    slot = on_serial(lab).picc
    assert len(lab.direct(slot).control(code(3650))) <= 256
    assert "escape_policy" in keys(lab, slot, b"") and "exchanges" in keys(lab, slot)


def test_info_shows_the_counters_even_while_another_program_holds_a_slot(lab):
    lab.start(config=HASTY)
    lab.transactions = []
    reader = lab.plug("acr1555u")
    connection = lab.tap(reader.picc, cards.TypeA())
    assert "  Errors      none\n  Recoveries  none\n" in acsctl("info")
    reader.picc.engine.inject(faults.silence)
    with pytest.raises(PcscError):
        connection.transmit(GET_UID)
    assert_echoes(connection)
    stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(keys(lab, reader.picc)["last_fault_time"]))
    assert f"  Errors      1 timeout\n  Recoveries  1 abort\n  Last fault  timeout at {stamp}\n" in acsctl("info")
    holder = hold_in_transaction(lab, reader.sams[0], cards.Sam())
    counters = acsctl_json("info")["counters"]
    holder.close()
    assert counters["last_fault"] == {"kind": "timeout", "time": stamp}
    assert (counters["errors"]["timeout"], counters["errors"]["stall"], counters["recoveries"]["abort"]) == (1, 0, 1)
