"""A PC/SC application."""

import contextlib
import time
from ctypes import byref, c_long, c_ulong, create_string_buffer, sizeof

from smartcard import scard
from smartcard.scard import (SCARD_PROTOCOL_RAW as RAW, SCARD_PROTOCOL_T0 as T0,
                             SCARD_PROTOCOL_T1 as T1)

from .libpcsclite import MAX_ATR, Library, PcscError, ReaderState

__all__ = ["RAW", "T0", "T1", "Client", "PcscError", "code", "eventually"]
_LONGEST_REPLY, _LONGEST_ATTRIBUTE, _LONGEST_LIST = 65548, 264, 4096
# pyscard uses this one too, so its functions take the same handles.
_SHARED_LIBRARY = Library()


def code(function):
    return 0x42000000 + function


def _with_size(command):
    data = bytes.fromhex(command) if isinstance(command, str) else bytes(command)
    return data, len(data)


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
    def __init__(self, library, handle, protocol):
        self.library, self.handle, self.protocol = library, handle, protocol

    def transmit(self, command):
        header = (c_ulong * 2)(self.protocol, 2 * sizeof(c_ulong))
        return self.library.fetch("SCardTransmit", _LONGEST_REPLY, self.handle, header, *_with_size(command), None)

    def control(self, control_code, data=b""):
        reply, size = create_string_buffer(_LONGEST_REPLY), c_ulong()
        self.library.call("SCardControl", self.handle, control_code, *_with_size(data), reply, len(reply), byref(size))
        return reply[:size.value]

    def escape(self, command):
        return self.control(code(3500), command)

    def atr(self):
        with self.library.reader_states:
            return self.library.fetch("SCardStatus", MAX_ATR, self.handle, None, None, None, None)

    def attribute(self, tag):
        return self.library.fetch("SCardGetAttrib", _LONGEST_ATTRIBUTE, self.handle, tag)

    def set_attribute(self, tag, value):
        self.library.call("SCardSetAttrib", self.handle, tag, *_with_size(value))

    def reconnect(self, disposition, protocols=T0 | T1, mode=scard.SCARD_SHARE_SHARED):
        protocol = c_ulong()
        self.library.call("SCardReconnect", self.handle, mode, protocols, disposition, byref(protocol))
        self.protocol = protocol.value

    def reset(self, protocols=T0 | T1, cold=False):
        self.reconnect(scard.SCARD_UNPOWER_CARD if cold else scard.SCARD_RESET_CARD, protocols)

    def begin(self):
        self.library.call("SCardBeginTransaction", self.handle)

    def end(self, disposition=scard.SCARD_LEAVE_CARD):
        self.library.call("SCardEndTransaction", self.handle, disposition)

    def disconnect(self, disposition):
        self.library.call("SCardDisconnect", self.handle, disposition)

    def close(self, unpower=False):
        with contextlib.suppress(PcscError):
            self.disconnect(scard.SCARD_UNPOWER_CARD if unpower else scard.SCARD_LEAVE_CARD)


class Client:
    """One context, which libpcsclite lets one thread use at a time."""

    def __init__(self, library=_SHARED_LIBRARY):
        context = c_long()
        library.call("SCardEstablishContext", scard.SCARD_SCOPE_SYSTEM, None, None, byref(context))
        self.library, self.context = library, context.value

    def close(self):
        with contextlib.suppress(PcscError):
            self.library.call("SCardReleaseContext", self.context)

    def readers(self):
        names = b""
        with self.library.reader_states, contextlib.suppress(PcscError):
            names = self.library.fetch("SCardListReaders", _LONGEST_LIST, self.context, None)
        return [name.decode() for name in names.split(b"\0") if name]

    def _status(self, name, known=0, timeout_ms=0):
        state = ReaderState(name.encode(), known=known)
        self.library.call("SCardGetStatusChange", self.context, timeout_ms, byref(state), 1)
        return state

    @staticmethod
    def _word(flags):
        for word in ("mute", "present", "empty"):
            if flags & getattr(scard, f"SCARD_STATE_{word.upper()}"):
                return word
        return "unavailable"

    def state(self, name):
        return self._word(self._status(name).flags)

    def events(self, name):
        """How many insertions and removals pcscd has published."""
        return self._status(name).flags >> 16

    def atr(self, name):
        state = self._status(name)
        return bytes(state.atr[:state.atr_size])

    def await_state(self, name, wanted, seconds=10):
        deadline = time.monotonic() + seconds
        flags = self._status(name).flags
        while self._word(flags) != wanted:
            assert time.monotonic() < deadline, f"{name} is {self._word(flags)}, not {wanted}"
            try:
                flags = self._status(name, flags & ~scard.SCARD_STATE_CHANGED, 200).flags
            except PcscError:
                flags = self._status(name).flags

    def connect(self, name, protocols=T0 | T1, mode=scard.SCARD_SHARE_SHARED):
        handle, protocol = c_long(), c_ulong()
        self.library.call("SCardConnect", self.context, name.encode(), mode, protocols, byref(handle), byref(protocol))
        return Connection(self.library, handle.value, protocol.value)

    def direct(self, name):
        return Connection(self.library, self.connect(name, 0, scard.SCARD_SHARE_DIRECT).handle, RAW)
