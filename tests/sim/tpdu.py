"""A card's side of ISO 7816-3: PPS, T=0 and T=1."""

import binascii
from functools import reduce
from operator import xor

_F = {0: 372, 1: 372, 2: 558, 3: 744, 4: 1116, 5: 1488, 6: 1860, 9: 512, 10: 768, 11: 1024,
      12: 1536, 13: 2048}
_D = {1: 1, 2: 2, 3: 4, 4: 8, 5: 16, 6: 32, 7: 64, 8: 12, 9: 20}
MUTE, PARITY = 0xFE, 0xFD


def bits_per_second(rate, clock_khz):
    if rate >> 4 not in _F or rate & 15 not in _D:
        return 0
    return 1000 * clock_khz * _D[rate & 15] // _F[rate >> 4]


def checksum(data):
    return reduce(xor, data, 0)


def _mirror(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2)


def _crc(data):
    return _mirror(binascii.crc_hqx(bytes(_mirror(b, 8) for b in data), 0xFFFF), 16).to_bytes(2)


class Line:
    """The I/O line from one reset to the next. An int in place of an answer is a bError."""

    def __init__(self, card, apdu, violation):
        self.card, self.apdu, self.violation = card, apdu, violation
        self.protocol = card.protocols[0]
        self.rate = card.rate if card.specific else 0x11
        self.pps_possible = not card.specific
        self.ifsd = 32
        self._restart_t1()

    def default_parameters(self):
        if self.protocol == 0:
            return bytes([self.rate, 0, 0, 10, 0])
        return bytes([self.rate, 0x10 | self.card.crc, 0, 0x4D, 0, self.card.ifsc, 0])

    def negotiate(self, protocol, rate):
        if (protocol, rate) == (self.protocol, self.rate):
            return True
        possible, self.pps_possible = self.pps_possible, False
        if not (possible and protocol in self.card.protocols and self.card.takes_rate(rate)):
            return False
        self.protocol, self.rate = protocol, rate
        return True

    def exchange(self, data, readers_protocol, readers_parameters):
        if self.pps_possible and data[0] == 0xFF and len(data) == 3 + (data[1] >> 4 & 1) \
                and checksum(data) == 0:
            return self._pps(data)
        self.pps_possible = False
        if (readers_protocol, readers_parameters[0]) != (self.protocol, self.rate):
            self.violation("the reader and the card were left with different parameters")
            return MUTE
        return self._t1(data) if self.protocol else self._t0(data)

    def _pps(self, request):
        protocol = request[1] & 15
        if self.card.declines_pps1:
            request = bytes([0xFF, protocol, 0xFF ^ protocol])
        agreed = self.negotiate(protocol, request[2] if len(request) == 4 else 0x11)
        self.pps_possible = False
        return request if agreed else MUTE

    def _t0(self, tpdu):
        if len(tpdu) < 4 or len(tpdu) > 5 and len(tpdu) != 5 + tpdu[4]:
            self.violation(f"not a T=0 TPDU: {tpdu[:12].hex(' ')}")
            return MUTE
        return self.apdu(tpdu)

    def _restart_t1(self):
        self.ifsc = self.card.ifsc
        self.expected = self.own = 0
        self.command, self.reply = b"", b""
        self.last_i_block = self.request = None

    def _block(self, pcb, information=b""):
        body = bytes([0, pcb, len(information)]) + information
        return body + (_crc(body) if self.card.crc else bytes([checksum(body)]))

    def _t1(self, frame):
        """Card.noise scripts what happens to each pair of blocks on the line."""
        noise = self.card.noise.pop(0) if self.card.noise else None
        if noise == "unheard":
            return MUTE
        if len(frame) < 4 or frame != self._block(frame[1], frame[3:3 + frame[2]]):
            self.violation(f"not a T=1 block: {frame[:12].hex(' ')}")
            return MUTE
        self.card.blocks.append(frame)
        if noise == "misheard":
            return self.request or self._block(0x81 | self.expected << 4)
        answer = self._answer(frame[1], frame[3:3 + frame[2]])
        return {"garbled": answer[:-1] + bytes([answer[-1] ^ 1]), "cut": answer[:2], "lost": MUTE,
                "parity": PARITY}.get(noise, answer)

    def _answer(self, pcb, information):
        if pcb == 0xC0:
            self._restart_t1()
            self.ifsd = 32
            return self._block(0xE0)
        if pcb == 0xC1:
            self.ifsd = information[0]
            return self._block(0xE1, information)
        if self.request:
            if self._block(pcb & ~0x20, information) != self.request or pcb & 0xE0 != 0xE0:
                return self.request
            return self._proceed()
        if pcb & 0x80 == 0:
            return self._take(pcb, information)
        if pcb & 0xC0 == 0x80 and self.last_i_block and pcb >> 4 & 1 != self.own:
            return self.last_i_block
        if pcb & 0xC0 == 0x80 and self.reply:
            return self._proceed()
        return self._block(0x80 | self.expected << 4 | (0 if self.command else 2))

    def _take(self, pcb, information):
        if pcb >> 6 != self.expected or len(information) > self.ifsc or self.reply:
            self.violation(f"I-block {pcb:02X} of {len(information)} bytes is out of order")
            return self._block(0x82 | self.expected << 4)
        self.expected ^= 1
        self.command += information
        self.last_i_block = None
        if pcb & 0x20:
            return self._block(0x80 | self.expected << 4)
        self.reply, self.command = self.apdu(self.command), b""
        return self._proceed()

    def _proceed(self):
        self.request = None
        if self.card.requests:
            kind, value = self.card.requests.pop(0)
            self.ifsc = value if kind == "ifs" else self.ifsc
            self.request = self._block({"ifs": 0xC1, "wtx": 0xC3}[kind], bytes([value]))
            return self.request
        piece, self.reply = self.reply[:self.ifsd], self.reply[self.ifsd:]
        self.last_i_block = self._block(self.own << 6 | bool(self.reply) << 5, piece)
        self.own ^= 1
        return self.last_i_block
