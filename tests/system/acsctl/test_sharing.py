"""acsctl while another program uses the readers."""

import pytest
from helpers import GET_UID, OK, assert_echoes, echo, x
from links import on_serial
from smartcard import scard
from tool import (AMBIGUOUS, DONE, NO_CARD, NO_READER, acsctl, acsctl_json, at_once, attempt, hold_exclusively,
                  hold_in_transaction, watching, writes)

from sim import cards, ccid, faults, storage
from sim.client import T0, T1, eventually
from sim.loop import on_loop
from sim.readers import THE_FOUR, Reader

CLASSIC, TYPE_A = "F6 8E 2A 99", "04 A1 B2 C3 D4 E5 80"
HELD = "held by another program"


@pytest.mark.parametrize("model", [*THE_FOUR, "amr220-tpdu"])
def test_looking_at_a_card_fixes_no_protocol(lab, model):
    slot = lab.plug(model).picc
    with watching() as watch:
        for protocol in (T0, T1):
            slot.insert(cards.TypeA())
            assert watch.brief() == ("tap", TYPE_A)
            assert acsctl_json("info")["slots"][0]["card"]["uid"] == TYPE_A
            assert lab.connect(slot, protocols=protocol).transmit(GET_UID) == x(TYPE_A) + OK
            lab.take_away(slot)
            assert watch.brief() == ("removal", TYPE_A)


