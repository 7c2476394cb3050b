"""The simulator must accuse the host of what it did wrong, and of nothing else."""

import errno

import pytest

from sim import ccid, faults, loop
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
