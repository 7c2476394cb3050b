"""Puts a simulated Bluetooth reader on a controller, by way of the real bluetoothd's GATT server."""

import concurrent.futures

from builds import sh
from dbus_next import Message, MessageType, Variant

from sim import bluez
from sim.loop import wait_for

CHARACTERISTIC = "org.bluez.GattCharacteristic1"


class OnAir:
    def __init__(self, peripheral, adapter):
        self.peripheral, self.adapter = peripheral, adapter
        self.bus = bluez.join_bus()
        self.bus.add_message_handler(self._handle)
        self.paths = {uuid: f"/reader/service/char{index}"
                      for index, uuid in enumerate(peripheral.characteristics)}
        peripheral.address = self.call("org.freedesktop.DBus.Properties", "Get", "ss", "org.bluez.Adapter1",
                                       "Address")[0].value
        peripheral.connected(self)
        self.call("org.bluez.GattManager1", "RegisterApplication", "oa{sv}", "/reader", {})
        self.call("org.bluez.LEAdvertisingManager1", "RegisterAdvertisement", "oa{sv}", "/advert", {})
        # The reader has no keys and no display, and agrees to whoever asks to pair.
        self.call("org.bluez.AgentManager1", "RegisterAgent", "os", "/agent", "NoInputNoOutput", path="/org/bluez")
        self.call("org.bluez.AgentManager1", "RequestDefaultAgent", "o", "/agent", path="/org/bluez")

    def call(self, interface, member, signature, *body, path=None):
        reply = wait_for(self.bus.call(Message("org.bluez", path or self.adapter, interface, member,
                                               signature=signature, body=list(body))))
        assert reply.message_type == MessageType.METHOD_RETURN, reply.body
        return reply.body

    def run_beside(self, *command):
        """A real reader advertises all the time, but a virtual controller only when it is told to begin."""
        with concurrent.futures.ThreadPoolExecutor() as threads:
            job = threads.submit(sh, *command)
            while not concurrent.futures.wait([job], 1).done:
                self.call("org.bluez.LEAdvertisingManager1", "UnregisterAdvertisement", "o", "/advert")
                self.call("org.bluez.LEAdvertisingManager1", "RegisterAdvertisement", "oa{sv}", "/advert", {})
            return job.result()

    def notify(self, uuid, value):
        self.bus.send(bluez.change_signal(self.paths[uuid], "GattCharacteristic1", Value=value))

    def _objects(self):
        objects = {"/reader/service": {"org.bluez.GattService1": {
            "UUID": Variant("s", self.peripheral.service), "Primary": Variant("b", True)}}}
        for uuid, path in self.paths.items():
            objects[path] = {CHARACTERISTIC: {
                "UUID": Variant("s", uuid), "Service": Variant("o", "/reader/service"),
                "Flags": Variant("as", self.peripheral.characteristics[uuid])}}
        return objects

    def _handle(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}",
                                             [self._objects() if call.path == "/reader" else {}])
        if call.member == "GetAll":
            return Message.new_method_return(call, "a{sv}", [{
                "Type": Variant("s", "peripheral"), "Discoverable": Variant("b", True),
                "LocalName": Variant("s", self.peripheral.name)}])
        if call.member == "WriteValue":
            self.peripheral.mtu = min(call.body[1]["mtu"].value, 515)
            self.peripheral.write(self.peripheral.commands, bytes(call.body[0]))
        return Message.new_method_return(call)
