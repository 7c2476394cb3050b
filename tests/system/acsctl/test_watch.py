"""acsctl watch."""

import json
import re
import signal
import subprocess
import time

import pytest
from helpers import assert_echoes, x
from links import BLE_MODELS, on_bluetooth, on_serial
from smartcard import scard
from tags import URL_MESSAGE
from tool import (ACSCTL, BAD_INPUT, NO_CARD, acsctl, acsctl_json, flaky_library, hold_exclusively, hold_in_transaction,
                  watching)

from sim import cards, ccid, faults, storage
from sim.client import eventually
from sim.nfc_tags import NdefClassic
from sim.readers import THE_FOUR, Reader

CLASSIC, TYPE_A = "F6 8E 2A 99", "04 A1 B2 C3 D4 E5 80"


@pytest.mark.parametrize("model", THE_FOUR)
def test_watch_follows_taps_swaps_and_readers(lab, model):
    lab.start()
    with subprocess.Popen([ACSCTL, "watch", "--json", "--count", "6"], stdout=subprocess.PIPE) as watch:
        def next_event():
            event = json.loads(watch.stdout.readline())
            return event["event"], event["card"]["name"], event["card"]["uid"]

        classic, ultralight = ("MIFARE Classic 1K", "F6 8E 2A 99"), \
            ("MIFARE Ultralight", "04 11 22 33 44 55 80")
        reader = lab.plug(model)
        reader.picc.insert(storage.Classic())
        assert next_event() == ("tap", *classic)
        reader.picc.insert(storage.Ultralight())
        assert [next_event(), next_event()] == [("removal", *classic), ("tap", *ultralight)]
        lab.unplug(reader)
        assert next_event() == ("removal", *ultralight)
        lab.plug(reader)
        assert next_event() == ("tap", *ultralight)
        reader.picc.remove()
        assert next_event() == ("removal", *ultralight)
        assert watch.wait(10) == 0


def test_watch_in_words(lab):
    lab.tap(lab.plug("acm1252u").picc, storage.Classic())
    assert re.fullmatch(r"\d{4}-\S+Z  tap      1-1  F6 8E 2A 99  MIFARE Classic 1K\n",
                        acsctl("watch", "--count", "1"))


def test_a_passive_watch_never_connects(lab):
    lab.start(options=["--debug"])
    reader = lab.plug("acr1555u")
    with watching("--passive", "-r", "ACR1555U") as watch:
        reader.picc.insert(storage.Classic())
        event = watch.event()
        assert (event["reader"], event["port"], event["card"]["name"], event["card"]["uid"]) \
            == (reader.picc.name, None, "MIFARE Classic 1K", None)
        reader.picc.remove()
        assert watch.brief() == ("removal", None)
    assert "Attempting Connect" not in lab.pcscd.log()
    acsctl("beep")
    assert "Attempting Connect" in lab.pcscd.log()


def test_watch_keeps_every_tap_during_a_transaction(lab):
    busy, other, spare = Reader("acr1555u"), Reader("acm1252u"), Reader("amr220")
    busy.sams[0].insert(cards.Sam())
    lab.start(busy)
    lab.plug(other)
    lab.plug(spare)
    hold_in_transaction(lab, busy.sams[0])
    hold_in_transaction(lab, spare.contact, cards.contact_card())
    taps = []

    def await_taps(slot, count):
        while taps.count(slot.name) < count:
            event = watch.event()
            taps.extend([event["reader"]] * (event["event"] == "tap"))

    with watching() as watch:
        for count in range(1, 4):
            other.picc.insert(storage.Classic())
            await_taps(other.picc, count)
            lab.take_away(other.picc)
            lab.plug("acm1252u")  # Each new reader makes the watch go through the list again.
        await_taps(spare.contact, 1)
    assert sorted(taps) == sorted([other.picc.name] * 3 + [spare.contact.name])


