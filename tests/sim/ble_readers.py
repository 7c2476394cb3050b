"""The two Bluetooth readers, as GATT peripherals. bluez.py or a real BlueZ puts them on the air."""

import struct

from . import firmware, profiles
from .ccid import Engine, message
from .loop import loop, on_loop, violations
from .slots import Antenna, Failure, SamSocket, Slot
from .tpdu import checksum

BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"


class Peripheral:
    """`characteristics` maps UUIDs to flags. `radio` has notify(uuid, value) and drop()."""

    def __init__(self, mtu):
        self.mtu = mtu
        self.radio = None
        self.writes = []
        # Each is applied to the notifications of one answer to an APDU, and gives those to send.
        self.tampers = []

    def connected(self, radio):
        self.radio = radio

    def disconnected(self):
        self.radio = None

    def write(self, uuid, value):
        self.writes.append(value)
        if uuid != self.commands or len(value) > self.mtu - 3:
            violations.append(f"a write of {len(value)} bytes to {uuid} at MTU {self.mtu}")
        else:
            self.receive(value)

    def notify(self, uuid, values, tamper=False):
        for value in self.tampers.pop(0)(values) if tamper and self.tampers else values:
            if self.radio:
                self.radio.notify(uuid, value)


class BleAcr1555(Peripheral):
    """By its manual's section 5.2, and by two public clients where that is silent."""

    kind, name, address = "acr1555u", "ACR1555U-A1-000001", firmware.Acr1555.address
    service, commands, replies, events = (f"0000397{n}-817c-48df-8db2-476a8134ede0" for n in range(4))
    characteristics = {commands: ["write"], replies: ["notify"], events: ["notify"], BATTERY_LEVEL: ["read", "notify"]}

    def __init__(self, mtu=247):
        super().__init__(mtu)
        self.firmware = firmware.Acr1555("SIM-BLE-1555")
        self.firmware.battery = bytes([80])
        self.picc, self.sams = Antenna(self.firmware), [SamSocket()]
        self.slots = [self.picc, *self.sams]
        self.engine = Engine(profiles.BLUETOOTH, self.slots, self.firmware.escape)
        self.engine.wire, self.engine.on_usb = self, False
        self.link_errors = []  # Each answers one APDU in place of running it.
        self.disconnected()

    def disconnected(self):
        super().disconnected()
        self.collected, self.host_frames, self.own_frames = b"", None, 200
        self.engine.reset()

    def receive(self, frame):
        slot, size, _, sequence, _ = struct.unpack_from(">BHBBB", frame, 1)
        if frame[0] != 0x55 or frame[-1] != 0xAA or checksum(frame[1:-1]) \
                or self.host_frames not in (None, sequence - 1 & 0xFF):
            return violations.append(f"a bad frame: {frame[:16].hex(' ')}")
        self.host_frames = sequence
        self.collected += frame[7:-2]
        if len(self.collected) < size:
            return
        command, self.collected = self.collected, b""
        if command[5] != slot or command[0] in (0x6C, 0x72):
            violations.append(f"the wrong slot, or a command that this link lacks: {command.hex(' ')}")
        elif self.firmware.readings[0x77] == b"\1" and command[10:] != bytes.fromhex("E000007700"):
            self.send(message(0x53, slot, command[6], error=4))
        elif self.link_errors and command[0] == 0x6F:
            self.send(message(0x53, slot, command[6], error=self.link_errors.pop(0)))
        else:
            self.engine.receive(command)

    def send(self, reply, terminate=True):
        frames = []
        for at in range(0, len(reply), self.mtu - 12):
            self.own_frames = self.own_frames + 1 & 0xFF
            body = struct.pack(">BHBBB", reply[5], len(reply), 0, self.host_frames or 0, self.own_frames)
            body += reply[at:at + self.mtu - 12]
            frames.append(b"\x55" + body + bytes([checksum(body), 0xAA]))
        self.notify(self.replies, frames, tamper=reply[0] == 0x80)

    def has_unread_reply(self):
        return False

    def changed(self):
        self.picc.changed = False
        self.notify(self.events, [bytes([0x50, 2 + (self.picc.card is not None)])])

    @on_loop
    def announce_sleep(self):
        self.notify(self.events, [b"\x52\x00"])


