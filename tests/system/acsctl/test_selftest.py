"""acsctl selftest on sound readers: what it confirms, and what it leaves alone."""

import copy
import re
from pathlib import Path

import pytest
from helpers import OK, assert_echoes, x
from links import on_bluetooth, on_serial
from selftest import OTHER_UID, guided, unattended
from smartcard import scard
from tool import BAD_INPUT, NO_READER, acsctl, escapes, hold_exclusively, hold_in_transaction, writes

from sim import cards, ccid, storage
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import T0, eventually
from sim.readers import THE_FOUR, Reader

DOCS = Path(__file__).parents[3] / "docs"
NEED_HANDS = {"empty-reader", "tap", "tap-notification", "removal", "removal-notification", "swap"}
NEED_A_CARD = {"atr", "power-cycle", "apdu-after-power-on", "uid-before-protocol", "escape-with-card",
               "antenna-beside-sam"}
NEED_SOCKETS = {"empty-socket", "antenna-beside-sam"}
SELECT = x("00A4040008F0") + b"ifd-acs"


def start(lab, model, card=None, sam=None, **options):
    reader = Reader(model)
    reader.picc.insert(card)
    if sam:
        reader.slots[1].insert(sam)
    lab.start(reader, **options)
    return reader


@pytest.mark.parametrize("model, not_tried", [
    ("walletmate2", set()), ("acr1555u", set()), ("acm1252u", NEED_SOCKETS),
    ("amr220", NEED_SOCKETS | {"full-packet"})])
def test_a_guided_run_confirms_all_that_the_model_allows(lab, model, not_tried):
    report = guided(start(lab, model, storage.Classic()))
    assert (report.contradicted, report.not_tried) == (set(), not_tried)


@pytest.mark.plain
@pytest.mark.parametrize("attach, polled", [(on_serial, False), (lambda lab: on_bluetooth(lab, BleAcr1555()), False),
                                            (lambda lab: on_bluetooth(lab, BleAmr220()), True)],
                         ids=["serial", "acr1555u", "amr220"])
def test_on_the_other_links(lab, attach, polled):
    reader = attach(lab)
    if not polled:
        reader.firmware.odd_sleep = None
    report = guided(reader)
    notifications = {"tap-notification", "removal-notification"}
    assert not report.contradicted and "full-packet" in report.not_tried
    assert {"tap", "removal", "swap", "power-cycle"} <= report.confirmed
    assert notifications <= (report.not_tried if polled else report.confirmed)
    assert getattr(reader, "address", str(lab.directory)) not in report.text


def test_an_empty_reader_passes_unattended(lab):
    start(lab, "acr1555u")
    report = unattended()
    assert report.not_tried == NEED_HANDS | NEED_A_CARD and not report.contradicted
    assert report.seen["power-cycle"] == "slot 0: no card; slot 1: no card"
    assert (report.json["firmware"], report.json["usb"]["id"]) == ("ACR1555 FW 1.00.00", "072f:230a")


@pytest.mark.parametrize("card", [cards.Desfire, cards.TypeB, cards.Phone, storage.Classic, storage.Felica])
def test_whatever_card_lies_there(lab, card):
    start(lab, "walletmate2", card(), cards.Sam())
    report = unattended()
    assert (report.contradicted, report.not_tried) == (set(), NEED_HANDS | {"escape-without-card"})


@pytest.mark.parametrize("model", THE_FOUR)
def test_it_writes_nothing_and_tells_nothing_private(lab, model):
    card, sam = cards.TypeA(historical=b"PRIVATE"), cards.contact_card(historical=b"PRIVATE")
    reader = start(lab, model, sam=model != "acm1252u" and sam)
    for memory in getattr(reader.firmware, "tags", {}).values():
        memory[:7] = b"PRIVATE"
    registers = copy.deepcopy(reader.firmware.registers)
    report = guided(reader, card)
    printed = report.text + acsctl("selftest", "--unattended")
    assert set(card.log + sam.log) == {SELECT}
    assert {command.data[:2] for command in reader.picc.engine.sent(ccid.TRANSFER)} == {x("FFCA"), x("00A4")}
    assert reader.firmware.registers == registers
    assert all(re.fullmatch("E0 00 00 60 04 00 .. 00 ..", escape) for escape in writes(reader))
    squeezed = re.sub(r"\s", "", printed).upper()
    for secret in (card.uid, OTHER_UID, b"PRIVATE", b"SIM-000001"):
        assert secret.hex().upper() not in squeezed and secret not in printed.encode()


def test_a_storage_card_sees_no_command(lab):
    card = storage.Classic()
    reader = start(lab, "acr1555u", card)
    assert "apdu-after-power-on" in unattended().confirmed
    assert {command.data[:2] for command in reader.picc.engine.sent(ccid.TRANSFER)} == {x("FFCA")}


def test_the_next_program_finds_the_card_as_if_untouched(lab):
    reader = start(lab, "amr220", cards.Desfire(), cards.contact_card(protocols=(0, 1)))
    unattended()
    assert lab.connect(reader.picc).transmit("9060000000") == cards.Desfire.VERSION[0] + x("91AF")
    assert lab.connect(reader.contact, protocols=T0).transmit("0084000001") == x("1A") + OK


