"""The reader's side of CCID. It is strict: whatever the host does wrong is a violation."""

import struct
from dataclasses import dataclass

from . import profiles
from .loop import loop, on_loop, violations
from .slots import Failure

SET_PARAMETERS, POWER_ON, POWER_OFF, STATUS = 0x61, 0x62, 0x63, 0x65
ESCAPE, GET_PARAMETERS, TRANSFER, ABORT = 0x6B, 0x6C, 0x6F, 0x72
REPLY_TYPES = {SET_PARAMETERS: 0x82, GET_PARAMETERS: 0x82, POWER_ON: 0x80, TRANSFER: 0x80,
               POWER_OFF: 0x81, STATUS: 0x81, ABORT: 0x81, ESCAPE: 0x83}
WHOLE, FIRST, LAST, MIDDLE, NEXT = 0, 1, 2, 3, 0x10
FAILED, MORE_TIME = 0x40, 0x80
_HEADER = struct.Struct("<BIBBBH")


@dataclass(slots=True)
class Command:
    type: int
    slot: int
    sequence: int
    option: int
    level: int
    data: bytes


def message(kind, slot, sequence, status=0, error=0, detail=0, data=b"", length=None):
    return struct.pack("<BIBBBBB", kind, len(data) if length is None else length, slot,
                       sequence & 0xFF, status, error, detail) + data


class Exchange:
    """A command on its way to a reply. A fault gets one of these, and does as it likes."""

    def __init__(self, engine, command):
        self.engine, self.command = engine, command
        self.slot = engine.slots[command.slot]
        self.timers = []

    def run(self):
        """Carries the command out, and returns the right reply without sending it."""
        return self.engine.execute(self)

    def reply(self, flags=0, error=0, detail=0, data=b"", kind=None):
        command = self.command
        return message(kind or REPLY_TYPES[command.type], command.slot, command.sequence,
                       flags | self.slot.status, error, detail, data)

    def send(self, data, terminate=True):
        self.engine.wire.send(data, terminate)

    def end(self):
        if self.engine.running is self:
            self.engine.running = None
            self.engine.on_idle()
        for timer in self.timers:
            timer.cancel()

    def finish(self, data, terminate=True):
        self.end()
        self.send(data, terminate)

    def later(self, seconds, function, *args):
        self.timers.append(loop.call_later(seconds, function, *args))

    def answer(self):
        reply = self.run()
        if self.engine.latency:
            self.later(self.engine.latency, self.finish, reply)
        else:
            self.finish(reply)


