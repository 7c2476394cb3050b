"""The kernel's part, inside the sandbox: sysfs, udev events and the device nodes of usbfs_shim.c."""

import errno
import functools
import itertools
import shutil
import socket
import struct
import time
from pathlib import Path

from . import sandbox
from .loop import loop, on_loop
from .usb import Urb

_HEADER = struct.Struct("Piiq")
_OPEN, _SUBMIT, _DISCARD, _CLAIM, _RELEASE, _CLEAR_HALT, _RESET, _GET_DRIVER = range(8)
_NETLINK_KOBJECT_UEVENT, _UDEV_GROUP = 15, 2
_USB_HASH = 0x0577C5E5  # udev's socket filters match MurmurHash2 of the subsystem's name.
_ROOT_HUB = Path("/sys/devices/sim/usb1")
_sequence_numbers = itertools.count(1)


class Handle:
    """One open device node."""

    def __init__(self, port, connection):
        self.port, self.connection = port, connection
        self.answers = None
        self.urbs = {}
        self.stale = False
        connection.setblocking(False)
        loop.add_reader(connection, self._serve)

    def close(self):
        if self not in self.port.handles:
            return
        self.port.handles.remove(self)
        self.kill_urbs(errno.ESHUTDOWN)
        self.port.claims = {n: h for n, h in self.port.claims.items() if h is not self}
        self.port.show_drivers()
        loop.remove_reader(self.connection)
        self.connection.close()
        if self.answers:
            self.answers.close()

    def kill_urbs(self, error, function=None):
        for urb in list(self.urbs.values()):
            if function in (None, self.port.device.find(urb.endpoint)[0]):
                self.port.device.cancel(urb, error)

    def _serve(self):
        try:
            if self.answers:
                packet = self.connection.recv(70000)
            else:
                packet, fds, _, _ = socket.recv_fds(self.connection, _HEADER.size, 1)
                self.answers = socket.socket(fileno=fds[0]) if fds else None
        except ConnectionError:
            packet = b""
        if not packet:
            return self.close()
        tag, operation, value, length = _HEADER.unpack_from(packet)
        if operation == _SUBMIT:
            self._submit(tag, value, length, packet[_HEADER.size:])
        elif operation != _OPEN:
            status, text = self._call(tag, operation, value)
            self._post(self.answers, _HEADER.pack(0, 0, -status, 0) + text)

    @staticmethod
    def _post(connection, packet):
        try:
            connection.send(packet)
        except OSError:
            pass  # The process has gone, and takes its URBs with it.

    def _submit(self, tag, endpoint, length, data):
        def done(status, moved, received):
            self.urbs.pop(tag, None)
            self._post(self.connection, _HEADER.pack(tag, 0, status, moved) + received)

        urb = self.urbs[tag] = Urb(endpoint, length, data, done)
        function, _ = self.port.device.find(endpoint)
        # Like the kernel, claim an interface that is used without a claim.
        error = errno.ENODEV if self.stale else function and self._claim(function.number)
        urb.finish(-error) if error else self.port.device.submit(urb)

    def _claim(self, number):
        owner = self.port.claims.get(number)
        if owner is self:
            return 0
        if number >= len(self.port.device.functions):
            return errno.ENOENT
        function = self.port.device.functions[number]
        if owner or function.kernel_driver:
            return errno.EBUSY
        self.port.claims[number] = self
        self.port.show_drivers()
        function.engine.meet_new_host()
        return 0

    def _call(self, tag, operation, value):
        port, device = self.port, self.port.device
        if operation == _DISCARD:
            found = tag in self.urbs and device.cancel(self.urbs[tag], errno.ENOENT)
            return (0 if found else errno.EINVAL), b""
        if self.stale:
            return errno.ENODEV, b""
        if operation == _CLAIM:
            return device.claim_error or self._claim(value), b""
        if operation == _RELEASE:
            if port.claims.get(value) is not self:
                return errno.EINVAL, b""
            del port.claims[value]
            port.show_drivers()
            self.kill_urbs(errno.ENOENT, device.functions[value])
        elif operation == _CLEAR_HALT:
            return (0 if device.clear_halt(value) else errno.EPROTO), b""
        elif operation == _RESET:
            port.drop_claims()
            device.reset()
        elif operation == _GET_DRIVER:
            name = port.driver_of(value)
            return (0, name.encode() + b"\0") if name else (errno.ENODATA, b"")
        return 0, b""


def _write_folder(folder, uevent, attributes):
    folder.mkdir(parents=True)
    (folder / "subsystem").symlink_to("/sys/bus/usb")
    for name, value in attributes.items():
        if value != "":
            (folder / name).write_bytes(value if isinstance(value, bytes) else f"{value}\n".encode())
    (folder / "uevent").write_text("".join(f"{key}={value}\n" for key, value in uevent.items()))
    Path("/sys/bus/usb/devices", folder.name).symlink_to(f"../../../{folder.relative_to('/sys')}")


@functools.cache
def _netlink():
    """Kept open, since closing one takes the kernel milliseconds."""
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_KOBJECT_UEVENT)


