"""The first program's first call, just after pcscd has started."""

import time

import pytest
from helpers import FIRMWARE, GET_UID, OK
from links import BLE_MODELS, entry, start_bluez

from sim import cards
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import code, eventually
from sim.serial_reader import SerialReader


def slow_bluetooth(lab, model, address=None, in_range=True, seconds=1.2):
    if not hasattr(lab, "bluez"):
        start_bluez(lab)
    reader = model()
    reader.address = address or reader.address
    reader.picc.insert(cards.TypeA())
    reader.device = lab.bluez.add(reader)
    reader.device.connect_seconds = seconds
    reader.device.set_in_range(in_range)
    return reader, entry(f"ble:{reader.kind}:{reader.address}", reader.address)


def slow_serial(lab):
    reader = SerialReader(lab.directory / "tty", 9600)
    lab.cleanups.append(reader.detach)
    reader.picc.insert(cards.TypeA())
    reader.attach()
    return reader, entry(f"serial:{reader.path}", "Boost")


def absent(lab, count):
    return [slow_bluetooth(lab, BleAcr1555, f"C0:FF:EE:00:00:0{n}", in_range=False)[1] for n in range(count)]


def first_slot(lab, name):
    return min(listed for listed in lab.client.readers() if listed.startswith(name))


def reads_uid(lab, name):
    return lab.client.connect(first_slot(lab, name)).transmit(GET_UID) == cards.TypeA().uid + OK


def driver_info(lab, name):
    return lab.client.direct(first_slot(lab, name)).control(code(3650)).decode().splitlines()


# Under load the sanitizers' builds need longer than the default, which one test below covers.
PATIENT = "connect_wait_ms = 20000"


@pytest.mark.parametrize("model", BLE_MODELS)
def test_a_bluetooth_reader_serves_the_first_call(lab, model):
    reader, conf = slow_bluetooth(lab, model)
    lab.start(reader_conf=conf, config=PATIENT)
    assert reads_uid(lab, reader.address)


def test_a_serial_reader_at_9600_serves_the_first_call_by_default(lab):
    lab.start(reader_conf=slow_serial(lab)[1])
    assert reads_uid(lab, "Boost")
    assert lab.client.direct(first_slot(lab, "Boost")).escape(FIRMWARE)


@pytest.mark.slow
@pytest.mark.parametrize("in_directory", [False, True])
def test_readers_that_are_off_take_no_time_from_those_that_are_on(lab, in_directory):
    off, (one, first), (other, second) = absent(lab, 3), slow_bluetooth(lab, BleAcr1555), slow_bluetooth(lab, BleAmr220)
    entries = [off[0], first, off[1], slow_serial(lab)[1], off[2], second]
    (lab.directory / "conf.d").mkdir()
    for number, text in enumerate(entries):
        (lab.directory / f"conf.d/{number}").write_text(text)
    lab.start(reader_conf="".join(entries), config="connect_wait_ms = 6000",
              options=["-c", f"{lab.directory}/conf.d"] * in_directory)
    assert reads_uid(lab, one.address) and reads_uid(lab, other.address) and reads_uid(lab, "Boost")


@pytest.mark.plain
@pytest.mark.parametrize("count", [1, 7])
def test_absent_readers_delay_the_start_by_one_wait_however_many_they_are(lab, count):
    conf = "".join(absent(lab, count))
    began = time.monotonic()
    lab.start(reader_conf=conf, config="connect_wait_ms = 2000")
    assert len(lab.client.readers()) == 2 * count
    assert 2 <= time.monotonic() - began < 6  # One wait for each would be 14 s.


def test_a_missing_port_or_bus_delays_nothing(lab):
    conf = entry("serial:/dev/none", "A") + entry(f"ble:acr1555u:{BleAcr1555.address}", "B")
    pcscd_start = time.monotonic()
    lab.start(reader_conf=conf, config="connect_wait_ms = 60000")
    assert time.monotonic() - pcscd_start < 5  # Or they would count as connecting for 6 s.
    assert {"connected=no", "connecting=no"} <= set(driver_info(lab, "A")) & set(driver_info(lab, "B"))


@pytest.mark.slow
def test_code_3650_tells_still_connecting_from_away(lab):
    reader, conf = slow_bluetooth(lab, BleAcr1555, seconds=3)
    lab.start(reader_conf=conf + absent(lab, 1)[0], config="connect_wait_ms = 0")
    assert {"connected=no", "connecting=yes"} <= set(driver_info(lab, reader.address))
    asking = [lab.new_client().direct(first_slot(lab, name)) for name in (reader.address, "C0:FF:EE:00:00:00")]
    eventually(lambda: b"connecting=no" in asking[0].control(code(3650)), 20)
    assert reads_uid(lab, reader.address)
    eventually(lambda: b"connected=no\nconnecting=no" in asking[1].control(code(3650)), 20)
