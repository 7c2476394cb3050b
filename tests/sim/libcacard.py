"""A card that we did not write: libcacard's Common Access Card, with three keys and their certificates."""

import atexit
import ctypes
import ctypes.util
import functools
import os
import shutil
import subprocess
import tempfile
import weakref
from pathlib import Path

from . import cards

CERTIFICATES = ("cert1", "cert2", "cert3")
# The keys have no password, so the card takes any PIN of four to eight digits.
PIN = "1234"
# libcacard makes all its cards when it starts. This is more than the four readers have slots.
_CARD_COUNT = 12


def is_installed():
    return bool(shutil.which("certutil") and ctypes.util.find_library("cacard"))


def make_keys(directory):
    """Fills a new directory with an NSS database."""
    directory.mkdir()
    (directory / "noise").write_bytes(os.urandom(64))
    certutil = functools.partial(subprocess.run, check=True, capture_output=True)
    certutil(["certutil", "-N", "-d", f"sql:{directory}", "--empty-password"])
    for number, name in enumerate(CERTIFICATES, 1):
        certutil(["certutil", "-S", "-d", f"sql:{directory}", "-z", directory / "noise", "-x", "-t", "CT,CT,CT",
                  "-n", name, "-s", f"CN=card {number}", "-m", str(number)])
    return directory


class _Library:
    """libcacard starts once in a process, so all its cards have the same keys."""

    running = None

    def __init__(self, keys):
        if keys is None:
            scratch = tempfile.mkdtemp()
            atexit.register(shutil.rmtree, scratch)
            keys = make_keys(Path(scratch, "keys"))
        self.calls = calls = ctypes.CDLL("libcacard.so.0")
        calls.vcard_emul_options.restype = calls.vreader_get_reader_by_name.restype = ctypes.c_void_p
        names = [f"card{number}" for number in range(_CARD_COUNT)]
        options = f'db="sql:{keys}" use_hw=no ' + " ".join(
            f"soft=(,{name},CAC,,{','.join(CERTIFICATES)})" for name in names)
        if calls.vcard_emul_init(ctypes.c_void_p(calls.vcard_emul_options(options.encode()))) != 0:
            raise RuntimeError(f"libcacard does not start with the keys in {keys}")
        self.unused = [ctypes.c_void_p(calls.vreader_get_reader_by_name(name.encode())) for name in names]


class _CommonAccessCard:
    """`keys` is a directory from make_keys. Without one, the first card makes new keys."""

    def __init__(self, *arguments, keys=None, **traits):
        super().__init__(*arguments, **traits)
        library = _Library.running = _Library.running or _Library(keys)
        if not library.unused:
            raise ValueError(f"libcacard has only {_CARD_COUNT} cards")
        self._calls, self._reader = library.calls, library.unused.pop()
        weakref.finalize(self, library.unused.append, self._reader)

    def _call(self, function, *arguments):
        reply, size = ctypes.create_string_buffer(4096), ctypes.c_int(4096)
        if function(self._reader, *arguments, reply, ctypes.byref(size)) != 0:
            raise RuntimeError(f"libcacard's {function.__name__} failed")
        return reply.raw[:size.value]

    def _reset(self):
        return self._call(self._calls.vreader_power_on)

    def power_on(self, voltage):
        self._reset()
        return super().power_on(voltage)

    def process(self, apdu):
        return self._call(self._calls.vreader_xfr_bytes, bytes(apdu), len(apdu))


class ContactCard(_CommonAccessCard, cards.Card):
    """With libcacard's own ATR, which offers T=0 alone."""

    def __init__(self, keys=None):
        super().__init__(b"", keys=keys, protocols=(0,))
        self.atr = self._reset()
        self.rate = self.atr[2]


class ContactlessCard(_CommonAccessCard, cards.TypeA):
    """The same applets behind ISO 14443-4."""
