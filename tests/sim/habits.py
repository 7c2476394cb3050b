"""
Small habits that a reader's firmware might have.

Those in REPORTED resemble what an owner has seen, and the tests require the driver to cope with
them. All others are MADE UP. They only feed the report of system/differential.py, and are no reason
to add state to the driver.

Each input that a driver reads comes early, late, repeatedly, never or always the same. A habit is a
function that changes a readers.Reader before it is plugged in, and any two can be combined.
"""

import functools
import itertools

from . import ccid, faults
from .loop import loop, on_loop
from .slots import MUTE, NO_SUCH_PROTOCOL, Failure

ACTIVE, INACTIVE, ABSENT, RESERVED = range(4)
EMPTY, FULL = b"\x50\x02", b"\x50\x03"
HABITS = {}
REPORTED = {
    "calls_a_departed_card_inactive": "an ACR1552U, in ZaparooProject/zaparoo-core",
    "fails_an_empty_socket_with_f6": "an ACR1552U, in ZaparooProject/zaparoo-core",
    "calls_an_empty_socket_active": "an ACR1552U shows a card there, in hyiger/filament-db",
    "misses_every_third_power_up": "a WalletMate II with a phone, in openwallet-foundation/multipaz",
    "fails_an_apdu_now_and_then": "an ACR1252U gives bError FF, in acshk/acsccid#6",
    "asks_for_more_time": "fault 8 of docs/reliability.md",
    "asks_for_more_time_to_power_up": "fault 8 of docs/reliability.md",
    "repeats_the_status": "fault 1 of docs/reliability.md",
    "repeats_the_atr": "fault 1 of docs/reliability.md",
    "sets_an_error_on_success": "fault 4 of docs/reliability.md",
}


def habit(function):
    HABITS[function.__name__] = function
    return function


def wrap(owner, method, replacement):
    """The replacement gets the real method, and then its arguments."""
    real = getattr(owner, method)
    setattr(owner, method, lambda *arguments: replacement(real, *arguments))


def _every(count):
    turns = itertools.count(1)
    return lambda: next(turns) % count == 0


def _change_replies(reader, kind, change):
    """`change` gets the exchange and its reply, and returns another reply or None."""
    def execute(real, exchange):
        reply = real(exchange)
        return kind in (None, exchange.command.type) and change(exchange, reply) or reply

    for engine in reader.engines:
        wrap(engine, "execute", execute)


def _with_status(reply, status):
    return reply[:7] + bytes([reply[7] & ~3 | status]) + reply[8:]


def _has_failed(reply):
    return reply[7] & ccid.FAILED


def _apply_fault(reader, kind, fault, is_due=lambda: True):
    for engine in reader.engines:
        wrap(engine, "_due_fault", lambda real, command: real(command) or (
            fault if command.type == kind and is_due() else None))


def _fail_every_fifth_command_for_a_card(reader, fault):
    is_due = _every(5)
    _apply_fault(reader, ccid.TRANSFER, lambda exchange: (
        fault(exchange) if exchange.command.data[:1] != b"\xFF" and is_due() else exchange.answer()))


# Notifications.

def _notify(slot, *messages):
    """Sends these about the first slot of the interface, or else the slot's true state."""
    wire = slot.engine.wire
    if not wire.interrupt.urbs:
        return
    for message in messages if slot is slot.engine.slots[0] else ():
        wire.interrupt.send(message, terminate=False)
    if not messages:
        slot.changed = True
        wire.changed()


def _notifies_after(kind, seconds, *messages):
    return lambda reader: _change_replies(
        reader, kind, lambda exchange, reply: loop.call_later(seconds, _notify, exchange.slot, *messages) and None)


def _notifies_during_slow_apdus(*messages):
    return lambda reader: _apply_fault(reader, ccid.TRANSFER, lambda exchange: faults.during(
        lambda: _notify(exchange.slot, *messages), then=0.4)(exchange), _every(4))


def _change_notifications(change):
    """A message that another habit has left without a state stays as it is."""
    def take(real):
        message = real()
        return change(message) if message and len(message) > 1 else message

    def apply(reader):
        for engine in reader.engines:
            wrap(engine, "take_notification", take)
    return apply


