"""Messages and phrases for the tests of `acsctl tag`."""

from helpers import x
from tool import acsctl_json

from sim.client import eventually

# From the WalletMate II manual, 4.1.13.10.
URL, URL_MESSAGE = "https://www.acs.com.hk", x("D1 01 0B 55 02 61 63 73 2E 63 6F 6D 2E 68 6B")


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
