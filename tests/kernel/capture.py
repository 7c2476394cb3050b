"""
Prepares a usbmon capture for tshark, whose CCID dissector takes each URB for a whole message.

The driver reads a long reply in two URBs. They are joined here by USB's own rule, that a transfer
ends with a short packet, so nothing of CCID is presumed and no byte is changed.
"""

import struct

FILE_HEADER, RECORD_HEADER, URB_HEADER = 24, 16, 64
PACKET = 64
BULK = 3


def _records(capture):
    offset = FILE_HEADER
    while offset < len(capture):
        length, = struct.unpack_from("<I", capture, offset + 8)
        start = offset + RECORD_HEADER
        yield capture[offset:offset + 8], capture[start:start + URB_HEADER], capture[start:start + length][URB_HEADER:]
        offset = start + length


def _record(time, urb, data):
    return time + struct.pack("<II", *[URB_HEADER + len(data)] * 2) + urb + data


def join_transfers(capture):
    """Takes and returns the bytes of a pcap file."""
    joined, pending = [capture[:FILE_HEADER]], {}
    for time, urb, data in _records(capture):
        event, kind, endpoint, device, bus = struct.unpack_from("<cBBBH", urb, 8)
        if (event, kind) == (b"C", BULK) and endpoint & 0x80:
            goes_on = data and len(data) % PACKET == 0
            data = pending.pop((bus, device, endpoint), b"") + data
            if goes_on:
                pending[bus, device, endpoint] = data
                continue
            urb = urb[:32] + struct.pack("<II", len(data), len(data)) + urb[40:]
        joined.append(_record(time, urb, data))
    assert not pending, "a transfer never ended"
    return b"".join(joined)
