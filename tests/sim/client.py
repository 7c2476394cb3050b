"""A PC/SC application, by way of pyscard."""

import ctypes
import threading
import time

from smartcard import scard
from smartcard.scard import (SCARD_PROTOCOL_RAW as RAW, SCARD_PROTOCOL_T0 as T0,
                             SCARD_PROTOCOL_T1 as T1)

__all__ = ["RAW", "T0", "T1", "Client", "PcscError", "code", "eventually"]
_libpcsclite = ctypes.CDLL("libpcsclite.so.1")
# libpcsclite 1.9.9 keeps one unguarded copy of the readers' states for all threads, so one thread
# can be handed the ATR from another's older copy.
_reader_states = threading.Lock()
_LONGEST_REPLY = 65548
_NAMES = {getattr(scard, name) & 0xFFFFFFFF: name.removeprefix("SCARD_") for name in dir(scard)
          if name.startswith(("SCARD_E_", "SCARD_W_", "SCARD_F_"))}


class PcscError(Exception):
    """Its text is the code's name, such as E_NOT_TRANSACTED."""


def code(function):
    return 0x42000000 + function


def _checked(outcome):
    status, *values = outcome if isinstance(outcome, (list, tuple)) else [outcome]
    if status != scard.SCARD_S_SUCCESS:
        raise PcscError(_NAMES.get(status & 0xFFFFFFFF, hex(status)))
    return values[0] if len(values) == 1 else values


def _as_list(command):
    return list(bytes.fromhex(command) if isinstance(command, str) else command)


def eventually(condition, seconds=10):
    """Returns the first true result. PC/SC errors count as false until the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        late = time.monotonic() > deadline
        try:
            result = condition()
        except PcscError:
            if late:
                raise
            result = None
        if result:
            return result
        if late:
            raise AssertionError(f"still not so after {seconds} s")
        time.sleep(0.005)


class Connection:
    def __init__(self, handle, protocol):
        self.handle, self.protocol = handle, protocol

    def transmit(self, command):
        """Not by pyscard, which knows no protocol 0, as a direct handle has."""
        command = bytes(_as_list(command))
        header = (ctypes.c_ulong * 2)(self.protocol, 2 * ctypes.sizeof(ctypes.c_long))
        reply, size = ctypes.create_string_buffer(_LONGEST_REPLY), ctypes.c_ulong(_LONGEST_REPLY)
        _checked(_libpcsclite.SCardTransmit(ctypes.c_long(self.handle), header, command, ctypes.c_ulong(len(command)),
                                            None, reply, ctypes.byref(size)))
        return reply[:size.value]

    def control(self, control_code, data=b""):
        return bytes(_checked(scard.SCardControl(self.handle, control_code, _as_list(data))))

    def escape(self, command):
        return self.control(code(3500), command)

    def atr(self):
        with _reader_states:
            return bytes(_checked(scard.SCardStatus(self.handle))[3])

    def attribute(self, tag):
        return bytes(_checked(scard.SCardGetAttrib(self.handle, tag)))

    def set_attribute(self, tag, value):
        _checked(scard.SCardSetAttrib(self.handle, tag, _as_list(value)))

    def reconnect(self, disposition, protocols=T0 | T1, mode=scard.SCARD_SHARE_SHARED):
        self.protocol = _checked(scard.SCardReconnect(self.handle, mode, protocols, disposition))

    def reset(self, protocols=T0 | T1, cold=False):
        self.reconnect(scard.SCARD_UNPOWER_CARD if cold else scard.SCARD_RESET_CARD, protocols)

    def begin(self):
        _checked(scard.SCardBeginTransaction(self.handle))

    def end(self, disposition=scard.SCARD_LEAVE_CARD):
        _checked(scard.SCardEndTransaction(self.handle, disposition))

    def disconnect(self, disposition):
        _checked(scard.SCardDisconnect(self.handle, disposition))

    def close(self, unpower=False):
        scard.SCardDisconnect(self.handle,
                              scard.SCARD_UNPOWER_CARD if unpower else scard.SCARD_LEAVE_CARD)


class Client:
    """One context, which libpcsclite lets one thread use at a time."""

    def __init__(self):
        self.context = _checked(scard.SCardEstablishContext(scard.SCARD_SCOPE_SYSTEM))

    def close(self):
        scard.SCardReleaseContext(self.context)

    def readers(self):
        """Not by pyscard, which returns garbage if the list changes between its two calls."""
        names, size = ctypes.create_string_buffer(4096), ctypes.c_ulong(4096)
        with _reader_states:
            _libpcsclite.SCardListReaders(ctypes.c_long(self.context), None, names, ctypes.byref(size))
        return [name.decode() for name in names.raw.split(b"\0") if name]

    def _status(self, name, known=0, timeout_ms=0):
        return _checked(scard.SCardGetStatusChange(self.context, timeout_ms, [(name, known)]))[0]

    @staticmethod
    def _word(flags):
        for word in ("mute", "present", "empty"):
            if flags & getattr(scard, f"SCARD_STATE_{word.upper()}"):
                return word
        return "unavailable"

    def state(self, name):
        return self._word(self._status(name)[1])

    def events(self, name):
        """How many insertions and removals pcscd has published."""
        return self._status(name)[1] >> 16

    def atr(self, name):
        return bytes(self._status(name)[2])

    def await_state(self, name, wanted, seconds=10):
        deadline = time.monotonic() + seconds
        flags = self._status(name)[1]
        while self._word(flags) != wanted:
            assert time.monotonic() < deadline, f"{name} is {self._word(flags)}, not {wanted}"
            try:
                flags = self._status(name, flags & ~scard.SCARD_STATE_CHANGED, 200)[1]
            except PcscError:
                flags = self._status(name)[1]

    def connect(self, name, protocols=T0 | T1, mode=scard.SCARD_SHARE_SHARED):
        return Connection(*_checked(scard.SCardConnect(self.context, name, mode, protocols)))

    def direct(self, name):
        handle, _ = _checked(scard.SCardConnect(self.context, name, scard.SCARD_SHARE_DIRECT, 0))
        return Connection(handle, RAW)
