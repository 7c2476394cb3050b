"""One scenario for each row of the catalogue of faults in docs/reliability.md."""

import contextlib
import errno
import os
import socket
import struct
import time

from helpers import CARD_GONE, escape_reply
from stage import WrongAnswer, scenario_list

from sim import cards, ccid, faults
from sim.client import PcscError, eventually
from sim.loop import on_loop
from sim.readers import Reader

SCENARIOS, scenario = scenario_list()


@scenario(1, "reported")
def stale_reply(stage):
    """A reply left over from an earlier command, across the wrap of the sequence number"""
    stage.open()
    for _ in range(300):
        stage.engine.inject(faults.stale_replies())
        stage.works()


@scenario(2, "reported")
def unread_replies_at_open(stage):
    """Unread replies when the driver opens the reader"""
    for sequence in range(5):
        stage.engine.wire.send(ccid.message(0x80, 0, sequence, data=faults.POISON))
    stage.open()
    if stage.lab.client.atr(stage.picc.name) != stage.card.atr:
        raise WrongAnswer("a leftover reply became the ATR")
    stage.works()


@scenario(3, "reported")
def wrong_type_or_slot(stage):
    """The right sequence number with another message type or slot"""
    stage.open()
    for fault in (faults.wrong_type, faults.wrong_slot):
        stage.engine.inject(fault)
        stage.fails()
        stage.works()


@scenario(4, "reported")
def success_without_data(stage):
    """Success with no data"""
    stage.open().engine.inject(faults.empty_success)
    stage.fails()
    stage.works()


@scenario(5, "reported")
def failed_slot_status(stage):
    """A failed SlotStatus in answer to a transfer"""
    stage.open().engine.inject(faults.failure(0xFB, kind=0x81))
    stage.fails()
    assert stage.log_lines("hardware error"), "bError is not reported"
    stage.works()


@scenario(6, "reported")
def bad_lengths(stage):
    """A runt, a reply shorter than it says, a length of 7FFFFFFF"""
    stage.open()
    for fault in (faults.runt, faults.shorter_than_declared, faults.huge_length):
        stage.engine.inject(fault)
        stage.fails()
        stage.works()


@scenario(7, "made up")
def odd_packets(stage):
    """A stray empty packet, no empty packet after a full one, a reply in two transfers"""
    stage.open()
    for fault, size in ((faults.stray_empty_packet, 8), (faults.unterminated, 52),
                        (faults.unterminated, 116), (faults.split(14), 40), (faults.split(4), 40)):
        stage.engine.inject(fault)
        stage.works(size=size)


@scenario(8, "reported", slow=True)
def time_extensions(stage):
    """Time extensions for 12 s, on a transfer and on a power-up"""
    stage.open().engine.inject(faults.slow(12, extend_every=1))
    stage.works(seconds=15)
    stage.engine.inject(faults.slow(12, extend_every=1), on=ccid.POWER_ON)
    stage.call(15, stage.connection.reset)
    stage.works()


@scenario(9, "made up", slow=True)
def long_silence(stage):
    """25 s of silence while the card computes"""
    stage.open().engine.inject(faults.slow(25))
    stage.works(seconds=30)


@scenario(10, "reported")
def card_leaves_and_no_reply_comes(stage):
    """The card leaves, and its command is never answered"""
    stage.open().engine.inject(faults.during(stage.picc.remove))
    stage.fails(*CARD_GONE)
    stage.picc.insert(stage.card)
    stage.works_again(5)


@scenario(11, "reported")
def first_power_up_fails(stage):
    """A contactless card's first power-up fails"""
    stage.open(connect=False).lab.take_away(stage.picc)
    stage.engine.inject(faults.failure(0xFE), on=ccid.POWER_ON)
    stage.picc.insert(stage.card)
    stage.lab.client.await_state(stage.picc.name, "present", 3)
    assert stage.lab.client.atr(stage.picc.name) == stage.card.atr


@scenario(12, "made up")
def swap(stage):
    """A swap in one notification, or during a command"""
    client = stage.open().lab.client
    for name in (b"second", b"third"):
        events, newcomer = client.events(stage.picc.name), cards.TypeA(historical=name)
        if name == b"second":
            stage.picc.insert(newcomer)
        else:
            stage.engine.inject(faults.during(
                lambda: (stage.picc.remove(), stage.picc.insert(newcomer)), then=0.05))
            stage.attempt()
        stage.attempt()
        eventually(lambda: client.atr(stage.picc.name) == newcomer.atr, 3)
        error = stage.attempt()
        if newcomer.log:
            raise WrongAnswer("the old handle reached the new card")
        assert error in CARD_GONE
        eventually(lambda: client.events(stage.picc.name) == events + 2, 2)
        stage.works_again(2)
        stage.card = newcomer


@scenario(13, "made up")
def removal_after_disconnect(stage):
    """The card leaves the instant after the last disconnect"""
    stage.open()
    for _ in range(20):
        stage.connection.close()
        stage.picc.remove()
        stage.lab.client.await_state(stage.picc.name, "empty", 2)
        stage.connection = stage.lab.tap(stage.picc, stage.card)


@scenario(14, "CCID specification")
def no_card_reply(stage):
    """A transfer answered with "no card", and no notification"""
    stage.open().engine.inject(faults.card_leaves_unannounced)
    stage.fails(*CARD_GONE)
    stage.picc.insert(stage.card)
    stage.works_again(3)


@scenario(15, "made up")
def stalls(stage):
    """A stall of the bulk-in, bulk-out or interrupt pipe"""
    stage.open()
    for pipe in stage.engine.wire.pipes:
        stage.engine.confuse()
        on_loop(pipe.halt)()
        stage.attempt()
        stage.works()
    stage.picc.remove()
    stage.lab.client.await_state(stage.picc.name, "empty", 2)