for _name, _kind in (("power_on", ccid.POWER_ON), ("power_off", ccid.POWER_OFF), ("apdu", ccid.TRANSFER),
                     ("parameters", ccid.SET_PARAMETERS), ("escape", ccid.ESCAPE)):
    HABITS[f"notifies_at_{_name}"] = _notifies_after(_kind, 0)
    HABITS[f"notifies_after_{_name}"] = _notifies_after(_kind, 0.02)
HABITS.update(
    notifies_after_status=_notifies_after(ccid.STATUS, 0.05),
    notifies_long_after_power_on=_notifies_after(ccid.POWER_ON, 0.4),
    sends_an_empty_notification=_notifies_after(ccid.TRANSFER, 0, b""),
    sends_an_unknown_notification=_notifies_after(ccid.TRANSFER, 0, b"\x5F\x02"),
    flickers_at_power_on=_notifies_after(ccid.POWER_ON, 0, EMPTY, FULL),
    flickers_at_power_off=_notifies_after(ccid.POWER_OFF, 0, EMPTY, FULL),
    notifies_during_apdus=_notifies_during_slow_apdus(),
    flickers_during_apdus=_notifies_during_slow_apdus(EMPTY, FULL),
    notifies_empty_during_apdus=_notifies_during_slow_apdus(EMPTY),
    notifies_no_change=_change_notifications(lambda message: bytes([0x50, message[1] & 0x55])),
    always_notifies_empty=_change_notifications(lambda message: bytes([0x50, message[1] & 0xAA])),
    always_notifies_full=_change_notifications(lambda message: bytes([0x50, message[1] | 0x05])),
    notifies_slots_that_it_lacks=_change_notifications(lambda message: bytes([0x50, message[1] | 0xF0])),
    notifies_a_hardware_error=_notifies_after(ccid.TRANSFER, 0, b"\x51\0\0\1"),
    notifies_empty_after_apdu=_notifies_after(ccid.TRANSFER, 0.02, EMPTY),
    notifies_empty_long_after_power_off=_notifies_after(ccid.POWER_OFF, 0.3, EMPTY),
    pads_notifications=_change_notifications(lambda message: message.ljust(8, b"\0")),
    notifies_every_slot_as_changed=_change_notifications(lambda message: bytes([0x50, message[1] | 0x0A])),
    notifies_the_opposite=_change_notifications(lambda message: bytes([0x50, message[1] ^ 0x05])),
    notifies_without_a_state=_change_notifications(lambda message: message[:1]),
    notifies_a_second_after_power_on=_notifies_after(ccid.POWER_ON, 1),
)


@habit
def notifies_twice(reader):
    wrap(reader.picc, "announce", lambda real: on_loop(lambda: (real(), loop.call_later(0.15, real)))())


@habit
def notifies_late(reader):
    wrap(reader.picc, "announce", lambda real: on_loop(loop.call_later)(0.15, real))


@habit
def notifies_the_antenna_of_each_sam_command(reader):
    _change_replies(reader, None, lambda exchange, reply: (
        exchange.slot in reader.sams and exchange.command.type != ccid.STATUS and _notify(reader.picc)))


@habit
def notifies_all_the_time(reader):
    def again(was_plugged):
        for slot in reader.slots:
            _notify(slot)
        if reader.device.port or not was_plugged:
            loop.call_later(0.13, again, bool(reader.device.port))
    on_loop(again)(False)


@habit
def loses_every_third_notification(reader):
    is_lost = _every(3)
    wrap(reader.picc, "announce", lambda real: is_lost() or real())


@habit
def stalls_its_interrupt_pipe_for_good(reader):
    for engine in reader.engines:
        engine.wire.interrupt.halted = True
        engine.wire.interrupt.clear = lambda: None


# The card's status in each kind of reply.

def _always_says(kind, status):
    def change(exchange, reply):
        truthful = _has_failed(reply) or kind == ccid.STATUS and exchange.slot.status == ABSENT
        return None if truthful else _with_status(reply, status)
    return lambda reader: _change_replies(reader, kind, change)


