"""A transparent session stops the reader's polling, and the program that began it may die."""

import time

import pytest
from helpers import OK, assert_echoes, x
from tool import acsctl, findings

from sim import cards, storage
from sim.client import eventually
from sim.habits import ABSENT, INACTIVE

START, FIELD_OFF, FIELD_ON, END = (f"FFC2000002{tag}00" for tag in ("81", "83", "84", "82"))
DONE = x("C003009000") + OK


@pytest.mark.parametrize("status", [INACTIVE, ABSENT])
def test_a_program_may_switch_the_field_off_and_on(lab, status, monkeypatch):
    reader = lab.plug("walletmate2")
    slot, true_status = reader.picc, type(reader.picc).status.fget
    connection = lab.tap(slot, storage.Ultralight())
    monkeypatch.setattr(type(slot), "status", property(lambda self: true_status(self) if reader.firmware.field
                                                       else status))
    for command in (START, FIELD_OFF, FIELD_ON, END):
        assert connection.transmit(command) == DONE
        time.sleep(0.25)
    assert lab.client.events(slot.name) == 1


@pytest.mark.slow
@pytest.mark.parametrize("with_card", [True, False], ids=["by APDU", "by escape with no card"])
def test_a_session_that_no_handle_is_left_for_is_ended(lab, with_card):
    reader = lab.plug("walletmate2")
    program = lab.tap(reader.picc, storage.Ultralight()) if with_card else lab.direct(reader.picc)
    (program.transmit if with_card else program.escape)(START)
    program.close()
    newcomer = reader.picc.insert(cards.TypeA())
    eventually(lambda: lab.client.atr(reader.picc.name) == newcomer.atr, 20)
    assert_echoes(lab.connect(reader.picc))
    assert lab.pcscd.driver_log() == []


@pytest.mark.slow
def test_a_direct_handles_session_outlasts_pcscds_power_down(lab):
    reader = lab.plug("walletmate2")
    lab.tap(reader.picc, storage.Ultralight()).close()
    lab.direct(reader.picc).escape(START)
    eventually(lambda: not reader.picc.active, 20)
    time.sleep(0.5)
    assert reader.firmware.in_session


def test_closing_the_reader_ends_an_open_session(lab):
    reader = lab.plug("walletmate2")
    lab.tap(reader.picc, storage.Ultralight()).transmit(START)
    lab.stop_pcscd(orderly=True)
    assert not reader.firmware.in_session


@pytest.mark.plain
def test_stopping_pcscd_as_systemd_does_ends_an_open_session(lab):
    reader = lab.plug("walletmate2")
    lab.tap(reader.picc, storage.Ultralight()).transmit(START)
    daemon, lab.pcscd = lab.pcscd.process, None
    daemon.terminate()
    assert daemon.wait(20) == 0 and not reader.firmware.in_session


def test_the_doctor_names_an_open_session(lab, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(lab.directory / "state"))
    reader = lab.plug("walletmate2")
    lab.direct(reader.picc).escape(START)
    assert "acsctl --reader 1-1 escape FF C2 00 00 02 82 00" in findings(lab)["transparent-session"]
    acsctl("escape", END)
    assert "No problems found" in acsctl("doctor", lab=lab)