@scenario(16, "reported", slow=True)
def deaf_until_abort(stage):
    """Deaf until a bulk Abort, at open and later"""
    stage.engine.go_deaf("abort")
    stage.call(10, stage.open, False)
    stage.works_again(10)
    stage.engine.go_deaf("abort")
    with contextlib.suppress(PcscError):
        stage.call(10, stage.connection.reset)
    stage.works_again(10)
    assert stage.reader.device.resets == 0


@scenario(17, "reported", slow=True)
def deaf_until_reset(stage):
    """Deaf until a USB reset"""
    for engine in stage.reader.engines:
        engine.go_deaf("reset")
    started = time.monotonic()
    stage.call(20, stage.open, False)
    stage.works_again(20 - (time.monotonic() - started))
    stage.sam_works(20 - (time.monotonic() - started))


@scenario(18, "reported")
def resume_from_suspend(stage):
    """"No device" at an unchanged address, as after a suspend"""
    client = stage.open().lab.client
    for hang_up in (False, True):
        events, old = client.events(stage.picc.name), stage.connection
        stage.reader.device.port.resume(hang_up)
        stage.attempt(seconds=5)
        stage.works_again(5)
        stage.fails(*CARD_GONE, connection=old)
        assert client.events(stage.picc.name) == events + 2


@scenario(19, "reported", slow=True)
def dead_for_good(stage):
    """Every transfer fails for good"""
    stage.open().reader.device.break_down(errno.EPROTO)
    assert stage.attempt(seconds=5) is not None
    time.sleep(4)
    before = stage.reader.device.transfers
    time.sleep(4)
    assert stage.reader.device.transfers - before < 100, "it keeps hammering the reader"
    assert stage.attempt(seconds=5) is not None
    advice = [line for line in stage.log_lines("replug") if ":1.1" not in line]
    assert len(advice) == 1, "the log does not say once what to do"


@scenario(20, "made up", slow=True)
def unplugs(stage):
    """Unplugged in mid-command or right after a card event, forty times"""
    lab, usage = stage.open().lab, []
    bystander = lab.plug("acm1252u")  # It keeps the driver loaded, so that leaks can pile up.
    for round_ in range(40):
        if round_ % 2:
            stage.engine.inject(faults.during(stage.reader.unplug))
            assert stage.attempt(seconds=3) is not None
        else:
            stage.picc.remove()
            time.sleep(round_ / 20000)
            stage.reader.unplug()
        eventually(lambda: lab.client.readers() == [bystander.picc.name], 5)
        while len(lab.clients) > 1:
            lab.clients.pop().close()
        stage.picc.insert(stage.card)
        stage.call(5, lab.plug, stage.reader)
        stage.connection = lab.connect(stage.picc)
        stage.works()
        usage.append(lab.pcscd.usage())
    for resource in ("descriptors", "threads"):
        eventually(lambda: lab.pcscd.usage()[resource] <= usage[1][resource], 2)


@scenario(21, "manuals")
def reset_by_escape(stage):
    """The reader restarts after an escape"""
    stage.open().engine.inject(faults.during(stage.reader.firmware.restart, then=0), on=ccid.ESCAPE)
    first_port = stage.reader.device.port
    assert stage.call(2, stage.escape) == escape_reply(b"ACR1555 FW 1.00.00")
    eventually(lambda: stage.reader.device.port not in (None, first_port))
    stage.connection.close()
    time.sleep(3)  # Until then, the names in the list may be those of the reader that has gone.
    stage.lab.learn_names(stage.reader.slots, [])
    stage.works_again(5)


@scenario(22, "reported")
def empty_sam_socket(stage):
    """An empty SAM socket that claims a card"""
    reader = Reader("acm1252u-sam")  # Debian's acsccid knows that this one has a SAM socket.
    stage.lab.start(reader, drivers=[stage.driver])
    stage.lab.client.await_state(reader.sams[0].name, "empty", 3)


@scenario(23, "reported")
def claimed_elsewhere(stage):
    """Already claimed by a kernel driver or another process"""
    stage.engine.wire.kernel_driver = "pn533_usb"
    stage.lab.bus.plug(stage.reader.device)
    with claim(stage.reader, 1):
        stage.lab.start(drivers=[stage.driver])
        eventually(lambda: len(stage.log_lines("claim")) >= 2, 3)


@contextlib.contextmanager
def claim(reader, interface):
    """Does what usbfs_shim.c does for an open and a claim."""
    node, (ours, theirs) = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET), socket.socketpair()
    with node, ours, theirs:
        node.connect(os.fspath(reader.device.port.node))
        socket.send_fds(node, [struct.pack("Piiq", 0, 0, 0, 0)], [theirs.fileno()])
        node.send(struct.pack("Piiq", 0, 3, interface, 0))
        ours.recv(64)
        yield


@scenario(24, "made up")
def oversized_atr(stage):
    """An ATR of 200 bytes"""
    client = stage.open().lab.client
    stage.lab.take_away(stage.picc)
    true_atr, stage.card.atr = stage.card.atr, stage.card.atr.ljust(200, b"\x55")
    stage.picc.insert(stage.card)
    eventually(lambda: client.state(stage.picc.name) != "empty")
    if client.atr(stage.picc.name) not in (b"", true_atr):
        raise WrongAnswer("a cut-off ATR")
    stage.card.atr = true_atr
    stage.picc.remove()
    client.await_state(stage.picc.name, "empty", 5)
    stage.picc.insert(stage.card)
    stage.works_again(5)
