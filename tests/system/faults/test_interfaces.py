"""What one interface of a reader may do to another."""

import errno
import time

import pytest
from helpers import CARD_GONE, FIRMWARE, GET_UID, HASTY, OK, assert_echoes, echo, fails_with, reconnect, with_sam, x
from stage import Stage

from sim import cards, ccid, faults
from sim.client import PcscError, code, eventually
from sim.loop import on_loop
from sim.readers import Reader

PATIENT = "status_timeout_ms = 700\ncontact_power_timeout_ms = 700\n"
CHALLENGE = "0084000001"


def both_in_use(lab, config):
    stage = Stage(lab, "ifd-acs")
    lab.start(stage.reader, config=config)
    stage.connection = lab.connect(stage.picc)
    return stage, lab.connect(stage.sam)


def fail_with_hardware_errors(engine):
    real = engine.execute
    engine.execute = lambda e: (e.reply(ccid.FAILED, 0xFB) if e.command.type in (ccid.STATUS, ccid.POWER_ON)
                                else real(e))


def stay_deaf(engine):
    engine.go_deaf("reset")
    engine.wire.device.after_reset = lambda: engine.go_deaf("reset")


@pytest.mark.parametrize("main_loop", ["queues", "naks"])
@pytest.mark.parametrize("extend_every", [None, 0.5])
def test_a_long_apdu_delays_the_other_interface_and_fails_nothing(lab, main_loop, extend_every):
    stage, sam = both_in_use(lab, PATIENT)
    stage.reader.device.main_loop = main_loop
    stage.sam.engine.inject(faults.slow(3, extend_every))
    long = lab.in_background(sam.transmit, CHALLENGE)
    eventually(lambda: stage.sam.card.log)
    assert stage.connection.transmit(GET_UID) == stage.card.uid + OK
    assert long.result() == x("1A") + OK
    assert lab.pcscd.driver_log() == []


def test_a_look_at_an_empty_socket_beside_a_long_apdu_fails_nothing(lab):
    lab.start(config=PATIENT + "empty_sam_poll_ms = 100")
    reader = lab.plug("walletmate2")
    connection, asking = lab.tap(reader.picc, cards.TypeA()), lab.direct(reader.sams[0])
    reader.picc.engine.inject(faults.slow(3))
    long = lab.in_background(assert_echoes, connection)
    eventually(lambda: reader.picc.card.log)
    assert asking.control(code(2075)) == b"\0"
    long.result()
    assert lab.pcscd.driver_log() == []


def test_independent_interfaces_do_not_wait_for_each_other(lab):
    stage, sam = both_in_use(lab, "")
    stage.reader.device.main_loop = None
    stage.engine.inject(faults.silence)
    stuck = lab.in_background(stage.connection.transmit, echo(b"slow"))
    eventually(lambda: stage.card.log)
    assert sam.transmit(CHALLENGE) == x("1A") + OK
    assert not stuck.done()


def test_a_busy_neighbour_does_not_hide_a_hang(lab):
    stage, sam = both_in_use(lab, HASTY)
    stage.engine.inject(faults.deafness("abort"))
    hang = lab.in_background(stage.connection.transmit, GET_UID)
    eventually(lambda: sam.transmit(CHALLENGE) and hang.done())
    assert str(hang.exception()) == "E_NOT_TRANSACTED"
    stage.works(seconds=10)


@pytest.mark.slow
@pytest.mark.parametrize("ailment", [fail_with_hardware_errors, stay_deaf])
def test_a_faulty_socket_ends_no_session_on_the_antenna_and_no_run_of_resets(lab, ailment):
    lab.start(config=PATIENT + "empty_sam_poll_ms = 100")
    reader = lab.plug("acr1552")
    connection = lab.tap(reader.picc, cards.TypeA())
    ailment(reader.sams[0].engine)
    eventually(lambda: lab.logged("1-1:1.1", "a USB reset has to wait"), 30)
    assert_echoes(connection)
    assert reader.device.resets == 0
    lab.take_away(reader.picc)
    eventually(lambda: lab.logged("1-1:1.1", "cut its port's power"), 30)
    time.sleep(5)
    assert reader.device.resets == 1
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))


def test_a_socket_that_a_reset_mends_gets_one_when_the_antenna_is_free(lab):
    lab.start(config=PATIENT + "empty_sam_poll_ms = 100")
    reader = lab.plug("acr1552")
    socket = reader.sams[0]
    socket.engine.go_deaf("reset")
    socket.insert(cards.contact_card())
    reconnect(lab, socket, 20)
    assert reader.device.resets == 1


