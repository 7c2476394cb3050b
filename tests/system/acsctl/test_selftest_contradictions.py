"""For each check of acsctl selftest, a reader that breaks that assumption and no other."""

import re
import time

import pytest
from helpers import FIRMWARE, GET_UID, x
from selftest import OTHER_UID, guided, unattended
from tool import PROBLEMS

from sim import cards, ccid, loop, storage
from sim.habits import wrap
from sim.readers import Reader
from sim.slots import MUTE, Failure

CONFIG = "status_timeout_ms = 1500\ncommand_timeout_ms = 1500\ncontact_power_timeout_ms = 1500\n"


def refuse(error=0):
    raise Failure(error)


def contact_slot_first(reader):
    reader.engines[0].slots.reverse()
    reader.slots.reverse()


def a_second_antenna_in_the_sockets_place(reader):
    reader.device.functions[1].name = "ACR1555 1S CL Reader PICC"


def other_kind_of_card(reader):
    reader.picc.card.atr = storage.Classic().atr


def bad_checksum_and_no_activation_data(reader):
    reader.picc.card.atr = reader.picc.card.atr[:-1] + b"\0"
    wrap(reader.picc, "transfer", lambda real, data: x("6A81") if data[:3] == x("FFCA01") else real(data))


def fails_over_one_packet(reader):
    wrap(reader.picc.engine, "_transfer", lambda real, command, slot: (
        refuse(1) if 10 + len(command.data) > 64 else real(command, slot)))


def fails_a_chain(reader):
    wrap(reader.picc.engine, "_transfer", lambda real, command, slot: (
        refuse(8) if command.level else real(command, slot)))


def ignores_a_command_that_fills_its_packet(reader):
    wrap(reader.picc.engine, "receive", lambda real, raw: (
        len(raw) == 64 and reader.picc.engine.go_deaf("abort"), real(raw)))


def power_off_looks_like_a_removal(reader):
    """The first time, since the other checks of a card could not be made otherwise."""
    once = iter([True])
    slot, card = reader.picc, reader.picc.card
    wrap(slot, "power_off", lambda real: (
        real(), next(once, False) and (slot.remove(), loop.loop.call_later(0.7, slot.insert, card))))


def deaf_after_power_on(reader):
    """To the card's commands only; the firmware answers Get Data from memory."""
    card = reader.picc.card
    wrap(card, "power_on", lambda real, voltage: setattr(card, "ready", time.monotonic() + 0.45) or real(voltage))
    wrap(card, "exchange", lambda real, *apdu: real(*apdu) if time.monotonic() > card.ready else refuse(MUTE))


def needs_parameters(reader):
    slot = reader.picc
    wrap(slot, "power_on", lambda real, voltage: setattr(slot, "ready", False) or real(voltage))
    wrap(slot, "set_parameters", lambda real, *parameters: setattr(slot, "ready", True) or real(*parameters))
    wrap(slot, "transfer", lambda real, data: real(data) if slot.ready else x("6300"))


def escapes_need_a_card(reader):
    reader.picc.remove()
    reader.firmware.replies[x(FIRMWARE)] = None


def escapes_need_an_empty_field(reader):
    reader.firmware.replies[x(FIRMWARE)] = x("6300")


def an_escape_resets_the_card(reader):
    wrap(reader.picc.engine, "escape", lambda real, slot, command: (
        command == x(FIRMWARE) and slot.power_off(), real(slot, command))[1])


def loses_a_full_packet(reader):
    wrap(reader.picc.engine.wire, "send", lambda real, message, end: len(message) % 64 and real(message, end))


def no_setting_can_be_read(reader):
    wrap(reader.picc.engine, "escape", lambda real, slot, command: (
        real(slot, command) if command[3] in (0x18, 0x35, 0x60) else refuse()))


def empty_socket_hangs(reader):
    wrap(reader.sams[0].engine, "receive", lambda real, raw: (
        raw[0] == ccid.POWER_ON and reader.sams[0].engine.go_deaf("abort"), real(raw)))


def the_socket_takes_the_antennas_power(reader):
    reader.sams[0].insert(cards.Sam())
    wrap(reader.sams[0], "power_on", lambda real, voltage: (
        reader.picc.engine.log and reader.picc.engine.log[-1].data == x(GET_UID) and reader.picc.power_off(),
        real(voltage))[1])


def stalls_once(reader):
    wrap(reader.picc.engine, "escape", lambda real, slot, command: (
        command[3] == 0x23 and reader.picc.engine.wire.interrupt.halt(), real(slot, command))[1])


