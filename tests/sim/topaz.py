"""Topaz, the NFC Forum's type 1, by the data sheets of the BCM20203T96 and T512."""

from .cards import x
from .storage import Tag, storage_atr

LOCKS, MORE_LOCKS = 14, 15


class Topaz(Tag):
    """The readers address it by bytes. `stored` lists the blocks that have been written."""

    technology = 0x04

    def __init__(self, uid=x("01020304"), large=False):
        super().__init__(storage_atr("020030 00000000 5A"), uid)
        self.memory = bytearray(512 if large else 120)
        self.memory[:4] = uid
        self.memory[8 * LOCKS:8 * LOCKS + 2] = x("01E0" if large else "0160")
        self.stored = []

    def is_locked(self, block):
        bits = self.memory[8 * LOCKS:][:2] + self.memory[8 * MORE_LOCKS + 2:][:6]
        return int.from_bytes(bits, "little") >> block & 1

    def read(self, address, size):
        data = self.memory[address:address + size]
        return bytes(data) if len(data) == size else None

    def _store(self, address, data):
        if address % 8 or len(data) != 8 or address >= len(self.memory):
            return None
        self.memory[address:address + 8] = data
        self.stored.append(address // 8)
        return b""

    def write(self, address, data):
        """It erases first, which the blocks of lock bits never allow."""
        return None if self.is_locked(address // 8) else self._store(address, data)

    def write_without_erasing(self, address, data):
        """ASSUMED: the blocks of lock bits take this, though their own lock bits are set from the start."""
        if address // 8 not in (LOCKS, MORE_LOCKS) and self.is_locked(address // 8):
            return None
        return self._store(address, bytes(old | new for old, new in zip(self.memory[address:], data)))
