"""
The USB readers.

The strings and profiles of 223b, 223e, 2259, 226b, 2303 and 2308 are from published dumps, as is
the WalletMate II's PICC profile. All else about 2307, 2401, 230a, 224a and 225b is ASSUMED from
their siblings and from acsccid's handling of them.

The ACR1552U (2303) also has its whole descriptors and two habits from ZaparooProject/zaparoo-core.
"""

from dataclasses import dataclass

from . import ccid, firmware, habits, profiles, usb
from .loop import loop, on_loop
from .profiles import A, B, C, D, E, F
from .slots import Antenna, SamSocket, Slot


@dataclass(frozen=True)
class Model:
    product_id: int
    release: int
    product: str
    interface_stem: str
    firmware: type
    profiles: tuple
    has_usb_serial: bool = True
    has_keyboard: bool = False
    interrupt_endpoint: int = 2
    milliamperes: int = 200
    habits: tuple = ()


def _amr220(profile):
    return Model(0x224A, 0x100, "AMR220 Reader", "", firmware.Amr220, (profile,), False)


def _acr1252(product_id, release, product, *interfaces, stem=None, runs=firmware.Acr1252):
    return Model(product_id, release, product, stem or product, runs, interfaces, False)


MODELS = {
    "walletmate2": Model(0x2401, 0x500, "WalletMate II", "WalletMate II 2S CL Reader",
                         firmware.WalletMate2, (E, F, F)),
    "walletmate2-1s": Model(0x2307, 0x500, "WalletMate II", "WalletMate II 1S CL Reader",
                            firmware.WalletMate2, (E, F)),
    "acr1552": Model(0x2303, 0x105, "ACR1552", "ACR1552 1S CL Reader", firmware.Acr1552U, (E, F),
                     has_keyboard=True, interrupt_endpoint=4, milliamperes=500,
                     habits=(habits.calls_a_departed_card_inactive, habits.fails_an_empty_socket_with_f6)),
    "acr1552-nosam": Model(0x2308, 0x200, "ACR1552", "ACR1552 CL Reader", firmware.Acr1552U, (E,)),
    "acr1555u": Model(0x230A, 0x100, "ACR1555", "ACR1555 1S CL Reader", firmware.Acr1555, (E, F)),
    "amr220": _amr220(profiles.AMR220_EXTENDED),
    "amr220-short": _amr220(profiles.AMR220_SHORT),
    "amr220-tpdu": _amr220(profiles.AMR220_TPDU),
    "acm1252u": _acr1252(0x223E, 0x206, "ACR1252 Reader", B),
    "acm1252u-sam": _acr1252(0x223B, 0x100, "ACR1252 Dual Reader", A, D),
    "acm1252u-imp": _acr1252(0x2259, 0x100, "ACR1252IMP Reader", B, D),
    "acm1252u-z2": _acr1252(0x225B, 0x100, "ACR1252 Reader", B),
    "walletmate": _acr1252(0x226B, 0x1102, "WalletMate Dual Reader", C, D,
                           stem="WalletMate 1S CL Reader", runs=firmware.WalletMate),
}
THE_FOUR = ("walletmate2", "acr1555u", "amr220", "acm1252u")


class _FirmwareEngine(ccid.Engine):
    """An interface that falls silent where its firmware does."""

    def __init__(self, profile, slots, running_firmware):
        super().__init__(profile, slots, running_firmware.escape)
        self.firmware = running_firmware

    def receive(self, raw):
        if raw[:1] == bytes([ccid.ESCAPE]) and self.firmware.falls_silent(raw[10:]):
            self.go_deaf("abort")
        if self.firmware.hung:
            self.go_deaf("reset")  # And again after every reset.
        super().receive(raw)


class _FirmwareAntenna(Antenna):
    def apdu(self, command):
        return self.firmware.card_reply(super().apdu(command))


class Reader:
    def __init__(self, model, serial="SIM-000001", keyboard=False):
        model = self.model = MODELS[model] if isinstance(model, str) else model
        self.firmware = model.firmware(serial)
        self.firmware.restart = lambda: loop.call_later(0.02, self._restart)
        if keyboard or model.has_keyboard:
            self.firmware.registers[0x93] = b"\2"
        self.picc = _FirmwareAntenna(self.firmware)
        self.sams = [SamSocket() for _ in model.profiles[1:]]
        self.contact = Slot() if model.firmware is firmware.Amr220 else None
        groups = [[self.picc, self.contact] if self.contact else [self.picc]]
        self.engines = [_FirmwareEngine(profile, slots, self.firmware)
                        for profile, slots in zip(model.profiles, groups + [[s] for s in self.sams])]
        self.slots = [slot for engine in self.engines for slot in engine.slots]
        self.device = usb.Device(model.product_id, model.release, model.product, "", [])
        self.device.milliamperes = model.milliamperes
        self.boot()
        for habit in model.habits:
            habit(self)

    def boot(self):
        """Takes up the settings that shape the USB device."""
        stem = self.model.interface_stem
        mode = self.firmware.registers.get(0x93, b"\1")[0]
        functions = [usb.CcidFunction(number, stem and f"{stem} {'SAM' if number else 'PICC'}", engine,
                                      self.model.interrupt_endpoint)
                     for number, engine in enumerate(self.engines) if mode != 0]
        if mode != 1:
            functions.append(usb.KeyboardFunction(len(functions), stem and f"{stem} Keyboard"))
        self.device.functions = functions
        shown = self.model.has_usb_serial and self.firmware.serial_in_descriptor
        self.device.serial = self.firmware.serial if shown else ""

    def _restart(self):
        if self.device.port:
            self.device.port.reenumerate(self.boot)

    @on_loop
    def unplug(self):
        self.device.port.unplug()
        self.firmware.lose_power()
