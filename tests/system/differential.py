"""
Runs seeded random PC/SC programs on ifd-acs, libccid and acsccid, and reports each step that works
with both peers and not with ifd-acs.

A program is a list of steps for two clients and for the person at the reader. Its reader has none,
one or two of the habits of sim/habits.py. The program is compared for as long as all three drivers
have given the same results, since pcscd's state differs after that. A step that reaches a card must
bring that card's answer, so a peer's wrong answer is no success.

The comparison also ends where pcscd itself refuses a connect, because the card still has the protocol
of an earlier one. Whether it has depends on how soon pcscd powers a card down, and on whether a peer
has failed to set that protocol.

Most habits are made up, so this is a report and no gate. Mend a finding by removing a difference
from the peers, and never by adding state to the driver.
"""

import argparse
import functools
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
from sim.habits import HABITS
from sim.lab import Lab
from sim.loop import on_loop
from sim.readers import Reader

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
# A driver finds a card whose notification was lost when pcscd's wait of 5 s runs out.
SHOWN_WITHIN_S = 6
WRONG_ANSWER = "failed", "a wrong answer"
EARLIER_PROTOCOL = "failed", "the card still has an earlier protocol"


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
        (("count_events",), 4),
        (("pause", chance.choice([0.01, 0.05, 0.2, 0.7])), 6),
        (("idle",), 2 * idle_left),
        (("restart", chance.choice(["", "", "+", "-", "-+", "+-+"])), 3),
    ))[0]


