"""SAM sockets, which have no card switch and are mostly empty."""

import time

import pytest
from helpers import FIRMWARE, assert_echoes, await_power_down, echo, x

from sim import cards, ccid, faults
from sim.client import PcscError, code, eventually
from sim.readers import Reader


def messages(reader):
    return sum(len(socket.engine.log) for socket in reader.sams)


@pytest.mark.slow
def test_a_sam_is_not_polled_and_one_fitted_soon_after_the_start_shows_up(lab):
    reader = Reader("walletmate2")
    fitted, empty = reader.sams
    fitted.insert(cards.Sam())
    lab.start(reader)
    assert lab.client.state(empty.name) == "empty"
    empty.insert(cards.Sam())
    lab.client.await_state(empty.name, "present")
    await_power_down(empty)
    before = reader.device.transfers
    time.sleep(3)
    assert reader.device.transfers == before
    assert [c.type for c in fitted.engine.log] == [ccid.STATUS, ccid.STATUS, ccid.POWER_ON, ccid.POWER_OFF]


@pytest.mark.slow
@pytest.mark.plain
@pytest.mark.parametrize("config", ["", "empty_sam_poll_ms = 2000"])
def test_after_a_minute_empty_sockets_are_left_alone_until_a_program_asks(lab, config):
    reader = Reader("walletmate2")
    lab.start(reader, config=config)
    time.sleep(64)
    before = messages(reader)
    time.sleep(7)
    assert messages(reader) - before >= 8 if config else messages(reader) == before
    socket = reader.sams[1]
    socket.insert(cards.Sam())
    assert lab.direct(socket).control(code(2075)) == b"\1"
    assert lab.connect(socket).transmit("0084000001") == x("1A9000")


@pytest.mark.slow
def test_no_socket_is_probed_while_a_program_is_using_the_antenna(lab):
    lab.start(config="empty_sam_poll_ms = 100")
    reader = lab.plug("walletmate2")
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.picc.engine.inject(faults.slow(0.5))
    assert_echoes(connection)
    time.sleep(0.2)  # A probe that began before the command has waited for it.
    before = messages(reader)
    for _ in range(10):
        reader.picc.engine.inject(faults.slow(0.3))
        connection.transmit(echo(b"x"))
    assert messages(reader) == before
    eventually(lambda: messages(reader) > before + 8)


def test_a_polling_program_does_not_keep_a_sam_away_that_failed_for_a_moment(lab):
    reader = Reader("acr1555u")
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    lab.start(reader)
    polling, sam = lab.direct(reader.picc), lab.connect(socket)
    socket.card.power_on = lambda voltage: False
    with pytest.raises(PcscError):
        sam.reset()
    # pcscd notes the failed reset and the removal in either order.
    eventually(lambda: lab.client.state(socket.name) in ("empty", "mute"))
    time.sleep(0.5)
    del socket.card.power_on
    eventually(lambda: polling.escape(FIRMWARE) and lab.client.state(socket.name) == "present", 30)


def test_a_sams_removal_shows_after_its_next_command(lab):
    reader = Reader("acr1555u")
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    lab.start(reader)
    connection = lab.connect(socket)
    socket.remove()
    with pytest.raises(PcscError):
        connection.transmit("0084000001")
    lab.client.await_state(socket.name, "empty")


def test_a_sam_that_misses_its_first_power_up_serves_the_first_call(lab):
    reader = Reader("acm1252u-sam")
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    socket.engine.inject(faults.failure(0xFE), on=ccid.POWER_ON)
    lab.start(reader)
    assert lab.connect_now(socket).transmit("0084000001") == x("1A9000")


def test_a_sam_that_is_slow_to_power_up_serves_the_first_call(lab):
    reader = Reader("acm1252u-sam")
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    socket.engine.inject(faults.slow(1.5), on=ccid.POWER_ON)
    lab.start(reader)
    assert lab.connect_now(socket).transmit("0084000001") == x("1A9000")
