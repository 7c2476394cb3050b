"""Readers that hang on one command, fail them all, or come back where pcscd cannot see it."""

import contextlib
import errno
import time

import pytest
from helpers import FIRMWARE, GET_UID, OK, assert_echoes, echo, fails_with, reconnect, x

from sim import cards, ccid, faults, storage
from sim.client import PcscError, code, eventually
from sim.loop import on_loop
from sim.readers import Reader


@pytest.mark.parametrize("kind, command", [
    (ccid.TRANSFER, GET_UID), (ccid.TRANSFER, "FFB0000410"), (ccid.TRANSFER, "FFB1000504"),
    (ccid.ESCAPE, "E000002400"), (ccid.ESCAPE, "E000012000"), (ccid.ESCAPE, "FC00A1FF"),
])
def test_a_hang_in_a_quick_command_is_not_waited_out(lab, kind, command):
    lab.start(config="status_timeout_ms = 500")
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, storage.Ultralight())
    slot.engine.inject(faults.deafness("abort"), on=kind)
    with fails_with("E_NOT_TRANSACTED"):  # Otherwise it would take 180 s.
        lab.in_background(connection.transmit if kind == ccid.TRANSFER else connection.escape, command).result(20)
    assert connection.transmit(GET_UID) == slot.card.uid + OK


@pytest.mark.parametrize("kind, command", [
    (ccid.TRANSFER, "00B0000010"), (ccid.TRANSFER, "FFB00000001000"), (ccid.TRANSFER, "FFC2000002 8100"),
    (ccid.ESCAPE, "E0000028 01 FF"), (ccid.ESCAPE, "E000005800"),
])
def test_a_command_that_can_take_long_outlasts_the_status_timeout(lab, kind, command):
    lab.start(config="status_timeout_ms = 500")
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(faults.slow(1.2), on=kind)
    assert (connection.transmit if kind == ccid.TRANSFER else connection.escape)(command)


def fail_transfers(reader, fault, until_reset=True, only=lambda apdu: True):
    engine = reader.picc.engine
    engine._due_fault = lambda c: fault if c.type == ccid.TRANSFER and only(c.data) else None
    if until_reset:
        reader.device.after_reset = lambda: vars(engine).pop("_due_fault", None)


def try_card(lab, slot, command=echo(b"x")):
    """With status and power calls in between, which all succeed."""
    with contextlib.suppress(PcscError):
        connection = lab.connect(slot)
        try:
            connection.attribute(0x90300)
            return connection.transmit(command)
        finally:
            connection.close(unpower=True)


@pytest.mark.parametrize("fault", [faults.failure(0xFF), faults.failure(0xFB), faults.wrong_type, faults.empty_success],
                         ids=["FF", "FB", "wrong type", "no data"])
def test_a_reader_that_fails_every_card_command_is_reset(lab, fault):
    reader = lab.plug("acr1555u")
    reader.picc.insert(cards.TypeA())
    fail_transfers(reader, fault)
    assert [try_card(lab, reader.picc) for _ in range(5)] == [None] * 5
    reconnect(lab, reader.picc)
    assert reader.device.resets == 1 and lab.logged("USB reset")


@pytest.mark.parametrize("error", [0xFF, 0xFE, 0xFD, 0x0A, 0x00])
def test_a_cards_errors_and_a_programs_bad_commands_earn_no_reset(lab, error):
    reader = lab.plug("acr1555u")
    connection = lab.tap(reader.picc, cards.TypeA())
    fail_transfers(reader, faults.failure(error), only=lambda apdu: apdu[0] != 0xFF)
    for _ in range(30):
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit("8088000000")
    assert connection.transmit(GET_UID) == reader.picc.card.uid + OK
    assert reader.device.resets == 0 and not lab.logged("recovered")


@pytest.mark.parametrize("fault", [faults.empty_success, faults.failure(0xFF), faults.failure(0xFB)],
                         ids=["no data", "FF", "FB"])
def test_torn_taps_at_a_kiosk_that_reads_only_uids_end_no_sam_session(lab, fault):
    """The firmware fails every command until it notices that the card has left."""
    reader = Reader("acm1252u-sam")
    reader.sams[0].insert(cards.contact_card())
    lab.start(reader)
    sam = lab.connect(reader.sams[0])
    for _ in range(6):
        connection = lab.tap(reader.picc, storage.Classic())
        assert connection.transmit(GET_UID) == reader.picc.card.uid + OK
        for _ in range(7):
            reader.picc.engine.inject(fault)
            with fails_with("E_NOT_TRANSACTED"):
                connection.transmit(GET_UID)
        connection.close()
        lab.take_away(reader.picc)
    assert_echoes(sam)
    assert reader.device.resets == 0


@pytest.mark.slow
@pytest.mark.plain
def test_blame_is_forgotten_after_half_a_minute(lab):
    reader = lab.plug("acm1252u")
    reader.picc.insert(cards.TypeA())
    fail_transfers(reader, faults.failure(0xFB))
    for pause in (31, 0):
        assert [try_card(lab, reader.picc) for _ in range(4)] == [None] * 4
        time.sleep(pause)
    assert reader.device.resets == 0


