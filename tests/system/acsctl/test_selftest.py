"""acsctl selftest on sound readers: what it confirms, and what it leaves alone."""

import copy
import json
import re
import time
from pathlib import Path

import pytest
from helpers import HASTY, OK, assert_echoes, x
from links import LittleEndianAmr220, OtherEndByte, on_bluetooth, on_serial
from selftest import OTHER_UID, guided, unattended
from smartcard import scard
from tool import BAD_INPUT, NO_READER, acsctl, escapes, hold_exclusively, hold_in_transaction, writes

from sim import cards, ccid, storage
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import T0, eventually
from sim.habits import wrap
from sim.readers import THE_FOUR, Reader
from sim.slots import MUTE, Failure

DOCS = Path(__file__).parents[3] / "docs"
NEED_HANDS = {"empty-reader", "tap", "tap-notification", "removal", "removal-notification", "swap"}
NEED_A_CARD = {"atr", "power-cycle", "apdu-after-power-on", "uid-before-protocol", "escape-with-card",
               "antenna-beside-sam", "long-commands"}
NEED_SOCKETS = {"empty-socket", "antenna-beside-sam"}


def is_harmless_select(apdu):
    return apdu[:4] == x("00A40400") and cards.split_apdu(apdu)[0].rstrip(b"\0") == b"\xF0ifd-acs"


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
    assert (report.contradicted, report.not_tried, report.notes, report.events) == (set(), not_tried, {}, {})


@pytest.mark.plain
@pytest.mark.parametrize("attach, polled", [(on_serial, False), (lambda lab: on_bluetooth(lab, BleAcr1555()), False),
                                            (lambda lab: on_bluetooth(lab, BleAmr220()), True)],
                         ids=["serial", "acr1555u", "amr220"])
def test_a_guided_run_over_serial_or_bluetooth_contradicts_nothing(lab, attach, polled):
    reader = attach(lab)
    report = guided(reader)
    notifications = {"tap-notification", "removal-notification"}
    assert not report.contradicted and "full-packet" in report.not_tried
    assert {"tap", "removal", "swap", "power-cycle", "long-commands", "connection"} <= report.confirmed
    assert polled or any(command.level == ccid.FIRST for command in reader.engine.sent(ccid.TRANSFER))
    if isinstance(reader, BleAcr1555):  # An owner's healthy reader gave this value.
        assert report.notes == {
            "settings": "sleep has a value outside the manual: E0 00 00 50 00 got [E1 00 00 00 01 41]"}
    assert notifications <= (report.not_tried if polled else report.confirmed)
    assert getattr(reader, "address", str(lab.directory)) not in report.text


def test_an_empty_reader_passes_unattended(lab):
    start(lab, "acr1555u")
    report = unattended()
    assert report.not_tried == NEED_HANDS | NEED_A_CARD and not report.contradicted
    assert report.seen["power-cycle"] == "slot 0: no card; slot 1: no card"
    assert (report.json["firmware"], report.json["usb"]["id"]) == ("ACR1555 FW 1.00.00", "072f:230a")


@pytest.mark.parametrize("card", [cards.Desfire, cards.TypeB, cards.Phone, storage.Classic, storage.Felica])
def test_an_unattended_run_passes_with_any_kind_of_card(lab, card):
    start(lab, "walletmate2", card(), cards.Sam())
    report = unattended()
    assert (report.contradicted, report.not_tried) == (set(), NEED_HANDS | {"escape-without-card"})


@pytest.mark.parametrize("model", THE_FOUR)
def test_the_selftest_writes_nothing_and_tells_nothing_private(lab, model):
    card, sam = cards.TypeA(historical=b"PRIVATE"), cards.contact_card(historical=b"PRIVATE")
    reader = start(lab, model, sam=model != "acm1252u" and sam)
    for memory in getattr(reader.firmware, "tags", {}).values():
        memory[:7] = b"PRIVATE"
    registers = copy.deepcopy(reader.firmware.registers)
    report = guided(reader, card)
    printed = report.text + acsctl("selftest", "--unattended")
    assert card.log and all(map(is_harmless_select, card.log + sam.log))
    assert {command.data[:2] for command in reader.picc.engine.sent(ccid.TRANSFER)
            if command.level != ccid.LAST} == {x("FFCA"), x("00A4")}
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


