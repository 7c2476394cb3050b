"""A WalletMate II Boost on a pty. Its framing is ASSUMED to be the ACR1281S's."""

import fcntl
import os
import struct
import tty
from collections import deque
from pathlib import Path

from . import firmware, profiles
from .ccid import Engine
from .loop import loop, on_loop, violations
from .slots import Antenna, Failure
from .tpdu import checksum

SPEEDS = [9600, 19200, 38400, 57600, 115200, 128000, 230400]
_FIFO = 32
_TCGETS2 = 0x802C542A


def _frame(content):
    return b"\x02" + content + bytes([checksum(content), 0x03])


class SerialReader:
    def __init__(self, path, speed=115200):
        self.path, self.stored_speed = Path(path), speed
        self.firmware = firmware.WalletMate2("SIM-SERIAL")
        self.picc = Antenna(self.firmware)
        self.slots = [self.picc]
        self.engine = Engine(profiles.SERIAL, self.slots, self._escape)
        self.engine.wire, self.engine.on_usb = self, False
        self.master = None
        self.outgoing = deque()
        self.has_events = True
        self.tampers = []  # Each is applied to one reply to a transfer, and gives the bytes to send.
        self.mishear = 0
        self.repeats = 0
        self.repeats_when_busy = True  # Whether it sends its last reply again while a command is running.
        # What a two-wire RS-485 adapter gives back to the host for the bytes that the host sends.
        self.adapter = lambda sent: b""
        self.power_cycle()

    @on_loop
    def power_cycle(self):
        self.speed, self.events = self.stored_speed, False
        self.received, self.last_reply = b"", None
        self.engine.reset()

    @on_loop
    def attach(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path.symlink_to(os.ttyname(self.slave))
        loop.add_reader(self.master, self._read)

    @on_loop
    def detach(self):
        if self.master is not None:
            self.path.unlink()
            loop.remove_reader(self.master)
            os.close(self.master)
            os.close(self.slave)
        self.master = None
        self.power_cycle()

    def _in_tune(self):
        settings = fcntl.ioctl(self.slave, _TCGETS2, bytes(44))
        return struct.unpack_from("I", settings, 40)[0] == self.speed

    @on_loop
    def write(self, data):
        """The bytes take as long as they do on a line: ten bits each."""
        if self.master is not None:
            idle = not self.outgoing
            data = data if self._in_tune() else bytes(b ^ 0xA5 for b in data[::2])
            self.outgoing.extend(data[at:at + _FIFO] for at in range(0, len(data), _FIFO))
            if idle:
                self._shift_out()

    def _shift_out(self):
        if self.outgoing:
            loop.call_later(10 * len(self.outgoing[0]) / self.speed, self._deliver)

    def _deliver(self):
        piece = self.outgoing.popleft()
        if self.master is not None:
            os.write(self.master, piece)
        self._shift_out()

    def _escape(self, slot, command):
        if len(command) != 2 or command[0] not in (0x44, 0x46):
            return self.firmware.escape(slot, command)
        if not self.has_events:
            raise Failure(0)
        if command[0] == 0x46:
            self.stored_speed = SPEEDS[command[1] & 15]
        self.events = bool(command[1] & 0x80)
        self.picc.changed = False
        loop.call_soon(setattr, self, "speed", SPEEDS[command[1] & 15])  # After the reply.
        return bytes([0x90, command[1]])

    def _read(self):
        data = os.read(self.master, 4096)
        os.write(self.master, self.adapter(data))
        self.received = self.received + data if self._in_tune() else b""
        while len(self.received) >= 13:
            size = 13 + int.from_bytes(self.received[2:6], "little")
            if len(self.received) < size <= 274:
                return
            frame, self.received = self.received[:size], self.received[size:]
            loop.call_later(10 * size / self.speed, self._take, frame)

    def _take(self, frame):
        if frame != _frame(frame[1:-2]):
            violations.append(f"not a serial frame: {frame[:20].hex(' ')}")
        elif frame == _frame(bytes(10)):
            self.repeats += 1
            if self.last_reply and (self.repeats_when_busy or not self.engine.running):
                self.send(self.last_reply)
        elif self.mishear and frame[1] == 0x6F:
            self.mishear -= 1
            self.write(_frame(b"\xFF"))
        else:
            self.write(_frame(b"\0"))
            self.engine.receive(frame[1:-2])

    def send(self, message, terminate=True):
        self.last_reply = message
        tamper = self.tampers.pop(0) if self.tampers and message[0] == 0x80 else bytes
        self.write(tamper(_frame(message)))

    def has_unread_reply(self):
        return False

    def changed(self):
        notification = self.engine.take_notification()
        if self.events:
            self.write(_frame(notification))
