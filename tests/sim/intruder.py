"""Another program that gets in between a client's connecting to a slot and its asking the driver.

Left to chance, that is too rare to test. So the client reaches pcscd through a relay, which holds a
call back until the other program has acted. The answer is pcscd's own.
"""

import itertools
import select
import socket
import socketserver
import struct
import threading
from contextlib import ExitStack, contextmanager, suppress

from . import pcscd
from .client import Client
from .libpcsclite import Library

# How libpcsclite announces SCardControl and SCardGetAttrib: the size of the arguments, and a number.
_CALLS = (struct.pack("II", 24, 0x0A), struct.pack("II", 280, 0x0F))
# Likewise SCardBeginTransaction, after which nobody can get in between.
_BEGIN = struct.pack("II", 8, 0x07)


class _Relay(socketserver.BaseRequestHandler):
    sent = b""

    def handle(self):
        with socket.socket(socket.AF_UNIX) as daemon, suppress(ConnectionError), ExitStack() as intrusion:
            daemon.connect(str(pcscd.SOCKET))
            while self._pass_on(daemon, intrusion):
                pass

    def _pass_on(self, daemon, intrusion):
        source = select.select([self.request, daemon], [], [])[0][0]
        data = source.recv(65536)
        if source is daemon:
            intrusion.close()
            self.request.sendall(data)
            return data
        if data.startswith(_CALLS) and self.server.slot_name.encode() in self.sent and _BEGIN not in self.sent:
            intrusion.enter_context(self.server.meet_call())
        self.sent += data
        daemon.sendall(data)
        return data


class Intruder(socketserver.ThreadingUnixStreamServer):
    """A program meets it if it is run with `prefix` in front.

    `act` takes a Client and gives a context manager, which is open while pcscd answers the call.
    """

    daemon_threads = True

    def __init__(self, lab, act):
        path = lab.directory / "relay"
        super().__init__(str(path), _Relay)
        self.prefix = ["env", f"PCSCLITE_CSOCK_NAME={path}"]
        self._act, self._client, self._one_at_a_time = act, Client(Library.private()), threading.Lock()
        self.aim_at(())
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        lab.cleanups += [self._client.close, self.server_close, self.shutdown]

    def aim_at(self, numbers, slot_name=""):
        """Which of the calls from now on it gets in front of, counting from 0 those to one slot or to all."""
        with self._one_at_a_time:
            self._numbers, self._calls, self.intrusions = numbers, itertools.count(), 0
            self.slot_name = slot_name

    @contextmanager
    def meet_call(self):
        with ExitStack() as acting:
            if next(self._calls) in self._numbers:
                acting.enter_context(self._one_at_a_time)
                acting.enter_context(self._act(self._client))
                self.intrusions += 1
            yield