@pytest.mark.slow
def test_watch_reports_a_tap_whose_card_is_held_until_it_leaves(lab):
    slot = lab.plug("acm1252u").picc
    handle = hold_exclusively(lab, slot, cards.TypeA())
    with watching("-r", "1-1") as watch:
        assert "no reader matches" in watch.note() and "that other programs hold" in watch.note()
        lab.take_away(slot)
        scard.SCardDisconnect(handle, scard.SCARD_LEAVE_CARD)
        events = [watch.event(), watch.event()]
        assert [(event["event"], event["port"]) for event in events] == [("tap", "1-1"), ("removal", "1-1")]


def test_watch_counts_the_taps_that_it_slept_through(lab):
    slot = lab.plug("acm1252u").picc
    with watching() as watch:
        watch.warm_up(lab, slot)
        with watch.stopped():
            for _ in range(2):
                lab.tap(slot, cards.TypeA()).close()
                lab.take_away(slot)
        assert [watch.brief()[0] for _ in range(4)] == ["tap", "removal"] * 2


def test_watch_carries_on_when_pcscd_restarts(lab):
    reader = lab.plug("acm1252u")
    reader.picc.insert(storage.Classic())
    with watching("--count", "3") as watch:
        assert watch.brief() == ("tap", CLASSIC)
        lab.stop_pcscd()
        assert watch.brief() == ("removal", CLASSIC) and "waiting for pcscd" in watch.note()
        reader.picc.insert(cards.TypeA())
        reader.engines[0].meet_new_host()
        lab.start()
        assert watch.brief() == ("tap", TYPE_A) and watch.process.wait(30) == 0


def test_a_badge_that_is_lifted_at_the_beep_has_its_uid(lab):
    """A starved machine may miss some of these taps. A watch that waits before it asks misses all."""
    slot = lab.plug("acm1252u").picc
    with watching() as watch:
        watch.warm_up(lab, slot)

        def short_tap():
            slot.insert(cards.TypeA())
            lab.client.await_state(slot.name, "present")
            time.sleep(0.1)
            lab.take_away(slot)
            return [watch.brief(), watch.brief()] == [("tap", TYPE_A), ("removal", TYPE_A)]

        assert any(short_tap() for _ in range(50))


def connect_exclusively(lab, slot):
    return lab.connect(slot, mode=scard.SCARD_SHARE_EXCLUSIVE)


@pytest.mark.parametrize("disposition", [scard.SCARD_LEAVE_CARD, scard.SCARD_RESET_CARD, scard.SCARD_UNPOWER_CARD])
def test_the_uid_is_read_once_an_exclusive_program_lets_go(lab, disposition):
    reader = Reader("acm1252u-sam")
    reader.sams[0].insert(cards.Sam())
    lab.start(reader, options=["--info"])
    hold_in_transaction(lab, reader.sams[0])
    with watching() as watch:
        watch.warm_up(lab, reader.picc)
        with watch.stopped():
            reader.picc.insert(cards.TypeA())
            program = connect_exclusively(lab, reader.picc)
        time.sleep(0.2)
        assert_echoes(program)
        program.disconnect(disposition)
        assert watch.brief() == ("tap", TYPE_A)
    assert "SHARING_VIOLATION" not in lab.pcscd.log()


@pytest.mark.parametrize("words", [[], ["--ndef"]])
def test_an_exclusive_program_that_comes_during_the_reading_waits_and_is_not_refused(lab, words):
    slot = lab.plug("acm1252u").picc
    with watching(*words) as watch:
        watch.warm_up(lab, slot)
        slot.engine.log.clear()
        slot.engine.inject(faults.slow(0.55), skip=len(words))
        slot.insert(storage.Ultralight())
        eventually(lambda: len(slot.engine.sent(ccid.TRANSFER)) > len(words))
        connect_exclusively(lab, slot).close()
        assert watch.brief() == ("tap", "04 11 22 33 44 55 80")


@pytest.mark.slow
def test_a_uid_that_comes_too_late_for_the_tap_is_in_the_removal(lab):
    slot = lab.plug("acm1252u").picc
    with watching() as watch:
        watch.warm_up(lab, slot)
        with watch.stopped():
            slot.insert(cards.TypeA())
            program = connect_exclusively(lab, slot)
        assert watch.brief() == ("tap", None)
        slot.engine.log.clear()
        program.close()
        eventually(lambda: slot.engine.sent(ccid.TRANSFER))
        connect_exclusively(lab, slot).close()
        time.sleep(0.5)
        slot.remove()
        assert watch.brief() == ("removal", TYPE_A)


