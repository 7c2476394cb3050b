"""Phrases that many tests use."""

import contextlib
import subprocess

import pytest

from sim import cards, pcscd
from sim.client import PcscError, eventually
from sim.habits import HABITS
from sim.readers import Reader

x = bytes.fromhex
OK = x("9000")
GET_UID = "FFCA000000"
FIRMWARE = "E000001800"
CARD_GONE = ("E_NO_SMARTCARD", "W_REMOVED_CARD")
HASTY = "status_timeout_ms = 700\ncommand_timeout_ms = 1200\ncontact_power_timeout_ms = 700\n"
# From the WalletMate II manual, 3.3.9.
CLASSIC_1K_ATR = x("3B8F8001804F0CA000000306030001000000006A")
every_driver = pytest.mark.parametrize("driver", ["ifd-acs", *(pytest.param(peer, marks=pytest.mark.plain)
                                                               for peer in pcscd.PEERS)])


def echo(data):
    """An APDU that a simulated card answers with its data and 90 00."""
    if len(data) < 256:
        return x("80EE0000") + bytes([len(data)]) + data + b"\0"
    return x("80EE000000") + len(data).to_bytes(2) + data + b"\0\0"


def assert_echoes(connection, size=8):
    data = cards.pattern(size)
    assert connection.transmit(echo(data)) == data + OK


def with_sam(lab, *habits, model="acm1252u-sam", **options):
    """Starts pcscd on a reader that has these habits, and a SAM."""
    reader = Reader(model)
    for habit in habits:
        HABITS[habit](reader)
    reader.sams[0].insert(cards.contact_card())
    lab.start(reader, **options)
    return reader


def reconnect(lab, slot, seconds=10):
    """Waits until a new connection to the slot's card works, and returns it."""
    def attempt():
        connection = lab.connect_now(slot)
        assert_echoes(connection, 600)
        return connection
    return eventually(attempt, seconds)


def await_power_down(slot):
    """pcscd switches a card off 5 s after its last use. That is over once the reply has been read."""
    eventually(lambda: not slot.active and not slot.engine.is_replying(), 20)


def escape_reply(data):
    return x("E1000000") + bytes([len(data)]) + data


@contextlib.contextmanager
def fails_with(*names):
    with pytest.raises(PcscError) as caught:
        yield
    assert str(caught.value) in names


def run(*command, **options):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=100, **options)
