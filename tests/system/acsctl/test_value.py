"""acsctl value: a purse changes at most once, and the command says whether it has."""

import json
import signal
import threading

import pytest
from dumps import blank_classic
from helpers import OK, x
from links import on_bluetooth, on_serial
from tags import before_each_command, put, running, tear_at
from tool import BAD_INPUT, BAD_TAG, FAILED, NO_CARD, NO_READER, OUTCOME_UNKNOWN, REFUSED, acsctl, acsctl_json, \
    attempt, hold_exclusively

from sim import access_bits, faults
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.nfc_tags import Ntag21x
from sim.readers import THE_FOUR
from sim.slots import MUTE, PARITY, Failure
from sim.storage import value_block, value_in

KEY_A, KEY_B = x("A1A2A3A4A5A6"), x("B1B2B3B4B5B6")
LEAST, MOST = -2**31, 2**31 - 1


def purse(value=100, condition=None, **options):
    """Block 5 holds the value. With a `condition` for its data blocks, sector 1 has keys of its own."""
    card = blank_classic(**options)
    card.memory[5] = value_block(value, 5)
    if condition:
        card.memory[7] = KEY_A + access_bits.encode(*[condition] * 3, "011") + b"\0" + KEY_B
    return card


def refused(card, status, *words):
    error = acsctl("value", *words, status=status)
    assert card.stored == []
    return error


def is_change(command):
    return command[1] in (0xD6, 0xD7)


def at_the_change(slot, fault):
    """`fault` gets a function that runs the command, and gives the reply. Returns the list of changes sent."""
    sent = []

    def apdu(command):
        def run():
            return type(slot).apdu(slot, command)
        if not is_change(command):
            return run()
        sent.append(command)
        return fault(run)
    slot.apdu = apdu
    return sent


def use_a_purse(lab, slot):
    card = put(lab, slot, blank_classic())
    sent = at_the_change(slot, lambda run: run())
    assert acsctl("value", "set", "5", "100") == "MIFARE Classic 1K 0B 1A 2C 3D: block 5 now holds 100\n"
    assert card.memory[5] == x("64000000 9BFFFFFF 64000000 05FA05FA")
    assert acsctl("value", "add", "5", "7").endswith(": block 5 went from 100 to 107\n")
    acsctl("value", "subtract", "5", "30")
    acsctl("value", "copy", "5", "6")
    acsctl("value", "copy", "5", "60")
    assert acsctl("value", "get", "6") == "77\n" and card.stored == [5, 5, 5, 6, 60]
    assert card.memory[5] == card.memory[6] == card.memory[60] == value_block(77, 5)
    assert sent[1:4] == [x("FFD70005 05 01 00000007"), x("FFD70005 05 02 0000001E"), x("FFD70005 02 03 06")]


@pytest.mark.parametrize("model", THE_FOUR)
def test_a_purse_on_each_model(lab, model):
    use_a_purse(lab, lab.plug(model).picc)


@pytest.mark.plain
@pytest.mark.parametrize("attach", [on_serial, lambda lab: on_bluetooth(lab, BleAcr1555()),
                                    lambda lab: on_bluetooth(lab, BleAmr220(mtu=247))],
                         ids=["serial", "acr1555u-bluetooth", "amr220-bluetooth"])
def test_a_purse_over_each_other_link(lab, attach):
    use_a_purse(lab, attach(lab).picc)


def test_json_dry_runs_and_negative_values(lab):
    card = put(lab, lab.plug("acr1555u").picc, purse(sectors=40))
    # The example of the data sheet, table 4.
    card.memory[200] = x("87D61200 7829EDFF 87D61200 11EE11EE")
    about = {"port": "1-1", "uid": "0B 1A 2C 3D", "type": "classic", "name": "MIFARE Classic 4K", "block": 200}
    assert acsctl_json("value", "get", "0xC8") == {**about, "value": 1234567, "address": 17}
    assert acsctl_json("value", "add", "200", "3", "--dry-run") == {
        **about, "dry_run": True, "before": 1234567, "value": 1234570, "changed": False}
    assert "would go from 100 to 70" in refused(card, 0, "subtract", "5", "30", "-n")
    assert "would hold 100" in refused(card, 0, "copy", "5", "6", "-n")
    assert "stays at 100" in refused(card, 0, "add", "5", "0")
    assert "put -- before a negative number" in refused(card, BAD_INPUT, "set", "200", "-30")
    assert json.loads(acsctl("value", "set", "--json", "200", "--", "-4")) == {
        **about, "dry_run": False, "before": 1234567, "value": -4, "changed": True}
    assert card.memory[200] == x("FCFFFFFF 03000000 FCFFFFFF 11EE11EE") and acsctl("value", "get", "200") == "-4\n"
    acsctl("value", "add", "200", "1")
    acsctl("value", "set", "5", "--", str(LEAST))
    assert (value_in(card.memory[200]), value_in(card.memory[5])) == (-3, LEAST)


