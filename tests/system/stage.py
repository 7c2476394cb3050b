"""What a scenario plays on. It judges any driver from outside."""

from dataclasses import dataclass
from typing import Callable

from helpers import FIRMWARE, OK, echo

from sim import cards
from sim.client import PcscError, code, eventually
from sim.readers import Reader


class WrongAnswer(AssertionError):
    """A success that was not the card's answer, or a command that ran twice."""


class Stage:
    """A reader with a card on it, a SAM in it, and an application connected to the card."""

    def __init__(self, lab, driver, model="acr1555u"):
        self.lab, self.driver = lab, driver
        self.reader = Reader(model)
        self.picc, self.sam = self.reader.slots
        self.engine = self.picc.engine
        self.card = self.picc.insert(cards.TypeA())
        self.sam.insert(cards.Sam())
        self.calls = 0

    def open(self, connect=True):
        self.lab.start(self.reader, drivers=[self.driver])
        self.connection = self.lab.connect(self.picc) if connect else None
        return self

    def call(self, seconds, function, *arguments):
        try:
            return self.lab.in_background(function, *arguments).result(seconds)
        except TimeoutError:
            raise AssertionError(f"no result within {seconds} s") from None

    def attempt(self, seconds=2, size=8, connection=None):
        """Sends a command that is like no other. Returns the error's name, or None for success."""
        self.calls += 1
        data = self.calls.to_bytes(4).ljust(size, b"\x55")
        try:
            reply = self.call(seconds, (connection or self.connection).transmit, echo(data))
        except PcscError as error:
            return str(error)
        finally:
            if self.card.log.count(echo(data)) > 1:
                raise WrongAnswer("the command ran twice")
        if reply != data + OK:
            raise WrongAnswer(f"got [{reply[:12].hex(' ')}] as a success")
        return None

    def works(self, **options):
        error = self.attempt(**options)
        assert error is None, f"failed with {error}"

    def fails(self, *names, **options):
        error = self.attempt(**options)
        assert error in names if names else error, f"expected {names or 'an error'}, got {error}"

    def works_again(self, seconds):
        def reconnected():
            self.connection = self.call(seconds, self.lab.connect_now, self.picc)
            return self.attempt(seconds) is None
        eventually(reconnected, seconds)

    def sam_works(self, seconds):
        def challenge():
            connection = self.lab.connect_now(self.sam)
            return connection.transmit("0084000001") == b"\x1A" + OK
        eventually(lambda: self.call(seconds, challenge), seconds)

    def escape(self):
        """Debian's libccid has no code 3500, so its copy has code 1 switched on."""
        return self.connection.control(code(1 if self.driver.startswith("libccid") else 3500), FIRMWARE)

    def log_lines(self, *words):
        return [line for line in self.lab.pcscd.log().lower().splitlines()
                if any(word in line for word in words)]


@dataclass
class Scenario:
    row: int
    origin: str
    slow: bool
    model: str
    run: Callable

    def play(self, lab, driver):
        self.run(Stage(lab, driver, self.model))


def scenario_list():
    """An empty list, and the decorator that adds to it."""
    scenarios = []

    def scenario(row, origin, slow=False, model="acr1555u"):
        return lambda run: scenarios.append(Scenario(row, origin, slow, model, run))
    return scenarios, scenario
