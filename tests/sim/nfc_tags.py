"""
Tags that hold NDEF, by their data sheets and the NFC Forum's tag specifications.

Each takes the `message` that it starts with, and a `uid`. Its `message()` gives what a phone would find
on it, or None if it is not formatted; `stored` lists the blocks that have been written.
"""

import struct

from . import storage
from .cards import OK, TypeA, split_apdu, x


def tlv(message):
    length = bytes([len(message)]) if len(message) < 255 else b"\xFF" + len(message).to_bytes(2)
    return b"\x03" + length + message + b"\xFE"


def message_in(area):
    while area and area[0] != 0xFE:
        if area[0] == 0:
            area = area[1:]
            continue
        size, start = (int.from_bytes(area[2:4]), 4) if area[1] == 0xFF else (area[1], 2)
        if area[0] == 3:
            return bytes(area[start:start + size])
        area = area[start + size:]
    return b""


class Type2(storage.Ultralight):
    """A MIFARE Ultralight or, with more pages, a tag of another make. A `message` of None leaves it blank."""

    halts = True
    # By page: the bytes whose bits can only be set. The others of such a page cannot be written.
    one_time_bytes = {2: (2, 3), 3: (0, 1, 2, 3)}

    def __init__(self, message=b"", pages=16, data_size=48, lead=b"", reserved=(), **options):
        super().__init__(**options)
        self.memory = self.memory.ljust(4 * pages, b"\0")
        self.memory[3] = 0x88 ^ self.uid[0] ^ self.uid[1] ^ self.uid[2]
        self.area = [at for at in range(16, 16 + data_size) if at not in reserved]
        self.stored, self.worn_out = [], set()
        if message is not None:
            self.memory[12:16] = bytes([0xE1, 0x10, data_size // 8, 0])
            for at, byte in zip(self.area, lead + tlv(message)):
                self.memory[at] = byte

    def message(self):
        return message_in(bytes(self.memory[at] for at in self.area)) if self.memory[12] == 0xE1 else None

    def readable_pages(self):
        return len(self.memory) // 4

    def page(self, number):
        return bytes(self.memory[4 * number:4 * number + 4])

    def is_locked(self, page):
        return 2 < page < 16 and int.from_bytes(self.memory[10:12], "little") >> page & 1

    def read(self, address, size):
        """Four pages at a time, which go on with page 0 after the last."""
        end = self.readable_pages()
        if any(page >= end for page in range(address, address + (size + 3) // 4, 4)):
            return None
        return b"".join(self.page(page % end) for page in range(address, address + (size + 3) // 4))[:size]

    def write(self, address, data):
        if len(data) != 4 or not 2 <= address < len(self.memory) // 4 or self.is_locked(address) \
                or address in self.worn_out:
            return None
        self.stored.append(address)
        if address in self.one_time_bytes:
            data = bytes(old | new * (at in self.one_time_bytes[address])
                         for at, (old, new) in enumerate(zip(self.page(address), data)))
        self.memory[4 * address:4 * address + 4] = data
        return b""

    def native(self, frame):
        if frame[0] == 0x30 and len(frame) == 2:
            return self.read(frame[1], 16)
        if frame[0] == 0xA2 and self.write(frame[1], frame[2:]) is not None:
            return b"\x0A"
        return None


class Ntag21x(Type2):
    # Pages, the size in its version, the data area as delivered, and pages for each dynamic lock bit.
    PRODUCTS = {213: (45, 0x0F, 144, 2), 215: (135, 0x11, 496, 16), 216: (231, 0x13, 872, 16)}

    def __init__(self, message=b"", number=213, **options):
        pages, self.size_code, data_size, self.pages_per_lock = self.PRODUCTS[number]
        super().__init__(message, pages, data_size, x("0103A00C34") * (number == 213), **options)
        self.memory[-20:] = x("000000BD 040000FF 00050000 FFFFFFFF 00000000")
        self.one_time_bytes = {**self.one_time_bytes, pages - 5: (0, 1, 2)}
        self.authenticated, self.failures = False, 0

    def protect(self, password, from_page=4, reads_too=False):
        self.memory[-13], self.memory[-12], self.memory[-8:-4] = from_page, 0x80 * reads_too, password
        return self

    def activate(self):
        super().activate()
        self.authenticated = False

    def readable_pages(self):
        hidden = self.memory[-12] & 0x80 and not self.authenticated
        return min(super().readable_pages(), self.memory[-13] if hidden else 256)

    def page(self, number):
        return bytes(4) if number >= len(self.memory) // 4 - 2 else super().page(number)

    def is_locked(self, page):
        dynamic = int.from_bytes(self.memory[-20:-18], "little")
        return super().is_locked(page) or page >= self.memory[-13] and not self.authenticated \
            or 16 <= page < len(self.memory) // 4 - 5 and dynamic >> (page - 16) // self.pages_per_lock & 1

    def native(self, frame):
        if frame == b"\x60":
            return x("000404020100") + bytes([self.size_code, 3])
        if frame[0] == 0x1B:
            self.authenticated = frame[1:] == self.memory[-8:-4]
            self.failures += not self.authenticated
            return bytes(self.memory[-4:-2]) if self.authenticated else None
        return super().native(frame)


class Type3(storage.Felica):
    """A FeliCa whose NDEF system is its second, and so has an IDm of its own."""

    def __init__(self, message=b"", blocks=13, per_read=4, per_write=1, writable=True, **options):
        super().__init__(**options)
        self.ndef_idm = bytes([self.uid[0] | 0x10]) + self.uid[1:]
        self.per_read, self.per_write, self.stored = per_read, per_write, []
        head = struct.pack(">BBBH4xBB", 0x10, per_read, per_write, blocks, 0, writable) + len(message).to_bytes(3)
        self.memory = bytearray(head + sum(head).to_bytes(2) + message.ljust(16 * blocks, b"\0"))

    def message(self):
        assert sum(self.memory[:14]) == int.from_bytes(self.memory[14:16])
        return b"" if self.memory[9] else bytes(self.memory[16:16 + int.from_bytes(self.memory[11:14])])

    def _access(self, writing, service, count, rest):
        blocks = []
        for _ in range(count):
            size = 2 if rest[0] & 0x80 else 3
            blocks.append(int.from_bytes(rest[1:size], "little"))
            rest = rest[size:]
        if service not in ((9,) if writing else (9, 11)) or service == 9 and not self.memory[10]:
            return x("01A6")
        if not 0 < count <= (self.per_write if writing else self.per_read) or len(rest) != 16 * count * writing:
            return x("FFA2")
        if max(blocks) >= len(self.memory) // 16:
            return x("01A8")
        if not writing:
            return bytes([0, 0, count]) + b"".join(self.memory[16 * block:16 * block + 16] for block in blocks)
        for at, block in enumerate(blocks):
            self.memory[16 * block:16 * block + 16] = rest[16 * at:16 * at + 16]
        self.stored += blocks
        return bytes(2)

    def felica(self, frame):
        if frame[:4] == x("060012FC"):
            body = self.ndef_idm + bytes(8)
        elif frame[0] == len(frame) and frame[1] in (6, 8) and frame[2:11] == self.ndef_idm + b"\1":
            body = self.ndef_idm + self._access(frame[1] == 8, *struct.unpack_from("<HB", frame, 11), frame[14:])
        else:
            return super().felica(frame)
        return bytes([2 + len(body), frame[1] + 1]) + body


class Type4(TypeA):
    """With `hides_unused` it refuses to be read past its message, as ST's M24SR does."""

    def __init__(self, message=b"", size=2048, file=0xE104, per_read=59, per_write=52, version=0x20,
                 access=(0, 0), hides_unused=False, **traits):
        super().__init__(**{"historical": b"\x80", **traits})
        self.version, self.per_read, self.per_write = version, per_read, per_write
        self.access, self.hides_unused = access, hides_unused
        self.width = 4 if version >= 0x30 else 2
        self.memory = bytearray((len(message).to_bytes(self.width) + message).ljust(size, b"\0"))
        container = struct.pack(">HBHHBBH", 13 + self.width, version, per_read, per_write, 2 + self.width,
                                4 + self.width, file) + size.to_bytes(self.width) + bytes(access)
        self.files = {0xE103: bytearray(container), file: self.memory}
        self.in_application, self.selected, self.stored = False, None, []

    def message(self):
        return bytes(self.memory[self.width:self.width + int.from_bytes(self.memory[:self.width])])

    def power_on(self, voltage):
        self.in_application, self.selected = False, None
        return super().power_on(voltage)

    def _select(self, option, name):
        if option == 0x0400:
            self.in_application = name == x("D27600008501") + bytes([self.version >= 0x20])
            self.selected = None
            return OK if self.in_application else x("6A82")
        if option != (0x000C if self.version >= 0x20 else 0) or not self.in_application \
                or int.from_bytes(name) not in self.files:
            return x("6A82")
        self.selected = self.files[int.from_bytes(name)]
        return OK

    def process(self, apdu):
        if apdu[:2] not in (x("00A4"), x("00B0"), x("00D6")) or split_apdu(apdu) is None:
            return super().process(apdu)
        (data, expected), at, writing = split_apdu(apdu), int.from_bytes(apdu[2:4]), apdu[1] == 0xD6
        if apdu[1] == 0xA4:
            return self._select(at, data)
        if self.selected is None:
            return x("6986")
        is_ndef, size = self.selected is self.memory, len(data) if writing else expected
        if self.access[writing] if is_ndef else writing:
            return x("6982")
        hidden = self.hides_unused and is_ndef and not writing
        end = self.width + len(self.message()) if hidden else len(self.selected)
        if not 0 < size <= (self.per_write if writing else self.per_read) or at + size > end or at > 0x7FFF:
            return x("6700")
        if not writing:
            return bytes(self.selected[at:at + size]) + OK
        self.selected[at:at + size] = data
        self.stored.append(at)
        return OK


class Type5(storage.Vicinity):
    """An ICODE SLIX by default. With more than 256 blocks it cannot tell its size, like an ST25DV64K."""

    halts = True

    def __init__(self, message=b"", blocks=28, page_size=4, lacks=(), **options):
        super().__init__(**options)
        self.page_size, self.blocks, self.lacks, self.stored = page_size, blocks, lacks, []
        size = blocks * page_size
        # NXP's containers count themselves in.
        container = bytes([0xE1, 0x40, size // 8, 1]) if size < 2048 \
            else x("E2400001 0000") + (size // 8 - 1).to_bytes(2)
        self.memory = bytearray((b"" if message is None else container + tlv(message)).ljust(size, b"\0"))

    def message(self):
        return message_in(self.memory[4 if self.memory[2] else 8:]) if self.memory[0] else None

    def read(self, address, size):
        return None if size > self.page_size and 0x23 in self.lacks else super().read(address, size)

    def write(self, address, data):
        if len(data) != self.page_size or address in self.locked:
            return None
        self.stored.append(address)
        return super().write(address, data)

    def iso15693(self, code, arguments):
        if code in self.lacks:
            return None
        if code == 0x20:
            return self.read(arguments[0], self.page_size)
        if code == 0x21:
            return self.write(arguments[0], arguments[1:])
        if code == 0x22 and (arguments[0] in self.locked or arguments[0] >= self.blocks):
            return None
        if code == 0x2B and self.blocks > 256:
            return b"\x0B" + self.uid + x("0000 26")
        if code == 0x2B:
            return b"\x0F" + self.uid + bytes([0, 0, self.blocks - 1, self.page_size - 1, 1])
        return super().iso15693(code, arguments)


def _directory_crc(data):
    """The remainder of a division by x^8 + x^4 + x^3 + x^2 + 1, with C7 for a preset."""
    number = (int.from_bytes(data) ^ 0xC7 << 8 * len(data) - 8) << 8
    while number > 0xFF:
        number ^= 0x11D << number.bit_length() - 9
    return number


class NdefClassic(storage.Classic):
    """A MIFARE Classic with a directory that gives `sectors` to NDEF."""

    halts = True

    def __init__(self, message=b"", large=False, sectors=None, key_a=x("D3F7D3F7D3F7"), key_b=x("B0B1B2B3B4B5"),
                 access=x("7F078840"), **options):
        super().__init__(large=large, **options)
        sectors = sectors or [sector for sector in range(1, 40 if large else 16) if sector != 16]
        self.area = []
        for sector in sectors:
            first = 4 * sector if sector < 32 else 16 * sector - 384
            self.area += range(first, self._trailer(first))
        if message is None:
            return
        for own, count, blocks in [(0, 15, (1, 2)), (16, 23, (64, 65, 66))][:1 + large]:
            entries = b"\1" + b"".join(x("03E1") if own + 1 + n in sectors else x("0400") for n in range(count))
            self._spread(blocks, bytes([_directory_crc(entries)]) + entries)
            self.memory[blocks[-1] + 1] = x("A0A1A2A3A4A5 787788") + bytes([0xC1 + large]) + key_b
        for block in self.area:
            self.memory[self._trailer(block)] = key_a + access + key_b
        self._spread(self.area, tlv(message))

    def _spread(self, blocks, data):
        for at, block in enumerate(blocks):
            self.memory[block] = data[16 * at:16 * at + 16].ljust(16, b"\0")

    def message(self):
        return message_in(b"".join(self.memory[block] for block in self.area)) if self.memory[3][9] & 0x80 else None


class Slix2(Type5):
    """It tells 80 blocks, and its container counts them all, but the last is a counter."""

    def __init__(self, message=b"", **options):
        super().__init__(message, blocks=80, **options)

    def write(self, address, data):
        return None if address == 79 else super().write(address, data)


class TagIt(Type5):
    """A Tag-it HF-I Plus of Texas Instruments, which writes and locks only with the option flag."""

    needs_option_flag = True

    def __init__(self, message=b""):
        super().__init__(message, blocks=64, uid=x("9D41C2176B0007E0"))


class Mirroring(Type4):
    """An NTAG 424 DNA that shows a counter at `place`. It steps with the first read after any other command."""

    def __init__(self, message, place, **options):
        super().__init__(message, size=256, per_read=256, per_write=255, **options)
        self.place, self.counter, self.is_reading = slice(2 + place, 2 + place + 6), 0, False

    def process(self, apdu):
        was_reading, self.is_reading = self.is_reading, apdu[1] == 0xB0 and self.selected is self.memory
        if not self.is_reading:
            return super().process(apdu)
        self.counter += not was_reading
        stored, self.memory[self.place] = self.memory[self.place], b"%06X" % self.counter
        reply = super().process(apdu)
        self.memory[self.place] = stored
        return reply