def habits_of(seed, catalogue=HABITS):
    """One seed in eight has none, three have one, and four have two. The first goes round the catalogue."""
    names, count = list(catalogue), (0, 1, 2, 1, 2, 1, 2, 2)[seed % 8]
    first = names.pop((seed + seed // 8) % len(names))
    return (first, random.Random(seed).choice(names))[:count]


def make_program(seed, habits):
    chance = random.Random(seed)
    model = chance.choice(MODELS)
    steps = [("boot", model, habits, chance.choice([1, 10, 32]), chance.choice(["", "+", "+", "-+"]),
              chance.random() < 0.25)]
    slots = len(Reader(model).slots)
    while len(steps) < STEPS:
        steps.append(_step(chance, slots, ("idle",) not in steps))
    return steps


class Run:
    """One program on one driver. Each step is a method, which raises or returns what the program learnt."""

    def __init__(self, lab, driver):
        self.lab, self.driver = lab, driver
        self.cards_made = 0
        self.protocols = {}  # That of each card's latest connection.
        self.earlier_atrs = {}  # The cold and the warm ATR that each card had before `reconfigure`.

    def _new_card(self, kind=cards.TypeA):
        self.cards_made += 1
        name = b"#%03d" % self.cards_made
        return kind(uid=name, historical=name, name=name)

    def _change_unheard(self, history):
        for change in history:
            self.reader.picc.insert(self._new_card() if change == "+" else None)

    def _change_before_pcscd(self, history):
        """A card that comes in the very moment when pcscd starts would race with the first program."""
        self._change_unheard(history)
        time.sleep(0.05)

    def _start_clients(self):
        self.clients = [self.lab.new_client() for _ in range(2)]
        self.connections, self.slots = [None, None], [None, None]
        name = self.reader.picc.name
        # A card that the firmware has denied so far is owed its insertion, which the peers may never give.
        is_owed = self.reader.picc.card is not None and self.lab.client.state(name) == "empty"
        self.events = self.lab.client.events(name) + is_owed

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
        self.events += count
        eventually(lambda: self.lab.client.events(name) >= before + count, SHOWN_WITHIN_S)

    def boot(self, model, habits, interval_ms, history, lacks_a_sam):
        self.reader = Reader(model)
        for habit in habits:
            HABITS[habit](self.reader)
        self.reader.engines[0].wire.interrupt.interval_ms = interval_ms
        for slot in self.reader.slots[1:]:
            slot.insert(cards.contact_card(protocols=(0, 1), name=b"contact"), announce=False)
        if lacks_a_sam and self.reader.sams:
            self.reader.sams[-1].remove()
        self._change_before_pcscd(history)
        self.lab.start(self.reader, drivers=[self.driver])
        self._start_clients()

    def restart(self, history):
        self.lab.restart_pcscd(lambda: self._change_before_pcscd(history))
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
        eventually(lambda: self.reader.picc.card.name in self.lab.client.atr(self.reader.picc.name), SHOWN_WITHIN_S)

    def count_events(self):
        assert self.lab.client.events(self.reader.picc.name) <= self.events, "an event that nobody caused"

    def pause(self, seconds):
        time.sleep(seconds)

    def idle(self):
        """Direct handles stay, since they do not keep a card powered."""
        for client, connection in enumerate(self.connections):
            if connection and connection.way[0] != "direct":
                self.disconnect(client, "leave")
        time.sleep(IDLE_S)
        # After a false removal the card is powered anew, and so is not idle.
        self.count_events()

    def _with_protocol(self, client, mode, protocols, connect):
        """Calls `connect`, which returns the client's connection, and checks the protocol that it brings."""
        slot = self.slots[client]
        try:
            connection = connect()
        except PcscError as error:
            earlier = self.protocols.get(slot.card)
            assert str(error) != "E_PROTO_MISMATCH" or not earlier or earlier & PROTOCOLS[protocols], \
                EARLIER_PROTOCOL[1]
            raise
        connection.locks |= "exclusive" in (mode, connection.way[0]) and connection is self.connections[client]
        self.connections[client], connection.way = connection, (mode, protocols)
        self.protocols[slot.card] = connection.protocol
        # When a driver fails to set a protocol, pcscd 1.9.9 reports success with another.
        assert mode == "direct" or connection.protocol & PROTOCOLS[protocols], "a protocol that was not asked for"

    def connect(self, client, position, mode, protocols):
        def connect():
            connection = self.clients[client].connect(self.slots[client].name, PROTOCOLS[protocols], MODES[mode])
            connection.way, connection.locks = (mode, protocols), False
            return connection

        self.disconnect(client, "leave")
        self.slots[client] = self.reader.slots[position]
        self._with_protocol(client, mode, protocols, connect)

    def reconnect(self, client, disposition, mode, protocols):
        def reconnect():
            connection.reconnect(DISPOSITIONS[disposition], PROTOCOLS[protocols], MODES[mode])
            return connection

        connection = self._connection(client)
        if mode == "exclusive":
            self.disconnect(1 - client, "leave")  # libpcsclite would wait for that.
        self._with_protocol(client, mode, protocols, reconnect)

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
        assert atr or not card, "no ATR for a card that is there"
        # ifd-acs mends a check byte that the firmware got wrong or left out.
        for cold, warm in [(card.atr, card.warm_atr), *self.earlier_atrs.get(card, [])] if card else ():
            if warm and any(atr[:len(right) - 1] == right[:-1] for right in (cold, warm)):
                return cold
        return atr[:4 + (atr[1] & 15)] if atr and self.slots[client] is self.reader.picc else atr

    def escape(self, client):
        return self._connection(client).control(code(1), "E000002900")

    def reconfigure(self, client):
        """A command after which the card gives another ATR."""
        self.transmit(client, 1)
        card = self.slots[client].card
        make = cards.TypeA if isinstance(card, cards.TypeA) else lambda **t: cards.contact_card((0, 1), **t)
        changed = make(historical=b"changed%d" % len(card.log))
        self.earlier_atrs.setdefault(card, []).append((card.atr, card.warm_atr))
        card.atr, card.warm_atr, card.ats = changed.atr, changed.atr, getattr(changed, "ats", None)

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


def play(steps, driver, expected=None):
    """The outcomes up to the first that is not as expected, or up to a card that the driver does not show."""
    outcomes = []
    with tempfile.TemporaryDirectory() as directory:
        lab = Lab(directory)
        run, watchdog = Run(lab, driver), threading.Timer(PATIENCE_S, lambda: lab.pcscd.process.kill())
        watchdog.start()
        try:
            for index, step in enumerate(steps):
                outcomes.append(run.outcome(step))
                if expected and outcomes[-1] != expected[index] \
                        or outcomes[-1][0] == "failed" and step[0] in ("boot", "tap", "remove"):
                    break
        finally:
            watchdog.cancel()
            troubles = lab.close()
    return outcomes, troubles


def compare(seed, habits):
    """
    How many steps were compared, and what is wrong, if anything.

    Only the first step at which a peer parts from ifd-acs can be a finding. So the second peer
    runs only if the first does better there, and no further than that.
    """
    steps = make_program(seed, habits)
    ours, troubles = play(steps, "ifd-acs")
    if troubles:
        return 0, f"seed {seed} with {habits}: {troubles[0]}"
    first_peer, second_peer = random.Random(seed).sample(list(pcscd.PEERS), 2)
    first, _ = play(steps[:len(ours)], first_peer, ours)
    count = len(first)
    # A wrong answer of ifd-acs is a finding whatever the peers do, unless they give it too.
    if WRONG_ANSWER in ours[count - (first != ours):]:
        count = ours.index(WRONG_ANSWER, count - 1) + 1
    elif first == ours or first[-1][0] != "ok" or ours[count - 1] == EARLIER_PROTOCOL \
            or play(steps[:count], second_peer, first)[0] != first:
        return count, None
    story = "\n".join(f"  {step} -> {result}" for step, result in zip(steps[:count], ours))
    return count, f"seed {seed}: the peers give {first[-1]} for step {len(first)} of these:\n{story}"


def judge(seed, habits=None):
    """Like compare, and whether the finding comes again. Some habits race with every driver's questions."""
    habits = habits_of(seed) if habits is None else habits
    count, finding = compare(seed, habits)
    return count, finding, bool(finding and compare(seed, habits)[1])


def _enter():
    sandbox.enter()
    loop.start()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="that of the first program")
    parser.add_argument("--programs", type=int, default=1000)
    parser.add_argument("--habits", nargs="*", choices=HABITS, metavar="HABIT", help="instead of each seed's own")
    parser.add_argument("--jobs", type=int, default=24)
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.programs)
    compared, findings, repeated = 0, 0, 0
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"), _enter) as pool:
        for steps, finding, again in pool.map(functools.partial(judge, habits=options.habits), seeds):
            compared, findings, repeated = compared + steps, findings + bool(finding), repeated + again
            if finding:
                print(finding, "  A second run " + ("did the same." if again else "did not."), sep="\n", flush=True)
    print(f"{options.programs} programs, {compared} steps compared, {findings} worse than both peers, "
          f"{repeated} of them in a second run too")
    sys.exit(repeated > 0)


if __name__ == "__main__":
    main()