for _name, _kind in (("status", ccid.STATUS), ("power_on", ccid.POWER_ON), ("power_off", ccid.POWER_OFF),
                     ("apdu", ccid.TRANSFER), ("parameters", ccid.SET_PARAMETERS), ("escape", ccid.ESCAPE)):
    for _status, _word in enumerate(("active", "inactive", "absent", "reserved")[:2 if _kind == ccid.STATUS else 4]):
        HABITS[f"{_name}_reply_says_{_word}"] = _always_says(_kind, _status)


@habit
def calls_a_departed_card_inactive(reader):
    reader.picc.lets_cards_linger = True


@habit
def calls_new_cards_active(reader):
    reader.picc.reports_new_cards_active = True


def _change_status_after_power_on(seconds, change, once=False):
    def apply(reader):
        powered_at = {}
        since = powered_at.pop if once else powered_at.get
        _change_replies(reader, ccid.POWER_ON, lambda exchange, reply: powered_at.update({exchange.slot: loop.time()}))
        _change_replies(reader, ccid.STATUS, lambda exchange, reply: (
            exchange.slot.active and loop.time() < since(exchange.slot, 0) + seconds
            and change(exchange, reply)))
    return apply


HABITS.update(
    status_lags_behind_power=_change_status_after_power_on(0.03, lambda _, reply: _with_status(reply, INACTIVE)),
    # A reader that denied it twice would end the session with every driver.
    denies_its_card_after_power_on=_change_status_after_power_on(
        0.005, lambda _, reply: _with_status(reply, ABSENT), once=True),
    is_busy_after_power_on=_change_status_after_power_on(0.005, lambda exchange, _: exchange.reply(ccid.FAILED, 0xE0)),
    fails_the_status_after_power_on=_change_status_after_power_on(
        0.005, lambda exchange, _: exchange.reply(ccid.FAILED, 0xFB)),
)


def _says_for_a_while(status, is_cause, seconds):
    """The antenna is busy finding its card again. That reply and each GetSlotStatus meanwhile say so."""
    def apply(reader):
        ends = [0]

        def change(exchange, reply):
            if exchange.slot is not reader.picc or not reader.picc.card:
                return None
            if is_cause(exchange.command.type, reply):
                ends[0] = loop.time() + seconds
            elif exchange.command.type != ccid.STATUS:
                ends[0] = 0
            return loop.time() < ends[0] and _with_status(reply, status)
        _change_replies(reader, None, change)
    return apply


for _status, _word in ((INACTIVE, "inactive"), (ABSENT, "absent")):
    for _name, _kind in (("power_on", ccid.POWER_ON), ("power_off", ccid.POWER_OFF), ("apdu", ccid.TRANSFER),
                         ("parameters", ccid.SET_PARAMETERS), ("escape", ccid.ESCAPE)):
        HABITS[f"says_{_word}_for_a_while_after_{_name}"] = _says_for_a_while(
            _status, lambda kind, reply, cause=_kind: kind == cause, 0.3)


@habit
def needs_a_while_after_a_failed_apdu(reader):
    ends = [0]

    def fail(exchange):
        ends[0] = loop.time() + 0.6
        faults.failure(MUTE, status=INACTIVE)(exchange)

    _fail_every_fifth_command_for_a_card(reader, fail)
    _change_replies(reader, ccid.STATUS, lambda exchange, reply: (
        exchange.slot is reader.picc and reader.picc.active and loop.time() < ends[0]
        and _with_status(reply, INACTIVE)))


@habit
def switches_a_card_off_after_a_failed_apdu(reader):
    _fail_every_fifth_command_for_a_card(reader, lambda exchange: (
        exchange.slot.power_off(), faults.failure(MUTE)(exchange)))


@habit
def calls_an_empty_socket_active(reader):
    _change_replies(reader, None, lambda exchange, reply: (
        exchange.slot in reader.sams and not exchange.slot.card and _with_status(reply, ACTIVE)))


@habit
def calls_a_sam_absent_while_it_is_off(reader):
    _change_replies(reader, None, lambda exchange, reply: (
        exchange.slot in reader.sams and not exchange.slot.active and _with_status(reply, ABSENT)))