def test_another_programs_session_is_left_alone(lab):
    reader = start(lab, "acr1555u", cards.Desfire(), cards.Sam())
    connection, sam = lab.connect(reader.picc), lab.connect(reader.sams[0])
    assert connection.transmit("9060000000") == cards.Desfire.VERSION[0] + x("91AF")
    report = unattended()
    assert NEED_A_CARD <= report.not_tried and "another program is using it" in report.seen["power-cycle"]
    assert {"settings", "full-packet", "no-recovery"} <= report.confirmed and report.json["firmware"]
    assert connection.transmit("90AF000000") == cards.Desfire.VERSION[1] + x("91AF")
    assert sam.transmit("0084000001") == x("1A") + OK


def test_a_program_that_comes_during_a_check_waits_and_is_not_reset(lab):
    reader = start(lab, "acm1252u", cards.TypeA())
    running = lab.in_background(unattended)
    eventually(lambda: len(reader.picc.engine.sent(ccid.POWER_ON)) > 3, 30)
    connection = lab.connect_now(reader.picc)
    assert not running.result().contradicted
    assert_echoes(connection)


@pytest.mark.parametrize("hold", [hold_exclusively, hold_in_transaction])
def test_a_held_socket_is_left_out(lab, hold):
    reader = start(lab, "acr1555u", cards.TypeA(), cards.Sam())
    hold(lab, reader.sams[0], reader.sams[0].card)
    report = unattended()
    assert "a slot is out of reach" in report.seen["slots"] and "power-cycle" in report.confirmed
    assert not reader.sams[0].card.log


def test_a_held_antenna_is_named(lab):
    reader = start(lab, "acm1252u")
    scard.SCardBeginTransaction(hold_exclusively(lab, reader.picc, cards.TypeA()))
    assert "held by another program" in acsctl("selftest", status=NO_READER)


def test_a_passer_by_who_takes_the_card_away_contradicts_nothing(lab):
    reader = start(lab, "acm1252u", cards.TypeA())
    running = lab.in_background(unattended)
    eventually(lambda: len(reader.picc.engine.sent(ccid.POWER_ON)) > 2, 30)
    reader.picc.remove()
    assert "atr" in running.result().not_tried


def test_with_escapes_off(lab):
    reader = start(lab, "acr1555u", cards.TypeA(), config="escape_policy = none\n")
    report = unattended()
    assert {"settings", "full-packet", "escape-with-card"} <= report.not_tried and not escapes(reader)


def test_the_drivers_own_atr_is_not_taken_for_the_firmwares(lab):
    start(lab, "acm1252u", cards.TypeA(), config="atr = driver\n")
    assert "hides the firmware's" in unattended().seen["atr"]


def test_firmware_may_name_a_card_more_closely(lab):
    card = storage.Ultralight()
    card.atr = x("3B8F8001804F0CA00000030603003A0000000051")  # An Ultralight C's, from the manuals.
    start(lab, "acm1252u", card)
    assert "atr" in unattended().confirmed


@pytest.mark.parametrize("typed, words, seen", [("\nwhat?\n Skip \r", (), "skipped"),
                                                ("", ("--seconds", "1"), "nothing happened in time")])
def test_a_step_that_is_left_out_is_no_failure(lab, typed, words, seen):
    report = guided(start(lab, "acm1252u"), words=words, tap=lambda: typed)
    assert report.seen["tap"] == seen and not report.contradicted
    assert NEED_HANDS - report.not_tried == {"empty-reader"}


def test_the_same_card_twice_is_no_swap(lab):
    reader = start(lab, "acm1252u")
    assert guided(reader, swap=lambda: reader.picc.insert(cards.TypeA())).seen["swap"] == "the same card came back"


def test_the_plain_report_and_bad_usage(lab):
    start(lab, "acm1252u")
    lines = acsctl("selftest", "--seconds", "1").splitlines()  # With no input at all.
    assert lines[0].endswith("ACM1252U on usb, firmware ACR1252U_V208.0") and max(map(len, lines)) <= 80
    assert re.fullmatch(r"\d+ confirmed, 0 contradicted, \d+ not tried", lines[-1])
    assert "does not take --unattended" in acsctl("info", "--unattended", status=BAD_INPUT)


def test_the_docs_describe_each_check_and_name_one_for_each_assumption(lab):
    start(lab, "acm1252u")
    names = list(unattended().seen)
    assert re.findall(r"^\| `([a-z-]+)` \|", (DOCS / "selftest.md").read_text(), re.M) == names
    tables = re.findall(r"(?:^\|.*\n)+", (DOCS / "assumptions.md").read_text(), re.M)
    last_cells = [row.split("|")[-2].strip() for table in tables for row in table.splitlines()[2:]]
    assert len(last_cells) > 20
    for cell in last_cells:
        named = set(re.findall(r"`([a-z-]+)`", cell))
        assert named <= set(names) and (named or cell.startswith("None can")), cell