def test_what_is_no_value_or_would_overflow_is_refused(lab):
    slot = lab.plug("amr220").picc
    card = put(lab, slot, purse())
    card.memory[4], card.memory[8] = b"Room 101".ljust(16), value_block(MOST - 1, 8)
    card.memory[9], card.memory[10] = value_block(LEAST + 1, 9), value_block(1, 10)[:15] + b"\0"
    for words, status, cause in (
            ("get 4", BAD_TAG, "no value block"), ("add 6 1", BAD_TAG, "no value block"),
            ("subtract 10 1 -f", BAD_TAG, "no value block"), ("copy 4 5 -f", BAD_TAG, "no value block"),
            ("set 4 1", REFUSED, "holds other data; add --force"), ("copy 5 4", REFUSED, "holds other data"),
            ("set 7 1 -f", REFUSED, "keys and the access bits"), ("copy 5 0 -f", REFUSED, "the UID"),
            ("add 8 2", REFUSED, "overflow"), ("subtract 9 2 -f", REFUSED, "overflow"),
            ("subtract 5 101", REFUSED, "only 100; add --force"), ("subtract 5 101 -n", REFUSED, "--force"),
            ("get 64", BAD_INPUT, "ends with block 63"), ("get 4-5", BAD_INPUT, "a block is a number"),
            ("add 5 -- -1", BAD_INPUT, "from 0 to"), ("add 5 1.50", BAD_INPUT, "whole number"),
            (f"set 5 {MOST + 1}", BAD_INPUT, "whole number"), ("copy 5 5", BAD_INPUT, "onto itself"),
            ("add 5 1 --count 2", BAD_INPUT, "does not take --count")):
        assert cause in refused(card, status, *words.split()), words
    for words in ("add 8 1", "subtract 9 1 -f", "set 4 1 -f", "subtract 4 1", "subtract 5 101 -f"):
        acsctl("value", *words.split())
    assert [value_in(card.memory[block]) for block in (8, 9, 4, 5)] == [MOST, LEAST, 0, -1]
    assert "only a MIFARE Classic" in refused(put(lab, slot, Ntag21x()), BAD_TAG, "add", "5", "1")


def test_each_change_takes_the_key_that_the_access_bits_demand(lab):
    reader = lab.plug("acm1252u")
    with_a, with_b = ("--key", KEY_A.hex()), ("--key", KEY_B.hex())
    card = put(lab, reader.picc, purse(condition="110"))
    assert "sector 1" in refused(card, REFUSED, "get", "5")
    assert "key B" in refused(card, REFUSED, "add", "5", "1", *with_a)
    assert "key B" in refused(card, REFUSED, "set", "5", "1", "--dry-run", *with_a)
    acsctl("value", "subtract", "5", "10", *with_a)
    acsctl("value", "copy", "5", "6", *with_a)
    acsctl("value", "add", "5", "1", *with_b)
    assert [value_in(block) for block in card.memory[5:7]] == [91, 90]
    assert reader.firmware.keys == [b"\xFF" * 6] * 2 and card.open_sector is None
    card = put(lab, reader.picc, purse(condition="001"))
    assert "forbid" in refused(card, REFUSED, "add", "5", "1", *with_b)
    card = put(lab, reader.picc, purse(condition="100"))
    assert "forbid" in refused(card, REFUSED, "subtract", "5", "1", *with_b)
    acsctl("value", "copy", "5", "6", *with_b)
    assert value_in(card.memory[6]) == 100


def failing(error, runs):
    def fault(run):
        if runs:
            run()
        if isinstance(error, bytes):
            return error
        raise Failure(error)
    return fault


@pytest.mark.parametrize("words, wanted", [("subtract 5 30", 70), ("set 5 70", 70), ("copy 4 5", 9)])
def test_after_a_failure_or_a_lost_reply_the_value_tells_whether_the_change_took(lab, words, wanted):
    slot = lab.plug("walletmate2").picc
    for error in (x("6300"), MUTE, PARITY):
        for runs in (True, False):
            card = purse(condition="000")
            card.memory[4] = value_block(9, 4)
            put(lab, slot, card)
            sent = at_the_change(slot, failing(error, runs))
            result = attempt("value", *words.split(), "--json", "--key", KEY_A.hex(), status=0 if runs else FAILED)
            told = json.loads(result.stdout)
            assert len(sent) == 1 and value_in(card.memory[5]) == told["value"] == (wanted if runs else 100)
            assert told["changed"] is runs and ("took all the same" if runs else "did not take") in result.stderr


def test_a_reader_that_says_success_is_checked_and_a_torn_block_is_told(lab):
    slot = lab.plug("acr1555u").picc
    card = put(lab, slot, purse())
    at_the_change(slot, lambda run: OK)
    assert "reported success; the change did not take" in acsctl("value", "add", "5", "1", status=FAILED)

    def tear(run):
        card.memory[5] = bytes(8) + card.memory[5][8:]
        return x("6300")
    at_the_change(slot, tear)
    error = acsctl("value", "add", "5", "1", status=OUTCOME_UNKNOWN)
    assert "neither the old value nor the new one; it held 100 before" in error


