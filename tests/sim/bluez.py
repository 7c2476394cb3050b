"""As much of bluetoothd as a GATT client sees, on a private system bus."""

import contextlib
import os
import socket
import subprocess
from pathlib import Path

from dbus_next import Message, MessageType, Variant
from dbus_next.aio import MessageBus

from .ble_readers import BATTERY_LEVEL
from .loop import loop, on_loop, wait_for

ADAPTER = "/org/bluez/hci0"
DISCONNECT_SECONDS = 2  # DISCONNECT_TIMER in BlueZ's src/device.c.
_BUS_CONFIG = """<busconfig><listen>unix:path=/run/dbus/system_bus_socket</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="*"/><allow send_destination="*"/>
<allow receive_sender="*"/></policy></busconfig>"""
_TYPES = {bool: "b", str: "s", list: "as", bytes: "ay"}


def start_bus():
    os.environ.pop("DBUS_SYSTEM_BUS_ADDRESS", None)
    Path("/run/dbus").mkdir(exist_ok=True)
    Path("/run/dbus/bus.conf").write_text(_BUS_CONFIG)
    daemon = subprocess.Popen(["dbus-daemon", "--config-file=/run/dbus/bus.conf", "--print-address"],
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with daemon.stdout:
        daemon.stdout.readline()
    return daemon


class _PatientSocket:
    """dbus-next hangs up when its socket is full, but waits if it is told that nothing was sent."""

    def __init__(self, connection):
        self.socket = connection

    def send(self, data):
        try:
            return self.socket.send(data)
        except BlockingIOError:
            return 0

    def sendmsg(self, buffers, descriptors):
        """The descriptors are handed over for good."""
        sent = self.socket.sendmsg(buffers, descriptors)
        for descriptor in descriptors[0][2]:
            os.close(descriptor)
        return sent


def join_bus():
    async def join():
        bus = MessageBus("unix:path=/run/dbus/system_bus_socket", negotiate_unix_fd=True)
        bus._writer.sock = _PatientSocket(bus._writer.sock)
        return await bus.connect()
    return wait_for(join())


def listen_for_values():
    """Joins the bus as any applet does. Returns a function that gives the values that BlueZ has broadcast."""
    bus, values = join_bus(), []
    bus.add_message_handler(lambda signal: values.append(signal.body[1]["Value"].value)
                            if signal.member == "PropertiesChanged" and "Value" in signal.body[1] else None)
    wait_for(bus.call(Message("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus", "AddMatch",
                              signature="s", body=["type='signal',sender='org.bluez'"])))

    def heard():
        # BlueZ's answer comes after every signal that it has sent before.
        wait_for(bus.call(Message("org.bluez", "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")))
        on_loop(bus.disconnect)()
        return values
    return heard


def _variants(properties):
    return {name: Variant({"MTU": "q", "RSSI": "n", "Percentage": "y"}.get(name) or _TYPES[type(value)], value)
            for name, value in properties.items()}


def change_signal(path, interface, **properties):
    return Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as",
                              [f"org.bluez.{interface}", _variants(properties), []])


