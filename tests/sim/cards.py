"""Cards that take APDUs: contact cards, a SAM, and ISO 14443-4 cards."""

import time

from .tpdu import checksum

OK = b"\x90\x00"
x = bytes.fromhex


def split_apdu(apdu):
    """Returns the data and the expected length, or None for a malformed APDU."""
    body = apdu[4:]
    width = 2 if len(body) > 1 and body[0] == 0 else 1
    body = body[width - 1:]
    size = int.from_bytes(body[:width]) if len(body) > width else 0
    data, le = (body[width:width + size], body[width + size:]) if size else (b"", body)
    if len(apdu) < 4 or len(data) != size or len(le) not in (0, width):
        return None
    return data, (int.from_bytes(le) or 256 ** width) if le else 0


def pattern(size):
    return (bytes(range(251)) * (size // 251 + 1))[:size]


class Card:
    """
    Beside the manuals' examples it knows three commands made for tests:
    80 EE echoes its data, 80 EF returns Le bytes of pattern(), 80 1D returns its name and the data.
    """

    warm_atr = None  # Where a warm reset gives another ATR than a cold one.
    protocols = (0, 1)
    rate = 0x11
    specific = False
    ifsc = 32
    crc = False
    declines_pps1 = False
    flaky_rates = ()
    voltages = (1, 2, 3)

    def __init__(self, atr, name=b"card", **traits):
        self.atr, self.name = atr, name
        self.log = []  # Every command that ran.
        self.voltages_tried = []
        self.blocks, self.noise, self.requests = [], [], []  # T=1; see tpdu.Line.
        self.held_reply = b""
        self.__dict__.update(traits)

    def power_on(self, voltage):
        self.voltages_tried.append(voltage)
        self.held_reply = b""
        return voltage == 0 or voltage in self.voltages

    def power_off(self):
        pass

    def takes_rate(self, rate):
        return rate == 0x11 or rate >> 4 == self.rate >> 4 and rate not in self.flaky_rates

    def exchange(self, apdu, protocol):
        self.log.append(apdu)
        if apdu[1:4] == x("C00000") and self.held_reply:
            reply, self.held_reply = self.held_reply, b""
            return reply
        reply = self.process(apdu)
        if protocol == 0 and len(apdu) > 5 and 2 < len(reply) <= 258:
            self.held_reply = reply
            return bytes([0x61, len(reply) - 2 & 0xFF])
        return reply

    def process(self, apdu):
        parts = split_apdu(apdu)
        if parts is None:
            return x("6700")
        data, expected = parts
        reply = {
            x("80EE"): lambda: data,
            x("80EF"): lambda: pattern(expected),
            x("801D"): lambda: self.name + data,
            x("0084"): lambda: x("1AF7F31BCD2BA958")[:expected],
            x("80B2"): lambda: pattern(expected),
        }.get(apdu[:2])
        return reply() + OK if reply else x("6A82" if apdu[1] == 0xA4 else "6D00")


class Sam(Card):
    """An ACOS6-SAM. The manual's ATR has lost three of its zeros, which T0 counts."""

    warm_atr = x("3B9E9500 4103 00000000000000000002 9000")  # Made up: the same without TB1.
    protocols = (0,)
    rate = 0x95

    def __init__(self, **traits):
        super().__init__(x("3BBE950000 4103 00000000000000000002 9000"), **traits)

    def process(self, apdu):
        if apdu[:2] == x("8088") and len(apdu) == 13:  # Generate Key, with no cryptography.
            return bytes(reversed(apdu[5:])) + OK
        return super().process(apdu)


def sam_av2():
    """A MIFARE SAM AV2, whose warm ATR differs from its cold one."""
    return Card(x("3BDF18FF81F1FE43003F03834D494641524520506C75732053414D3B"), protocols=(1,), rate=0x18, ifsc=254,
                warm_atr=x("3BDF18FF81F1FE43001F034D494641524520506C75732053414D98"))


def contact_card(protocols=(1,), rate=0x11, specific=False, fixed=True, ifsc=32, crc=False,
                 classes=0, historical=b"sim", **traits):
    """A card with the ATR that these traits call for. After a warm reset it spells out a default too."""
    atr, warm_atr = (_contact_atr([rate if rate != 0x11 else None, None, guard_time], protocols, specific, fixed,
                                  ifsc, crc, classes, historical) for guard_time in (None, 0))
    return Card(atr, **{"warm_atr": warm_atr, **traits}, protocols=protocols, rate=rate, specific=specific,
                ifsc=ifsc, crc=crc)


def _contact_atr(first_group, protocols, specific, fixed, ifsc, crc, classes, historical):
    groups = [first_group]
    named = [protocols[0]]
    groups.append([protocols[0] | fixed << 7 if specific else None, None, None])
    if 1 in protocols:
        named.append(1)
        groups.append([ifsc, 0x45, 1 if crc else None])
    if classes:
        named.append(15)
        groups.append([classes, None, None])
    body = b""
    for index, group in enumerate(groups):
        present = sum(0x10 << at for at, byte in enumerate(group) if byte is not None)
        more = 0x80 if index + 1 < len(groups) else 0
        body += bytes([present | more | (named[index - 1] if index else len(historical))])
        body += bytes(byte for byte in group if byte is not None)
    body += historical
    return b"\x3B" + body + (bytes([checksum(body)]) if any(named) else b"")


class Picc(Card):
    """A contactless card. Its ATR is the one that the firmware makes up."""

    technology = 0xFF
    ats = None
    iso14443_data = None  # What Get Data gives for types A and B.
    other_data = None

    def __init__(self, atr, uid, **traits):
        super().__init__(atr, **traits)
        self.uid = uid


def _atr_around(historical):
    body = bytes([0x80 | len(historical), 0x80, 0x01]) + historical
    return b"\x3B" + body + bytes([checksum(body)])


class TypeA(Picc):
    technology = 0x20

    def __init__(self, uid=x("04A1B2C3D4E580"), historical=b"ifd-acs", **traits):
        super().__init__(_atr_around(historical[:15]), uid, **traits)
        self.ats = bytes([5 + len(historical)]) + x("75778102") + historical
        self.iso14443_data = x("4403") + uid + x("20")


class Phone(TypeA):
    """It is mute for a while after each power-off."""

    mute_for = 0.2
    wakes_at = 0

    def power_off(self):
        self.wakes_at = time.monotonic() + self.mute_for

    def power_on(self, voltage):
        return time.monotonic() >= self.wakes_at and super().power_on(voltage)


class TypeB(Picc):
    technology = 0x23

    def __init__(self, uid=x("11223344"), application=x("00000000"), protocol=x("338181"), mbli=0,
                 **traits):
        super().__init__(_atr_around(application + protocol + bytes([mbli << 4])), uid, **traits)
        self.iso14443_data = b"\x50" + uid + application + protocol


class Desfire(TypeA):
    """The first command after a reset fixes the mode: native, or APDUs. None for `applications` hides them."""

    VERSION = [x("04010100021805"), x("04010100061805")]
    applications = ()

    def __init__(self, uid=x("04525A19B21B80"), **traits):
        super().__init__(uid, b"\x80", **traits)
        self.wrapped, self.frames, self.selected = None, [], bytes(3)

    def power_on(self, voltage):
        self.wrapped, self.frames, self.selected = None, [], bytes(3)
        return super().power_on(voltage)

    def _native(self, code, data):
        if code == 0x60:
            self.frames = [*self.VERSION, self.uid + x("8E36544D402604")]
        if code == 0x5A:
            self.selected = data
        if code == 0x6A and (self.applications is None or any(self.selected)):
            return b"", 0x9D if any(self.selected) else 0xAE
        if code == 0x6A:
            ids = b"".join(each.to_bytes(3, "little") for each in self.applications)
            self.frames = [ids[at:at + 57] for at in range(0, len(ids) or 1, 57)]
        if code in (0x60, 0x6A, 0xAF) and self.frames:
            return self.frames.pop(0), 0xAF if self.frames else 0x00
        return {0x0A: (x("7B18929D9A250521"), 0xAF), 0x5A: (b"", 0x00)}.get(code, (b"", 0x1C))

    def process(self, apdu):
        if self.wrapped is None:
            self.wrapped = apdu[0] in (0x00, 0x90)
        if not self.wrapped:
            data, status = self._native(apdu[0], apdu[1:])
            return bytes([status]) + data
        if apdu[:2] == x("00A4"):
            return x("6A82")
        if apdu[0] != 0x90 or split_apdu(apdu) is None:
            return x("6700")
        data, status = self._native(apdu[1], split_apdu(apdu)[0])
        return data + bytes([0x91, status])