@habit
def status_lags_behind_notifications(reader):
    announced_at = [0]
    wrap(reader.picc, "announce", lambda real: (announced_at.append(loop.time()), real()))
    _change_replies(reader, ccid.STATUS, lambda exchange, reply: (
        exchange.slot is reader.picc and loop.time() < announced_at[-1] + 0.02 and _with_status(reply, ABSENT)))


@habit
def denies_its_card_now_and_then(reader):
    _apply_fault(reader, ccid.STATUS, faults.with_card_status(ABSENT), _every(11))


@habit
def calls_its_card_inactive_now_and_then(reader):
    is_due = _every(7)
    _change_replies(reader, ccid.STATUS, lambda exchange, reply: (
        exchange.slot.active and is_due() and _with_status(reply, INACTIVE)))


@habit
def status_lags_behind_a_removal(reader):
    announced_at = [0]
    wrap(reader.picc, "announce", lambda real: (announced_at.append(loop.time()), real()))
    _change_replies(reader, ccid.STATUS, lambda exchange, reply: (
        exchange.slot is reader.picc and not reader.picc.card and loop.time() < announced_at[-1] + 0.02
        and _with_status(reply, ACTIVE)))


# bError, and the rest of the header.

@habit
def is_busy_for_a_status_now_and_then(reader):
    _apply_fault(reader, ccid.STATUS, faults.failure(0xE0), _every(11))


@habit
def fails_a_status_now_and_then(reader):
    _apply_fault(reader, ccid.STATUS, faults.failure(0xFB), _every(11))


@habit
def fails_the_status_of_an_inactive_slot(reader):
    _change_replies(reader, ccid.STATUS, lambda exchange, reply: (
        exchange.slot.status != ACTIVE and exchange.reply(ccid.FAILED, MUTE)))


@habit
def sets_an_error_on_success(reader):
    _change_replies(reader, None, lambda exchange, reply: not _has_failed(reply) and reply[:8] + b"\xFE" + reply[9:])


def _fails_everything_with(error):
    return lambda reader: _change_replies(reader, None, lambda exchange, reply: (
        _has_failed(reply) and reply[:8] + bytes([error]) + reply[9:]))


HABITS.update({f"fails_everything_with_{error:02x}": _fails_everything_with(error)
               for error in (0x00, 0xE0, 0xFB, 0xFD, 0xFF)})


@habit
def is_busy_for_an_apdu_now_and_then(reader):
    _fail_every_fifth_command_for_a_card(reader, faults.failure(0xE0))


@habit
def refuses_get_uid(reader):
    _change_replies(reader, ccid.TRANSFER, lambda exchange, reply: (
        exchange.command.data[:2] == b"\xFF\xCA" and _with_status(exchange.reply(ccid.FAILED, MUTE), ABSENT)))


@habit
def calls_the_card_absent_on_failure(reader):
    _change_replies(reader, None, lambda exchange, reply: _has_failed(reply) and _with_status(reply, ABSENT))


@habit
def fails_an_apdu_now_and_then(reader):
    _apply_fault(reader, ccid.TRANSFER, faults.failure(0xFF, status=INACTIVE), _every(5))


@habit
def refuses_parameters(reader):
    _change_replies(reader, ccid.SET_PARAMETERS, lambda exchange, reply: exchange.reply(ccid.FAILED, 0x07))


@habit
def does_not_support_parameters(reader):
    _change_replies(reader, ccid.SET_PARAMETERS, lambda exchange, reply: exchange.reply(ccid.FAILED, 0, kind=0x81))


@habit
def fails_each_power_off(reader):
    _change_replies(reader, ccid.POWER_OFF, lambda exchange, reply: _with_status(
        exchange.reply(ccid.FAILED, MUTE), ABSENT))


@habit
def answers_with_the_wrong_empty_message(reader):
    _change_replies(reader, ccid.POWER_OFF, lambda exchange, reply: b"\x80" + reply[1:])
    _change_replies(reader, ccid.SET_PARAMETERS, lambda exchange, reply: (
        not _has_failed(reply) and exchange.reply(kind=0x81)))


@habit
def marks_a_whole_reply_as_last(reader):
    _change_replies(reader, ccid.TRANSFER, lambda exchange, reply: (
        reply[9] == ccid.WHOLE and reply[:9] + bytes([ccid.LAST]) + reply[10:]))


