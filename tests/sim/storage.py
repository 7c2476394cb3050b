"""Contactless cards that take no APDUs. Their ATRs are those of the WalletMate II manual, 3.3.9."""

import struct
import time

from .cards import Picc, x


def storage_atr(ending):
    return x("3B8F8001804F0CA000000306" + ending)


class Tag(Picc):
    """A method returns None where the card would refuse."""

    halted = False
    # After a refusal it is deaf until it is activated again, which the reader does not do by itself.
    halts = False
    deaf_until = 0

    def activate(self):
        self.halted = time.monotonic() < self.deaf_until

    def power_on(self, voltage):
        self.activate()
        return super().power_on(voltage)

    def process(self, apdu):
        return x("6A81")

    def native(self, frame):
        """A command of the tag's own, as a transparent session carries it."""
        return None

    def read(self, address, size):
        return None

    def write(self, address, data):
        return None


class Paged(Tag):
    page_size = 4
    first_writable = 0

    def read(self, address, size):
        data = self.memory[address * self.page_size:][:size]
        return bytes(data) if len(data) == size else None

    def write(self, address, data):
        start = address * self.page_size
        if address < self.first_writable or len(data) % self.page_size or not data \
                or start + len(data) > len(self.memory):
            return None
        self.memory[start:start + len(data)] = data
        return b""


class Ultralight(Paged):
    technology = 0x10
    first_writable = 4

    def __init__(self, uid=x("04112233445580")):
        super().__init__(storage_atr("030003 00000000 68"), uid)
        self.iso14443_data = x("4400") + uid + x("00")
        self.memory = bytearray(64)
        self.memory[:3], self.memory[4:8] = uid[:3], uid[3:]


class Ntag(Ultralight):
    """An NTAG213, 215 or 216. SEEN: each gets an Ultralight's ATR, and the 213 gives this version."""

    PAGES_AND_SIZE_CODE = {213: (45, 0x0F), 215: (135, 0x11), 216: (231, 0x13)}

    def __init__(self, number=213, **options):
        super().__init__(**options)
        pages, size_code = self.PAGES_AND_SIZE_CODE[number]
        self.memory = self.memory.ljust(4 * pages, b"\0")
        self.version = x("0004040201 00") + bytes([size_code, 0x03])

    def native(self, frame):
        return self.version if frame == b"\x60" else None


class Classic(Tag):
    technology = 0x10

    def __init__(self, uid=x("F68E2A99"), large=False):
        super().__init__(storage_atr("030002 00000000 69" if large else "030001 00000000 6A"), uid)
        self.iso14443_data = x("0200" if large else "0400") + uid + x("18" if large else "08")
        self.memory = [x("FFFFFFFFFFFF FF078069 FFFFFFFFFFFF") if block == self._trailer(block)
                       else bytes(16) for block in range(256 if large else 64)]
        self.memory[0] = uid.ljust(16, b"\0")
        self.open_sector = None

    @staticmethod
    def _trailer(block):
        return block | (3 if block < 128 else 15)

    def power_on(self, voltage):
        self.open_sector = None
        return super().power_on(voltage)

    def authenticate(self, block, key_type, key):
        self.open_sector = None
        if block >= len(self.memory):
            return None
        trailer = self.memory[self._trailer(block)]
        if key != {0x60: trailer[:6], 0x61: trailer[10:]}.get(key_type):
            return None
        self.open_sector = self._trailer(block)
        return b""

    def _open_blocks(self, first, size):
        blocks = range(first, first + size // 16)
        allowed = size % 16 == 0 and all(self._trailer(b) == self.open_sector for b in blocks)
        return blocks if allowed else []

    def read(self, address, size):
        return b"".join(bytes(6) + self.memory[block][6:] if block == self.open_sector
                        else self.memory[block]
                        for block in self._open_blocks(address, size)) or None

    def write(self, address, data):
        blocks = self._open_blocks(address, len(data))
        if not blocks or 0 in blocks:
            return None
        for at, block in enumerate(blocks):
            self.memory[block] = data[16 * at:16 * at + 16]
        return b""

    def read_value(self, block):
        data = self.read(block, 16)
        value, inverse, copy = struct.unpack_from("<iii", data) if data else (0, 0, 0)
        return value if value == ~inverse == copy else None

    def write_value(self, block, value):
        return self.write(block, struct.pack("<iii", value, ~value, value)
                          + bytes([block, block ^ 0xFF] * 2))


class Felica(Tag):
    technology = 0x11

    def __init__(self, uid=x("01010601CB095703")):
        super().__init__(storage_atr("11003B 00000000 42"), uid)
        self.other_data = b"\x01" + uid + bytes(8)

    def felica(self, frame):
        self.log.append(frame)
        if frame[1] == 0x00 and frame[2:4] != x("12FC"):  # It has no NDEF system.
            body = self.other_data
        elif frame[1] == 0x06 and frame[2:10] == self.uid:
            body = b"\x07" + self.uid + x("000001") + bytes(16)
        else:
            return None
        return bytes([1 + len(body)]) + body


class Vicinity(Paged):
    """An ICODE SLIX: ISO 15693, with 32 blocks of 4 bytes."""

    def __init__(self, uid=x("78563412500104E0")):
        super().__init__(storage_atr("0B0035 00000000 56"), uid)
        self.other_data = b"\0" + uid
        self.memory = bytearray(128)
        self.locked = set()

    def iso15693(self, code, arguments):
        self.log.append(bytes([code]) + arguments)
        block, more = (arguments + bytes(2))[:2]
        blocks = range(block, block + 1 + (more if code in (0x23, 0x24, 0x2C) else 0))
        if code in (0x20, 0x23):
            return self.read(block, 4 * len(blocks))
        if code in (0x21, 0x24) and self.locked.isdisjoint(blocks):
            return self.write(block, arguments[1 if code == 0x21 else 2:])
        if code == 0x22:
            self.locked.add(block)
        return {0x02: b"", 0x22: b"", 0x2B: b"\x0F" + self.uid + x("0000 1F03 01"),
                0x2C: bytes(b in self.locked for b in blocks), 0xB2: x("5AA5")}.get(code)


class Slix2(Vicinity):
    def __init__(self, **options):
        super().__init__(**options)
        self.atr = storage_atr("0B0014 00000000 77")  # SEEN


def _plain(technology, atr, uid, other_data=None):
    def make():
        card = Paged(atr, uid, technology=technology, other_data=other_data)
        card.memory = bytearray(128)
        return card
    return make


Topaz = _plain(0x04, storage_atr("020030 00000000 5A"), x("01020304"))
Sri = _plain(0x28, storage_atr("060007 00000000 69"), x("11223344550C02D0"))
PicoPass = _plain(0x30, storage_atr("060018 00000000 76"), x("A1B2C3D4F8FF12E0"))
Innovatron = _plain(0x25, x("3B888001804F05F0494E4E4F35"), x("0A0B0C0D"), x("0A0B0C0D01"))
Cts = _plain(0xFF, x("3B878001804F04F043545379"), x("05060708"), x("050607086002"))
