"""
Each model's escapes, from the escape chapter of its manual and, where it says SEEN, from what an
owner of a real reader has published. Where neither tells, an attribute chooses among the plausible
behaviours.

ASSUMED throughout: an escape that a model lacks fails with bError 00, as do the escapes of the
contactless interface when they are sent to a SAM.
"""

import math
import time

from .cards import OK, x
from .pseudo_apdus import PseudoApdus
from .scripted_card import ScriptedCard
from .slots import Antenna, Failure
from .storage import Vicinity

# By the technology of a card: its bit in the two bytes of the card types. FF is a CTS.
_TYPE_BITS = {0x10: 0x0100, 0x20: 0x0100, 0x23: 0x0200, 0x11: 0x0400, 0x12: 0x0800, 0x04: 0x1000, 0x25: 0x2000,
              0x28: 0x4000, 0x30: 0x0001, 0xFF: 0x0008}
_ISO15693_BIT = 0x0004


def answer(data):
    return x("E1000000") + bytes([len(data)]) + data


class Firmware(PseudoApdus):
    version = b""
    serial_function = None
    version_padding = serial_padding = b""
    # The reply to an escape that it lacks, such as 63 00. None fails the command.
    refusal = None
    # Commands after which it says nothing until a bulk Abort.
    unanswered = frozenset()
    # By P1 and P2: settings that Lc 00 reads and an Lc of their own size writes.
    defaults = {}
    # By P1 and P2: bits that it drops from a write.
    lacking_bits = {}
    # The bits of the card types that its manual has.
    possible_types = 0
    on_every_slot = (0x18, 0x28, 0x29, 0x33, 0x47, 0x0B)

    def __init__(self, serial):
        super().__init__()
        self.serial = serial
        self.registers = {function: x(value) for function, value in self.defaults.items()}
        self.restart = lambda: None
        self.replies = {}  # By command: what it says instead of carrying that out. None fails it.
        self.hung = False  # It says nothing more until its power is cut.

    def falls_silent(self, command):
        """Called for each escape before it runs."""
        return command in self.unanswered

    def lose_power(self):
        self.hung = False

    def card_types(self):
        return int.from_bytes(self.registers[0x0120])

    def polls_for(self, card):
        bit = _ISO15693_BIT if isinstance(card, Vicinity) else _TYPE_BITS[card.technology]
        return bool(bit & self.possible_types & self.card_types())

    def pseudo_apdu(self, card, apdu):
        if isinstance(card, ScriptedCard) and card.listed_as(apdu):
            return card.exchange(apdu, 1)
        return super().pseudo_apdu(card, apdu)

    def card_reply(self, reply):
        """What it makes of a contactless card's reply."""
        return reply

    def escape(self, slot, command):
        reply = None
        if command in self.replies:
            reply = self.replies[command]
        elif command[:1] == b"\xFF" and isinstance(slot, Antenna):
            reply = self.pseudo_apdu(slot.card, command)
        elif command[:2] == x("E000") and len(command) >= 5:
            function = int.from_bytes(command[2:4])
            if isinstance(slot, Antenna) or function in self.on_every_slot:
                reply = self.dispatch(slot, function, command[4], command[5:])
        if reply is None and self.refusal is None:
            raise Failure(0)
        return self.refusal if reply is None else reply

    def dispatch(self, slot, function, length, data):
        result = self.function(slot, function, data) if length == len(data) else None
        return None if result is None else answer(result)

    def function(self, slot, function, data):
        if function == 0x18 and not data:
            return self.version + self.version_padding
        if function == self.serial_function and not data:
            return self.serial.encode() + self.serial_padding
        if function == 0x23 and not data and self.in_session and self.session_shows_in_polling:
            return bytes([self.registers[0x23][0] & ~1])
        if function in self.registers and len(data) in (0, len(self.registers[function])):
            if data:
                self.store(function, data)
            return self.registers[function]
        return None

    def store(self, function, data):
        lacking = self.lacking_bits.get(function, 0)
        self.registers[function] = (int.from_bytes(data) & ~lacking).to_bytes(len(data))
        if function in (0x20, 0x0120):
            self.resume_polling()