def test_the_escape_checks_are_not_tried_under_the_policy_none(lab):
    reader = start(lab, "acr1555u", cards.TypeA(), config="escape_policy = none\n")
    report = unattended()
    assert {"settings", "full-packet", "escape-with-card"} <= report.not_tried and not escapes(reader)


def test_the_drivers_own_atr_is_not_taken_for_the_firmwares(lab):
    start(lab, "acm1252u", cards.TypeA(), config="atr = driver\n")
    assert "hides the firmware's" in unattended().seen["atr"]


def with_atr(card, atr):
    card.atr = atr
    return card


@pytest.mark.parametrize("card, note", [
    # An Ultralight C's, from the manuals.
    (with_atr(storage.Ultralight(), x("3B8F8001804F0CA00000030603003A0000000051")),
     "03003A by the firmware, and 030003"),
    (storage.Slix2(), "0B0014 by the firmware, and 0B0035 by the driver"),
    (with_atr(cards.TypeA(), cards.TypeA(historical=b"ifd-PRIVATE").atr),
     "starts [3B 8B 80 01] and the driver's [3B 87 80 01]; after 4 equal historical bytes they go on [50 52 49] and"),
    (with_atr(cards.TypeA(), cards.TypeA().atr[:-1] + b"\0"), "malformed, so the driver builds one"),
], ids=["ultralight c", "slix2", "historical bytes", "bad checksum"])
def test_an_atr_that_misleads_no_program_is_a_note(lab, card, note):
    start(lab, "acr1555u", card)
    report = unattended()
    assert "atr" in report.confirmed and note in report.notes["atr"]
    assert "50 52 49 56" not in report.text
    assert "malformed" not in note or "an ATR of 12 bytes" in report.events["atr"]


def test_an_acr1552u_that_ignores_one_escape_as_an_owners_does_gets_notes(lab):
    start(lab, "acr1552-nosam", config=HASTY.replace("700", "1100"))
    report = unattended()
    assert "cannot be read: E0 00 00 24 00 got no answer" in report.notes["settings"]
    assert "command 6B: the reader did not answer in time" in report.events["settings"]
    assert report.notes["no-recovery"].endswith("1 abort")


def test_odd_settings_are_notes_with_their_bytes_but_never_with_an_address(lab):
    reader = Reader("acr1555u")
    reader.firmware.registers[0x0B] = x("77")
    del reader.firmware.registers[0x21]
    reader.firmware.replies.update({x("E000004300"): x("E100000003 C0FFEE"), x("E000001800"): b"V1.0"})
    lab.start(reader)
    report = unattended()
    assert "outside the manual: E0 00 00 0B 00 got [E1 00 00 00 01 77]" in report.notes["settings"]
    assert "cannot be read: E0 00 00 21 00 failed" in report.notes["settings"]
    assert re.search(r"at \d+\.\d+ s, command 6B: bStatus 42, bError 00", report.events["settings"])
    assert "E0 00 00 43 00 got 8 bytes" in report.notes["settings"] and "C0 FF" not in report.text
    assert "not in the manual's form: E0 00 00 18 00 got [56 31 2E 30]" in report.notes["escape-without-card"]
    assert re.search(r"^ +note +.*outside the manual", acsctl("selftest", "--unattended"), re.M | re.S)


@pytest.mark.parametrize("model, protocol, longest", [
    ("amr220", 1, 513), ("amr220", 0, 260), ("amr220-short", 1, 261), ("amr220-tpdu", 1, 502)])
def test_long_commands_go_as_far_as_the_slot_and_the_protocol_allow(lab, model, protocol, longest):
    reader = Reader(model)
    card = reader.contact.insert(cards.contact_card(protocols=(protocol,)))
    lab.start(reader)
    assert "long-commands" in unattended().confirmed
    assert {53, 54, 55, 260} <= set(map(len, card.log)) and max(map(len, card.log)) == longest
    assert all(map(is_harmless_select, card.log))


def test_a_card_that_is_mute_to_a_long_command_is_not_held_against_the_reader(lab):
    def exchange(real, apdu, protocol):
        if len(apdu) > 200:
            raise Failure(MUTE)
        return real(apdu, protocol)

    card = cards.TypeA()
    wrap(card, "exchange", exchange)
    start(lab, "acm1252u", card)
    report = unattended()
    assert "long-commands" in report.not_tried and "an APDU of 225 got no answer" in report.notes["long-commands"]
    assert "bError FE" in report.events["long-commands"]


