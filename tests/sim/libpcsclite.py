"""The PC/SC client library, by way of ctypes."""

import ctypes
import os
import subprocess
import threading
from pathlib import Path

from smartcard import scard

MAX_ATR = 33
_NAMES = {getattr(scard, name) & 0xFFFFFFFF: name.removeprefix("SCARD_") for name in dir(scard)
          if name.startswith(("SCARD_E_", "SCARD_W_", "SCARD_F_"))}


class PcscError(Exception):
    """Its text is the code's name, such as E_NOT_TRANSACTED."""


class ReaderState(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char_p), ("user_data", ctypes.c_void_p), ("known", ctypes.c_ulong),
                ("flags", ctypes.c_ulong), ("atr_size", ctypes.c_ulong), ("atr", ctypes.c_ubyte * MAX_ATR)]


class Library:
    def __init__(self, path="libpcsclite.so.1"):
        self._functions = ctypes.CDLL(path)
        # 1.9.9 keeps one unguarded copy of the readers' states for all threads, so one thread can be
        # handed the ATR from another's older copy.
        self.reader_states = threading.Lock()

    @classmethod
    def private(cls):
        """
        A copy that shares nothing, as if in another process. In 1.9.9, SCardDisconnect changes a list
        that other threads are reading, which now and then crashes a program with many of them.
        """
        folder = Path(subprocess.check_output(["pkg-config", "--variable=libdir", "libpcsclite"], text=True).strip())
        # Later versions have a thin libpcsclite that passes the calls on to the real one.
        original = next(folder.glob("libpcsclite_real.so.1"), folder / "libpcsclite.so.1")
        copy = os.memfd_create("libpcsclite")  # It stays open, or the next copy would get the same name.
        os.write(copy, original.read_bytes())
        return cls(f"/proc/self/fd/{copy}")

    def call(self, function, *arguments):
        status = getattr(self._functions, function)(
            *(ctypes.c_ulong(each) if isinstance(each, int) else each for each in arguments)) & 0xFFFFFFFF
        if status != scard.SCARD_S_SUCCESS:
            raise PcscError(_NAMES.get(status, hex(status)))

    def fetch(self, function, capacity, *arguments):
        """For a function whose last two arguments are a buffer and its size."""
        buffer, size = ctypes.create_string_buffer(capacity), ctypes.c_ulong(capacity)
        self.call(function, *arguments, buffer, ctypes.byref(size))
        return buffer[:size.value]
