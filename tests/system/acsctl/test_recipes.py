"""The recipes that need nothing heavy, run as the page prints them."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import run, x
from tags import URL, URL_MESSAGE, put
from tool import ACSCTL

from sim.cards import contact_card
from sim.nfc_tags import Ntag21x

pytestmark = pytest.mark.plain
PAGE = Path(__file__).parents[3] / "docs/recipes.md"


def recipe(heading):
    return re.search(rf"^## {heading}\n.*?^```\w+\n(.*?)^```", PAGE.read_text(), re.M | re.S)[1]


def with_acsctl():
    return {**os.environ, "PATH": f"{ACSCTL.parent}:{os.environ['PATH']}"}


def test_a_tap_reaches_a_script_and_python(lab):
    reader = lab.plug("amr220")
    slot = reader.picc
    lab.tap(reader.contact, contact_card()).close()
    tag = put(lab, slot, Ntag21x(URL_MESSAGE))
    with subprocess.Popen(["sh", "-c", recipe("A UID or a URL to a script")], env=with_acsctl(), text=True,
                          stdout=subprocess.PIPE, process_group=0) as script:
        try:
            assert script.stdout.readline() == f"UID 04 11 22 33 44 55 80 has URL {URL}\n"
            put(lab, slot, Ntag21x())
            assert script.stdout.readline() == "UID 04 11 22 33 44 55 80 has URL -\n"
        finally:
            os.killpg(script.pid, signal.SIGKILL)
    assert run(sys.executable, "-c", recipe("Python")).stdout == tag.uid.hex() + "\n"


def test_the_settings_for_wallet_passes(lab):
    firmware = lab.plug("walletmate2").firmware
    firmware.polling_frame = x("02")
    assert run("sh", "-ec", recipe("Phones"), env=with_acsctl()).returncode == 0
    assert firmware.registers[0x0120] == x("8300") and firmware.polling_frame == x("01000002")