class BleAmr220(Peripheral):
    """
    By its manual's section 5.1. ASSUMED: the UUIDs, the name, the error code, the frame size, that
    the host acknowledges chained frames only, and that its NAK asks for the last frame again.
    """

    kind, name, address = "amr220", "AMR220-C1-000001", "C0:FF:EE:00:02:20"
    service, commands, replies = (f"3c4afff{n}-4783-3de5-a983-d348718ef133" for n in range(3))
    FRAME_DATA = 300

    def __init__(self, mtu=23):
        super().__init__(mtu)
        self.characteristics = {self.commands: ["write"], self.replies: ["notify"], BATTERY_LEVEL: ["read", "notify"]}
        self.firmware = firmware.Amr220("")
        self.picc, self.contact = Antenna(self.firmware), Slot()
        self.slots = [self.picc, self.contact]
        self.engine = Engine(profiles.AMR220_EXTENDED, self.slots, None)  # Only for the slots' use.
        self.log = []
        self.encrypts = False
        # Nothing polls over Bluetooth, so the reader may know a card only from its activation.
        self.uid_from_memory, self.remembered = True, None
        self.refusals = []  # Each is the frames' types that answer one frame of an APDU.
        self.interlude = None  # Happens once after an APDU has run, in place of its response.
        self.disconnected()

    def disconnected(self):
        super().disconnected()
        self.stream = self.packet = self.unsent = b""
        self.counter, self.sequence, self.last_frame = 77, 100, None

    def _send(self, sequence, kind, data=b"", tamper=False):
        body = struct.pack(">HBB", len(data), sequence, kind) + data
        frame, room = b"\x02" + body + bytes([checksum(body)]), self.mtu - 3
        self.notify(self.replies, [frame[at:at + room] for at in range(0, len(frame), room)], tamper)

    def receive(self, value):
        self.stream += value
        if len(self.stream) < 6 + int.from_bytes(self.stream[1:3]):
            return
        frame, self.stream = self.stream, b""
        size, sequence, kind = struct.unpack_from(">HBB", frame, 1)
        if frame[0] != 2 or checksum(frame[1:]) or len(frame) != size + 6 or size > self.FRAME_DATA:
            violations.append(f"a bad frame: {frame[:16].hex(' ')}")
        elif kind == 0:
            self._take_data(sequence, frame[5:-1])
        elif kind == 3:
            self._send(*self.last_frame)
        elif kind == 2 and self.unsent:
            self._send_next(self.last_frame[-1])
        else:
            violations.append(f"an unexpected frame of type {kind}")

    def _take_data(self, sequence, data):
        if self.refusals and self._is_for_card(self.packet + data):
            for kind in self.refusals.pop(0):
                self._send(sequence & 0x7F, kind)
            return
        self._send(sequence & 0x7F, 2)
        self.packet += data
        if not sequence & 0x80:
            packet, self.packet = self.packet, b""
            loop.call_soon(self._respond, packet)

    @staticmethod
    def _is_for_card(packet):
        return packet[0] in (0x82, 0xA2) and packet[4:6] != b"\xFF\xCA"

    def _respond(self, packet):
        code, _, size = struct.unpack_from(">BBH", packet)
        if checksum(packet) or size != len(packet) - 5:
            return violations.append(f"a bad packet: {packet[:16].hex(' ')}")
        self.log.append((code, packet[4:-1]))
        payload = self._execute(code, packet[4:-1])
        if self.interlude and self._is_for_card(packet):
            interlude, self.interlude = self.interlude, None
            return interlude()
        self.counter = self.counter + 1 & 0xFF
        body = struct.pack(">BBH", code + 0x10, self.counter, len(payload)) + payload
        self.unsent = body + bytes([checksum(body)])
        self._send_next(self._is_for_card(packet))

    def _send_next(self, tamper):
        piece, self.unsent = self.unsent[:self.FRAME_DATA], self.unsent[self.FRAME_DATA:]
        self.sequence = self.sequence + 1 & 0x7F
        self.last_frame = (self.sequence | 0x80 * bool(self.unsent), int(self.encrypts), piece, tamper)
        self._send(*self.last_frame)

    def _execute(self, code, payload):
        if code == 0xC0:
            try:
                return self.firmware.escape(self.picc, payload)
            except Failure:
                return b"\x63\x00"
        slot, select = (self.contact, b"\1") if code & 0x20 else (self.picc, b"")
        data = payload[len(select):]
        size = {0x80: 6, 0x81: 0, 0xA0: 0, 0xA1: 0, 0xA3: 4}.get(code, len(data))
        if not payload.startswith(select) or len(data) != size:
            violations.append(f"bad payload for command {code:02X}")
        try:
            return select + b"\0" + (self._operate(slot, code & 3, data) or b"")
        except Failure:
            return select + b"\x01"

    def _find(self, types):
        card = self.picc.card
        if card and not types & {0x23: 0x02, 0x11: 0x04, 0x12: 0x08}.get(card.technology, 0x01):
            raise Failure(0)
        atr = self.picc.power_on(0)
        self.remembered = card
        return atr

    def _operate(self, slot, operation, data):
        if slot is self.picc and operation < 2:
            self.remembered = None
        if operation < 2:
            return slot.power_off() if operation else self._find(data[0]) if data else slot.power_on(0)
        if slot is self.picc and data[:2] == b"\xFF\xCA" and self.uid_from_memory and self.remembered:
            return self.firmware.pseudo_apdu(self.remembered, data)
        if operation == 2:
            return slot.apdu(data)
        if not slot.active or checksum(data) or not slot.line.negotiate(data[1] & 15, data[2]):
            raise Failure(0)
        return data