def test_a_card_that_pcscd_has_switched_off_still_gives_its_uid_and_keeps_no_protocol(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close(unpower=True)
    assert not slot.active
    assert acsctl_json("info")["slots"][0]["card"]["uid"] == TYPE_A
    assert_echoes(lab.connect(slot, protocols=T0))


def test_a_card_in_a_session_is_not_reset_for_its_uid(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.with_data(x("6300")))
    acsctl("info")
    assert_echoes(connection)
    assert len(slot.card.voltages_tried) == 1


def test_a_transaction_does_not_concern_commands_for_another_reader(lab):
    lab.start(options=["--debug"])
    busy, other = lab.plug("acm1252u"), lab.plug("acr1555u", serial="S2")
    hold_in_transaction(lab, busy.picc, cards.TypeA())
    assert attempt("beep", "-r", "acr1555u").stderr == attempt("list", "-r", "ACR1555U-A1").stderr == ""
    assert "Waiting for release of lock" not in lab.pcscd.log()
    for selector in ("1-2", "S2", "ACR1555 1S"):
        assert attempt("beep", "-r", selector).stderr == ""
    assert len(writes(other)) == 4 and writes(busy) == []


@pytest.mark.slow
def test_a_transaction_that_lasts_is_named_and_left_alone(lab):
    busy, other = lab.plug("acm1252u"), lab.plug("acr1555u")
    connection = hold_in_transaction(lab, busy.picc, cards.TypeA())
    waiting = lab.in_background(
        at_once, lab, ("beep", "-r", "acm1252u", NO_READER), ("apdu", "-r", "1-1", GET_UID, NO_READER),
        ("beep", AMBIGUOUS), ("list", "--json", DONE))
    results = waiting.result()
    assert all(f'"{busy.picc.name}" is {HELD}, in a transaction' in result.stderr for result in results)
    assert other.picc.name in results[-1].stdout and writes(busy) == writes(other) == []
    assert_echoes(connection)
    assert scard.SCardEndTransaction(connection.handle, scard.SCARD_LEAVE_CARD) == scard.SCARD_S_SUCCESS
    acsctl("beep", "-r", "1-1")
    assert_echoes(connection)


def test_a_reader_can_be_unplugged_while_a_connection_waits_for_it(lab):
    lab.start(options=["--info"])
    busy = lab.plug("acm1252u")
    hold_in_transaction(lab, busy.picc, cards.TypeA())
    with watching() as watch:
        eventually(lambda: "Waiting for release of lock" in lab.pcscd.log())
        lab.unplug(busy)
        assert [watch.brief()[0], watch.brief()[0]] == ["tap", "removal"]
        lab.plug("acr1555u").picc.insert(storage.Classic())
        assert watch.brief() == ("tap", CLASSIC)


@pytest.mark.slow
def test_no_handle_is_held_on_other_readers_during_the_wait(lab):
    lab.start(options=["--info"])
    busy, other = lab.plug("acm1252u"), lab.plug("acm1252u")
    other.picc.insert(cards.TypeA())
    hold_in_transaction(lab, busy.picc, cards.TypeA())
    waiting = lab.in_background(lambda: acsctl("beep", "-r", "1-1", status=NO_READER))
    eventually(lambda: "Waiting for release of lock" in lab.pcscd.log())
    eventually(lambda: scard.SCardConnect(lab.client.context, other.picc.name, scard.SCARD_SHARE_EXCLUSIVE, 3)[0] == 0)
    assert not waiting.done() and HELD in waiting.result()


def test_a_short_transaction_is_waited_for(lab):
    lab.start(options=["--info"])
    reader = lab.plug("acm1252u")
    connection = hold_in_transaction(lab, reader.picc, cards.TypeA())
    waiting = lab.in_background(acsctl, "beep")
    eventually(lambda: "Waiting for release of lock" in lab.pcscd.log())
    scard.SCardEndTransaction(connection.handle, scard.SCARD_LEAVE_CARD)
    waiting.result()
    assert writes(reader) == ["E0 00 00 28 01 0A"]


@pytest.mark.slow
def test_a_transaction_that_begins_in_mid_command_stops_set_before_it_writes(lab):
    reader = lab.plug("acm1252u")
    connection = lab.tap(reader.picc, cards.TypeA())
    held_back = []
    reader.engines[0].inject(held_back.append, on=ccid.ESCAPE, skip=2)
    waiting = lab.in_background(lambda: acsctl("set", "beep-on-tap=off", "polling=off", status=NO_READER))
    eventually(lambda: held_back)
    scard.SCardBeginTransaction(connection.handle)
    on_loop(held_back[0].answer)()
    assert HELD in waiting.result() and "not changed: beep-on-tap, polling" in waiting.result()
    assert writes(reader) == []


@pytest.mark.slow
def test_a_transaction_that_begins_once_the_reader_has_been_found_is_named_and_left_alone(lab):
    reader = lab.plug("acm1252u")
    connection = lab.tap(reader.picc, cards.TypeA())
    held_back = []
    # The driver's answer comes first and the serial number last, just before acsctl connects again.
    reader.engines[0].inject(held_back.append, on=ccid.ESCAPE)
    waiting = lab.in_background(lambda: acsctl("beep", "-r", reader.firmware.serial, status=NO_READER))
    eventually(lambda: held_back)
    scard.SCardBeginTransaction(connection.handle)
    on_loop(held_back[0].answer)()
    assert f'"{reader.picc.name}" is {HELD}\n' in waiting.result() and writes(reader) == []
    assert_echoes(connection)
    connection.close()


@pytest.mark.slow
def test_a_held_sam_costs_only_what_needs_the_sam(lab):
    reader = Reader("acr1555u")
    reader.sams[0].insert(cards.Sam())
    lab.start(reader)
    hold_in_transaction(lab, reader.sams[0])
    assert attempt("beep").stderr == attempt("set", "polling=off").stderr == ""
    everything, apdu, info = at_once(lab, ("get", DONE), ("apdu", "--slot", "sam", "0084000001", NO_READER),
                                     ("info", DONE))
    assert "sam-voltage = (could not be read)\nsleep = 60s\n" in everything.stdout
    assert all(f'"{reader.sams[0].name}" is {HELD}' in result.stderr for result in (everything, apdu, info))


@pytest.mark.slow
def test_a_reader_from_reader_conf_is_named_when_it_is_held(lab):
    reader = on_serial(lab)
    hold_in_transaction(lab, reader.picc, cards.TypeA())
    assert f'"{reader.picc.name}" is {HELD}' in acsctl("beep", status=NO_READER)


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize("model", ["acm1252u", "acm1252u-sam"])
def test_of_two_like_readers_the_one_held_exclusively_is_named_and_the_other_is_set(lab, model):
    held, free = lab.plug(model), lab.plug(model)
    hold_exclusively(lab, held.picc, cards.TypeA())
    (lab.directory / "kiosk.ini").write_text("beep-on-tap = off\n")
    results = at_once(
        lab, ("apply", "--all", "-r", "acm1252u", lab.directory / "kiosk.ini", NO_READER),
        ("set", "--all", "polling=off", NO_READER), ("set", "-r", "acm1252u", "led-on-card=off", AMBIGUOUS),
        ("beep", AMBIGUOUS), ("get", "-r", "1-1", NO_READER), ("list", DONE))
    assert all(f'"{held.picc.name}" is {HELD}, exclusively' in result.stderr for result in results)
    assert sorted(writes(free)) == ["E0 00 00 21 01 77", "E0 00 00 23 01 8A"] and writes(held) == []
    assert attempt("beep", "-r", "1-2").stderr == ""


@pytest.mark.slow
def test_the_only_reader_is_said_to_be_held_and_not_to_be_missing(lab):
    hold_exclusively(lab, lab.plug("acm1252u").picc, cards.TypeA())
    error = acsctl("get", status=NO_READER)
    assert HELD in error and "no reader is served" not in error


def test_a_name_or_a_type_that_fits_one_slot_means_that_slot(lab):
    reader = Reader("acr1555u")
    sam = reader.sams[0].insert(cards.Sam())
    lab.start(reader)
    other_program = lab.tap(reader.picc, cards.TypeA())
    for words in (["-r", "CL Reader SAM"], ["--slot", "sam"], ["-s", "SAM", "-r", "1-1"]):
        assert acsctl("apdu", *words, "0084000001") == "1A 90 00\n"
    assert (len(sam.log), reader.picc.card.log) == (3, [])
    for words in (["-r", "CL Reader"], ["-r", "PICC"], ["--slot", "contactless"]):
        acsctl("apdu", *words, "0084000001")
    assert (len(sam.log), len(reader.picc.card.log)) == (3, 3)
    assert "no contact slot" in acsctl("apdu", "--slot", "contact", "0084000001", status=NO_READER)
    acsctl("escape", "-r", "Reader SAM", "E000000B00")
    assert [command.data for command in reader.engines[1].sent(ccid.ESCAPE)] == [x("E000000B00")]
    assert acsctl_json("watch", "-r", "Reader SAM", "--count", "1")["reader"] == reader.sams[0].name
    assert_echoes(other_program)


def test_of_two_sam_sockets_the_occupied_one_is_meant(lab):
    reader = lab.plug("walletmate2")
    acsctl("apdu", "--slot", "sam", "0084000001", status=NO_CARD)
    for number, status in ((2, DONE), (1, AMBIGUOUS)):
        reader.slots[number].insert(cards.Sam())
        eventually(lambda: acsctl_json("info")["slots"][number]["card"])
        acsctl("apdu", "--slot", "sam", "0084000001", status=status)
    assert [len(socket.card.log) for socket in reader.sams] == [0, 1]


def test_a_script_is_one_session_that_no_other_program_gets_into(lab):
    slot = lab.plug("acm1252u").picc
    other_program = lab.tap(slot, cards.TypeA())
    slot.engine.latency = 0.002
    script = lab.in_background(lambda: acsctl("apdu", "-", input="00 84 00 00 01\n" * 40))
    while not script.done():
        other_program.transmit(echo(b"x"))
    assert script.result() == "1A 90 00\n" * 40
    assert "S" * 40 in "".join("S" if apdu[1] == 0x84 else "-" for apdu in slot.card.log)
