"""
Runs seeded random PC/SC programs on ifd-acs, libccid and acsccid, and reports each step that works
with both peers and not with ifd-acs.

A program is a list of steps for two clients and for the person at the reader. It is compared for as
long as all three drivers have given the same results, since pcscd's state differs after that. A
step that reaches a card must bring that card's answer, so a peer's wrong answer is no success.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor

from helpers import GET_UID, OK, x
from smartcard import scard

from sim import cards, loop, pcscd, sandbox
from sim.client import RAW, T0, T1, PcscError, code, eventually
from sim.lab import Lab
from sim.loop import on_loop
from sim.readers import Reader

DRIVERS = ["ifd-acs", *pcscd.PEERS]
MODELS = ["walletmate2", "acr1555u", "amr220", "acm1252u", "acm1252u-sam", "acm1252u-imp"]
MODES = {"shared": scard.SCARD_SHARE_SHARED, "exclusive": scard.SCARD_SHARE_EXCLUSIVE,
         "direct": scard.SCARD_SHARE_DIRECT}
PROTOCOLS = {"T0|T1": T0 | T1, "T0": T0, "T1": T1, "raw": RAW, "none": 0}
DISPOSITIONS = {"leave": scard.SCARD_LEAVE_CARD, "reset": scard.SCARD_RESET_CARD,
                "unpower": scard.SCARD_UNPOWER_CARD, "eject": scard.SCARD_EJECT_CARD}
STEPS = 40
PATIENCE_S = 60
# A peer that polls a socket powers its card down within 0.8 s, and the others within 5 s.
IDLE_S = 6.2


def _way_to_connect(chance):
    mode = chance.choices(list(MODES), [6, 1, 3])[0]
    return mode, chance.choices(list(PROTOCOLS), [8, 2, 3, 1, 3 * (mode == "direct")])[0]


def _step(chance, slots, idle_left):
    client, disposition = chance.randrange(2), chance.choices(list(DISPOSITIONS), [5, 2, 2, 1])[0]
    return chance.choices(*zip(
        (("connect", client, chance.choices(range(slots), [3, 1, 1][:slots])[0], *_way_to_connect(chance)), 14),
        (("reconnect", client, disposition, *_way_to_connect(chance)), 12),
        (("disconnect", client, disposition), 7),
        (("transmit", client, chance.choice([0, 46, 110, 200]), chance.random() < 0.15), 28),
        (("uid", client, chance.random() < 0.4), 8),
        (("transaction", client, disposition), 7),
        (("status", client), 4),
        (("escape", client), 3),
        (("reconfigure", client), 2),
        (("tap", chance.choice(["card", "card", "phone", "bounce"])), 6),
        (("remove",), 2),
        (("pause", chance.choice([0.01, 0.05, 0.2])), 4),
        (("idle",), 2 * idle_left),
        (("restart", chance.choice(["", "", "+", "-", "-+", "+-+"])), 3),
    ))[0]


def make_program(seed):
    chance = random.Random(seed)
    model = chance.choice(MODELS)
    steps = [("boot", model, chance.choice([1, 10, 32]), chance.choice(["", "+", "+", "-+"]))]
    slots = len(Reader(model).slots)
    while len(steps) < STEPS:
        steps.append(_step(chance, slots, ("idle",) not in steps))
    return steps


class Run:
    """One program on one driver. Each step is a method, which raises or returns what the program learnt."""

    def __init__(self, lab, driver):
        self.lab, self.driver = lab, driver
        self.cards_made = 0

    def _new_card(self, kind=cards.TypeA):
        self.cards_made += 1
        name = b"#%03d" % self.cards_made
        return kind(uid=name, historical=name, name=name)

    def _change_unheard(self, history):
        for change in history:
            self.reader.picc.insert(self._new_card() if change == "+" else None)

    def _start_clients(self):
        self.clients = [self.lab.new_client() for _ in range(2)]
        self.connections, self.slots = [None, None], [None, None]

    def _make_way_for(self, client):
        """A reconnect to or from exclusive locks the reader, and pcscd would keep the other client waiting."""
        other = self.connections[1 - client]
        if other and other.locks:
            self.disconnect(1 - client, "leave")

    def _connection(self, client):
        """A client with no handle connects as most programs do."""
        self._make_way_for(client)
        if not self.connections[client]:
            self.connect(client, 0, "shared", "T0|T1")
        return self.connections[client]

    def _await_events(self, count, change):
        name = self.reader.picc.name
        before = self.lab.client.events(name)
        change()
        eventually(lambda: self.lab.client.events(name) >= before + count, 5)

    def boot(self, model, interval_ms, history):
        self.reader = Reader(model)
        self.reader.engines[0].wire.interrupt.interval_ms = interval_ms
        for slot in self.reader.slots[1:]:
            slot.insert(cards.contact_card(protocols=(0, 1), name=b"contact"), announce=False)
        self._change_unheard(history)
        self.lab.start(self.reader, drivers=[self.driver])
        self._start_clients()

    def restart(self, history):
        self.lab.restart_pcscd(lambda: self._change_unheard(history))
        self._start_clients()

    def remove(self):
        self._await_events(self.reader.picc.card is not None, self.reader.picc.remove)

    def tap(self, kind):
        @on_loop  # All at once, so that no driver gets to see a card that bounces.
        def place():
            self._change_unheard("+-" * (kind == "bounce"))
            self.reader.picc.insert(self._new_card(cards.Phone if kind == "phone" else cards.TypeA))

        self.remove()
        self._await_events(1, place)
        eventually(lambda: self.lab.client.atr(self.reader.picc.name) == self.reader.picc.card.atr, 5)

    def pause(self, seconds):
        time.sleep(seconds)

    def idle(self):
        """Direct handles stay, since they do not keep a card powered."""
        for client, connection in enumerate(self.connections):
            if connection and connection.way[0] != "direct":
                self.disconnect(client, "leave")
        time.sleep(IDLE_S)

    @staticmethod
    def _check_protocol(connection):
        """When a driver fails to set a protocol, pcscd 1.9.9 reports success with another."""
        mode, protocols = connection.way
        assert mode == "direct" or connection.protocol & PROTOCOLS[protocols], "a protocol that was not asked for"

    def connect(self, client, position, mode, protocols):
        self.disconnect(client, "leave")
        self.slots[client] = self.reader.slots[position]
        connection = self.clients[client].connect(self.slots[client].name, PROTOCOLS[protocols], MODES[mode])
        self.connections[client], connection.way, connection.locks = connection, (mode, protocols), False
        self._check_protocol(connection)

    def reconnect(self, client, disposition, mode, protocols):
        connection = self._connection(client)
        if mode == "exclusive":
            self.disconnect(1 - client, "leave")  # libpcsclite would wait for that.
        connection.reconnect(DISPOSITIONS[disposition], PROTOCOLS[protocols], MODES[mode])
        connection.locks |= "exclusive" in (mode, connection.way[0])
        connection.way = mode, protocols
        self._check_protocol(connection)

    def disconnect(self, client, disposition):
        connection, self.connections[client] = self.connections[client], None
        self._make_way_for(client)
        if connection:
            connection.disconnect(DISPOSITIONS[disposition])

    def _send(self, client, raw, command):
        connection = self._connection(client)
        protocol, connection.protocol = connection.protocol, RAW if raw else connection.protocol
        try:
            return connection.transmit(command)
        finally:
            connection.protocol = protocol

    def transmit(self, client, size, raw=False):
        data = cards.pattern(size)
        reply = self._send(client, raw, x("801D0000") + (bytes([size]) + data) * bool(size) + b"\0")
        if reply[0] == 0x61:
            reply = self._send(client, raw, x("00C00000") + reply[1:])
        assert reply == self.slots[client].card.name + data + OK, "a wrong answer"

    def uid(self, client, raw):
        return self._send(client, raw, GET_UID)

    def transaction(self, client, disposition):
        connection = self._connection(client)
        connection.begin()
        try:
            self.transmit(client, 4)
        finally:
            self._end_transaction(client, disposition)

    def _end_transaction(self, client, disposition):
        try:
            self.connections[client].end(DISPOSITIONS[disposition])
        except PcscError:
            self.disconnect(client, "leave")  # Or the other client would wait for ever.
            raise

    def status(self, client):
        """Whether the last reset was warm or cold depends on how soon pcscd powers a card down."""
        atr = self._connection(client).atr()
        card = self.slots[client].card
        return card.atr if card and atr == card.warm_atr else atr

    def escape(self, client):
        return self._connection(client).control(code(1), "E000002900")

    def reconfigure(self, client):
        """A command after which the card gives another ATR."""
        self.transmit(client, 1)
        card = self.slots[client].card
        make = cards.TypeA if isinstance(card, cards.TypeA) else lambda **t: cards.contact_card((0, 1), **t)
        card.atr = card.warm_atr = make(historical=b"changed%d" % len(card.log)).atr

    def _take_step(self, name, *arguments):
        """Like a real program, a client that is told of a reset or a removal connects again and goes on."""
        try:
            return getattr(self, name)(*arguments)
        except PcscError as error:
            if str(error) not in ("W_RESET_CARD", "W_REMOVED_CARD") or name in ("connect", "reconnect", "disconnect"):
                raise
            client = arguments[0]
            if self.connections[client]:
                self.reconnect(client, "leave", *self.connections[client].way)
            return str(error), getattr(self, name)(*arguments)

    def outcome(self, step):
        try:
            return "ok", self._take_step(*step)
        except (PcscError, AssertionError) as error:
            return "failed", str(error)


def play(steps, driver):
    with tempfile.TemporaryDirectory() as directory:
        lab = Lab(directory)
        run, watchdog = Run(lab, driver), threading.Timer(PATIENCE_S, lambda: lab.pcscd.process.kill())
        watchdog.start()
        outcomes = [run.outcome(step) for step in steps]
        watchdog.cancel()
        troubles = lab.close()
    return outcomes, troubles


def compare(seed):
    """How many steps were compared, and what is wrong, if anything."""
    steps = make_program(seed)
    (ours, troubles), (first, _), (second, _) = (play(steps, driver) for driver in DRIVERS)
    if troubles:
        return 0, f"seed {seed}: {troubles[0]}"
    for index, (own, one, other) in enumerate(zip(ours, first, second)):
        if own == ("failed", "a wrong answer") or one == other != own and one[0] == "ok":
            story = "\n".join(f"  {step} -> {result}" for step, result in zip(steps[:index + 1], ours))
            return index, f"seed {seed}: the peers give {one} for the last of these steps:\n{story}"
        if not own[0] == one[0] == other[0] or own not in (one, other):
            return index, None
    return len(steps), None


def _enter():
    sandbox.enter()
    loop.start()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="that of the first program")
    parser.add_argument("--programs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=16)
    options = parser.parse_args()
    compared, faults = 0, 0
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"), _enter) as pool:
        for steps, fault in pool.map(compare, range(options.seed, options.seed + options.programs)):
            compared, faults = compared + steps, faults + bool(fault)
            if fault:
                print(fault, flush=True)
    print(f"{options.programs} programs, {compared} steps compared, {faults} worse than both peers")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