class Device:
    """BlueZ's record of a peripheral, and that peripheral's radio."""

    def __init__(self, bluez, peripheral):
        self.bluez, self.peripheral = bluez, peripheral
        self.path = f"{ADAPTER}/dev_{peripheral.address.replace(':', '_')}"
        self.paths = {uuid: f"{self.path}/service0010/char{17 + 3 * index:04x}"
                      for index, uuid in enumerate(peripheral.characteristics)}
        self.in_range, self.known, self.paired = True, False, False
        self.connected = self.resolved = False
        self.subscribed = set()  # By StartNotify.
        self.sockets = {}  # By the method that acquired each, and the UUID.
        self.connect_seconds = 0.01
        self.being_paired = False
        self.pending_connects = []
        self.pending_disconnects, self.disconnect_timer = [], None
        self.has_battery = False  # Whether the device's own path has the interface Battery1.
        self.wants_pairing = False  # The peripheral takes a subscription only from a paired host.
        self.stuck = set()  # The UUIDs whose AcquireNotify has failed and was never cleaned up.

    def objects(self):
        peripheral = self.peripheral
        if self.known:
            yield self.path, "Device1", {
                "Address": peripheral.address, "Name": peripheral.name, "Paired": self.paired,
                "Connected": self.connected, "ServicesResolved": self.resolved,
                **({"RSSI": -60} if self.in_range and self.bluez.discovering else {})}
        if self.has_battery:
            yield self.path, "Battery1", {"Percentage": 80}
        for uuid, path in self.paths.items() if self.resolved else ():
            yield path, "GattCharacteristic1", {"UUID": uuid, "MTU": peripheral.mtu,
                                                "Flags": peripheral.characteristics[uuid]}

    def request_connection(self, call):
        """For a device that is away, the kernel goes on listening until it is told to stop."""
        self.pending_connects.append(call)
        loop.call_later(self.connect_seconds, self._connect_if_asked)

    def answer_connects(self, error=None):
        calls, self.pending_connects = self.pending_connects, []
        for call in calls:
            self.bluez.emit(Message.new_error(call, "org.bluez.Error.Failed", error) if error
                            else Message.new_method_return(call))

    def _connect_if_asked(self):
        if self.pending_connects and self.in_range:
            self.connect()
            self.answer_connects()
        elif self.bluez.gives_up_at_once:
            self.answer_connects("le-connection-abort-by-local")

    def connect(self):
        self.connected = True
        self.peripheral.connected(self)
        self.bluez.emit(change_signal(self.path, "Device1", Connected=True))
        loop.call_later(0.01, self._resolve)

    def _resolve(self):
        self.resolved = self.connected
        self.bluez.emit(change_signal(self.path, "Device1", ServicesResolved=self.resolved))
        if self.resolved and BATTERY_LEVEL in self.paths:
            self.has_battery = True
            self.bluez.announce_added(self.path, "Battery1", {"Percentage": 80})

    @on_loop
    def remove_battery(self):
        """As batt_disconnect in BlueZ's profiles/battery/battery.c."""
        if self.has_battery:
            self.has_battery = False
            self.bluez.announce_removed(self.path, "Battery1")

    def request_disconnection(self, call):
        """As device_request_disconnect in BlueZ's src/device.c: the profiles go at once, the link later."""
        self.being_paired = False
        self.answer_connects("le-connection-abort-by-local")
        self.remove_battery()
        self.pending_disconnects.append(call)
        if not self.connected:
            self._answer_disconnects()
        elif not self.disconnect_timer:
            self.disconnect_timer = loop.call_later(DISCONNECT_SECONDS, self.drop)

    def _answer_disconnects(self):
        if self.disconnect_timer:
            self.disconnect_timer.cancel()
        calls, self.pending_disconnects, self.disconnect_timer = self.pending_disconnects, [], None
        for call in calls:
            self.bluez.emit(Message.new_method_return(call))

    def notify(self, uuid, value):
        if ("AcquireNotify", uuid) in self.sockets:
            with contextlib.suppress(OSError):  # BlueZ drops what the socket does not take.
                self.sockets["AcquireNotify", uuid].send(value)
        elif uuid in self.subscribed:
            self.bluez.emit(change_signal(self.paths[uuid], "GattCharacteristic1", Value=value))

    def refusal(self, method, uuid):
        """The name and text of the error with which BlueZ's src/gatt-client.c refuses the method, if it does."""
        flags = self.peripheral.characteristics[uuid]
        if "Write" in method and ("AcquireWrite", uuid) in self.sockets:
            return "NotPermitted", "Write acquired"
        if "Notify" in method and (("AcquireNotify", uuid) in self.sockets or uuid in self.stuck):
            return "NotPermitted", "Notify acquired"
        if method == "AcquireNotify" and uuid in self.subscribed:
            return "InProgress", "In Progress"
        needed = {"AcquireNotify": "notify", "AcquireWrite": "write-without-response"}.get(method)
        if needed and needed not in flags:
            return "NotSupported", "Operation is not supported"
        return None

    def acquire(self, method, uuid):
        own, other = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        # A radio paces its values, whereas a simulated reader sends a whole reply at once.
        own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self.sockets[method, uuid] = own
        loop.add_reader(own, self._read_socket, method, uuid)
        return other.detach()

    def _read_socket(self, method, uuid):
        value = b""
        with contextlib.suppress(ConnectionResetError):
            value = self.sockets[method, uuid].recv(512)
        self.peripheral.write(uuid, value) if value else self.release(method, uuid)

    @on_loop
    def release(self, method, uuid):
        with self.sockets.pop((method, uuid)) as own:
            loop.remove_reader(own)

    @on_loop
    def drop(self):
        if self.connected:
            self.connected = self.resolved = False
            self.subscribed.clear()
            for key in list(self.sockets):
                self.release(*key)
            self.peripheral.disconnected()
            self.remove_battery()
            self.bluez.emit(change_signal(self.path, "Device1", Connected=False, ServicesResolved=False))
            self._answer_disconnects()

    @on_loop
    def set_in_range(self, in_range):
        self.in_range = in_range
        self.bluez.scan() if in_range else self.drop()
        self._connect_if_asked()


