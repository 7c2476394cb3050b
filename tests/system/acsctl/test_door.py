"""The example door's script, and the examples of docs/door.md. tests/kernel runs the door under systemd."""

import contextlib
import os
import queue
import re
import signal
import subprocess
import threading

import pytest
from helpers import x
from shell import ROOT, Shell
from tool import ACSCTL, writes

from sim import cards, demo_merchant, storage
from sim.client import eventually
from sim.phones import Android, GooglePass
from sim.readers import THE_FOUR

pytestmark = pytest.mark.plain
PAGE = (ROOT / "docs/door.md").read_text()
LIST = re.search(r"^```text\n(.*?)^```", PAGE, re.M | re.S)[1]
ADA = '"badge 04A1B2C3D4E580"'


class Door:
    def __init__(self, directory, process):
        self.directory, self.lines = directory, queue.Queue()
        threading.Thread(target=lambda: [self.lines.put(line.rstrip("\n")) for line in process.stdout]).start()

    def said(self):
        return self.lines.get(timeout=30)

    def openings(self):
        return (self.directory / "openings").read_text().split()


@contextlib.contextmanager
def running_door(lab):
    (lab.directory / "admitted").write_text(LIST)
    (lab.directory / "openings").touch()
    (lab.directory / "open").write_text('#!/bin/sh\necho "$1" >>openings\n')
    (lab.directory / "open").chmod(0o755)
    process = subprocess.Popen([ROOT / "etc/examples/acsctl-door", lab.directory], stdout=subprocess.PIPE, text=True,
                               env={**os.environ, "PATH": f"{ACSCTL.parent}:{os.environ['PATH']}"}, process_group=0)
    try:
        yield Door(lab.directory, process)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def await_writes(reader, count):
    sent = []
    eventually(lambda: sent.extend(writes(reader)) or len(sent) >= count, 30)
    return sent


@pytest.mark.parametrize("model", THE_FOUR)
def test_the_door_shows_each_verdict_with_the_leds_that_the_model_has(lab, model):
    green, red = {"walletmate2": ("02", "01"), "acr1555u": ("01", "02"), "amr220": ("0F", "01"),
                  "acm1252u": ("02", "01")}[model]
    reader = lab.plug(model)
    with running_door(lab) as door:
        assert door.said().startswith("attached 1-1 ")
        reader.picc.insert(cards.TypeA())
        assert door.said() == f"admitted 1-1 {ADA}"
        assert await_writes(reader, 2) == [f"E0 00 00 29 01 {green}", "E0 00 00 29 01 00"]
        reader.picc.insert(storage.Classic())
        assert door.said() == 'refused 1-1 "badge F68E2A99"'
        assert await_writes(reader, 3)[1:] == [f"E0 00 00 29 01 {red}", "E0 00 00 29 01 00"]
        assert door.openings() == ["1-1"]


def test_a_badge_that_lies_there_opens_nothing_through_a_replug_and_a_restart_of_pcscd(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, cards.TypeA()).close()
    back = ["detached 1-1 ACM1252U", "attached 1-1 ACM1252U", f"ignored 1-1 {ADA}"]
    with running_door(lab) as door:
        assert [door.said(), door.said()] == back[1:]
        lab.unplug(reader)
        lab.plug(reader)
        assert [door.said() for _ in back] == back
        lab.restart_pcscd(meanwhile=reader.engines[0].meet_new_host)
        assert [door.said() for _ in back] == back and door.openings() == []
        reader.picc.insert(cards.TypeA())
        assert door.said() == f"admitted 1-1 {ADA}"
        eventually(lambda: door.openings() == ["1-1"])


def android_with(message):
    keys = {demo_merchant.KEY_VERSION: demo_merchant.key("google")}
    return Android(GooglePass(demo_merchant.COLLECTOR_ID, keys, message))


def test_the_door_admits_exactly_what_its_list_names_now(lab):
    slot = lab.plug("walletmate2").picc
    demo_merchant.write(lab.directory)[0].rename(lab.directory / "merchant.ini")

    def verdict(card):
        slot.insert(card)
        return door.said().split()[0]

    with running_door(lab) as door:
        assert door.said().startswith("attached")
        for card in (demo_merchant.iphone(), demo_merchant.android(), cards.TypeA()):
            assert verdict(card) == "admitted"
        for card in (demo_merchant.iphone(2), demo_merchant.iphone(locked=True, uid=cards.TypeA().uid),
                     android_with(b"member-004"), android_with(b"x\nadmitted\tpass 13572468 member-0042"),
                     storage.Classic(uid=x("04A1B2C3"))):
            assert verdict(card) == "refused"
        (lab.directory / "admitted").write_bytes("Badge\tf6 8e 2a 99 \r\n#badge 04A1B2C3D4E580\r\n".encode("utf-8-sig"))
        assert [verdict(storage.Classic()), verdict(cards.TypeA())] == ["admitted", "refused"]
        assert door.openings() == ["1-1"] * 4


@pytest.mark.parametrize("section", ["Follow taps", "Let a supervisor", "Give feedback", "Run a script"])
def test_an_example_prints_what_the_page_says(lab, section):
    lines = re.search(rf"^## {section}.*?^```console\n(.*?)^```", PAGE, re.M | re.S)[1].splitlines()
    typed = [line for line in lines if line.startswith(("$ ", "> "))]
    assert Shell(lab).lines("\n".join(line[2:] for line in typed)) == [line for line in lines if line not in typed]