class Emulating(Firmware):
    """Firmware that can play a tag."""

    type2_mode = 0
    type2_size = 0
    uid_size = 0

    def __init__(self, serial):
        super().__init__(serial)
        self.mode = 0
        self.tags = {self.type2_mode: bytearray(self.type2_size), 3: bytearray(160)}

    def lose_power(self):
        """ASSUMED: it starts as a reader."""
        super().lose_power()
        self.mode = 0

    def function(self, slot, function, data):
        if function == 0x35 and not data:
            return bytes([slot.card.technology, 2 + slot.active]) if slot.card else x("CC01")
        if function == 0x60 and len(data) >= 4:
            return self.tag_memory(data[0], data[1], data[2], data[3], data[4:])
        if function == 0x61 and len(data) == self.uid_size:
            return OK
        if (function, len(data)) in ((0x64, 6), (0x65, 1)):
            return data
        return super().function(slot, function, data)

    def tag_memory(self, writing, mode, start, size, data):
        memory = self.tags.get(mode)
        if memory is None or start + size > len(memory) or len(data) != (size if writing else 0):
            return None
        if not writing:
            return bytes(memory[start:start + size])
        memory[start:start + size] = data
        return bytes([size]) + OK


class Acr1552(Emulating):
    """What the WalletMate II and the ACR1555U have in common."""

    get_data_selectors = {0x0200: "iso14443_data", 0x8000: "other_data"}
    has_iso15693 = passes_type_a_through = True
    possible_types = 0x770F
    type2_mode, type2_size, uid_size = 2, 1988, 3
    # Where the long offsets put the first data byte: 0 by the manuals' table, 12 by their text.
    extended_origin = 0
    # ASSUMED: as a tag it gives its field as off.
    field_shows_off_as_tag = True
    # With the RF off interval enabled, its status may show the field as on at only each so many looks.
    looks_per_poll = 1
    # ASSUMED: the keyboard's defaults, which neither manual gives.
    defaults = {0x23: "8B", 0x29: "00", 0x90: "3000", 0x91: "FF28FF", 0x92: "00", 0x93: "01"}

    def __init__(self, serial):
        super().__init__(serial)
        self.max_speed, self.serial_in_descriptor = 2, True
        self.looks = 0

    def _field_status(self, slot):
        self.looks += 1
        if self.field == 0 or self.mode in self.tags and self.field_shows_off_as_tag:
            return 0
        if slot.card:
            return 2 + slot.active
        return 0 if self.registers[0x23][0] & 2 and self.looks % self.looks_per_poll else 1

    def function(self, slot, function, data):
        size = len(data)
        if (function, size) == (0x25, 1):
            self.field = data[0]
            return data
        if (function, size) == (0x25, 0):
            return bytes([self._field_status(slot)])
        if function == 0x24 and size <= 1:
            self.max_speed = data[0] if data else self.max_speed
            return bytes([self.max_speed, 0])
        if function == 0x28 and size in (1, 3):
            return data
        if (function, size) == (0xF0, 2):
            self.serial_in_descriptor = bool(data[1])
            return data[1:] + OK
        if (function, size) == (0x93, 1):
            self.restart()
        return self._emulation(function, data) or super().function(slot, function, data)

    def _emulation(self, function, data):
        if (function, len(data)) == (0x40, 3):
            if self.mode in self.tags and data[0] in self.tags and data[0] != self.mode:
                return None  # The way from one tag to the other leads through reader mode.
            self.mode = data[0]
            return data
        if function == 0x0160 and len(data) >= 5:
            start = int.from_bytes(data[2:4]) - self.extended_origin
            if start < 0:
                return None if data[0] else bytes(data[4])
            return self.tag_memory(data[0], data[1], start, data[4], data[5:])
        return b"\0" if (function, data) == (0x69, b"") else None


class Acr1552Series(Acr1552):
    """What the WalletMate II and the ACR1552U have in common."""

    serial_function = 0x33
    # ASSUMED: the WalletMate II has the ACR1552U's selective suspend, E5, and it starts off.
    defaults = {**Acr1552.defaults, 0x0120: "8705", 0x21: "0F", 0x50: "00", 0xE5: "00"}

    def function(self, slot, function, data):
        if (function, len(data)) == (0x6A, 1):
            return data
        if (function, len(data)) == (0x50, 1):
            self.restart()
        return super().function(slot, function, data)


class WalletMate2(Acr1552Series):
    version = b"ACR1552 W FW 5.00.13"
    serial_padding = b" \0\0"  # SEEN, on the version too.
    # The account of the polling frame does not say whether its reply has the usual E1 form.
    wraps_polling_frame = True

    def __init__(self, serial):
        super().__init__(serial)
        self.polling_frame = x("01000002")  # SEEN

    def dispatch(self, slot, function, length, data):
        if (function, len(data)) == (0x29, 3):
            return x("FF")  # SEEN
        if function == 0x3B and length == len(data):
            self.polling_frame = data or self.polling_frame
            reply = OK if data else self.polling_frame + OK  # ASSUMED: the reply to a write.
            return answer(reply) if self.wraps_polling_frame else reply
        return super().dispatch(slot, function, length, data)