class Engine:
    def __init__(self, profile, slots, escape):
        self.profile, self.slots, self.escape = profile, slots, escape
        self.wire = None
        self.log = []
        self.latency = 0
        self.faults = []
        self.running = None
        self.on_idle = lambda: None
        # Some readers that declare short APDUs chain a long reply all the same. Others fail it.
        self.chains_any_reply = True
        self.deaf_until = None  # "abort" or "reset"
        # A bulk Abort may wait behind the main loop while the host gives up and requests the next.
        self.aborts_announced = []
        self.on_usb = True  # Other links have no control pipe, and slip in commands of their own.
        # A fault has left the host unable to know the reader's state, so order is not enforced.
        self.confused = False
        self.confusions = 0
        self.next_sequence = None
        self.command_chain = self.reply_chain = None
        for slot in slots:
            slot.engine = self

    def sent(self, kind):
        return [command for command in self.log if command.type == kind]

    @on_loop
    def inject(self, fault, on=TRANSFER, skip=0):
        """Applies the fault to the command of that type (None: any) that follows `skip` others."""
        self.faults.append([fault, on, skip])

    @on_loop
    def go_deaf(self, until):
        self.deaf_until = until
        self.confuse()

    def confuse(self):
        self.confused = True
        self.confusions += 1
        self.next_sequence = None

    def meet_new_host(self):
        self.confuse()

    def reset(self):
        self._drop_work()
        self.deaf_until = None
        self.confuse()
        for slot in self.slots:
            slot.power_off()
            slot.changed = slot.card is not None

    def _drop_work(self):
        if self.running:
            self.running.end()
        self.command_chain = self.reply_chain = None

    def take_notification(self):
        if not any(slot.changed for slot in self.slots):
            return None
        states = 0
        for index, slot in enumerate(self.slots):
            states |= (slot.changed << 1 | slot.is_notified_as_full) << 2 * index
            slot.changed = False
        return bytes([0x50, states])

    def announce_abort(self, slot, sequence):
        self.aborts_announced.append((slot, sequence))
        return self.deaf_until is None

    def violation(self, text):
        violations.append(text)

    def receive(self, raw):
        command = self._parse(raw)
        if not command:
            return
        self.log.append(command)
        if self.deaf_until == "abort" and command.type == ABORT:
            self.deaf_until = None
        if self.deaf_until:
            return
        self._check_order(command)
        exchange = Exchange(self, command)
        if command.type == ABORT:
            self._drop_work()
        if self.running:
            return exchange.send(exchange.reply(FAILED, 0xE0))
        self.running = exchange
        fault = self._due_fault(command)
        if fault:
            self.confuse()
            fault(exchange)
        else:
            exchange.answer()
            self.confused &= command.type != TRANSFER

    def _due_fault(self, command):
        if self.faults and self.faults[0][1] in (None, command.type):
            self.faults[0][2] -= 1
            if self.faults[0][2] < 0:
                return self.faults.pop(0)[0]
        return None

    def _parse(self, raw):
        if len(raw) < _HEADER.size:
            return self.violation(f"a runt of a command: {raw.hex(' ')}")
        kind, length, *fields = _HEADER.unpack_from(raw)
        command = Command(kind, *fields, raw[_HEADER.size:])
        flaw = "dwLength is wrong" if length != len(command.data) else self._flaw(command)
        return self.violation(f"{flaw}: {raw[:24].hex(' ')}") if flaw else command

    def _flaw(self, command):
        extended = self.profile.level == profiles.EXTENDED
        if command.type not in REPLY_TYPES or command.slot >= len(self.slots):
            return "no such command or slot"
        if _HEADER.size + len(command.data) > self.profile.max_message:
            return "longer than dwMaxCCIDMessageLength"
        if command.data and command.type not in (TRANSFER, ESCAPE, SET_PARAMETERS):
            return "this command takes no data"
        if command.option and command.type not in (TRANSFER, POWER_ON, SET_PARAMETERS):
            return "a reserved byte is set"
        levels = (WHOLE, FIRST, LAST, MIDDLE, NEXT) if extended else (WHOLE, NEXT) if self.reply_chain else (WHOLE,)
        if command.level not in (levels if command.type == TRANSFER else (0,)):
            return "bad wLevelParameter"
        if command.type == TRANSFER and (command.level == NEXT) == bool(command.data):
            return "a transfer must have data unless it asks for the next piece"
        if command.type == POWER_ON and not self._offers_voltage(command.option):
            return "the reader has no such voltage"
        if command.type == SET_PARAMETERS and (
                not self.profile.protocols >> command.option & 1
                or len(command.data) != (5, 7)[command.option]):
            return "bad protocol or parameter structure"
        return None

    def _offers_voltage(self, select):
        if select == 0:
            return self.profile.features & profiles.AUTO_VOLTAGE
        return self.profile.voltages >> select - 1 & 1

    def is_replying(self):
        return bool(self.running) or self.wire.has_unread_reply()

    def _match_abort_request(self, request):
        """A request serves one bulk Abort, and those before it have lapsed."""
        if request in self.aborts_announced:
            del self.aborts_announced[:self.aborts_announced.index(request) + 1]
        elif self.on_usb:
            self.violation("a bulk Abort without its control request")

    def _check_order(self, command):
        if self.on_usb and self.next_sequence not in (None, command.sequence):
            self.violation(f"bSeq {command.sequence} where {self.next_sequence} was due")
        self.next_sequence = command.sequence + 1 & 0xFF
        if command.type == ABORT:
            self._match_abort_request((command.slot, command.sequence))
            return self.confuse()
        if self.confused:
            return
        if self.is_replying():
            self.violation(f"command {command.type:02X} before the last reply was read")
        due = (MIDDLE, LAST) if self.command_chain else (NEXT,) if self.reply_chain \
            else (WHOLE, FIRST)
        if command.level not in due:
            self.violation(f"command {command.type:02X} with level {command.level} breaks a chain")

    def execute(self, exchange):
        command, slot = exchange.command, exchange.slot
        try:
            if command.type == TRANSFER:
                detail, data = self._transfer(command, slot)
                return exchange.reply(detail=detail, data=data)
            if command.type == POWER_ON:
                return exchange.reply(data=slot.power_on(command.option))
            if command.type == ESCAPE:
                return exchange.reply(data=self.escape(slot, command.data))
            if command.type == SET_PARAMETERS:
                slot.set_parameters(command.option, command.data)
            if command.type in (SET_PARAMETERS, GET_PARAMETERS):
                return exchange.reply(detail=slot.protocol, data=slot.parameters)
            if command.type == POWER_OFF:
                slot.power_off()
            return exchange.reply()
        except Failure as failure:
            self.command_chain = self.reply_chain = None
            return exchange.reply(FAILED, failure.error)

    def _transfer(self, command, slot):
        if command.level == NEXT:
            if not self.reply_chain:
                raise Failure(8)
            return self._next_piece(MIDDLE, LAST)
        if command.level in (MIDDLE, LAST) and not self.command_chain:
            raise Failure(8)
        self.reply_chain = None
        apdu = (self.command_chain if command.level in (MIDDLE, LAST) else b"") + command.data
        self.command_chain = apdu if command.level in (FIRST, MIDDLE) else None
        if self.command_chain:
            return NEXT, b""
        self.reply_chain = slot.transfer(apdu)
        return self._next_piece(FIRST, WHOLE)

    def _next_piece(self, more, final):
        room = self.profile.max_message - _HEADER.size
        piece, self.reply_chain = self.reply_chain[:room], self.reply_chain[room:]
        if self.reply_chain and self.profile.level != profiles.EXTENDED and not self.chains_any_reply:
            raise Failure(0xFC)
        return more if self.reply_chain else final, piece
