"""The application's side of the benchmark. It runs in a process of its own, and adds only ctypes."""

import ctypes
import threading
import time
from ctypes import byref, c_char_p, c_long, c_ubyte, c_ulong, c_void_p

_pcsc = ctypes.CDLL("libpcsclite.so.1")
_CHANGED, EMPTY, PRESENT = 0x02, 0x10, 0x20
GET_UID = bytes.fromhex("FFCA000000")
MISSED = float("inf")


class _State(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("user", c_void_p), ("known", c_ulong), ("event", c_ulong),
                ("atr_size", c_ulong), ("atr", c_ubyte * 33)]


class Session:
    def __init__(self):
        self.context, self.card = c_long(), c_long()
        self.reply = ctypes.create_string_buffer(65548)
        assert _pcsc.SCardEstablishContext(c_ulong(2), None, None, byref(self.context)) == 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _pcsc.SCardReleaseContext(self.context)

    def readers(self):
        names, size = ctypes.create_string_buffer(4096), c_ulong(4096)
        _pcsc.SCardListReaders(self.context, None, names, byref(size))
        return [name.decode() for name in names.raw.split(b"\0") if name]

    def next_state(self, state):
        state.known = state.event & ~_CHANGED
        _pcsc.SCardGetStatusChange(self.context, c_ulong(1000), byref(state), c_ulong(1))

    def wait(self, name, wanted):
        state = _State(name.encode())
        while not state.event & wanted:
            self.next_state(state)
        return state.event

    def connect(self, name):
        assert _pcsc.SCardConnect(self.context, name.encode(), c_ulong(2), c_ulong(2), byref(self.card),
                                  byref(c_ulong())) == 0

    def transmit(self, command, count=1):
        header, size = (c_ulong * 2)(2, 16), c_ulong()
        arguments = (self.card, header, command, c_ulong(len(command)), None, self.reply, byref(size))
        for _ in range(count):
            size.value = len(self.reply)
            assert _pcsc.SCardTransmit(*arguments) == 0
        return self.reply[:size.value]

    def read_uid(self, name):
        """When it came, and the reply."""
        self.connect(name)
        reply = self.transmit(GET_UID)
        return time.monotonic(), reply


def first_uid():
    """From the first reader to be listed. It polls, since no event marks the end of an open."""
    with Session() as session:
        while not session.readers():
            time.sleep(0.0002)
        name = session.readers()[0]
        session.wait(name, PRESENT)
        return session.read_uid(name)


def uid_of_next_card(name):
    """None if pcscd tells of no new card."""
    with Session() as session:
        events, deadline = session.wait(name, EMPTY | PRESENT) >> 16, time.monotonic() + 3
        state = _State(name.encode())
        while state.event >> 16 <= events or not state.event & PRESENT:
            if time.monotonic() > deadline:
                return None
            session.next_state(state)
        return session.read_uid(name)


def removal_seen(name):
    with Session() as session:
        session.wait(name, EMPTY)
        return time.monotonic()


_sessions = []


def connect_all(names):
    while _sessions:
        _sessions.pop().__exit__()
    for name in names:
        _sessions.append(Session())
        _sessions[-1].connect(name)


def exchange(command, count):
    """Seconds for every connection to send the command that often, all at once."""
    threads = [threading.Thread(target=s.transmit, args=(command, count)) for s in _sessions[1:]]
    started = time.monotonic()
    for thread in threads:
        thread.start()
    _sessions[0].transmit(command, count)
    for thread in threads:
        thread.join()
    return time.monotonic() - started