def _announce(action, folder, uevent):
    fields = {"ACTION": action, "DEVPATH": str(folder).removeprefix("/sys"), "SUBSYSTEM": "usb",
              "SEQNUM": next(_sequence_numbers), **uevent}
    body = b"".join(f"{key}={value}\0".encode() for key, value in fields.items())
    device_hash = {"usb_device": 0x27F8F50C, "usb_interface": 0xB1024765}[uevent["DEVTYPE"]]
    header = (b"libudev\0" + struct.pack(">I", 0xFEEDCAFE) + struct.pack("III", 40, 40, len(body))
              + struct.pack(">IIII", _USB_HASH, device_hash, 0, 0))
    try:
        _netlink().sendto(header + body, (0, _UDEV_GROUP))
    except ConnectionRefusedError:
        pass  # That is the kernel declining its copy. The listeners have theirs.


class Port:
    """A plugged device."""

    def __init__(self, bus, device, number, address):
        self.bus, self.device, self.number, self.address = bus, device, number, address
        self.name = f"1-{number}"
        self.node = Path(f"/dev/bus/usb/001/{address:03}")
        self.handles, self.claims = [], {}
        self.folders = list(self._describe())
        for folder, uevent, attributes in self.folders:
            _write_folder(folder, uevent, attributes)
        self.show_drivers()
        self.node.parent.mkdir(exist_ok=True)
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.listener.bind(str(self.node))
        sandbox.admit_pcscd(self.node)
        self.listener.listen()
        loop.add_reader(self.listener,
                        lambda: self.handles.append(Handle(self, self.listener.accept()[0])))
        self.plugged_at = time.monotonic()
        for folder, uevent, _ in self.folders:
            bus.announce("add", folder, uevent)

    def _describe(self):
        device, folder = self.device, _ROOT_HUB / self.name
        product = f"{device.vendor_id:x}/{device.product_id:x}/{device.release:x}"
        yield folder, {
            "MAJOR": 189, "MINOR": self.address - 1, "DEVNAME": self.node, "DEVTYPE": "usb_device",
            "PRODUCT": product, "BUSNUM": "001", "DEVNUM": f"{self.address:03}",
        }, {
            "idVendor": f"{device.vendor_id:04x}", "idProduct": f"{device.product_id:04x}",
            "bcdDevice": f"{device.release:04x}", "busnum": 1, "devnum": self.address, "speed": 12,
            "bConfigurationValue": 1, "manufacturer": "ACS", "product": device.product,
            "serial": device.serial,
            "descriptors": device.device_descriptor() + device.configuration_descriptor(),
        }
        for function in device.functions:
            yield folder / f"{self.name}:1.{function.number}", {
                "DEVTYPE": "usb_interface", "PRODUCT": product,
                "INTERFACE": f"{function.usb_class}/0/0",
            }, {
                "bInterfaceNumber": f"{function.number:02x}", "interface": function.name,
                "bInterfaceClass": f"{function.usb_class:02x}",
            }

    def driver_of(self, number):
        return "usbfs" if number in self.claims else self.device.functions[number].kernel_driver

    def show_drivers(self):
        for number, (folder, _, _) in enumerate(self.folders[1:]):
            (folder / "driver").unlink(missing_ok=True)
            if self.driver_of(number):
                (folder / "driver").symlink_to(f"/sys/bus/usb/drivers/{self.driver_of(number)}")

    def drop_claims(self):
        self.claims.clear()
        self.show_drivers()
        for handle in self.handles:
            handle.kill_urbs(errno.ESHUTDOWN)

    @on_loop
    def resume(self, hang_up=False):
        """As after a suspend: same address and no udev event, but every open handle is dead."""
        self.drop_claims()
        self.device.power_cycle()
        for handle in list(self.handles):
            handle.stale = True
            if hang_up:
                handle.close()

    @on_loop
    def unplug(self):
        loop.remove_reader(self.listener)
        self.listener.close()
        self.node.unlink()
        for handle in list(self.handles):
            handle.close()
        for folder, _, _ in self.folders:
            Path("/sys/bus/usb/devices", folder.name).unlink()
        shutil.rmtree(self.folders[0][0])
        for folder, uevent, _ in reversed(self.folders):
            self.bus.announce("remove", folder, uevent)
        del self.bus.ports[self.number]
        self.bus.has_lost_a_device = True
        self.device.port = None
        self.device.power_cycle()

    def reenumerate(self, make_changes):
        self.unplug()
        make_changes()
        self.bus.replugs.append(loop.call_later(0.2, self.bus.plug, self.device, self.number))


class Bus:
    def __init__(self):
        self.ports = {}
        self.replugs = []
        self.has_lost_a_device = False
        self.addresses = itertools.cycle(range(2, 128))
        self.has_udev = True  # In a container, its events may not arrive.

    def announce(self, *event):
        if self.has_udev:
            _announce(*event)

    @on_loop
    def plug(self, device, number=None):
        number = number or next(n for n in itertools.count(1) if n not in self.ports)
        taken = {port.address for port in self.ports.values()}
        address = next(address for address in self.addresses if address not in taken)
        device.port = self.ports[number] = Port(self, device, number, address)

    @on_loop
    def unplug_all(self):
        for timer in self.replugs:
            timer.cancel()
        for port in list(self.ports.values()):
            port.unplug()