class Acr1552U(Acr1552Series):
    """All of this was SEEN, though not all on one unit."""

    version = b"ACR1552 R FW 5.00.01"
    defaults = {**Acr1552Series.defaults, 0x0120: "0705", 0x29: "000000"}
    lacking_bits = {0x0120: 0x8000}
    unanswered = frozenset([x("E000002400")])
    failures_halt_tags = True

    def downgrade(self):
        """ASSUMED: this version has the WalletMate II's LEDs, and gives its speeds."""
        self.version, self.unanswered = b"ACR1552 R FW 1.01.01", frozenset()
        self.registers[0x29] = x("00")
        self.sessions_spoil_reads = True

    def store(self, function, data):
        if function == 0x23 and data[0] & 1 and not self.registers[0x23][0] & 1:
            self.reads_spoiled = False
        super().store(function, data)


class Acr1555(Acr1552):
    version = b"ACR1555 FW 1.00.00"
    serial_function = 0x47
    defaults = {**Acr1552.defaults, 0x0120: "0705", 0x21: "1F", 0x0B: "04"}
    address = "C0:FF:EE:00:15:55"

    def __init__(self, serial):
        super().__init__(serial)
        self.readings = {0x50: x("00"), 0x51: x("01"), 0x77: x("00"), 0x72: x("00"),
                         0x43: x(self.address.replace(":", ""))[::-1], 0x44: b"ACR1555U-A1-000001",
                         0x75: bytes(range(16)), 0x5B: OK}
        self.bluetooth_led = x("01")
        self.stored_mode = 0
        self.battery = None  # It answers over Bluetooth only.
        # SEEN over Bluetooth, with firmware 1.03.02. Whether a write puts an end to it is unknown.
        self.odd_sleep, self.odd_sleep_lasts = x("41"), False

    def lose_power(self):
        super().lose_power()
        self.mode = self.stored_mode

    def dispatch(self, slot, function, length, data):
        if function in (0x48, 0x49) and not data:  # The value stands where Lc would.
            self.readings[function + 8] = bytes([length])
            if function == 0x48 and not self.odd_sleep_lasts:
                self.odd_sleep = None
            return answer(bytes([length]))
        return super().dispatch(slot, function, length, data)

    def function(self, slot, function, data):
        if function == 0x0140:  # ASSUMED: the mode that it stores takes effect at once too.
            reply = self._emulation(0x40, data)
            self.stored_mode = self.mode if reply else self.stored_mode
            return reply
        if function == 0x4B and data[:1] == b"\5":
            self.bluetooth_led = data[1:] or self.bluetooth_led
            return self.bluetooth_led
        if function == 0x50 and not data and self.battery is not None and self.odd_sleep:
            return self.odd_sleep
        if function == 0x52 and not data:
            return self.battery
        if function in (0x76, 0x77) and len(data) == 32:
            return x("6700")  # Its cryptography is not in the manual, so no key is right.
        if function in self.readings and not data:
            return self.readings[function]
        return super().function(slot, function, data)


