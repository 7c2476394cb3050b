"""What the log holds of a serial or Bluetooth link, at each level."""

import re

import pytest
from helpers import OK, echo, x
from links import LittleEndianAmr220, OtherEndByte, OtherLastByte, SilentAmr220, on_bluetooth, on_serial

from sim import cards
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import PcscError, eventually
from sim.loop import on_loop

SECRET = x("C0DE5EC2E7") * 20


def traced(lab, prefix):
    lines = (re.search(f": {prefix} ((?:[0-9A-F]{{2}} ?)+)$", line) for line in lab.pcscd.driver_log())
    return b"".join(x(line[1]) for line in lines if line)


def damage(data):
    return data[:-1] + bytes([data[-1] ^ 1])


def use_serial(lab, level):
    """Returns all the bytes that went to the reader and that came from it."""
    reader, sent, received = on_serial(lab, 9600, attached=False, config=f"log_level = {level}\n"
                                       "connect_wait_ms = 0"), bytearray(), bytearray()
    reader.adapter, write = lambda data: sent.extend(data) or b"", reader.write
    reader.write = on_loop(lambda data: (received.extend(data), write(data)))
    reader.attach()
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.tampers += [damage, lambda frame: frame[5:]]
    assert connection.transmit(echo(SECRET)) == SECRET + OK
    lab.take_away(reader.picc)
    return bytes(sent), bytes(received)


def use_bluetooth(lab, model, level):
    reader, received = model(23), bytearray()
    connected = reader.connected

    def record(radio):
        notify = type(radio).notify
        radio.notify = lambda uuid, value: (uuid == model.replies and received.extend(value),
                                            notify(radio, uuid, value))
        connected(radio)

    reader.connected = record
    connection = lab.tap(on_bluetooth(lab, reader, config=f"log_level = {level}").picc, cards.TypeA())
    reader.tampers.append(lambda values: [*values[:3], values[3][7:], *values[4:]])
    try:
        connection.transmit(echo(SECRET))
    except PcscError:
        assert model is BleAcr1555  # It has no way to ask for a frame again.
    assert connection.transmit(echo(SECRET)) == SECRET + OK
    if model is BleAcr1555:
        lab.take_away(reader.picc)
    return b"".join(reader.writes), bytes(received)


def test_the_trace_holds_every_byte_of_a_serial_line(lab):
    sent, received = use_serial(lab, "trace")
    eventually(lambda: traced(lab, "serial ->").startswith(sent) and traced(lab, "serial <-").startswith(received))


@pytest.mark.parametrize("model", [BleAcr1555, BleAmr220])
def test_the_trace_holds_every_gatt_value(lab, model):
    sent, received = use_bluetooth(lab, model, "trace")
    eventually(lambda: traced(lab, f"gatt {model.commands[:8]} ->").startswith(sent)
               and traced(lab, f"gatt {model.replies[:8]} <-").startswith(received))


@pytest.mark.parametrize("use, lines", [
    (use_serial, ["no answer at 115200 bit/s, where 0 bytes came", "trying 9600 bit/s", "receipt 00",
                  "own command 6B 02 00 00 00 00", "its end byte is not 03", "bytes that are no frame",
                  "a request to repeat the reply", "notification 50 02"]),
    (lambda lab, level: use_bluetooth(lab, BleAcr1555, level),
     [f"characteristic {BleAcr1555.commands} at service0010/char0011: write", "values of up to 20 bytes",
      "frame -> slot 0, 11 of 15 bytes, host #0", "frame <- slot 0, 11 of 16 bytes, host #1, reader #201",
      "frame <- 13 bytes, rejected: its first byte is not 55", "notification 50 02"]),
    (lambda lab, level: use_bluetooth(lab, BleAmr220, level),
     ["characteristic 00002a19-0000-1000-8000-00805f9b34fb at service0010/char0017: read notify",
      "frame -> type 00, #0, 5 bytes", "frame <- type 02, #0, 0 bytes", "packet <- code 91, #78, length field 0001",
      "command A0 failed with error 01", "rejected as damaged or incomplete"]),
], ids=["serial", "acr1555u", "amr220"])
def test_debug_holds_the_headers_and_the_rejections_and_no_secret(lab, use, lines):
    use(lab, "debug")
    eventually(lambda: all(map(lab.logged, lines)))
    assert not re.search("C0 ?DE|DE ?5E|5E ?C2|C2 ?E7|E7 ?C0", "\n".join(lab.pcscd.driver_log()))


@pytest.mark.parametrize("attach, words", [
    (lambda lab, **options: on_serial(lab, suffix=":115200", model=OtherEndByte, **options),
     "in all: 02 00 00 04 02 81 00 00 00 00"),
    (lambda lab, **options: on_bluetooth(lab, OtherLastByte(), **options),
     "bytes came over Bluetooth that the driver does not understand (25 in all: 55 00 00 10"),
    (lambda lab, **options: on_bluetooth(lab, LittleEndianAmr220(), **options), "bytes came over Bluetooth that"),
    (lambda lab, **options: on_bluetooth(lab, SilentAmr220(), **options), "it connects, but nothing comes in answer"),
], ids=["serial", "acr1555u", "amr220", "silent"])
def test_bytes_that_are_not_understood_are_told_from_silence(lab, attach, words):
    attach(lab, config="connect_wait_ms = 0\nstatus_timeout_ms = 700")
    [line] = eventually(lambda: lab.logged("is not working"))
    assert "check the cable" not in line and words in line


def test_an_adapters_echo_is_not_taken_for_the_readers_answer(lab):
    reader = on_serial(lab, 9600, ":115200", attached=False, config="connect_wait_ms = 0")
    reader.adapter = lambda sent: sent
    reader.attach()
    eventually(lambda: lab.logged("nothing answers", "only the adapter's echo came"))
