"""Serves simulated readers over USB/IP on loopback, so that a kernel takes them for real devices."""

import asyncio
import errno
import socket
import struct

from .loop import on_loop, wait_for
from .usb import Urb

TCP_PORT = 3240
_VERSION, _LIST, _IMPORT = 0x0111, 0x8005, 0x8003
_SUBMIT, _UNLINK, _SUBMITTED, _UNLINKED = 1, 2, 3, 4
_FULL_SPEED = 2


class Port:
    """An exported device. Unplugging it ends the connection, and it can be attached again."""

    def __init__(self, device, number):
        self.device, self.number = device, number
        self.name = f"1-{number}"
        self.writer = None
        self.urbs = {}
        device.port = self

    def record(self):
        device = self.device
        return struct.pack(">256s32sIIIHHHBBBBBB", f"/sim/{self.name}".encode(), self.name.encode(), 1,
                           self.number + 1, _FULL_SPEED, device.vendor_id, device.product_id,
                           device.release, 0, 0, 0, 1, 1, len(device.functions))

    def interfaces(self):
        return b"".join(bytes([function.usb_class, 0, 0, 0]) for function in self.device.functions)

    @on_loop
    def unplug(self):
        writer, self.writer = self.writer, None
        if writer:
            writer.close()
            self.urbs.clear()
            self.device.fail_transfers(errno.ESHUTDOWN)
            self.device.power_cycle()

    def reenumerate(self, make_changes):
        self.unplug()
        make_changes()

    async def serve(self, reader, writer):
        self.writer = writer
        try:
            while True:
                kind, sequence, _, inward, endpoint, first, length, _, _, _, setup = \
                    struct.unpack(">IIIIIIiiii8s", await reader.readexactly(48))
                data = await reader.readexactly(length) if kind == _SUBMIT and not inward else b""
                if self.writer is not writer:
                    return  # Unplugged. An answer to what is still buffered would reach the next host.
                if kind == _SUBMIT:
                    self._submit(sequence, endpoint | inward << 7, length, setup, data)
                else:
                    self._unlink(sequence, first)
        finally:
            if self.writer is writer:
                self.unplug()

    def _answer(self, kind, sequence, status, moved=0, data=b""):
        self.writer.write(struct.pack(">II12xii20x", kind, sequence, status, moved) + data)

    def _submit(self, sequence, endpoint, length, setup, data):
        def done(status, moved, received):
            if self.urbs.pop(sequence, None):
                self._answer(_SUBMITTED, sequence, status, moved, received)

        self.urbs[sequence] = Urb(endpoint, length, data, done) if endpoint & 0x7F else \
            Urb(0, len(setup) + length, setup + data, done)
        self.device.submit(self.urbs[sequence])

    def _unlink(self, sequence, victim):
        urb = self.urbs.pop(victim, None)
        if urb:
            self.device.cancel(urb, errno.ECONNRESET)
        self._answer(_UNLINKED, sequence, -errno.ECONNRESET if urb else 0)


class Server:
    def __init__(self, devices):
        self.ports = [Port(device, number) for number, device in enumerate(devices, 1)]
        self.is_offered = lambda device: True
        self.listener = wait_for(asyncio.start_server(self._serve, "127.0.0.1", TCP_PORT))

    def _offered(self):
        return [port for port in self.ports if self.is_offered(port.device)]

    async def _serve(self, reader, writer):
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            _, request, _ = struct.unpack(">HHI", await reader.readexactly(8))
            if request == _LIST:
                writer.write(struct.pack(">HHII", _VERSION, _LIST & 0xFF, 0, len(self._offered()))
                             + b"".join(port.record() + port.interfaces() for port in self._offered()))
            elif request == _IMPORT:
                await self._import((await reader.readexactly(32)).rstrip(b"\0"), reader, writer)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        writer.close()

    async def _import(self, name, reader, writer):
        port = next((port for port in self._offered() if port.name.encode() == name and not port.writer), None)
        writer.write(struct.pack(">HHI", _VERSION, _IMPORT & 0xFF, port is None))
        if port:
            writer.write(port.record())
            await port.serve(reader, writer)
