"""Setting up readers that are not on USB."""

from sim import bluez, cards, pcscd
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.serial_reader import SerialReader

BLE_MODELS = [BleAcr1555, BleAmr220]


def entry(device_name, name="Remote"):
    return f'FRIENDLYNAME "{name}"\nDEVICENAME {device_name}\nLIBPATH {pcscd.LIBRARY}\n'


def start_with_entry(lab, reader, device_name, **options):
    lab.start(reader_conf=entry(device_name), **options)
    lab.learn_names(reader.slots, [])
    return reader


def on_serial(lab, speed=115200, suffix="", attached=True, model=SerialReader, **options):
    reader = model(lab.directory / "tty", speed)
    lab.cleanups.append(reader.detach)
    if attached:
        reader.attach()
    return start_with_entry(lab, reader, f"serial:{reader.path}{suffix}", **options)


def start_bluez(lab):
    daemon = bluez.start_bus()
    lab.bluez = bluez.Bluez()
    lab.cleanups += [daemon.wait, daemon.kill, lab.bluez.stop]
    lab.bluez.start()


def on_bluetooth(lab, reader, in_range=True, **options):
    start_bluez(lab)
    reader.device = lab.bluez.add(reader)
    reader.device.set_in_range(in_range)
    if not in_range:
        options["config"] = "connect_wait_ms = 0\n" + options.get("config", "")
    return start_with_entry(lab, reader, f"ble:{reader.kind}:{reader.address}", **options)


def slow_bluetooth(lab, reader, seconds):
    start_bluez(lab)
    reader.picc.insert(cards.TypeA())
    lab.bluez.add(reader).connect_seconds = seconds
    return entry(f"ble:{reader.kind}:{reader.address}")


class OtherEndByte(SerialReader):
    """MADE UP: a Boost whose frames end in 04."""

    def write(self, data):
        super().write(data[:-1] + b"\x04")


class LittleEndianAmr220(BleAmr220):
    """MADE UP: the inner length of a response is little-endian, which the manual leaves open."""

    def _send_next(self, tamper):
        self.unsent = self.unsent[:2] + self.unsent[2:4][::-1] + self.unsent[4:]
        super()._send_next(tamper)


class OtherLastByte(BleAcr1555):
    """MADE UP: an ACR1555U whose frames end in AB."""

    def notify(self, uuid, values, tamper=False):
        super().notify(uuid, [value[:-1] + b"\xAB" for value in values], tamper)


class SilentAmr220(BleAmr220):
    def receive(self, value):
        pass
