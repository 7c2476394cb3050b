"""The WalletMate II Boost on a pty."""

import errno
import fcntl
import os
import random
import struct
import time

import pytest
from helpers import (CARD_GONE, FIRMWARE, GET_UID, OK, assert_echoes, echo, escape_reply, fails_with, x)
from links import on_serial

from sim import cards, ccid, faults, pcscd, storage
from sim.client import PcscError, eventually
from sim.serial_reader import SPEEDS

TIOCGEXCL = 0x80045440


def mode_commands(reader):
    return {command.data for command in reader.engine.sent(ccid.ESCAPE) if len(command.data) == 2}


@pytest.mark.parametrize("speed", SPEEDS)
def test_the_speed_is_found_and_events_are_switched_on_until_power_off(lab, speed):
    reader = on_serial(lab, speed)
    assert lab.tap(reader.picc, storage.Classic()).transmit(GET_UID) == x("F68E2A99 9000")
    assert mode_commands(reader) == {bytes([0x44, 0x80 | SPEEDS.index(speed)])}


def test_a_serial_reader_serves_cards_escapes_and_long_apdus(lab):
    reader = on_serial(lab, 57600, ":57600")
    connection = lab.tap(reader.picc, cards.TypeA())
    for size in (1, 255, 256, 5000):
        assert_echoes(connection, size)
    assert connection.escape(FIRMWARE) == escape_reply(b"ACR1552 W FW 5.00.13")
    assert lab.pcscd.driver_log() == []
    reader.picc.insert(storage.Classic())
    eventually(lambda: lab.client.atr(reader.picc.name) == reader.picc.card.atr)
    with fails_with(*CARD_GONE):
        connection.transmit(GET_UID)
    assert ["called a powered card inactive" in line for line in lab.pcscd.driver_log()] == [True]


def test_a_reader_without_events_is_polled(lab):
    reader = on_serial(lab, attached=False)
    reader.has_events = False
    reader.attach()
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    lab.take_away(reader.picc)


def test_a_wrong_speed_is_reported(lab):
    on_serial(lab, 9600, ":115200")
    eventually(lambda: lab.logged("nothing answers at the speed in DEVICENAME"))


def test_a_missing_port_holds_nothing_up_and_is_found_later(lab):
    reader = on_serial(lab, attached=False)
    assert lab.client.state(reader.picc.name) == "empty"
    assert_echoes(lab.tap(lab.plug("acm1252u").picc, cards.TypeA()))
    reader.attach()
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


def test_an_adapter_replugged_in_mid_command_comes_back_and_repeats_nothing(lab):
    reader = on_serial(lab)
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.engine.inject(faults.during(reader.detach))
    with pytest.raises(PcscError):
        connection.transmit(echo(b"debit"))
    lab.client.await_state(reader.picc.name, "empty")
    reader.attach()
    assert_echoes(lab.connect(reader.picc))
    assert reader.picc.card.log.count(echo(b"debit")) == 1


@pytest.mark.parametrize("stored_speed", [115200, 9600])
def test_a_reader_that_lost_power_unnoticed_gets_its_events_back(lab, stored_speed):
    reader = on_serial(lab)
    eventually(lambda: reader.events)
    reader.stored_speed = stored_speed
    reader.power_cycle()
    eventually(lambda: reader.events, 15)
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


@pytest.mark.parametrize("fault", [lambda exchange: (exchange.run(), exchange.end()), faults.failure(0xE0)],
                         ids=["lost reply", "refusal"])
def test_card_events_are_still_renewed_after_one_failed_heartbeat(lab, fault):
    reader = on_serial(lab)
    eventually(lambda: reader.events)
    reader.engine.inject(fault, on=ccid.ESCAPE)
    eventually(lambda: not reader.engine.faults)
    heartbeats = len(reader.engine.sent(ccid.ESCAPE))
    eventually(lambda: len(reader.engine.sent(ccid.ESCAPE)) >= heartbeats + 2)
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


def test_a_removal_cuts_a_command_short(lab):
    reader = on_serial(lab)
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.engine.inject(faults.during(reader.picc.remove))
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"x"))
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


def flip(at):
    return lambda frame: frame[:at] + bytes([frame[at] ^ 0x40]) + frame[at:][1:]


@pytest.mark.parametrize("tamper", [
    flip(0), flip(1), flip(2), flip(4), flip(12), flip(-2), flip(-1), lambda frame: frame[:-4],
    lambda frame: x("02 80 FF 00 00 00") + frame, lambda frame: x("03 02 02 FF") + frame + frame,
])
def test_a_damaged_reply_is_asked_for_again_and_the_command_is_not_repeated(lab, tamper):
    reader = on_serial(lab)
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.tampers.append(tamper)
    assert_echoes(connection)
    assert_echoes(connection, 9)
    assert len(reader.picc.card.log) == 2


def test_a_reply_damaged_four_times_or_a_misheard_command_is_an_error(lab):
    reader = on_serial(lab)
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.tampers += [flip(12)] * 4
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"damaged"))
    reader.mishear = 1
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"misheard"))
    assert_echoes(connection)
    assert reader.picc.card.log[:-1] == [echo(b"damaged")]