@pytest.mark.parametrize("stays, is_away", [
    (0.15, 0.15), (0.9, 0.15), pytest.param(0.15, 3.5, marks=pytest.mark.plain)])
def test_a_slow_hand_contradicts_nothing(lab, stays, is_away):
    """MADE UP timing: at the edge of the field, each move is undone once."""
    reader, card = start(lab, "acm1252u"), cards.TypeA()

    def slowly(before, after):
        def move():
            for held, seconds in ((after, stays), (before, is_away if after is card else 0.15), (after, 0)):
                reader.picc.insert(held)
                time.sleep(seconds)
        return move

    report = guided(reader, card, tap=slowly(None, card), removal=slowly(card, None))
    assert not report.contradicted and {"tap", "removal", "swap", "power-cycle"} <= report.confirmed


@pytest.mark.parametrize("attach, known", [
    (lambda lab, config: on_serial(lab, suffix=":115200", model=OtherEndByte, config=config), "02 00 00 04 02 81"),
    (lambda lab, config: on_serial(lab, attached=False, config=config), "cannot open the port"),
    (lambda lab, config: on_bluetooth(lab, LittleEndianAmr220(), config=config), "in all: 02 00 00 00 02 02 02"),
    (lambda lab, config: on_bluetooth(lab, BleAcr1555(), config=config + "bluetooth_require_pairing = yes"),
     "bluetoothctl pair ADDRESS`"),
], ids=["other frames", "no port", "other byte order", "not paired"])
def test_a_reader_that_never_connects_has_a_report_too(lab, attach, known):
    reader = attach(lab, "connect_wait_ms = 0\n")
    eventually(lambda: lab.logged("is not working"))
    report = unattended(status=NO_READER)
    assert report.contradicted == {"connection"} and not report.confirmed
    assert known in report.seen["connection"] and "log_level = trace" in report.notes["connection"]
    assert getattr(reader, "address", str(lab.directory)) not in report.text


def test_no_field_of_the_released_report_is_lost(lab):
    old = json.loads((Path(__file__).parents[2] / "fixtures/acsctl/0.2.0/selftest.json").read_text())
    start(lab, "acr1555u", cards.TypeA())
    new = unattended().json
    assert isinstance(new["version"], type(old.pop("version")))
    for check, now in zip(old.pop("checks"), new["checks"][:18], strict=True):
        assert isinstance(now["seen"], type(check.pop("seen"))) and check.items() <= now.items()
    assert old.pop("usb").items() <= new["usb"].items() and old.items() <= new.items()


@pytest.mark.parametrize("typed, words, seen", [("\nwhat?\n Skip \r", (), "skipped"),
                                                ("", ("--seconds", "1"), "nothing happened in time")])
def test_a_step_that_is_left_out_is_no_failure(lab, typed, words, seen):
    report = guided(start(lab, "acm1252u"), words=words, tap=lambda: typed)
    assert report.seen["tap"] == seen and not report.contradicted
    assert NEED_HANDS - report.not_tried == {"empty-reader"}


def test_the_same_card_twice_is_no_swap(lab):
    reader = start(lab, "acm1252u")
    assert guided(reader, swap=lambda: reader.picc.insert(cards.TypeA())).seen["swap"] == "the same card came back"


def test_the_plain_report_fits_a_terminal_and_only_selftest_takes_unattended(lab):
    start(lab, "acm1252u")
    lines = acsctl("selftest", "--seconds", "1").splitlines()  # With no input at all.
    assert lines[0].endswith("ACM1252U on usb, firmware ACR1252U_V208.0") and max(map(len, lines)) <= 80
    assert re.fullmatch(r"\d+ confirmed, 0 contradicted, \d+ not tried", lines[-1])
    assert "does not take --unattended" in acsctl("info", "--unattended", status=BAD_INPUT)


def test_the_docs_describe_each_check_and_name_one_for_each_difference_on_the_bus(lab):
    start(lab, "acm1252u")
    names = list(unattended().seen)
    page = (DOCS / "assumptions.md").read_text()
    assert re.findall(r"^\| `([a-z-]+)` \|", page, re.M) == names
    differences = re.search(r"\| Check \|\n.*\n((?:\|.*\n)+)", page)[1]
    last_cells = [row.split("|")[-2].strip() for row in differences.splitlines()]
    assert len(last_cells) > 10
    for cell in last_cells:
        named = set(re.findall(r"`([a-z-]+)`", cell))
        assert named <= set(names) and (named or cell.startswith("None can")), cell