def test_resets_that_do_not_help_grow_rare_and_the_log_says_what_would(lab):
    reader = lab.plug("acm1252u")
    reader.picc.insert(cards.TypeA())
    fail_transfers(reader, faults.failure(0xFB), until_reset=False)
    eventually(lambda: try_card(lab, reader.picc) or len(reader.picc.engine.sent(ccid.TRANSFER)) >= 34, 60)
    assert reader.device.resets == 2  # After 5 and 15 failures; the next is due after 35.
    assert len(lab.logged("cut its port's power")) == 1


def test_without_udev_a_reader_that_comes_back_at_its_port_is_taken_up(lab):
    reader = Reader("acr1555u")
    reader.picc.insert(cards.TypeA())
    reader.sams[0].insert(cards.contact_card())
    lab.start(reader)
    lab.bus.has_udev = False
    for _ in range(2):
        old = lab.connect(reader.picc)
        reader.unplug()
        lab.bus.plug(reader.device, 1)
        with pytest.raises(PcscError):
            assert_echoes(old)
        connection = reconnect(lab, reader.picc, 20)
        reconnect(lab, reader.sams[0], 20)
        assert connection.attribute(0x20110)[0] == reader.device.port.address
    assert len(lab.client.readers()) == 2


@pytest.mark.slow
def test_without_udev_another_model_or_another_port_is_not_taken_up(lab):
    reader, other_model, twin = Reader("acm1252u"), Reader("acr1552-nosam"), Reader("acm1252u")
    lab.start(reader)
    lab.bus.has_udev = False
    reader.unplug()
    lab.bus.plug(other_model.device, 1)
    lab.bus.plug(twin.device, 2)
    time.sleep(6)
    assert lab.client.state(reader.picc.name) == "unavailable"
    assert other_model.device.transfers == twin.device.transfers == 0


@pytest.mark.slow
def test_when_udev_is_only_late_pcscd_gets_the_device(lab):
    reader = Reader("acm1252u")
    reader.picc.insert(cards.TypeA())
    lab.start(reader)
    late, announce = [], lab.bus.announce
    lab.bus.announce = lambda *event: late.append(event)
    reader.unplug()
    lab.bus.plug(reader.device, 1)
    eventually(lambda: lab.logged("working again"), 20)
    adopted = reconnect(lab, reader.picc)
    for event in late:
        on_loop(announce)(*event)
    eventually(lambda: is_dead(adopted))
    adopted.close()

    def served():
        reader.picc.name, = lab.client.readers() or [""]
        return reader.picc.name and lab.connect_now(reader.picc).transmit(GET_UID)
    eventually(served, 20)


def is_dead(connection):
    try:
        connection.transmit(GET_UID)
    except PcscError:
        return True


def test_a_hardware_error_is_logged_and_does_not_flood_the_log(lab):
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    for _ in range(20):
        on_loop(slot.engine.wire.interrupt.send)(x("51 00 07 01"))
    eventually(lambda: not slot.engine.wire.interrupt.packets)
    assert_echoes(connection)
    assert lab.pcscd.driver_log() == ["1-1:1.0: the reader reports hardware error 01 (overcurrent) in slot 0"]


@pytest.mark.parametrize("call, cause", [
    (lambda c: c.control(code(3499)), "control code 42000DAB: there is no such code"),
    (lambda c: c.control(code(2075)), "no SAM socket"),
    (lambda c: c.control(code(2079), bytes(300)), "300 bytes for code 2079"),
    (lambda c: c.escape(bytes(600)), "an escape of 600 bytes"),
    (lambda c: c.escape("E00000930100"), "keyboard-only"),
    (lambda c: c.set_attribute(0x10100, "01"), "attribute 00010100"),
    (lambda c: c.transmit(b""), "an empty APDU"),
])
def test_every_refusal_is_logged_with_its_cause(lab, call, cause):
    connection = lab.tap(lab.plug("acm1252u").picc, cards.TypeA())
    with pytest.raises(PcscError):
        call(connection)
    assert len(lab.pcscd.driver_log()) == 1 and lab.logged("refused", cause)
    assert connection.escape(FIRMWARE)


def test_what_programs_ask_as_a_matter_of_course_is_not_logged(lab):
    connection = lab.tap(lab.plug("acm1252u").picc, cards.TypeA())
    for question in (lambda: connection.attribute(0x80202), lambda: connection.control(code(0x330011))):
        with fails_with("E_UNSUPPORTED_FEATURE"):
            question()
    assert lab.pcscd.driver_log() == []


@pytest.mark.parametrize("error", [errno.EPIPE, errno.ENODEV])
def test_a_reader_that_cannot_be_opened_at_first_starts_working(lab, error):
    """As when it is waking from autosuspend."""
    reader = Reader("acm1252u")
    reader.picc.insert(cards.TypeA())
    reader.device.claim_error = error
    lab.bus.plug(reader.device)
    lab.start()
    reader.picc.name, = lab.client.readers()
    reader.device.claim_error = 0
    assert reconnect(lab, reader.picc, 30).transmit(GET_UID)[-2:] == OK