@pytest.mark.slow
@pytest.mark.parametrize("deaf", [0, 1], ids=["antenna", "socket"])
def test_an_interface_that_needs_a_second_reset_gets_it_although_the_other_works(lab, deaf):
    reader = Reader("acr1555u")
    engine, slot = reader.engines[deaf], reader.slots[deaf]
    reader.device.after_reset = lambda: reader.device.resets == 1 and engine.go_deaf("reset")
    lab.start(reader, config=PATIENT + "empty_sam_poll_ms = 100")
    engine.go_deaf("reset")
    slot.insert(cards.contact_card() if deaf else cards.TypeA())
    reconnect(lab, slot, 70)
    assert reader.device.resets == 2


@pytest.mark.parametrize("deaf", [0, 1], ids=["antenna", "socket"])
def test_a_reset_that_a_program_needs_ends_the_other_session_too_and_says_so(lab, deaf):
    stage, sam = both_in_use(lab, HASTY)
    connections = [stage.connection, sam]
    stage.reader.device.after_reset = lambda: [e.go_deaf("abort") for e in stage.reader.engines]
    stage.reader.engines[deaf].inject(faults.deafness("reset"))
    with fails_with("E_NOT_TRANSACTED"):
        connections[deaf].transmit(CHALLENGE)
    eventually(lambda: stage.reader.device.resets)
    stage.works_again(10)
    stage.sam_works(10)
    with fails_with(*CARD_GONE):
        connections[1 - deaf].transmit(CHALLENGE)
    assert stage.reader.device.resets == 1
    assert len(lab.logged(f"1-1:1.{deaf}", "USB reset")) == 1


@pytest.mark.slow
def test_a_reset_that_a_program_needs_waits_for_a_running_command(lab):
    stage, sam = both_in_use(lab, PATIENT)
    stage.reader.device.main_loop = None
    stage.engine.inject(faults.deafness("reset"), on=ccid.ESCAPE)
    hang = lab.in_background(stage.connection.escape, FIRMWARE)
    eventually(lambda: stage.engine.deaf_until)
    time.sleep(0.3)
    stage.sam.engine.inject(faults.slow(7))
    assert sam.transmit(CHALLENGE) == x("1A") + OK
    assert isinstance(hang.exception(), PcscError)
    stage.works_again(20)
    assert stage.reader.device.resets == 1


def test_two_interfaces_that_hang_together_both_come_back(lab):
    stage, sam = both_in_use(lab, HASTY)
    stage.sam.engine.inject(faults.silence)
    stuck = lab.in_background(sam.transmit, CHALLENGE)
    stage.engine.go_deaf("reset")
    with pytest.raises(PcscError):
        stage.connection.reset()
    with pytest.raises(PcscError):
        stuck.result(10)
    stage.works_again(15)
    stage.sam_works(10)


def test_a_tap_gets_a_deaf_antenna_reset_although_the_sam_is_in_use(lab):
    reader = Reader("acr1555u")
    reader.sams[0].insert(cards.Sam())
    lab.start(reader, config=HASTY)
    lab.connect(reader.sams[0])
    reader.picc.engine.go_deaf("reset")
    reader.picc.insert(cards.TypeA())
    reconnect(lab, reader.picc, 15)


def test_a_suspend_ends_the_sams_session_too(lab):
    """Linux ends waiting transfers and keeps the handles. Only the antenna's interface has such a transfer."""
    reader = with_sam(lab, model="acr1555u")
    sam = lab.connect(reader.sams[0])
    assert_echoes(sam)

    @on_loop
    def suspend_and_resume():
        for handle in reader.device.port.handles:
            handle.kill_urbs(errno.ESHUTDOWN)
        reader.device.power_cycle()

    suspend_and_resume()
    eventually(lambda: lab.client.events(reader.sams[0].name) == 2)
    with fails_with(*CARD_GONE):
        sam.transmit(echo(b"x"))
    assert_echoes(lab.connect_now(reader.sams[0]))


def test_an_unplugged_reader_frees_a_program_that_waits_behind_a_transaction(lab):
    reader = with_sam(lab, model="acr1555u")
    lab.connect(reader.sams[0]).begin()
    waiter = lab.in_background(lab.new_client().connect, reader.sams[0].name)
    time.sleep(0.3)
    reader.unplug()
    assert isinstance(waiter.exception(4), PcscError)  # pcscd's own wait would end only after 5 s.
