"""Contactless cards that take no APDUs. Their ATRs are those of the WalletMate II manual, 3.3.9."""

import struct
import time

from . import access_bits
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
    """A MIFARE Classic, by NXP's data sheet MF1S50yyX. `stored` lists the blocks that have been written."""

    technology = 0x10

    def __init__(self, uid=x("F68E2A99"), large=False):
        super().__init__(storage_atr("030002 00000000 69" if large else "030001 00000000 6A"), uid)
        self.iso14443_data = x("0200" if large else "0400") + uid + x("18" if large else "08")
        self.memory = [x("FFFFFFFFFFFF FF078069 FFFFFFFFFFFF") if block == self._trailer(block)
                       else bytes(16) for block in range(256 if large else 64)]
        self.memory[0] = uid.ljust(16, b"\0")
        self.open_sector, self.role, self.stored = None, None, []

    @staticmethod
    def _trailer(block):
        return block | (3 if block < 128 else 15)

    def activate(self):
        super().activate()
        self.open_sector = None

    def _refuse(self):
        """Any refusal ends the authentication."""
        self.open_sector = None

    def _conditions(self, block):
        """None for a sector that invalid access bits have blocked for good."""
        return access_bits.decode(self.memory[self._trailer(block)][6:9])

    def authenticate(self, block, key_type, key):
        if block >= len(self.memory) or not self._conditions(block):
            return self._refuse()
        trailer = self.memory[self._trailer(block)]
        if key != {0x60: trailer[:6], 0x61: trailer[10:]}.get(key_type):
            return self._refuse()
        self.open_sector, self.role = self._trailer(block), "AB"[key_type & 1]
        return b""

    def _rights(self, block):
        """The names of what may be done to the block now. A key B that can be read allows nothing."""
        conditions = self._trailer(block) == self.open_sector and self._conditions(block)
        if not conditions or self.role == "B" and access_bits.TRAILER[conditions[3]].read_key_b:
            return set()
        table = access_bits.TRAILER if block == self.open_sector else access_bits.DATA
        row = table[conditions[block % 4 if block < 128 else block % 16 // 5]]
        rights = {name for name, roles in row._asdict().items() if self.role in roles}
        return rights & {"read"} if block == 0 else rights

    def _read_block(self, block):
        rights, held = self._rights(block), self.memory[block % len(self.memory)]
        if "read_bits" in rights:
            return bytes(6) + held[6:10] + (held[10:] if "read_key_b" in rights else bytes(6))
        return held if "read" in rights else None

    def read(self, address, size):
        blocks = [self._read_block(block) for block in range(address, address + size // 16)]
        return self._refuse() if size % 16 or not blocks or None in blocks else b"".join(blocks)

    def _store(self, block, data):
        self.memory[block] = data
        self.stored.append(block)
        return b""

    def _write_block(self, block, data):
        """ASSUMED: a trailer takes the parts that the key may write, and keeps the others without a word."""
        rights = self._rights(block)
        if "write" in rights:
            return self._store(block, data)
        parts = {"write_key_a": slice(0, 6), "write_bits": slice(6, 10), "write_key_b": slice(10, 16)}
        if rights.isdisjoint(parts):
            return None
        return self._store(block, b"".join((data if right in rights else self.memory[block])[part]
                                           for right, part in parts.items()))

    def write(self, address, data):
        """The reader writes block after block, so those before a refusal stay written."""
        if len(data) % 16 or not data:
            return None
        for at in range(0, len(data), 16):
            if self._write_block(address + at // 16, data[at:at + 16]) is None:
                return self._refuse()
        return b""

    def read_value(self, block):
        data = self.read(block, 16)
        return data and value_in(data)

    def write_value(self, block, value):
        return self.write(block, value_block(value, block))

    def transfer(self, operation, source, target, amount=0):
        """
        An "increment", a "decrement" or a "restore" of the source, and then a transfer to the target.
        ASSUMED: a value wraps around, and takes its address byte along.
        """
        right = "increment" if operation == "increment" else "decrement"
        if right not in self._rights(source) or "decrement" not in self._rights(target) \
                or value_in(self.memory[source]) is None:
            return self._refuse()
        value = value_in(self.memory[source]) + {"increment": amount, "decrement": -amount, "restore": 0}[operation]
        return self._store(target, value_block(value, self.memory[source][12]))


def value_block(value, address):
    return struct.pack("<III", *(each % 2**32 for each in (value, ~value, value))) + bytes([address, address ^ 255] * 2)


def value_in(block):
    """None if it is no value block."""
    value = int.from_bytes(block[:4], "little", signed=True)
    return value if block == value_block(value, block[12]) else None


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
            body = b"\x07" + self.uid + (x("000001") + bytes(16) if frame[11:13] == x("0901") else x("01A6"))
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