def test_a_uid_is_never_the_next_cards(lab):
    slot = lab.plug("acm1252u").picc
    with watching() as watch:
        watch.warm_up(lab, slot)
        with watch.stopped():
            slot.insert(cards.TypeA())
            program = connect_exclusively(lab, slot)
        time.sleep(0.2)
        with watch.stopped():
            lab.take_away(slot)
            program.close()
            lab.tap(slot, storage.Classic()).close()
        assert [watch.brief() for _ in range(3)] == [("tap", None), ("removal", None), ("tap", CLASSIC)]


@pytest.mark.parametrize("words", [[], ["--passive"]])
def test_an_event_names_its_slots_type(lab, words):
    reader = lab.plug("amr220")
    with watching(*words) as watch:
        for slot, card, kind in ((reader.picc, cards.TypeA(), "contactless"),
                                 (reader.contact, cards.contact_card(), "contact")):
            slot.insert(card)
            assert watch.event()["type"] == kind


def test_a_timeout_is_a_failure_only_if_events_are_still_due(lab):
    slot = lab.plug("acm1252u").picc
    assert acsctl("watch", "--timeout", "200ms") == ""
    assert "after 0 of 1 events" in acsctl("watch", "--count", "1", "--timeout", "0.2", status=NO_CARD)
    lab.tap(slot, storage.Classic()).close()
    assert acsctl_json("watch", "--count", "1", "--timeout", "1min")["card"]["uid"] == CLASSIC
    assert "takes a time" in acsctl("watch", "--timeout", "soon", status=BAD_INPUT)


@pytest.mark.parametrize("every", [3, 4, 7])
def test_a_passing_error_of_the_library_neither_invents_nor_loses_an_event(lab, every):
    resting, tapped = lab.plug("acm1252u"), lab.plug("acr1555u")
    resting.picc.insert(storage.Classic())
    with watching(prefix=flaky_library(every=every)) as watch:
        assert watch.brief() == ("tap", CLASSIC)
        for _ in range(6):
            tapped.picc.insert(cards.TypeA())
            assert watch.brief() == ("tap", TYPE_A)
            tapped.picc.remove()
            assert watch.brief() == ("removal", TYPE_A)
        lab.unplug(resting)
        assert watch.brief() == ("removal", CLASSIC)
    assert watch.lines.empty() and watch.notes.empty()


def test_a_library_that_cannot_bear_a_restart_with_fewer_slots(lab):
    kept, gone = lab.plug("acm1252u"), lab.plug("walletmate2")
    with watching(prefix=flaky_library(shrink=True)) as watch:
        watch.warm_up(lab, kept.picc)
        lab.restart_pcscd(meanwhile=gone.unplug)
        assert "waiting for pcscd" in watch.note() and "pcscd is back" in watch.note()
        kept.picc.insert(cards.TypeA())
        assert watch.brief() == ("tap", TYPE_A)


def test_a_tap_is_one_event_when_pcscd_counts_it_late(lab):
    slot = lab.plug("walletmate2").picc
    with watching(prefix=flaky_library(late=True)) as watch:
        watch.warm_up(lab, slot)
        slot.insert(cards.TypeA())
        assert watch.brief() == ("tap", TYPE_A)
        slot.insert(storage.Classic())
        assert [watch.brief(), watch.brief()] == [("removal", TYPE_A), ("tap", CLASSIC)]
        slot.remove()
        assert watch.brief() == ("removal", CLASSIC)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_a_watch_that_is_ended_in_mid_read_leaves_no_key_in_the_reader(lab, number):
    reader, key = lab.plug("acm1252u"), x("A7B7C7D7E7F7")
    slot, carry_out = reader.picc, reader.picc.apdu
    with watching("--ndef", "--key", key.hex()) as watch:
        def end_the_watch_at_the_key(command):
            if key in command and watch.process.returncode is None:
                watch.process.send_signal(number)
                watch.process.wait()
            return carry_out(command)

        slot.apdu = end_the_watch_at_the_key
        slot.insert(NdefClassic(URL_MESSAGE, sectors=[1, 2], key_a=key))
        eventually(lambda: watch.process.returncode == -number, 30)
    assert reader.firmware.keys[1] == x("FFFFFFFFFFFF")


