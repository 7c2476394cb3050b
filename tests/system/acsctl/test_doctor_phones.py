"""The doctor's advice on settings that keep phones from answering."""

import json

from tags import put
from tool import DONE, acsctl, doctor, writes

from sim import storage


def cure(lab):
    """The words of the `acsctl set` line, as a person sees it."""
    return doctor(lab, status=DONE).split("run `acsctl ")[1].split("`")[0].split(" ")


def test_the_doctor_suggests_the_line_that_lets_phones_answer(lab):
    reader = lab.plug("walletmate2")
    acsctl("set", "card-types=iso14443b,felica", "wallet-polling-frame=01000003")
    writes(reader)
    assert [each["code"] for each in json.loads(doctor(lab, "--json", status=DONE))["suggestions"]] \
        == ["wallet-settings"]
    words = cure(lab)
    assert words[3:] == ["card-types=iso14443a,iso14443b,felica,vas", "wallet-polling-frame=01000002"]
    assert writes(reader) == []
    acsctl(*words)
    assert doctor(lab, status=DONE) == "No problems found with 1 reader(s).\n"

    put(lab, reader.picc, storage.Felica())
    assert cure(lab)[3:] == ["card-types=iso14443a,iso14443b,vas"]
