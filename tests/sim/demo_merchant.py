"""A gym, whose keys are made afresh for each run, and the phones of its members."""

import functools
from pathlib import Path

from .phones import Android, ApplePass, GooglePass, Iphone, new_key

PASS_TYPE_ID, COLLECTOR_ID, KEY_VERSION = "pass.org.example.gym", 13572468, 2
MERCHANT_FILE = f"""[apple]
pass-type-id = {PASS_TYPE_ID}
key = apple.pem

[google]
collector-id = {COLLECTOR_ID}
key-version = {KEY_VERSION}
key = google.pem
"""


@functools.cache
def key(name):
    return new_key()


def write_key(directory, name):
    path = Path(directory, f"{name}.pem")
    path.touch(0o600)
    path.write_text(key(name).export_key(format="PEM") + "\n")
    return path


def write(directory):
    """Returns the paths of the merchant file, gym.ini, and of its two keys."""
    path = Path(directory, "gym.ini")
    path.write_text(MERCHANT_FILE)
    return path, write_key(directory, "apple"), write_key(directory, "google")


def _member(number):
    return f"member-{41 + number:04}".encode()


def iphone(number=1, **traits):
    return Iphone(ApplePass(PASS_TYPE_ID, key("apple"), _member(number)), **traits)


def android(number=1, **traits):
    return Android(GooglePass(COLLECTOR_ID, {KEY_VERSION: key("google")}, _member(number)), **traits)


# For simctl. Each takes the number of the phone: the first of a kind is member-0042's, the next member-0043's.
PHONES = {"iphone": iphone, "android": android, "locked-iphone": functools.partial(iphone, locked=True),
          "locked-android": functools.partial(android, locked=True)}
