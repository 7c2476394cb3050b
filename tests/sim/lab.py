"""A pcscd, a USB bus and a client, set up together and torn down together."""

import concurrent.futures
import threading
from pathlib import Path

from . import loop, pcscd, sanitizers, usbfs
from .client import Client, PcscError, eventually
from .readers import Reader


class Lab:
    """Gives each slot of a reader that pcscd has listed a `name`: the one that pcscd gave it."""

    def __init__(self, directory):
        self.directory = Path(directory)
        self.bus = usbfs.Bus()
        self.pcscd = self.client = None
        self.clients = []
        self.threads = concurrent.futures.ThreadPoolExecutor(16)
        self.cleanups = []
        self.troubles = []
        loop.violations.clear()

    def start(self, *plugged, drivers=("ifd-acs",), config="", reader_conf="", **options):
        """With `drivers` None, the drop directory stays as it is."""
        if drivers is not None:
            pcscd.install_bundles(*drivers)
        self.directory.joinpath("ifd-acs.conf").write_bytes(
            config if isinstance(config, bytes) else config.encode())
        self.directory.joinpath("reader.conf").write_text(reader_conf)
        for reader in plugged:
            self.bus.plug(reader.device)
        self.pcscd = pcscd.Pcscd(self.directory, **options)
        self.client = self.new_client()
        if plugged:
            self.learn_names([slot for reader in plugged for slot in reader.slots], [])

    def new_client(self):
        self.clients.append(Client())
        return self.clients[-1]

    def learn_names(self, slots, known):
        def new_names():
            names = sorted(set(self.client.readers()) - set(known), key=lambda name: name[-5:])
            # pcscd lists a name before the driver has opened it.
            ready = len(names) == len(slots) and "unavailable" not in map(self.client.state, names)
            return ready and names

        for slot, name in zip(slots, eventually(new_names, 30)):
            slot.name = name

    def plug(self, reader, **options):
        reader = Reader(reader, **options) if isinstance(reader, str) else reader
        if not self.pcscd:
            self.start()
        known = self.client.readers()
        self.bus.plug(reader.device)
        self.learn_names(reader.slots, known)
        return reader

    def unplug(self, reader):
        reader.unplug()
        eventually(lambda: not {slot.name for slot in reader.slots} & set(self.client.readers()))

    def tap(self, slot, card, **options):
        """Puts the card in, and connects to it with a client of its own."""
        slot.insert(card)
        return self.connect(slot, **options)

    def connect(self, slot, **options):
        self.client.await_state(slot.name, "present", 25)
        return self.connect_now(slot, **options)

    def connect_now(self, slot, **options):
        client = Client()
        try:
            connection = client.connect(slot.name, **options)
        except PcscError:
            client.close()  # pcscd has room for only so many.
            raise
        self.clients.append(client)
        return connection

    def take_away(self, slot):
        slot.remove()
        self.client.await_state(slot.name, "empty")

    def direct(self, slot):
        return self.new_client().direct(slot.name)

    def in_background(self, function, *arguments):
        return self.threads.submit(function, *arguments)

    def logged(self, *words):
        return [line for line in self.pcscd.driver_log() if all(word in line for word in words)]

    def stop_pcscd(self, orderly=False):
        if orderly and pcscd.is_version_2():
            self._send_clients_away()
        daemon, self.pcscd = self.pcscd, None
        if daemon.process.poll() is not None:
            self.troubles.append(f"pcscd died with status {daemon.process.returncode}")
        elif daemon.stop(orderly) < 0 and orderly:
            self.troubles.append(f"pcscd ended by signal {-daemon.process.returncode}")
        self.troubles += sanitizers.reports(daemon.log(), self.bus.has_lost_a_device)

    def restart_pcscd(self, meanwhile=lambda: None, orderly=False):
        """The readers keep their state and their names. Unless `orderly`, they are not even closed."""
        self.stop_pcscd(orderly)
        while self.clients:
            self.clients.pop().close()
        meanwhile()
        self.pcscd = pcscd.Pcscd(self.directory)
        self.client = self.new_client()

    def _send_clients_away(self):
        """pcscd 2.3 can crash if it ends with clients connected. One that is in a call has to stay."""
        while self.clients:
            leaving = threading.Thread(target=self.clients.pop().close, daemon=True)
            leaving.start()
            leaving.join(1)

    def close(self, orderly=False):
        """Returns what went wrong behind the test's back."""
        if self.pcscd:
            self.stop_pcscd(orderly)
        self.threads.shutdown()
        for client in self.clients:
            client.close()
        for cleanup in reversed(self.cleanups):
            cleanup()
        self.bus.unplug_all()
        return self.troubles + loop.violations