@pytest.mark.plain
def test_a_broken_reply_is_settled_even_if_a_later_command_fails_too(lab):
    slot = lab.plug("acm1252u").picc
    card = put(lab, slot, purse())
    commands = tear_at(slot, 0)
    acsctl("value", "add", "5", "1")
    [change] = [at for at, command in enumerate(commands) if is_change(command)]
    for fault in (faults.stall_reply, faults.runt, faults.wrong_slot):
        slot.engine.inject(fault, skip=change)
        acsctl("value", "add", "5", "1")
    for fault in (faults.failure(MUTE), faults.with_data(x("6300"))):
        for steps_later in range(4):
            slot.engine.inject(faults.with_data(x("6300")), skip=change)
            slot.engine.inject(fault, skip=steps_later)
            acsctl("value", "add", "5", "1")
    assert value_in(card.memory[5]) == 112 and card.stored == [5] * 12


@pytest.mark.plain
def test_a_reader_that_falls_silent_or_is_unplugged_during_a_change(lab):
    lab.start(config="command_timeout_ms = 1000\n")
    reader = lab.plug("walletmate2")
    card = put(lab, reader.picc, purse())
    commands = tear_at(reader.picc, 0)
    acsctl("value", "add", "5", "1")
    [change] = [at for at, command in enumerate(commands) if is_change(command)]
    reader.picc.engine.inject(faults.silence, skip=change)
    assert "took all the same" in attempt("value", "add", "5", "1").stderr
    reader.picc.engine.inject(faults.during(reader.unplug), skip=change)
    assert "gives 103; it held 102 before" in acsctl("value", "add", "5", "1", status=OUTCOME_UNKNOWN)
    assert value_in(card.memory[5]) == 103 and card.stored == [5] * 3


def swapping(slot, successor):
    """The change is made, the card leaves before the reply, and another or the same comes soon."""
    def fault(run):
        run()
        slot.remove()
        threading.Timer(0.3, slot.insert, [successor]).start()
        raise Failure(MUTE)
    return fault


def test_only_the_same_card_can_settle_a_lost_reply(lab):
    slot = lab.plug("walletmate2").picc
    card = put(lab, slot, purse())
    sent = at_the_change(slot, swapping(slot, card))
    assert "took all the same" in attempt("value", "subtract", "5", "30").stderr
    other = purse(70, uid=x("0B1A2C3E"))
    sent += at_the_change(slot, swapping(slot, other))
    result = attempt("value", "subtract", "5", "30", "--json", status=OUTCOME_UNKNOWN)
    assert "does not know whether the change took: if it did, `acsctl value get 5` gives 40" in result.stderr
    assert json.loads(result.stdout).items() >= {"before": 70, "value": None, "changed": None}.items()
    assert (card.stored, other.stored) == ([5, 5], [])


def test_with_the_card_lifted_at_any_step_the_exit_code_tells_the_truth(lab):
    slot = lab.plug("acm1252u").picc
    words = ("value", "subtract", "5", "30", "--key", KEY_A.hex())
    put(lab, slot, purse(condition="110"))
    commands = tear_at(slot, 0)
    acsctl(*words)
    [change] = [step for step, command in enumerate(commands, 1) if is_change(command)]
    for step in range(1, len(commands) + 1):
        card = put(lab, slot, purse(condition="110"))
        sent = tear_at(slot, step)
        attempt(*words, status=NO_CARD if step < change else OUTCOME_UNKNOWN if step == change else 0)
        assert value_in(card.memory[5]) == (70 if step > change else 100), step
        assert len([command for command in sent if is_change(command)]) == (step >= change)


def test_an_interruption_does_not_hide_a_change(lab):
    slot = lab.plug("walletmate2").picc
    card = purse()
    with running("value", "subtract", "5", "30", "--wait") as process:
        before_each_command(slot, lambda command: is_change(command) and process.send_signal(signal.SIGINT))
        slot.insert(card)
        assert "went from 100 to 70" in process.communicate(timeout=30)[0] and card.stored == [5]


def test_tills_that_share_a_reader_lose_no_change_and_go_not_below_zero(lab):
    slot = lab.plug("walletmate2").picc
    card = purse()
    bystander = lab.tap(slot, card)
    with running("value", "subtract", "5", "40") as first, running("value", "subtract", "5", "40") as second, \
            running("value", "subtract", "5", "40") as third:
        assert sorted(till.wait(60) for till in (first, second, third)) == [0, 0, REFUSED]
    assert value_in(card.memory[5]) == 20 and card.stored == [5, 5]
    bystander.close()
    lab.take_away(slot)
    card = purse()
    hold_exclusively(lab, slot, card)
    assert "another program" in refused(card, NO_READER, "add", "5", "1")
