"""A full-speed USB device as a host controller sees it: descriptors, pipes and 64-byte packets."""

import errno
import struct
from collections import deque
from dataclasses import dataclass
from typing import Callable

from .loop import loop, on_loop

PACKET = 64
VENDOR_ID = 0x072F


@dataclass(eq=False)
class Urb:
    endpoint: int
    length: int
    data: bytes  # What the host sends, or what it has received so far.
    done: Callable  # Called with the status, the length moved and the data for the host.

    def finish(self, status=0):
        inward = self.endpoint & 0x80
        self.done(status, len(self.data) if inward or status == 0 else 0,
                  self.data if inward else b"")


class Pipe:
    def __init__(self, address, kind, size):
        self.address, self.kind, self.size = address, kind, size
        self.urbs = deque()
        self.halted = False
        self.interval_ms = 10 if kind == 3 else 0

    def descriptor(self):
        return struct.pack("<BBBBHB", 7, 5, self.address, self.kind, self.size, self.interval_ms)

    def submit(self, urb):
        self.urbs.append(urb)
        self.move()

    def fail_all(self, error):
        while self.urbs:
            self.urbs.popleft().finish(-error)

    def halt(self):
        self.halted = True
        self.move()

    def clear(self):
        self.halted = False


class InPipe(Pipe):
    def __init__(self, address, kind, size):
        super().__init__(address, kind, size)
        self.packets = deque()
        self.refill = lambda: None

    def send(self, data, terminate=True):
        """Queues one transfer. Unless `terminate`, a full last packet gets no empty one after it."""
        self.packets.extend(data[at:at + self.size] for at in range(0, len(data), self.size))
        if terminate and len(data) % self.size == 0:
            self.packets.append(b"")
        self.move()

    def move(self):
        if self.halted:
            return self.fail_all(errno.EPIPE)
        while self.urbs and self.packets:
            urb, packet = self.urbs[0], self.packets.popleft()
            overflow = len(urb.data) + len(packet) > urb.length
            urb.data = (urb.data + packet)[:urb.length]
            if len(packet) < self.size or len(urb.data) == urb.length:
                self.urbs.popleft().finish(-errno.EOVERFLOW if overflow else 0)
        if self.urbs:
            self.refill()


class OutPipe(Pipe):
    def __init__(self, address, deliver):
        super().__init__(address, 2, PACKET)
        self.deliver = deliver
        self.accepting = True
        self.has_room = lambda: True

    def move(self):
        if self.halted:
            return self.fail_all(errno.EPIPE)
        while self.urbs and self.accepting and self.has_room():
            urb = self.urbs.popleft()
            urb.finish()
            self.deliver(urb.data)


class CcidFunction:
    """Carries a CCID engine over USB. The bulk endpoints are numbered as on an ACR1552U."""

    usb_class = 0x0B

    def __init__(self, number, name, engine, first_interrupt_endpoint=2):
        self.number, self.name, self.engine = number, name, engine
        self.kernel_driver = None
        self.bulk_out = OutPipe(2 * number + 1, self._collect)
        self.collected = b""
        self.bulk_in = InPipe(0x80 | 2 * number + 1, 2, PACKET)
        self.interrupt = InPipe(0x80 | 2 * number + first_interrupt_endpoint, 3, 8)
        self.interrupt.refill = self._await_poll
        self.latched = self.next_poll = None
        self.device = None
        self.pipes = [self.bulk_out, self.bulk_in] + [self.interrupt] * engine.profile.interrupt
        engine.wire = self

    def class_descriptor(self):
        return self.engine.profile.descriptor(len(self.engine.slots))

    def _collect(self, data):
        """A command ends with its dwLength or a short packet. acsccid writes packet by packet."""
        self.collected += data
        if len(data) % PACKET or len(self.collected) >= 10 + int.from_bytes(self.collected[1:5], "little"):
            command, self.collected = self.collected, b""
            self.device.take_command(self, command) if self.device else self.engine.receive(command)

    def note_if_lost(self, urb):
        """A command that never arrives has still used up its sequence number."""
        def done(status, *rest, real=urb.done):
            if status:
                self.engine.confuse()
            real(status, *rest)
        urb.done = done

    def send(self, message, terminate=True):
        self.bulk_in.send(message, terminate)

    def has_unread_reply(self):
        return any(self.bulk_in.packets)

    def changed(self):
        """The endpoint's buffer is loaded at once and keeps its message; later changes pile up behind it."""
        self.latched = self.latched or self.engine.take_notification()
        self._await_poll()

    def _await_poll(self):
        """The host fetches at most one message for each bInterval."""
        if self.latched and self.interrupt.urbs and not self.next_poll:
            interval = self.interrupt.interval_ms / 1000
            self.next_poll = loop.call_later(interval - loop.time() % interval, self._poll)

    def _poll(self):
        self.next_poll = None
        if self.latched and self.interrupt.urbs and not self.interrupt.halted:
            message, self.latched = self.latched, None
            self.interrupt.send(message, terminate=False)
            self.changed()

    def reset(self):
        self.bulk_out.accepting = True
        self.collected, self.latched = b"", None
        self.bulk_in.packets.clear()
        for pipe in self.pipes:
            pipe.clear()
        self.engine.reset()
        self.changed()