def _edit_replies(kind, edit):
    return lambda reader: _change_replies(reader, kind, lambda exchange, reply: edit(reply))


def _with_length(reply, length):
    return reply[:1] + bytes([length]) + reply[2:]


def _repeats_replies(kind):
    return lambda reader: _apply_fault(reader, kind, faults.duplicate)


def _asks_for_more_time_with(kind, reply_kind, error, edit=lambda request: request):
    def fault(exchange):
        reply = exchange.run()
        exchange.send(edit(exchange.reply(ccid.MORE_TIME, error, kind=reply_kind)))
        exchange.later(0.01, exchange.finish, reply)
    return lambda reader: _apply_fault(reader, kind, fault)


HABITS.update(
    answers_parameters_with_a_data_block=_edit_replies(ccid.SET_PARAMETERS, lambda reply: b"\x80" + reply[1:]),
    answers_the_status_as_an_escape=_edit_replies(ccid.STATUS, lambda reply: b"\x83" + reply[1:]),
    leaves_a_length_in_the_status=_edit_replies(ccid.STATUS, lambda reply: _with_length(reply, 2)),
    leaves_a_length_in_a_failure=_edit_replies(None, lambda reply: _has_failed(reply) and _with_length(reply, 2)),
    overstates_the_parameters=_edit_replies(ccid.SET_PARAMETERS, lambda reply: _with_length(reply, 9)),
    leaves_the_parameters_out=_edit_replies(ccid.SET_PARAMETERS, lambda reply: reply[:10]),
    answers_the_status_with_its_own_type=_edit_replies(ccid.STATUS, lambda reply: b"\x65" + reply[1:]),
    numbers_every_slot_zero=_edit_replies(None, lambda reply: reply[:5] + b"\0" + reply[6:]),
    numbers_its_slots_from_one=_edit_replies(None, lambda reply: reply[:5] + bytes([reply[5] + 1]) + reply[6:]),
    sets_the_last_byte_of_the_header=_edit_replies(None, lambda reply: (
        reply[0] != 0x82 and reply[9] == 0 and reply[:9] + b"\x81" + reply[10:])),
    repeats_the_status=_repeats_replies(ccid.STATUS),
    repeats_the_atr=_repeats_replies(ccid.POWER_ON),
    pads_the_atr=_edit_replies(ccid.POWER_ON, lambda reply: reply + bytes(2)),
    pads_escape_replies=_edit_replies(ccid.ESCAPE, lambda reply: reply + bytes(2)),
    sets_reserved_status_bits=_edit_replies(None, lambda reply: reply[:7] + bytes([reply[7] | 0x3C]) + reply[8:]),
    asks_for_no_more_time_in_a_status=_asks_for_more_time_with(ccid.TRANSFER, 0x81, 0),
    asks_for_time_for_an_escape_in_a_data_block=_asks_for_more_time_with(ccid.ESCAPE, 0x80, 1),
    asks_for_time_for_a_status=_asks_for_more_time_with(ccid.STATUS, 0x81, 1),
    asks_for_time_for_a_power_off=_asks_for_more_time_with(ccid.POWER_OFF, 0x81, 1),
    leaves_a_length_when_it_asks_for_time=_asks_for_more_time_with(
        ccid.TRANSFER, 0x80, 1, lambda request: _with_length(request, 2)),
    calls_the_card_absent_when_it_asks_for_time=_asks_for_more_time_with(
        ccid.TRANSFER, 0x80, 1, lambda request: _with_status(request, ABSENT)),
    asks_for_time_with_an_empty_header=_asks_for_more_time_with(
        ccid.TRANSFER, 0x80, 1, lambda request: request[:5] + bytes(2) + request[7:]),
)


@habit
def counts_slots_through_its_interfaces(reader):
    _change_replies(reader, None, lambda exchange, reply: (
        reply[:5] + bytes([reader.slots.index(exchange.slot)]) + reply[6:]))


@habit
def answers_an_idle_read_with_an_empty_packet(reader):
    def submit(real, urb, wire):
        real(urb)
        is_busy = wire.engine.running or wire.bulk_out.urbs or wire.collected or reader.device.queue
        if urb in wire.bulk_in.urbs and not urb.data and not is_busy:
            wire.bulk_in.send(b"")

    for engine in reader.engines:
        wrap(engine.wire.bulk_in, "submit", functools.partial(submit, wire=engine.wire))


