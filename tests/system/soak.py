"""
A seeded random soak: several readers, concurrent clients, and every fault mixed.

Each command carries a serial number and the name of the card that its handle belongs to. The
client checks the reply against both, and each card checks that the command is meant for it and
has not run before. The seed fixes what is done; the interleaving of threads is not repeatable.

One kind of stray command is counted and is no error, because no driver can stop it: pcscd lets it
pass although another program is switching the card off, which hides a swap. See
src/driver/slot/slot_state.c.
"""

import argparse
import contextlib
import errno
import itertools
import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter, deque

from helpers import OK

from sim import cards, ccid, faults, loop, sandbox
from sim.client import Client, PcscError, code, eventually
from sim.lab import Lab
from sim.libpcsclite import Library
from sim.loop import on_loop
from sim.readers import Reader

MODELS = ["walletmate2", "acr1555u", "amr220-tpdu", "acm1252u-imp"]
CONFIG = "status_timeout_ms = 300\ncommand_timeout_ms = 400\ncontact_power_timeout_ms = 300\n"
HANG_S = 30
FALSE_ABSENCES = [faults.with_card_status(2), faults.failure(0xFE, status=2)]
COMMAND_FAULTS = [
    faults.stale_replies(3), faults.duplicate, faults.stray_empty_packet, faults.unterminated,
    faults.split(7), faults.slow(0.05, extend_every=0.01), faults.wrong_type, faults.wrong_slot,
    faults.runt, faults.shorter_than_declared, faults.longer_than_declared, faults.huge_length,
    faults.reserved_status, faults.cut_off_then_another, faults.stall_reply, faults.silence,
    faults.chatter, faults.failure(0xFB, kind=0x81), faults.failure(0xFE), *FALSE_ABSENCES,
    faults.deafness("abort"), faults.deafness("reset"),
]


class PowerDowns:
    """The programs' power-downs, after each of which pcscd means to refuse all older handles."""

    def __init__(self):
        self.begun, self.ended, self.lock = Counter(), Counter(), threading.Lock()

    def run(self, reader_name, connection):
        with self.lock:
            self.begun[reader_name] += 1
        connection.close(unpower=True)
        with self.lock:
            self.ended[reader_name] += 1

    def watch(self, reader_name):
        """Returns a function that tells whether one is under way now, or has begun since."""
        ended = self.ended[reader_name]
        return lambda: self.begun[reader_name] > ended


