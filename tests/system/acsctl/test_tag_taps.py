"""Tags that come and go, and other programs that want them too."""

import itertools
import os
import pty
import signal
import subprocess

import pytest
from helpers import GET_UID, OK, assert_echoes, x
from links import entry
from smartcard import scard
from tags import URL, URL_MESSAGE, before_each_command, filling, put, read_until, running, tear_at, text_message, texts
from tool import ACSCTL, NO_CARD, NO_READER, REFUSED, acsctl, attempt, hold_in_transaction, watching

from sim import ccid, storage
from sim.client import eventually
from sim.loop import on_loop
from sim.nfc_tags import NdefClassic, Ntag21x, Type2, Type3, Type4, Type5
from sim.serial_reader import SerialReader

PASSWORD = "12345678"


@pytest.mark.plain
@pytest.mark.parametrize("model, make, size, words", [
    ("walletmate2", lambda: Ntag21x(URL_MESSAGE), 14, ["text"]),
    ("amr220", lambda: Ntag21x(URL_MESSAGE).protect(x(PASSWORD), reads_too=True), 10, ["--key", PASSWORD, "text"]),
    ("walletmate2", lambda: Type2(None), 10, ["--force", "text"]),
    ("walletmate2", lambda: Type3(URL_MESSAGE), 20, ["text"]),
    ("walletmate2", lambda: Type4(URL_MESSAGE, per_write=200), 300, ["text"]),
    ("acr1555u", lambda: Type5(URL_MESSAGE), 10, ["text"]),
    ("acr1555u", lambda: NdefClassic(URL_MESSAGE, sectors=[1, 2]), 50, ["text"]),
], ids=["ntag", "password", "blank", "type3", "type4", "type5", "classic"])
def test_a_removal_at_any_step_leaves_the_old_message_none_or_the_new(lab, model, make, size, words):
    reader = lab.plug(model)
    slot, old, new, seen = reader.picc, make().message(), text_message(filling(size)), []
    for step in itertools.count(1):
        tag = put(lab, slot, make())
        sent = tear_at(slot, step)
        result = subprocess.run([ACSCTL, "tag", "write", *words, filling(size)], capture_output=True, text=True)
        del slot.apdu
        seen.append(tag.message())
        assert not reader.firmware.in_session and reader.firmware.keys[1] == b"\xFF" * 6
        assert result.returncode == NO_CARD or result.returncode == 0 and tag.message() == new, result.stderr
        assert "nothing was written" not in result.stderr or tag.stored == []
        if len(sent) < step:
            break
    assert [message for message, _ in itertools.groupby(seen)] == ([old, b"", new] if old else [old, new])


def test_nor_does_any_moment_of_a_long_write_or_an_erasure_show_anything_else(lab):
    slot = lab.plug("walletmate2").picc
    old, new, seen = text_message("x" * 290), text_message(filling(270)), []
    before_each_command(slot, lambda command: seen.append(slot.card.message()))
    # The padding puts the three bytes of the length across pages in every way.
    for tag in (*(Type2(old, pages=100, data_size=384, lead=bytes(padding)) for padding in range(4)),
                Type3(old, blocks=20), Type4(old, hides_unused=True), Type5(old, blocks=80), NdefClassic(old)):
        put(lab, slot, tag)
        seen.clear()
        acsctl("tag", "write", "text", filling(270))
        acsctl("tag", "erase")
        assert [message for message, _ in itertools.groupby(seen)] == [old, b"", new, b""]


def test_a_stack_takes_one_tap_each_and_a_bounce_does_not_count(lab):
    slot = lab.plug("acr1555u").picc
    first, locked, last = (Ntag21x(uid=x("0411223344550" + digit)) for digit in "123")
    locked.memory[15] = 0x0F
    assert "--wait" in acsctl("tag", "read", status=NO_CARD)
    with running("tag", "write", "url", URL, "--count", "3") as process:
        for tag, stream, said in ((first, process.stdout, "55 01: wrote 15 of 137"),
                                  (first, process.stderr, "its turn"),
                                  (locked, process.stderr, "55 02: the tag is read-only"),
                                  (last, process.stdout, "55 03: wrote")):
            put(lab, slot, tag)
            assert said in stream.readline()
        assert process.wait(30) == REFUSED
    assert [tag.message() for tag in (first, locked, last)] == [URL_MESSAGE, b"", URL_MESSAGE]