class KeyboardFunction:
    """Its descriptors are an ACR1552U's. Of the report descriptor, only the length is known."""

    usb_class = 0x03
    REPORT = bytes.fromhex("05010906a101050719002965256575089508 8100c0")

    def __init__(self, number, name=""):
        self.number, self.name = number, name
        self.kernel_driver = "usbhid"
        self.pipes = [InPipe(0x80 | 2 * number + 2, 3, 8)]
        self.pipes[0].interval_ms = 7

    def class_descriptor(self):
        return struct.pack("<BBHBBBH", 9, 0x21, 0x111, 0x21, 1, 0x22, len(self.REPORT))

    def reset(self):
        pass


class Device:
    def __init__(self, product_id, release, product, serial, functions):
        self.vendor_id, self.product_id, self.release = VENDOR_ID, product_id, release
        self.product, self.serial, self.functions = product, serial, functions
        self.milliamperes = 200
        self.port = None  # Whatever the device is plugged into.
        self.resets = 0
        self.transfer_error = 0  # Every transfer fails with this errno.
        self.claim_error = 0  # And every claim of an interface.
        self.transfers = 0
        self.after_reset = lambda: None
        # While one interface's command runs, the firmware "queues" the others' commands or "naks"
        # them. With None, the interfaces are independent.
        self.main_loop = "queues"
        self.queue = deque()

    @property
    def functions(self):
        return self._functions

    @functions.setter
    def functions(self, functions):
        self._functions = functions
        for function in self._ccid_functions():
            function.device = self
            function.engine.on_idle = lambda: loop.call_soon(self._work_off_queue)
            function.bulk_out.has_room = lambda f=function: self.main_loop != "naks" or not self._held_up(f)

    def _ccid_functions(self):
        return [function for function in self.functions if isinstance(function, CcidFunction)]

    def _held_up(self, function):
        return self.main_loop and any(other.engine.running for other in self._ccid_functions()
                                      if other is not function and not function.engine.running)

    def take_command(self, function, command):
        if any(waiting is function for waiting, *_ in self.queue):
            function.engine.confuse()  # The host has given up on a command that is still to run.
        self.queue.append((function, command, function.engine.confusions))
        self._work_off_queue()

    def _work_off_queue(self):
        while entry := next((entry for entry in self.queue if not self._held_up(entry[0])), None):
            self.queue.remove(entry)
            function, command, confusions = entry
            overtaken = function.engine.confusions != confusions
            function.engine.receive(command)
            if overtaken:  # It was sent before that fault, so it proves nothing about what the host knows.
                function.engine.confuse()
        if self.main_loop == "naks":
            for function in self._ccid_functions():
                function.bulk_out.move()

    def strings(self):
        return ["", "ACS", self.product, self.serial] + [f.name for f in self.functions]

    def device_descriptor(self):
        return struct.pack("<BBHBBBBHHHBBBB", 18, 1, 0x200, 0, 0, 0, PACKET, self.vendor_id,
                           self.product_id, self.release, 1, 2, 3 if self.serial else 0, 1)

    def configuration_descriptor(self):
        body = b""
        for index, function in enumerate(self.functions):
            body += bytes([9, 4, function.number, 0, len(function.pipes), function.usb_class, 0, 0,
                           4 + index if function.name else 0])
            body += function.class_descriptor()
            body += b"".join(pipe.descriptor() for pipe in function.pipes)
        return struct.pack("<BBHBBBBB", 9, 2, 9 + len(body), len(self.functions), 1, 0, 0x80,
                           self.milliamperes // 2) + body

    def find(self, endpoint):
        for function in self.functions:
            for pipe in function.pipes:
                if pipe.address == endpoint:
                    return function, pipe
        return None, None

    def submit(self, urb):
        self.transfers += 1
        function, pipe = self.find(urb.endpoint)
        if isinstance(pipe, OutPipe):
            function.note_if_lost(urb)
        if self.transfer_error:
            if not pipe and urb.data[:2] == b"\x21\x01":  # The host has done its part of an Abort.
                self._control(*struct.unpack_from("<BBHH", urb.data))
            loop.call_later(0.001, urb.finish, -self.transfer_error)  # One frame.
        elif pipe:
            pipe.submit(urb)
        else:
            answer = self._control(*struct.unpack_from("<BBHH", urb.data))
            answer = answer and answer[:urb.length - 8]
            urb.done(-errno.EPIPE if answer is None else 0, len(answer or b""), answer or b"")

    def cancel(self, urb, error):
        _, pipe = self.find(urb.endpoint)
        if not pipe or urb not in pipe.urbs:
            return False
        pipe.urbs.remove(urb)
        urb.finish(-error)
        return True

    def clear_halt(self, endpoint):
        _, pipe = self.find(endpoint)
        if pipe and not self.transfer_error:
            pipe.clear()
        return pipe is not None and not self.transfer_error

    def _descriptor(self, kind, index):
        if kind == 3 and index < len(self.strings()):
            text = self.strings()[index].encode("utf-16-le") if index else b"\x09\x04"
            return bytes([2 + len(text), 3]) + text
        return {1: self.device_descriptor(), 2: self.configuration_descriptor(),
                0x22: KeyboardFunction.REPORT}.get(kind)

    def _control(self, request_type, request, value, index):
        """None stalls the request, as the published readers do for the clock and rate lists."""
        if request_type in (0x80, 0x81) and request == 6:
            return self._descriptor(value >> 8, value & 0xFF)
        if (request_type, request) == (0x80, 0):
            return b"\0\0"
        if (request_type, request) == (0x80, 8):
            return b"\1"
        if (request_type, request) == (0x00, 9):
            self.reset()  # Over USB/IP, this is all that the device sees of a port reset.
        if (request_type, request) in ((0x00, 9), (0x01, 11)):
            return b""
        if (request_type, request) == (0x02, 1):
            return b"" if self.clear_halt(index) else None
        if (request_type, request) == (0xA1, 3) and index < len(self._ccid_functions()):
            rates = self.functions[index].engine.profile.listed_rates
            return struct.pack(f"<{len(rates)}I", *rates) or None
        if (request_type, request) == (0x21, 1) and index < len(self.functions):
            return b"" if self.functions[index].engine.announce_abort(*value.to_bytes(2, "little")) \
                else None
        return None

    def fail_transfers(self, error):
        for function in self.functions:
            for pipe in function.pipes:
                pipe.fail_all(error)

    def power_cycle(self):
        self.queue.clear()
        for function in self.functions:
            function.reset()

    @on_loop
    def reset(self):
        self.resets += 1
        self.power_cycle()
        self.after_reset()

    @on_loop
    def break_down(self, error=errno.EPROTO):
        """Fails every transfer until this is called again with zero."""
        self.transfer_error = error
        if error:
            self.fail_transfers(error)
