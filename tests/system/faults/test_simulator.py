"""The simulator must accuse the host of what it did wrong, and of nothing else."""

import asyncio
import errno
import struct
from unittest import mock

import pytest

from sim import ccid, faults, loop, sanitizers, usbip
from sim.client import eventually
from sim.readers import Reader
from sim.usb import Urb


@loop.on_loop
def ask_status(reader, interface, sequence):
    command = ccid.message(ccid.STATUS, 0, sequence)
    reader.device.submit(Urb(2 * interface + 1, len(command), command, lambda *outcome: None))


@pytest.mark.parametrize("lost, accusations", [(True, []), (False, ["bSeq 9 where 8 was due"])])
def test_a_gap_behind_a_queued_command_is_excused_only_if_the_bus_made_it(lab, lost, accusations):
    reader = Reader("acr1555u")
    antenna, socket = reader.engines
    socket.confuse()  # Nobody reads the replies here.
    antenna.inject(faults.silence, on=None)
    ask_status(reader, 0, 0)
    ask_status(reader, 1, 7)
    if lost:
        reader.device.break_down(errno.EPROTO)
        ask_status(reader, 1, 8)
        eventually(lambda: socket.confusions > 1)
        reader.device.break_down(0)
    loop.on_loop(antenna.running.end)()
    eventually(lambda: socket.log)
    ask_status(reader, 1, 9)
    assert loop.violations == accusations
    loop.violations.clear()


def test_usbip_keeps_no_transfer_of_a_host_that_was_unplugged(lab):
    def submit(sequence, inward, data):
        return struct.pack(">IIIIIIiiii8x", 1, sequence, 0, inward, 1, 0, len(data) or 64, 0, 0, 0) + data

    async def serve_a_command_and_its_read():
        stream = asyncio.StreamReader()
        stream.feed_data(submit(1, 0, ccid.message(ccid.STATUS, 0, 0)) + submit(2, 1, b""))
        await port.serve(stream, mock.Mock())

    reader = Reader("acm1252u")
    port = usbip.Port(reader.device, 1)
    reader.engines[0].inject(faults.during(reader.unplug), on=ccid.STATUS)
    loop.wait_for(asyncio.wait_for(serve_a_command_and_its_read(), 10))
    assert reader.engines[0].log and not port.urbs


def leak(*allocators):
    return "==7==ERROR: LeakSanitizer: detected memory leaks\n" + "".join(
        f"\nDirect leak of 128 byte(s) in 1 object(s) allocated from:\n    #0 0x7f10 in calloc\n    #1 0x7f20 {each}\n"
        for each in allocators)


def test_only_the_leak_inside_libusb_is_excused_and_only_after_an_unplugging():
    inside = " (/lib/x86_64-linux-gnu/libusb-1.0.so.0+0x6a59)"
    assert not sanitizers.reports(leak(inside), unplugged=True)
    assert sanitizers.reports(leak(inside))
    for ours in ("in libusb_alloc_transfer" + inside, " (<unknown module>)"):
        assert sanitizers.reports(leak(inside, ours), unplugged=True)
