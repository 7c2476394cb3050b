"""Rows, tags and logs for the tests of `acsctl tag write --from`."""

import csv

from helpers import x
from tags import before_each_command, put

from sim.nfc_tags import Ntag21x


def uid(number):
    return x("041122334455") + bytes([number])


def ntag(number):
    return Ntag21x(uid=uid(number))


def tap(lab, slot, tag, stream):
    """The line that acsctl prints about it."""
    put(lab, slot, tag)
    return stream.readline()


def lift_when(slot, condition):
    """Takes the tag away before the first command at which that holds of it."""
    def lift(command):
        if slot.card and condition(slot.card):
            slot.card, slot.active = None, False
            slot.announce()
            del slot.apdu
    before_each_command(slot, lift)


def refuse_uid(slot, refuses=True):
    def apdu(command):
        return x("6300") if refuses and command[:2] == x("FFCA") else type(slot).apdu(slot, command)
    slot.apdu = apdu


def last_line(process):
    return process.stderr.read().splitlines()[-1]


def logged(path):
    """The row, the UID and the state of each line that is about a tag."""
    with open(path, newline="") as file:
        lines = csv.DictReader(file)
        assert lines.fieldnames == ["row", "uid", "state", "time"]
        return [(int(line["row"]), x(line["uid"].replace(":", "")), line["state"])
                for line in lines if line["row"] != "0"]