# Power, and the ATR.

@habit
def keeps_its_sams_powered(reader):
    for socket in reader.sams:
        socket.power_off = lambda: None


@habit
def powers_slowly(reader):
    for kind in (ccid.POWER_ON, ccid.POWER_OFF):
        _apply_fault(reader, kind, faults.slow(0.15))


@habit
def asks_for_more_time(reader):
    _apply_fault(reader, ccid.TRANSFER, faults.slow(0.03, extend_every=0.01))


@habit
def asks_for_more_time_to_power_up(reader):
    _apply_fault(reader, ccid.POWER_ON, faults.slow(0.03, extend_every=0.01))


@habit
def misses_every_third_power_up(reader):
    _apply_fault(reader, ccid.POWER_ON, faults.failure(MUTE), _every(3))


@habit
def ignores_a_status_just_after_power_on(reader):
    last = {}

    def is_due(command):
        kind, time = last.get(command.slot, (None, 0))
        last[command.slot] = command.type, loop.time()
        return command.type == ccid.STATUS and kind == ccid.POWER_ON and loop.time() < time + 0.002

    wrap(reader.picc.engine, "_due_fault", lambda real, command: real(command) or (
        (lambda exchange: exchange.end()) if is_due(command) else None))


def _answers_for_an_empty_socket(fault):
    def apply(reader):
        for socket in reader.sams:
            wrap(socket.engine, "_due_fault", lambda real, command, socket=socket: real(command) or (
                fault if command.type == ccid.POWER_ON and not socket.card else None))
    return apply


HABITS.update(gives_an_empty_socket_an_empty_atr=_answers_for_an_empty_socket(faults.empty_success),
              gives_an_empty_socket_a_byte_of_noise=_answers_for_an_empty_socket(faults.with_data(b"\0")),
              is_slow_to_find_a_socket_empty=_answers_for_an_empty_socket(faults.slow(0.5)))


@habit
def fails_an_empty_socket_with_f6(reader):
    for socket in reader.sams:
        socket.error_when_empty = NO_SUCH_PROTOCOL


@habit
def keeps_the_field_on(reader):
    reader.picc.power_off = lambda: None


@habit
def activates_a_card_for_any_command(reader):
    def activate_first(real, *arguments):
        if reader.picc.card and not reader.picc.active and not reader.picc.card.power_on(0):
            raise Failure(MUTE)
        if reader.picc.card and not reader.picc.active:
            reader.picc.power_on(0)
        return real(*arguments)

    for method in ("transfer", "set_parameters"):
        wrap(reader.picc, method, activate_first)


@habit
def calls_a_resting_card_inactive(reader):
    used_at = [0]

    def change(exchange, reply):
        if exchange.slot is not reader.picc:
            return None
        if exchange.command.type != ccid.STATUS:
            return used_at.append(loop.time())
        return reader.picc.active and loop.time() > used_at[-1] + 1 and _with_status(reply, INACTIVE)
    _change_replies(reader, None, change)


def _change_atr(change):
    return lambda reader: wrap(reader.picc, "power_on", lambda real, voltage: change(real(voltage)))


HABITS.update(omits_the_check_byte=_change_atr(lambda atr: atr[:-1]),
              gets_the_check_byte_wrong=_change_atr(lambda atr: atr[:-1] + bytes([atr[-1] ^ 0xFF])))


@habit
def counts_power_ups_behind_a_sams_atr(reader):
    count = itertools.count()
    for socket in reader.sams:
        wrap(socket, "power_on", lambda real, voltage: real(voltage) + bytes([next(count) & 0xFF]))


@habit
def counts_power_ups_in_a_sams_atr(reader):
    """In the byte before the check byte, so that nothing but a further reset tells this from a swap."""
    count = itertools.count()

    def power_on(real, voltage):
        atr, change = real(voltage), next(count) & 0xFF
        return atr[:-2] + bytes(byte ^ change for byte in atr[-2:])

    for socket in reader.sams:
        wrap(socket, "power_on", power_on)
