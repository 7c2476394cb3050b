"""The examples of docs/tags.md, run on one tag in the order in which the page prints them."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import x
from tags import put, text_message
from tool import acsctl

from sim.nfc_tags import Ntag21x

pytestmark = pytest.mark.plain
PAGE = Path(__file__).parents[3] / "docs/tags.md"


def test_the_examples_lead_from_a_new_tag_to_a_locked_one(lab, tmp_path):
    tag = put(lab, lab.plug("walletmate2").picc, Ntag21x())
    for name, content in (("passphrase.txt", "open sesame\n"), ("keys.txt", "12345678\n"),
                          ("contact.vcf", "BEGIN:VCARD\r\nVERSION:3.0\r\nFN:Ada\r\nEND:VCARD\r\n")):
        (tmp_path / name).write_text(content)
    commands = re.findall(r"^    acsctl (.*)", PAGE.read_text(), re.M)
    printed = {command: acsctl(*shlex.split(command), cwd=tmp_path) for command in commands}
    assert printed["tag read"] == "url https://example.org/\n" and b"FN:Ada" in (tmp_path / "copy.ndef").read_bytes()
    assert tag.message() == text_message("Changed") and tag.is_locked(4) and tag.memory[-8:-4] == x("FFFFFFFF")
