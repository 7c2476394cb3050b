"""One scenario for each everyday situation in docs/reliability.md. driver/test_everyday.py varies them."""

import contextlib
import time

from helpers import GET_UID, OK, await_power_down
from smartcard import scard
from stage import WrongAnswer, scenario_list

from sim import cards, ccid, faults
from sim.client import PcscError

SITUATIONS, situation = scenario_list()


@situation(25, "everyday")
def old_notifications(stage):
    """A card was tapped and placed while pcscd was stopped"""
    stage.picc.remove()
    stage.picc.insert(stage.card)
    stage.connection = stage.open(connect=False).lab.connect_now(stage.picc)
    for _ in range(30):
        stage.works()
        time.sleep(0.01)


@situation(26, "everyday")
def direct_handle(stage):
    """A transmit on a direct handle, as libnfc makes it"""
    lab = stage.open(connect=False).lab
    assert lab.connect_now(stage.picc, mode=scard.SCARD_SHARE_DIRECT).transmit(GET_UID) == stage.card.uid + OK


@situation(27, "everyday")
def polling_program(stage):
    """A card is placed while a program polls with raw transmits"""
    lab = stage.open().lab
    lab.take_away(stage.picc)
    raw = lab.direct(stage.picc)
    for turn in range(40):
        if turn == 5:
            stage.picc.insert(stage.card)
        with contextlib.suppress(PcscError):
            raw.transmit(GET_UID)
        time.sleep(0.05)
    stage.connection = lab.connect_now(stage.picc)
    stage.works()


@situation(28, "everyday", model="acm1252u-sam")
def sam_found_powered(stage):
    """pcscd restarts, and the SAM's warm ATR differs from its cold one"""
    stage.sam.insert(cards.sam_av2())
    lab = stage.open().lab
    lab.connect(stage.sam)
    lab.restart_pcscd()
    for _ in range(3):
        connection = lab.connect(stage.sam)
        stage.works(connection=connection)
        connection.close(unpower=True)


@situation(29, "everyday")
def changed_atr(stage):
    """A program reconfigures a card and resets it, and the ATR changes"""
    stage.open().works()
    stage.card.atr = stage.card.warm_atr = cards.TypeA(historical=b"changed").atr
    stage.connection.reset()
    assert stage.connection.atr() == stage.card.atr
    stage.works()


@situation(30, "everyday", slow=True)
def reconnect_to_idle_card(stage):
    """A reconnect that leaves the card alone, after pcscd's power-down"""
    stage.open().connection.close()
    await_power_down(stage.picc)
    stage.connection = stage.lab.direct(stage.picc)
    stage.connection.reconnect(scard.SCARD_LEAVE_CARD)
    stage.works()


@situation(31, "everyday")
def one_failed_power_up(stage):
    """One power-up of a resting card fails"""
    stage.open().connection.close(unpower=True)
    stage.engine.inject(faults.failure(0xFB), on=ccid.POWER_ON)
    stage.works_again(3)


@situation(32, "everyday")
def sleepy_phone(stage):
    """A phone is mute for 200 ms after a power-off"""
    stage.card = stage.picc.insert(cards.Phone())
    stage.open().connection.reset(cold=True)
    stage.works()


@situation(33, "everyday", slow=True)
def long_apdu_beside_empty_socket(stage):
    """An APDU of 15 s beside an empty SAM socket, on firmware with one main loop"""
    stage.sam.remove()
    stage.open().engine.inject(faults.slow(15, extend_every=1))
    stage.works(seconds=20)


@situation(34, "everyday", slow=True)
def deaf_socket(stage):
    """The interface of an empty SAM socket goes deaf while the antenna is in use"""
    stage.sam.remove()
    stage.open().sam.engine.go_deaf("reset")
    for _ in range(10):
        time.sleep(2)
        stage.works(seconds=10)


@situation(35, "everyday", model="acm1252u-sam")
def undeclared_chain(stage):
    """A short-APDU slot chains a long reply"""
    stage.sam.insert(cards.contact_card())
    if stage.open().lab.connect(stage.sam).transmit("80EF0000 000400") != cards.pattern(1024) + OK:
        raise WrongAnswer("a piece of the reply as a success")