# What the host hears when it has sent a frame on two-wire RS-485.
ADAPTERS = {
    "echo": lambda sent: sent,
    "turnaround byte": lambda sent: b"\0",
    "stray start byte": lambda sent: b"\2",
    "echo and turnaround byte": lambda sent: sent + b"\xFF",
    "echo without its end": lambda sent: sent[:-1],
    "echo without its start": lambda sent: sent[1:],
}


@pytest.mark.parametrize("adapter", ADAPTERS)
def test_a_slow_apdu_runs_once_on_two_wire_rs485(lab, adapter):
    reader = on_serial(lab, attached=False, config="connect_wait_ms = 0")
    reader.adapter = ADAPTERS[adapter]
    reader.attach()
    connection = lab.tap(reader.picc, cards.TypeA())
    # An echo that keeps its start is skipped whole, even if it holds a refusal and a removal.
    data = b"sign" + x("02 FF FF 03 02 50 02 52 03") * ("without its start" not in adapter)
    for reader.repeats_when_busy in (True, False):
        reader.engine.inject(faults.slow(0.7))
        assert connection.transmit(echo(data)) == data + OK
    assert reader.picc.card.log == [echo(data)] * 2 and reader.repeats == 0


@pytest.mark.parametrize("noise, repeats_when_busy", [(1, False), (20, False), (20, True)])
def test_noise_while_the_card_works_fails_no_command(lab, noise, repeats_when_busy):
    reader = on_serial(lab)
    reader.repeats_when_busy = repeats_when_busy
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.engine.inject(faults.slow(1))
    answer = lab.in_background(connection.transmit, echo(b"sign"))
    eventually(lambda: reader.picc.card.log)
    for _ in range(6):
        reader.write(b"\xFF" * noise)
        time.sleep(0.1)
    assert answer.result() == b"sign" + OK and len(reader.picc.card.log) == 1


def test_a_stray_byte_inside_the_receipt_fails_no_slow_command(lab):
    reader = on_serial(lab, config="status_timeout_ms = 500")
    connection = lab.tap(reader.picc, cards.TypeA())
    write = reader.write
    reader.write = lambda data: write(x("02 00 FF 00 03") if data == x("02 00 00 03") else data)
    reader.engine.inject(faults.slow(1.3))
    assert_echoes(connection)


def test_noise_on_an_idle_line_costs_no_tap(lab):
    reader, chance = on_serial(lab), random.Random(1281)
    for _ in range(3):
        reader.write(chance.randbytes(700) + x("02 80 F0 00"))
        assert_echoes(eventually(lambda: lab.tap(reader.picc, cards.TypeA())))
        lab.take_away(reader.picc)


def test_the_port_is_opened_exclusively(lab):
    reader = on_serial(lab, attached=False)
    reader.attach()
    eventually(lambda: reader.events)
    assert struct.unpack("i", fcntl.ioctl(reader.slave, TIOCGEXCL, bytes(4))) == (1,)
    with pytest.raises(OSError) as refusal:
        fcntl.flock(reader.slave, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert refusal.value.errno == errno.EWOULDBLOCK


def test_a_port_that_another_program_has_is_left_alone(lab):
    master, slave = os.openpty()
    fcntl.flock(slave, fcntl.LOCK_EX)
    lab.start(reader_conf=f'FRIENDLYNAME "A"\nDEVICENAME serial:{os.ttyname(slave)}\nLIBPATH {pcscd.LIBRARY}\n')
    eventually(lambda: lab.logged("another program has claimed the port"))
    os.close(master)
    os.close(slave)


def test_a_bad_device_name_is_explained_and_stops_nothing(lab):
    lab.start(reader_conf=f'FRIENDLYNAME "A"\nDEVICENAME serial:/dev/ttyS0:300\nLIBPATH {pcscd.LIBRARY}\n')
    assert lab.client.readers() == [] and lab.logged("bad DEVICENAME", "the speed must be")
    assert_echoes(lab.tap(lab.plug("acm1252u").picc, cards.TypeA()))


def test_a_reader_is_never_switched_to_a_speed_that_the_port_lacks(lab, monkeypatch):
    monkeypatch.setenv("IFD_ACS_UART_MAX", "115200")
    reader = on_serial(lab, 9600, attached=False)
    # It misses the probe at its own speed, and the port stays at that one for the next.
    receive = reader.engine.receive
    reader.engine.receive = lambda raw: setattr(reader.engine, "receive", receive)
    reader.attach()
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    assert mode_commands(reader) == {x("4480")}


def test_a_fixed_speed_that_the_port_lacks_is_explained(lab, monkeypatch):
    monkeypatch.setenv("IFD_ACS_UART_MAX", "115200")
    reader = on_serial(lab, 38400, ":230400")  # A new pty is at 38400.
    eventually(lambda: lab.logged("the port cannot do 230400 bit/s"))
    assert reader.engine.log == []
