"""A MIFARE Ultralight C, by NXP's data sheet MF0ICU2, without the cipher: the reader's key is just compared."""

from .storage import Ultralight, storage_atr

LOCKS, COUNTER, AUTH0, AUTH1, KEY = range(40, 45)
# By page, its bit in the page of dynamic lock bits.
LOCK_BITS = {**{page: (1, 2, 3, 5, 6, 7)[page // 4 - 4] for page in range(16, 40)},
             COUNTER: 12, AUTH0: 13, AUTH1: 14, **dict.fromkeys(range(KEY, 48), 15)}


def halves_reversed(key):
    return bytes(key[7::-1] + key[:7:-1])


class UltralightC(Ultralight):
    """`key` is as its pages hold it. `stored` lists the pages that have been written."""

    halts = True

    def __init__(self, key=b"BREAKMEIFYOUCAN!", protected_from=48, reads_too=False, **options):
        super().__init__(**options)
        self.atr = storage_atr("03003A 00000000 51")
        self.memory = self.memory.ljust(4 * AUTH0, b"\0") + bytes([protected_from, 0, 0, 0, not reads_too, 0, 0, 0]) \
            + key
        self.is_open, self.stored = False, []

    def activate(self):
        super().activate()
        self.is_open = False

    def page(self, number):
        return bytes(self.memory[4 * number:4 * number + 4])

    def authenticate(self, key):
        """`key` is as the cipher takes it."""
        self.is_open = key == halves_reversed(self.memory[4 * KEY:])
        return b"" if self.is_open else None

    def _protected_from(self):
        return 48 if self.is_open else self.page(AUTH0)[0]

    def is_locked(self, page):
        if page < 16:
            return page > 2 and int.from_bytes(self.memory[10:12], "little") >> page & 1
        return page != LOCKS and int.from_bytes(self.page(LOCKS), "little") >> LOCK_BITS[page] & 1

    def read(self, address, size):
        """It goes on with page 0 after the last page that it may give."""
        end = KEY if self.page(AUTH1)[0] & 1 else min(KEY, self._protected_from())
        if address >= end or size > 16:
            return None
        return b"".join(self.page(page % end) for page in range(address, address + 4))[:size]

    def write(self, address, data):
        if len(data) != 4 or not 2 <= address < min(48, self._protected_from()) or self.is_locked(address):
            return None
        settable = {2: (2, 3), 3: (0, 1, 2, 3), LOCKS: (0, 1)}.get(address)
        if settable:
            data = bytes(old | new if at in settable else old
                         for at, (old, new) in enumerate(zip(self.page(address), data)))
        self.memory[4 * address:4 * address + 4] = data
        self.stored.append(address)
        return b""