class Acr1252(Emulating):
    """Before firmware 208.0 it lacks Get PICC Data, Read PICC Type and the extended card types."""

    version = b"ACR1252U_V208.0"
    serial_function = 0x33
    get_data_selectors = {0x0002: "iso14443_data"}
    possible_types = 0x5F01
    type2_mode, type2_size, uid_size = 1, 256, 7  # SEEN: 256 bytes, of which a phone gets 52.
    # SEEN with firmware 101.0: a change of mode hangs it, unless polling has been off for a second.
    mode_change_can_hang = True
    rest_after_failure = 0.14  # SEEN: it wants about 150 ms. What it does sooner is ASSUMED.
    # One unit took its memory before emulation began and one after. Neither tried the other order.
    takes_memory = ("before", "after")
    defaults = {0x21: "7F", 0x23: "8B", 0x29: "00", 0x0120: "5F01", 0x41: "0064", 0x59: "00C8"}

    def __init__(self, serial):
        super().__init__(serial)
        self.max_speeds = bytes(2)
        self.polling_stopped_at = -math.inf
        self.old = False

    def downgrade(self):
        """To the firmware of the manual's examples, which change its mode while it polls."""
        self.version, self.get_data_selectors, self.old = b"ACR1252U_V202.2", {}, True
        self.mode_change_can_hang = False

    def install_first_line(self, number):
        """
        SEEN: 101.0, 107, 111.1 and 117.0, and that bit 6 of the polling options arrives with 111.1.
        ASSUMED: what arrives with 208.0 does so here too, and before that the bit is dropped.
        """
        self.version = f"ACR1252U_V{number}".encode()
        if float(number) < 111.1:
            self.get_data_selectors, self.old, self.lacking_bits = {}, True, {0x23: 0x40}

    def falls_silent(self, command):
        settled = not self.registers[0x23][0] & 1 and time.monotonic() - self.polling_stopped_at > 0.99
        self.hung |= command[:4] == x("E0000040") and self.mode_change_can_hang and not settled
        return super().falls_silent(command)

    def store(self, function, data):
        if function == 0x23 and self.registers[0x23][0] & 1:
            self.polling_stopped_at = time.monotonic()
        super().store(function, data)

    def card_types(self):
        return super().card_types() & (0x1F00 if self.old else 0xFFFF)

    def card_reply(self, reply):
        return reply + OK if len(reply) == 1 else reply  # SEEN

    def tag_memory(self, writing, mode, start, size, data):
        if writing and ("after" if self.mode == mode else "before") not in self.takes_memory:
            return None
        return super().tag_memory(writing, mode, start, size, data)

    def seen_by_phone(self):
        """The emulated tag's memory. SEEN: with no card types there is no tag."""
        if self.mode not in self.tags or not self.registers[0x0120][0] & 0x1F:
            return None
        return bytes(self.tags[self.mode][:52 if self.mode == self.type2_mode else None])

    @property
    def acr122_parameter(self):
        """SEEN: it is another view of the polling options. ASSUMED: of the card types too."""
        options = self.registers[0x23][0]
        return (options & 1) << 7 | (options & 0x80) >> 1 | (not options & 0x30) << 5 \
            | self.registers[0x0120][0] & 0x1F

    @acr122_parameter.setter
    def acr122_parameter(self, value):
        options = self.registers[0x23][0] & 0x4E | value >> 7 | (value & 0x40) << 1 | (not value & 0x20) << 4
        self.store(0x23, bytes([options]))
        self.function(None, 0x20, bytes([value & 0x1F]))

    def dispatch(self, slot, function, length, data):
        if self.old and function in (0x35, 0x0120):
            return None
        reply = super().dispatch(slot, function, length, data)
        return x("E1000100") + reply[4:] if reply and function == 0x0120 else reply

    def function(self, slot, function, data):
        size = len(data)
        if function == 0x20 and size <= 1:
            first, second = self.registers[0x0120]
            first = first & 0xE0 | data[0] & 0x1F if data else first
            self.store(0x0120, bytes([first, second]))
            return bytes([first & 0x1F])
        if function == 0x24 and size in (0, 2):
            self.max_speeds = data or self.max_speeds
            return bytes([self.max_speeds[0], 0, self.max_speeds[1], 0])
        if function == 0x28 and size <= 1:
            return b"\0"
        if (function, size) == (0x40, 3):
            self.mode = data[0]
            return data if self.mode == 8 else bytes([self.mode, 1, 1])
        return self._peer_to_peer(function, data) or super().function(slot, function, data)

    @staticmethod
    def _peer_to_peer(function, data):
        """The peer echoes what it is sent, and has the manual's Smart Poster to offer."""
        if function in (0x42, 0x43, 0x51):
            return data
        if function in (0x44, 0x45, 0x52, 0x53, 0x54, 0x55, 0x56, 0x57):
            return OK
        return x("D1020F5370D1010B5501") + b"acs.com.hk" if function == 0x58 else None

    def pseudo_apdu(self, card, apdu):
        """The ACR122U's commands. Their replies carry no status word."""
        if apdu[:3] == x("FF0040") and len(apdu) == 9:
            mask = apdu[3] >> 2 & 3
            self.registers[0x29] = bytes([self.registers[0x29][0] & ~mask | apdu[3] & mask])
            return b"\x90" + self.registers[0x29]
        if apdu == x("FF00480000"):
            return self.version
        if apdu[:3] in (x("FF0050"), x("FF0051")) and len(apdu) == 5:
            if apdu[2] == 0x51:
                self.acr122_parameter = apdu[3]
            return bytes([0x90, self.acr122_parameter])
        return super().pseudo_apdu(card, apdu)


class WalletMate(Acr1252):
    defaults = {**Acr1252.defaults, 0x23: "8A"}  # SEEN: it ships with polling off.


class Amr220(Firmware):
    version = b"1.0.14"
    defaults = {0x48: "78", 0x23: "8B", 0x20: "0F", 0x29: "00"}
    possible_types = 0x0F00

    def card_types(self):
        return self.registers[0x20][0] << 8

    def escape(self, slot, command):
        return x("003030") + self.version if command == x("FC00A1FF") \
            else super().escape(slot, command)

    def function(self, slot, function, data):
        if (function, len(data)) == (0x41, 1):
            self.field = data[0]
            return data
        if function == 0x28 and len(data) in (1, 3, 7):
            return b"\0"
        return None if function == 0x18 else super().function(slot, function, data)
