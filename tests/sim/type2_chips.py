"""Type 2 chips by the layouts of their data sheets, whether or not acsctl lists them."""

import dataclasses

from . import storage
from .cards import x

PASSWORD = x("12345678")


@dataclasses.dataclass(frozen=True)
class Layout:
    version: str  # Empty: it does not answer GET_VERSION.
    pages: int  # Those that can be read.
    user_end: int  # The dynamic lock bytes are in this page, if `per_lock_bit` is not 0.
    per_lock_bit: int = 0
    has_password: bool = False  # AUTH0 follows the lock bytes, or the user's pages. Then come ACCESS and PWD.
    wraps: bool = True  # Past its end it gives page 0 onwards rather than zeros.
    lock_control: str = ""  # The TLV that it is delivered with.


LAYOUTS = {
    "ultralight": Layout("", 16, 16),
    "ultralight-c": Layout("", 44, 40, 4, lock_control="0103A01044"),
    "ntag203": Layout("", 42, 40, 4, lock_control="0103A01044"),
    "my-d-move": Layout("", 38, 36, 1),
    "st25tn01k": Layout("", 64, 44, 2),
    "nano": Layout("0004030102000B03", 14, 14),
    "ev1-48": Layout("0004030101000B03", 20, 16, 0, True),
    "ev1-128": Layout("0004030101000E03", 41, 36, 2, True),
    "ntag210": Layout("0004040101000B03", 20, 16, 0, True),
    "ntag212": Layout("0004040101000E03", 41, 36, 2, True, lock_control="0103900A34"),
    "ntag213": Layout("0004040201000F03", 45, 40, 2, True, lock_control="0103A00C34"),
    "ntag213f": Layout("0004040401000F03", 45, 40, 2, True, lock_control="0103A00C34"),
    "ntag213tt": Layout("0004040203000F03", 46, 40, 2, True, lock_control="0103A00C34"),
    "ntag215": Layout("0004040201001103", 135, 130, 16, True),
    "ntag216": Layout("0004040201001303", 231, 226, 16, True),
    "i2c-1k": Layout("0004040502011303", 227, 226, 16, wraps=False),
    "i2c-plus-1k": Layout("0004040502021303", 234, 226, 16, True, wraps=False),
    "i2c-plus-2k": Layout("0004040502021503", 234, 226, 32, True, wraps=False),
    "213-clone": Layout("0053040201000F03", 45, 40, 2, True),
    "215-clone": Layout("0005340201001103", 135, 130, 16, True),
    "ev1-clone": Layout("0034210101000E03", 41, 36, 2, True),
    "ultralight-aes": Layout("0004030104000F03", 60, 40, 2),
    # MADE UP: chips with that long tail and a password, and with an NTAG I2C plus 2K's layout under another name.
    "long-tail": Layout("0004040204000F03", 60, 40, 2, True),
    "size-rounded-up": Layout("0004040205001003", 76, 56, 4, True),
    "i2c-clone": Layout("001D050102001503", 234, 226, 32, True, wraps=False),
}


class Chip(storage.Ultralight):
    """`size` is the container's third byte, which is honest by default. With 0 there is no container."""

    halts = True

    def __init__(self, name, data=x("0300FE"), size=None, auth0=0xFF, access=0, write_access=0, **options):
        super().__init__(**options)
        self.layout = layout = LAYOUTS[name]
        size = (layout.user_end - 4) // 2 if size is None else size
        self.lock_page = layout.user_end if layout.per_lock_bit else None
        self.configuration = layout.user_end + bool(layout.per_lock_bit) if layout.has_password else None
        container = bytes([0xE1, 0x10, size, write_access]) if size else bytes(4)
        self.memory = (self.memory[:12] + container + data)[:4 * layout.user_end].ljust(4 * layout.pages, b"\0")
        if layout.has_password:
            self.set(self.configuration, bytes([4, 0, 0, auth0, access, 5, 0, 0]) + PASSWORD)
        self.is_open, self.passwords_seen, self.wrong_passwords, self.stored = False, 0, 0, []

    def activate(self):
        super().activate()
        self.is_open = False

    def page(self, number, count=1):
        return bytes(self.memory[4 * number:4 * (number + count)])

    def set(self, page, data):
        self.memory[4 * page:4 * page + len(data)] = data

    def _protected_from(self):
        return 256 if self.configuration is None or self.is_open else self.page(self.configuration)[3]

    def _access(self):
        return 0 if self.configuration is None else self.page(self.configuration + 1)[0]

    def _shown(self, page):
        return bytes(4) if self.configuration and page - self.configuration in (2, 3) else self.page(page)

    def is_locked(self, page):
        if page < 16:
            return page > 2 and bool(int.from_bytes(self.memory[10:12], "little") >> page & 1)
        return page < self.layout.user_end and bool(
            int.from_bytes(self.page(self.lock_page)[:3], "little") >> (page - 16) // self.layout.per_lock_bit & 1)

    def read(self, address, size):
        end = min(self.layout.pages, self._protected_from() if self._access() & 0x80 else 256)
        if address >= end or size > 16:
            return None
        return b"".join(self._shown(page % end) if self.layout.wraps or page < end else bytes(4)
                        for page in range(address, address + 4))[:size]

    def write(self, address, data):
        if len(data) != 4 or not 2 <= address < min(self.layout.pages, self._protected_from()) \
                or self.is_locked(address):
            return None
        self.stored.append(address)
        if address in (2, 3, self.lock_page):
            data = bytes(old | new for old, new in zip(self.page(address), data))
        self.set(address, data)
        return b""

    def _authenticate(self, password):
        self.passwords_seen += 1
        self.is_open = password == self.page(self.configuration + 2) \
            and not 0 < self._access() & 7 <= self.wrong_passwords
        self.wrong_passwords = 0 if self.is_open else self.wrong_passwords + 1
        return self.page(self.configuration + 3)[:2] if self.is_open else None

    def native(self, frame):
        if frame == b"\x60":
            return x(self.layout.version) or None
        if frame[0] == 0x30:
            return self.read(frame[1], 16)
        if frame[0] == 0xA2:
            return None if self.write(frame[1], frame[2:]) is None else b"\x0A"
        return self._authenticate(frame[1:]) if frame[0] == 0x1B and self.configuration else None


class WrappingChip(Chip):
    """MADE UP: it takes any page number, and starts again with page 0 after every `period` pages."""

    def __init__(self, name, period=None, version=None, **options):
        super().__init__(name, **options)
        self.period = period or self.layout.pages
        if version is not None:
            self.layout = dataclasses.replace(self.layout, version=version)

    def read(self, address, size):
        return super().read(address % self.period, size)

    def write(self, address, data):
        return super().write(address % self.period, data)
