"""Messages and phrases for the tests of `acsctl tag`."""

import contextlib
import os
import select
import subprocess

from helpers import x
from tool import ACSCTL, acsctl, acsctl_json

from sim import storage
from sim.client import eventually

# From the WalletMate II manual, 4.1.13.10.
URL, URL_MESSAGE = "https://www.acs.com.hk", x("D1 01 0B 55 02 61 63 73 2E 63 6F 6D 2E 68 6B")
# Wi-Fi Simple Configuration's credential: index, name, WPA2-Personal, AES, the key and any MAC address.
WIFI_MESSAGE = x("D2 17 38") + b"application/vnd.wfa.wsc" + x("100E0034 1026000101 10450006") + b"Guests" \
    + x("100300020020 100F00020008 1027000B") + b"open sesame" + x("10200006FFFFFFFFFFFF")


def text_message(text):
    payload = b"\x02en" + text.encode()
    head = x("D101") + bytes([len(payload)]) if len(payload) < 256 else x("C101") + len(payload).to_bytes(4)
    return head + b"T" + payload


def filling(size):
    """A text whose message has that size."""
    return "".join(f"{number} " for number in range(size))[:size - (7 if size < 260 else 10)]


def put(lab, slot, tag):
    """Returns once pcscd shows it."""
    if slot.card:
        slot.remove()
    eventually(lambda: lab.client.state(slot.name) == "empty", 25)
    slot.insert(tag)
    lab.client.await_state(slot.name, "present", 25)
    return tag


def info(*words):
    facts = acsctl_json("tag", "info", *words)
    return facts["state"], facts["capacity"], facts["used"], facts["access"]


def texts(*words):
    return [record.get("url", record.get("text")) for record in acsctl_json("tag", "read", *words)["records"]]


def before_each_command(slot, action):
    """Until `del slot.apdu`. It runs on the simulator's thread."""
    def apdu(command):
        action(command)
        return type(slot).apdu(slot, command)
    slot.apdu = apdu


def _first_message(area, known_types):
    at = 0
    while at < len(area) - 1 and area[at] in (0, 3, *known_types):
        kind, at = area[at], at + 1
        if kind == 0:
            continue
        size, at = (int.from_bytes(area[at + 1:at + 3]), at + 3) if area[at] == 0xFF else (area[at], at + 1)
        if kind == 3:
            return bytes(area[at:at + size])
        if kind != 0xFD and size != 3:
            break
        at += size
    return b""


def android_finds(tag):
    """Android's stack gives up at a TLV that it does not know. Empty: it finds no message."""
    if isinstance(tag, storage.Ultralight):
        return _first_message(tag.memory[16:16 + 8 * tag.memory[14]], (1, 2, 0xFD)) if tag.memory[12] == 0xE1 else b""
    if isinstance(tag, storage.Vicinity):
        return _first_message(tag.memory[4 if tag.memory[2] else 8:], (0xFD,)) if tag.memory[0] in b"\xE1\xE2" else b""
    if isinstance(tag, storage.Classic) and tag.message() is not None:
        return _first_message(b"".join(tag.memory[block] for block in tag.area), (0xFD,))
    return tag.message() or b""


def refused(tag, status, *words):
    """The error of a command that must leave the tag as it is."""
    error = acsctl("tag", *words, status=status)
    assert tag.stored == []
    return error


@contextlib.contextmanager
def running(*words, prefix=(), **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen([*prefix, ACSCTL, *words], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(terminal, text):
    seen = b""
    while text not in seen:
        assert select.select([terminal], [], [], 30)[0], seen
        seen += os.read(terminal, 4096)
    return seen


def tear_at(slot, step):
    """Takes the tag away before that command, and gives the list of all commands."""
    sent = []

    def count(command):
        sent.append(command)
        if len(sent) == step:
            slot.card, slot.active = None, False
            slot.announce()
    before_each_command(slot, count)
    return sent