class Soak:
    def __init__(self, lab, seed):
        self.lab, self.random = lab, random.Random(seed)
        self.serials, self.names = itertools.count(), itertools.count()
        self.ran = set()
        self.errors = []
        self.exchanges = self.faults = self.failed_calls = self.overtaken = 0
        self.strays, self.power_downs = {}, PowerDowns()
        self.busy_since, self.denied_card_at = {}, {}
        self.resting = threading.Event()
        self.readers = [Reader(model) for model in MODELS]

    def new_card(self, slot):
        name = b"#%07d" % next(self.names)
        card = cards.TypeA(historical=name) if hasattr(slot, "firmware") else \
            cards.contact_card(historical=name, ifsc=254)
        card.log, card.blocks = deque(maxlen=1), deque(maxlen=1)

        def process(apdu):
            data = cards.split_apdu(apdu)[0]
            if data[:8] != name:
                self.strays[data[8:16]] = name, f"a command for {data[:8]} reached {name} in {slot.name}"
            if data[8:16] in self.ran:
                self.errors.append(f"command {data[8:16].hex()} ran twice")
            self.ran.add(data[8:16])
            return name + data + OK

        card.process = process
        return card

    def exchange(self, connection, name, sizes, chance, is_overtaken=lambda: False):
        serial = next(self.serials).to_bytes(8)
        data = name + serial + chance.randbytes(chance.choice(sizes))
        length = bytes([len(data)]) if len(data) < 256 else b"\0" + len(data).to_bytes(2)
        try:
            reply = connection.transmit(bytes.fromhex("801D0000") + length + data)
        finally:
            answered_by, complaint = self.strays.pop(serial, (None, None))
            if answered_by and is_overtaken():
                name = answered_by
                self.overtaken += 1
            elif answered_by:
                self.errors.append(complaint)
        if reply != name + data + OK:
            self.errors.append(f"wrong reply {reply[:32].hex()} to {data[:16].hex()}")
        self.exchanges += 1

    def session(self, client, reader_name, chance):
        is_overtaken = self.power_downs.watch(reader_name)
        connection = client.connect(reader_name)
        try:
            name = connection.atr()[-9:-1]
            sizes = [0, 0, 0, 28, 29, 200] + [1200] * ("SAM" not in reader_name)
            for _ in range(chance.randrange(1, 400)):
                self.busy_since[threading.get_ident()] = time.monotonic()
                if name.startswith(b"#") and not self.resting.is_set():
                    self.exchange(connection, name, sizes, chance, is_overtaken)
            if b"\xBA\xD0" in connection.control(code(3500), "E000002900"):
                self.errors.append("wrong reply to an escape")
        finally:
            if chance.random() < 0.2:
                self.power_downs.run(reader_name, connection)
            else:
                connection.close()

    def application(self, index, seed):
        """Names change as readers come and go, so a client keeps to a place in the list."""
        client, chance = Client(Library.private()), random.Random(seed)
        while not self.resting.is_set():
            self.busy_since[threading.get_ident()] = time.monotonic()
            names = client.readers()
            try:
                if names:
                    self.session(client, names[index % len(names)], chance)
            except PcscError:
                self.failed_calls += 1
                time.sleep(0.02)
        del self.busy_since[threading.get_ident()]
        client.close()

    def counted(self, fault):
        def strike(exchange):
            self.faults += 1
            if fault in FALSE_ABSENCES:
                self.denied_card_at[exchange.engine] = time.monotonic()
            fault(exchange)
        return strike

    def command_fault(self, reader, slot):
        swap = faults.during(lambda: slot.insert(self.new_card(slot)), self.random.choice([0.01, None]))
        fault = self.random.choice(COMMAND_FAULTS + [swap] * 3)
        # A reader that denies its card twice running is believed.
        if fault in FALSE_ABSENCES and time.monotonic() < self.denied_card_at.get(slot.engine, 0) + 2:
            return
        if not slot.engine.faults:
            slot.engine.inject(self.counted(fault), on=self.random.choice([None, None, ccid.TRANSFER]),
                               skip=self.random.randrange(3))

    def card_event(self, reader, slot):
        announce = self.random.random() < 0.9
        slot.remove(announce)
        loop.loop.call_later(self.random.choice([0, 0.001, 0.05]), slot.insert, self.new_card(slot))

    def bus_fault(self, reader, slot):
        self.faults += 1
        # These strike the whole device, so any interface may be left with a reply that was not read.
        for struck in reader.slots:
            struck.engine.confuse()
        choice, device = self.random.random(), reader.device
        if choice < 0.5:
            self.random.choice(slot.engine.wire.pipes).halt()
        elif choice < 0.7:
            device.port.resume(hang_up=self.random.random() < 0.5)
        elif choice < 0.8:
            device.break_down(errno.EPROTO)
            loop.loop.call_later(0.1, device.break_down, 0)
        else:
            device.port.reenumerate(lambda: None)

    @on_loop
    def disturb(self):
        reader = self.random.choice(self.readers)
        action = self.random.choices([self.command_fault, self.card_event, self.bus_fault], [8, 3, 1])[0]
        slot = self.random.choice(reader.slots)
        if reader.device.port:
            action(reader, slot)

    def storm(self, exchanges, fault_count):
        self.resting.clear()
        threads = [threading.Thread(target=self.application, args=(index, self.random.random()),
                                    daemon=True) for index in range(12)]
        for thread in threads:
            thread.start()
        progress = (self.exchanges, time.monotonic())
        while not self.errors and (self.exchanges < exchanges or self.faults < fault_count):
            if self.faults * exchanges <= self.exchanges * fault_count:
                self.disturb()
            time.sleep(0.01)
            if self.exchanges > progress[0]:
                progress = (self.exchanges, time.monotonic())
            if time.monotonic() - min([progress[1], *self.busy_since.values()]) > HANG_S:
                self.errors.append("a call hangs, or nothing gets through")
        self.resting.set()
        for thread in threads:
            thread.join(HANG_S)
            assert not thread.is_alive(), "a call hangs"
        self.assert_no_errors()

    def assert_no_errors(self):
        """A stray command that is still listed reached its card after its call had ended."""
        assert not self.errors and not self.strays, (self.errors[:5], self.strays)

    def states(self):
        return {name: self.lab.client.state(name) for name in self.lab.client.readers()}

    def let_pcscd_switch_cards_off(self):
        """After a failed connect, pcscd keeps a card powered until the next disconnect."""
        for name, state in self.states().items():
            if state == "present":
                with contextlib.suppress(PcscError):
                    self.lab.client.direct(name).close()

    def await_cards(self, count):
        """Quietly, because a socket is neither probed nor reset while its reader's other cards are in use."""
        try:
            # After a program's failed power-down, pcscd calls the card mute until the next connect.
            eventually(lambda: sum(state in ("present", "mute") for state in self.states().values()) == count, 70)
        except AssertionError as error:
            raise AssertionError(f"not all {count} cards are shown: {self.states()}") from error

    def check_all_slots_work(self):
        """With no replug, and no new tap."""
        slots = [slot for reader in self.readers for slot in reader.slots]
        for slot in slots:
            on_loop(slot.engine.faults.clear)()

        def names_answering():
            self.let_pcscd_switch_cards_off()
            self.await_cards(len(slots))
            names = set()
            for reader_name in self.lab.client.readers():
                connection = self.lab.client.connect(reader_name)
                try:
                    name = connection.atr()[-9:-1]
                    self.exchange(connection, name, [0], self.random)
                    names.add(name)
                finally:
                    connection.close()
            return names

        eventually(lambda: names_answering() == {s.card and s.card.atr[-9:-1] for s in slots}, 110)
        self.assert_no_errors()

    def run(self, exchanges, fault_count):
        """Returns pcscd's use of resources at rest, after a fifth of the run and after all of it."""
        for reader in self.readers:
            for slot in reader.slots:
                slot.engine.log = deque(maxlen=1)
                slot.insert(self.new_card(slot))
        self.lab.start(*self.readers, config=CONFIG)
        usage = []
        for share in (5, 1):
            self.storm(exchanges // share, fault_count // share)
            self.check_all_slots_work()
            time.sleep(0.5)  # For pcscd to notice that the clients have gone.
            usage.append(self.lab.pcscd.usage())
        assert all(usage[1][kind] <= usage[0][kind] for kind in ("descriptors", "threads")), usage
        return usage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10 ** 9))
    parser.add_argument("--exchanges", type=int, default=1_000_000)
    parser.add_argument("--faults", type=int, default=10_000)
    options = parser.parse_args()
    print(f"seed {options.seed}", flush=True)
    # Without these, glibc's caches of stacks and arenas grow for a long time and look like a leak.
    os.environ["GLIBC_TUNABLES"] = "glibc.pthread.stack_cache_size=0:glibc.malloc.arena_max=1"
    sandbox.enter()
    loop.start()
    lab = Lab(tempfile.mkdtemp(prefix="ifd-acs-soak-"))
    soak, started = Soak(lab, options.seed), time.monotonic()
    print(f"pcscd logs to {lab.directory}", flush=True)
    early, late = soak.run(options.exchanges, options.faults)
    print(f"{soak.exchanges} exchanges, {soak.faults} faults and {soak.failed_calls} failed calls in "
          f"{time.monotonic() - started:.0f} s: no wrong reply, no repeat, no hang\n"
          f"{soak.overtaken} commands that a power-down overtook in pcscd reached the next card\n"
          f"pcscd after a fifth: {early}\npcscd at the end:    {late}")
    troubles = lab.close()
    if late["memory_kb"] > 1.25 * early["memory_kb"]:
        troubles.append("pcscd's memory has grown")
    sys.exit("\n".join(troubles[:10]) or 0)


if __name__ == "__main__":
    main()