def told(watch, count):
    """The next events as words, with a star for a card that was there already."""
    events = [watch.event() for _ in range(count)]
    return " ".join(event["event"] + "*" * event.get("already_there", False) for event in events)


def test_each_reader_is_attached_once_and_detached_when_it_is_unplugged(lab):
    readers = [lab.plug(model) for model in THE_FOUR]
    with watching("--readers") as watch:
        events = sorted((watch.event() for _ in readers), key=lambda event: event["port"])
        assert [(event["event"], event["port"], event["reader"], event["card"]) for event in events] \
            == [("attached", f"1-{number}", reader.picc.name, None) for number, reader in enumerate(readers, 1)]
        for number, reader in enumerate(readers, 1):
            lab.unplug(reader)
            event = watch.event()
            assert (event["event"], event["port"]) == ("detached", f"1-{number}")
    assert watch.lines.empty()


def test_a_reader_is_attached_in_words_and_by_the_slot_that_is_named(lab):
    reader = lab.plug("amr220")
    for words in ([], ["--reader", reader.contact.name]):
        assert re.fullmatch(r"\d{4}-\S+Z  attached  1-1  AMR220-C1\n", acsctl("watch", "--readers", "-c", "1", *words))
    assert "--passive forbids" in acsctl("watch", "--readers", "--passive", status=BAD_INPUT)


def test_a_card_that_lay_there_is_marked_after_a_start_a_replug_and_a_restart_of_pcscd(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, storage.Classic()).close()
    for words in ([], ["--passive"]):
        assert acsctl_json("watch", "--count", "1", *words)["already_there"] is True
    with watching("--readers") as watch:
        assert told(watch, 2) == "attached tap*"
        lab.unplug(reader)
        lab.plug(reader)
        assert told(watch, 4) == "removal detached attached tap*"
        lab.restart_pcscd(meanwhile=reader.engines[0].meet_new_host)
        assert told(watch, 4) == "removal detached attached tap*"
        reader.picc.insert(cards.TypeA())
        assert told(watch, 2) == "removal tap"


def test_a_replug_that_watch_slept_through_makes_no_tap_of_a_resting_card(lab):
    reader = lab.plug("acm1252u")
    with watching("--readers") as watch:
        assert told(watch, 1) == "attached"
        reader.picc.insert(storage.Classic())
        assert told(watch, 1) == "tap"
        with watch.stopped():
            lab.unplug(reader)
            lab.plug(reader)
        assert told(watch, 4) == "removal detached attached tap*"


def test_a_serial_reader_is_attached_and_detached(lab):
    reader = on_serial(lab, attached=False, config="connect_wait_ms = 0\n")
    reader.picc.insert(storage.Classic())
    with watching("--readers", "--reader", reader.firmware.serial) as watch:
        assert "no reader matches" in watch.note() and "not connected" in watch.note()
        reader.attach()
        assert told(watch, 2) == "attached tap*"
        reader.picc.remove()
        assert told(watch, 1) == "removal"
        reader.detach()
        assert told(watch, 1) == "detached"


@pytest.mark.parametrize("model", BLE_MODELS)
def test_a_bluetooth_reader_is_attached_and_detached(lab, model):
    reader = on_bluetooth(lab, model())
    with watching("--readers") as watch:
        assert told(watch, 1) == "attached"
        reader.picc.insert(cards.TypeA())
        assert told(watch, 1) == "tap"
        reader.device.set_in_range(False)
        assert told(watch, 2) == "removal detached"
        reader.device.set_in_range(True)
        assert told(watch, 2) == "attached tap*"