class Bluez:
    def __init__(self):
        self.bus = None
        self.version = (5, 66)
        self.devices = []
        self.has_adapter, self.discovering = True, False
        self.connects = self.disconnects = 0
        self.gives_up_at_once = True

    def start(self):
        self.bus = join_bus()
        self.bus.add_message_handler(self._handle)
        wait_for(self.bus.request_name("org.bluez"))

    @on_loop
    def stop(self):
        """As in a crash: there is no word of what is lost."""
        bus, self.bus = self.bus, None
        if bus:
            bus.disconnect()
        self._forget_all()

    @on_loop
    def set_adapter(self, present):
        for path, interface, _ in [] if present else reversed(list(self._objects())):
            self.announce_removed(path, interface)
        bus, self.bus = self.bus, None
        self._forget_all()
        self.bus, self.has_adapter = bus, present

    def _forget_all(self):
        self.discovering = False
        for device in self.devices:
            device.drop()
            device.pending_connects.clear()
            device.stuck.clear()
            device.known = device.paired

    @on_loop
    def add(self, peripheral):
        self.devices.append(Device(self, peripheral))
        self.scan()
        return self.devices[-1]

    def emit(self, signal):
        if self.bus:
            self.bus.send(signal)

    def _announce(self, member, signature, body):
        self.emit(Message.new_signal("/", "org.freedesktop.DBus.ObjectManager", member, signature, body))

    def announce_added(self, path, interface, properties):
        self._announce("InterfacesAdded", "oa{sa{sv}}", [path, {f"org.bluez.{interface}": _variants(properties)}])

    def announce_removed(self, path, interface):
        """An object's last interface takes the standard ones with it."""
        standard = [] if interface == "Battery1" else ["Properties", "Introspectable"]
        names = [f"org.freedesktop.DBus.{name}" for name in standard] + [f"org.bluez.{interface}"]
        self._announce("InterfacesRemoved", "oas", [path, names])

    def scan(self):
        for device in self.devices:
            if self.discovering and device.in_range and not device.known:
                device.known = True
                self.announce_added(*next(device.objects()))

    def _objects(self):
        if self.has_adapter:
            yield ADAPTER, "Adapter1", {"Address": "00:AA:01:00:00:00", "Powered": True}
            for device in self.devices:
                yield from device.objects()

    def _handle(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            tree = {}
            for path, interface, properties in self._objects():
                tree.setdefault(path, {})[f"org.bluez.{interface}"] = _variants(properties)
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [tree])
        if call.path not in (path for path, _, _ in self._objects()):
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "no such object")
        if call.member == "Connect":
            return self._connect(call)
        if call.member == "Disconnect":
            self.disconnects += 1
            self._device_of(call).request_disconnection(call)
            return True
        if call.interface == "org.bluez.GattCharacteristic1":
            return self._serve_characteristic(call)
        return self._serve_adapter(call)

    def _device_of(self, call):
        return next(device for device in self.devices if call.path.startswith(device.path))

    def _connect(self, call):
        device = self._device_of(call)
        self.connects += 1
        if device.being_paired:
            return Message.new_error(call, "org.bluez.Error.InProgress", "In Progress")
        if device.connected:
            return Message.new_method_return(call)
        device.request_connection(call)
        return True

    def _serve_adapter(self, call):
        if call.member in ("StartDiscovery", "StopDiscovery"):
            self.discovering = call.member == "StartDiscovery"
        loop.call_later(0.02, self.scan)
        return Message.new_method_return(call)

    def _fail_for_want_of_pairing(self, call, device, uuid):
        """Before BlueZ's commit 476ae809a, a failed AcquireNotify gets no reply and stays acquired."""
        if call.member == "AcquireNotify" and self.version < (5, 84):
            device.stuck.add(uuid)
            return True
        return Message.new_error(call, "org.bluez.Error.NotPermitted", "Not paired")

    def _serve_characteristic(self, call):
        device = self._device_of(call)
        uuid = next(uuid for uuid, path in device.paths.items() if path == call.path)
        refusal = device.refusal(call.member, uuid)
        if refusal:
            name, text = refusal
            return Message.new_error(call, f"org.bluez.Error.{name}", text)
        if device.wants_pairing and not device.paired:
            return self._fail_for_want_of_pairing(call, device, uuid)
        if call.member.startswith("Acquire"):
            return Message.new_method_return(call, "hq", [0, device.peripheral.mtu],
                                             [device.acquire(call.member, uuid)])
        if call.member == "StartNotify":
            device.subscribed.add(uuid)
        else:
            device.peripheral.write(uuid, bytes(call.body[0]))
        return Message.new_method_return(call)
