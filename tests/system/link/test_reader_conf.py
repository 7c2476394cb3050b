"""The driver reads reader.conf to learn which reader pcscd opens last, and waits for them all there."""

import os
import re
import textwrap
from pathlib import Path

import pytest
from helpers import assert_echoes
from links import entry, start_bluez

from sim import cards, pcscd
from sim.ble_readers import BleAcr1555, BleAmr220


def two_slow_readers(lab):
    start_bluez(lab)
    entries = []
    for name, model in (("A", BleAcr1555), ("B", BleAmr220)):
        reader = model()
        reader.picc.insert(cards.TypeA())
        lab.bluez.add(reader).connect_seconds = 1.2
        entries.append(entry(f"ble:{reader.kind}:{reader.address}", name))
    return entries


def assert_both_cards_show_at_once(lab, *options):
    lab.start(options=options, config="connect_wait_ms = 60000")
    assert [lab.client.state(name) for name in lab.client.readers()
            if name[:2] in ("A ", "B ") and name.endswith("00")] == ["present"] * 2


def directory_with(lab, *texts):
    """pcscd reads the files in this order."""
    folder = lab.directory / "conf.d"
    folder.mkdir()
    for name in ("acs", "acs~"):
        (folder / name).touch()
    for name, text in zip(os.listdir(folder), texts):
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize("first, second", [("AB", "A"), ("A", "AB"), ("AB", "BA")])
def test_an_editors_backup_does_not_end_the_wait_early(lab, first, second):
    entries = dict(zip("AB", two_slow_readers(lab)))
    folder = directory_with(lab, *("".join(entries[name] for name in names) for names in (first, second)))
    assert_both_cards_show_at_once(lab, "-c", folder)


@pytest.mark.parametrize("last", [
    'FRIENDLYNAME "Unfinished"\nDEVICENAME serial:/dev/null\n',
    entry("serial:/dev/null", "Another driver's").replace(str(pcscd.LIBRARY), "/dev/null")])
def test_an_entry_that_never_reaches_the_driver_is_not_waited_for(lab, last):
    assert_both_cards_show_at_once(lab, "-c", directory_with(lab, "".join(two_slow_readers(lab)), last))


@pytest.mark.slow
@pytest.mark.parametrize("option", ["-c{}", "-ec{}", "-ec {}", "--config={}", "--conf {}"])
def test_a_reader_that_is_off_does_not_use_up_the_wait_however_pcscd_is_told_of_the_file(lab, option):
    folder = directory_with(lab, entry("ble:amr220:00:11:22:33:44:55", "Off"), two_slow_readers(lab)[0])
    lab.start(options=option.format(folder).split(), config="connect_wait_ms = 8000")
    assert lab.client.state("A 01 00") == "present"


def test_the_entry_in_the_manual_reaches_its_reader(lab):
    manual = (Path(__file__).parents[3] / "docs/links.md").read_text()
    example = textwrap.dedent(re.search(r"^ +FRIENDLYNAME.*\n.*\n +LIBPATH +", manual, re.MULTILINE)[0])
    reader = BleAcr1555()
    reader.address = "00:11:22:AA:BB:CC"
    start_bluez(lab)
    lab.bluez.add(reader)
    lab.start(reader_conf=f"{example}{pcscd.LIBRARY}\n")
    lab.learn_names(reader.slots, [])
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