def test_waiting_and_progress_show_on_a_terminal_only(lab):
    reader = lab.plug("acm1252u")
    terminal, its_end = pty.openpty()
    with running("tag", "write", "text", filling(1000), "--wait", stderr=its_end) as process:
        read_until(terminal, b"tap a tag")
        put(lab, reader.picc, Type4())
        assert b"\rWriting" in read_until(terminal, b"\r" + b" " * 14 + b"\r") and process.wait(30) == 0
    with running("tag", "read", stderr=its_end) as process:
        assert b"\rReading" in read_until(terminal, b"100%") and process.wait(30) == 0
    os.close(terminal)
    os.close(its_end)
    assert attempt("tag", "read").stderr == ""
    with running("tag", "read", "--count", "2") as process:
        assert process.stdout.readline() == "04 A1 B2 C3 D4 E5 80\n"
        lab.unplug(reader)
        assert process.wait(30) == NO_READER


def test_neither_another_program_nor_a_signal_comes_between_the_steps_of_a_write(lab):
    reader = lab.plug("acr1555u")
    tag = put(lab, reader.picc, Type4())
    other, held_back = lab.connect(reader.picc), []
    reader.engines[0].inject(held_back.append, on=ccid.TRANSFER, skip=7)
    with running("tag", "write", "text", filling(300)) as process:
        eventually(lambda: held_back)
        echo = lab.in_background(assert_echoes, other)
        process.send_signal(signal.SIGTERM)
        on_loop(held_back[0].answer)()
        assert process.wait(30) == -signal.SIGTERM
    echo.result()
    assert tag.message() == text_message(filling(300)) and tag.log[-1][:2] == x("80EE")


@pytest.mark.plain
def test_a_program_that_is_connected_keeps_its_handle_and_its_key(lab):
    reader = lab.plug("acm1252u")
    for tag in (Ntag21x(), Type3(), NdefClassic()):
        put(lab, reader.picc, tag)
        other = lab.connect(reader.picc)
        other.transmit("FF82000006 A1A2A3A4A5A6")
        acsctl("tag", "write", "url", URL)
        assert texts() == [URL] and other.transmit(GET_UID) == tag.uid + OK
        assert reader.firmware.keys[0] == x("A1A2A3A4A5A6")
        other.close()


@pytest.mark.plain
@pytest.mark.slow
def test_a_session_or_a_transaction_of_another_program_is_left_alone(lab):
    in_session, in_transaction = lab.plug("acm1252u").picc, lab.plug("acr1555u").picc
    tag = put(lab, in_session, Type4(URL_MESSAGE))
    other = lab.connect(in_session)
    holder = hold_in_transaction(lab, in_transaction, Ntag21x())
    with watching("--ndef", "-r", "acm1252u") as watch:
        assert "held by another program" in acsctl("tag", "erase", "-r", "acr1555u", status=NO_READER)
        card = watch.event()["card"]
    assert card["uid"] and card["records"] is None and "another program" in card["records_error"]
    assert tag.log == [] and in_transaction.card.stored == []
    assert_echoes(other)
    assert scard.SCardEndTransaction(holder.handle, scard.SCARD_LEAVE_CARD) == scard.SCARD_S_SUCCESS


def test_watch_gives_each_taps_records(lab):
    slot = lab.plug("walletmate2").picc
    acsctl("set", "card-types=all")
    with watching("--ndef", "--key", PASSWORD) as watch:
        for tag, expected in ((Ntag21x(URL_MESSAGE).protect(x(PASSWORD), reads_too=True), URL),
                              (Type4(text_message(filling(5000)), size=8000, per_read=255), filling(5000)),
                              (storage.Topaz(), None)):
            slot.insert(tag)
            card = watch.event()["card"]
            if expected:
                [record] = card["records"]
                assert record[record["kind"]] == expected and card["records_error"] is None
            else:
                assert card["records"] is None and "Topaz" in card["records_error"]
            slot.remove()
            assert watch.event()["event"] == "removal"
    put(lab, slot, Type5(URL_MESSAGE))
    other = lab.connect(slot)
    assert acsctl("watch", "--ndef", "-c", "1").splitlines()[1:] == [f"  url {URL}"]
    assert other.transmit(GET_UID) == slot.card.uid + OK


def test_a_command_that_waits_says_that_its_reader_is_not_connected(lab):
    reader = SerialReader(lab.directory / "tty")
    lab.cleanups.append(reader.detach)
    lab.start(reader_conf=entry(f"serial:{reader.path}"))
    with running("tag", "read", "--wait") as process:
        assert "is not connected; waiting for it" in process.stderr.readline()
        reader.picc.insert(Ntag21x(URL_MESSAGE))
        reader.attach()
        assert process.stdout.read() == f"url {URL}\n"