# A reader that falls silent cannot help needing a recovery as well.
@pytest.mark.parametrize("flaw, contradicted, seen", [
    (a_second_antenna_in_the_sockets_place, ["slots"], "slot 1: sam, but not by its name"),
    (other_kind_of_card, ["atr"], "030001 by the firmware, and 000000 by the driver"),
    (bad_checksum_and_no_activation_data, ["atr"], "malformed"),
    (fails_over_one_packet, ["long-commands"], "after 54 bytes, an APDU of 55 failed.*6F: bStatus 40, bError 01"),
    (fails_a_chain, ["long-commands"], "an APDU of 507 in several messages failed.*bError 08"),
    (ignores_a_command_that_fills_its_packet, ["long-commands", "no-recovery"], "an APDU of 54 failed.*in time"),
    (power_off_looks_like_a_removal, ["power-cycle"], "failed"),
    (deaf_after_power_on, ["apdu-after-power-on"], "no pause"),
    (needs_parameters, ["uid-before-protocol"], "a raw Get UID, which got 63 00, failed"),
    (escapes_need_a_card, ["escape-without-card"], "did not give"),
    (escapes_need_an_empty_field, ["escape-with-card"], r"did not give.*got \[63 00\]"),
    (an_escape_resets_the_card, ["escape-with-card"], "keeping the card"),
    (loses_a_full_packet, ["full-packet", "no-recovery"], "none of 64"),
    (no_setting_can_be_read, ["settings"], "read as documented.*bError 00"),
    (the_socket_takes_the_antennas_power, ["antenna-beside-sam"], "Get UID beside the socket.* failed"),
    (stalls_once, ["no-recovery"], "recoveries: 1 clear_halt; errors: 1 stall"),
], ids=lambda value: getattr(value, "__name__", ""))
def test_an_unattended_run_contradicts_only_the_checks_that_a_flaw_concerns(lab, flaw, contradicted, seen):
    reader = Reader("acr1555u")
    reader.picc.insert(cards.TypeA())
    flaw(reader)
    lab.start(reader, config=CONFIG)
    report = unattended(status=PROBLEMS)
    assert report.contradicted == set(contradicted)
    assert re.search(seen, report.seen[contradicted[0]] + report.events.get(contradicted[0], ""), re.S)


def test_an_empty_socket_that_never_answers_contradicts_empty_socket(lab):
    reader = Reader("acr1555u")
    lab.start(reader, config=CONFIG + "empty_sam_poll_ms = 0\n")
    empty_socket_hangs(reader)
    # The socket's own setting cannot be read either, while its interface is silent.
    assert unattended(status=PROBLEMS).contradicted - {"settings"} == {"empty-socket", "no-recovery"}


@pytest.mark.parametrize("slot, card", [("contact", cards.contact_card), ("picc", storage.Classic)])
def test_an_amr220_with_its_contact_slot_first_contradicts_slots(lab, slot, card):
    reader = Reader("amr220")
    getattr(reader, slot).insert(card())
    contact_slot_first(reader)
    lab.start(reader)
    # The antenna's escapes then go to the contact slot.
    assert unattended(status=PROBLEMS).contradicted == {"slots", "settings"}


def test_a_reader_that_leaves_the_bus_contradicts_no_recovery(lab):
    reader = lab.plug("acm1252u")
    wrap(reader.picc.engine, "escape", lambda real, slot, command: (
        command[3] == 0x60 and loop.loop.call_soon(reader.unplug), real(slot, command))[1])
    report = unattended(status=PROBLEMS)
    assert "no-recovery" in report.contradicted and report.seen["no-recovery"] == "the reader has stopped working"


def late(slot, card):
    slot.insert(card, announce=False)
    loop.loop.call_soon_threadsafe(loop.loop.call_later, 1.5, slot.announce)


def test_a_card_that_is_shown_but_not_there_contradicts_empty_reader(lab):
    reader = lab.plug("acm1252u")
    lab.tap(reader.picc, cards.TypeA()).close()
    assert guided(reader, empty=lambda: "done").contradicted == {"empty-reader"}


@pytest.mark.parametrize("step, action, contradicted, seen", [
    ("tap", lambda slot: "done", "tap", "did not show it"),
    ("tap", lambda slot: slot.insert(cards.TypeA(power_on=lambda voltage: False)), "tap", "not shown"),
    ("tap", lambda slot: slot.insert(cards.TypeA(), False), "tap-notification", "none came"),
    ("tap", lambda slot: late(slot, cards.TypeA()), "tap-notification", "about 1.*s, notified 50 03"),
    ("removal", lambda slot: "d", "removal", "did not show it"),
    ("removal", lambda slot: slot.remove(False), "removal-notification", "none came"),
    ("removal", lambda slot: late(slot, None), "removal-notification", "about 1.*s, notified 50 02"),
    ("swap", lambda slot: "DONE", "swap", "did not show it"),
    ("swap", lambda slot: setattr(slot, "card", cards.TypeA(OTHER_UID)), "swap", "reached the second"),
])
def test_a_move_that_the_reader_misses_or_announces_late_contradicts_its_check(lab, step, action, contradicted, seen):
    reader = lab.plug("acm1252u")
    report = guided(reader, **{step: lambda: action(reader.picc)})
    assert report.contradicted == {contradicted}
    assert re.search(seen, report.seen[contradicted] + report.events.get(contradicted, ""), re.S)
