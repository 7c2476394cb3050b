"""
An iPhone that speaks Apple VAS and an Android phone that speaks Google Smart Tap 2, with live cryptography.
Both follow published descriptions and recordings. Each refuses a command that strays from those.
"""

import dataclasses
import hashlib
import hmac
import os
import time

from Cryptodome.Cipher import AES
from Cryptodome.Hash import SHA256
from Cryptodome.Protocol.KDF import HKDF
from Cryptodome.PublicKey import ECC
from Cryptodome.Signature import DSS

from .cards import OK, Phone, split_apdu, x

_PRIME = 2**256 - 2**224 + 2**192 + 2**96 - 1
_CURVE_B = 0x5AC635D8AA3A93E7B3EBBD55769886BC651D06B0CC53B0F63BCE3C3E27D2604B
UNIX_TIME_IN_2001 = 978307200


def new_key():
    return ECC.generate(curve="P-256")


def _x_of(point):
    return int(point.x).to_bytes(32)


def _compressed(key):
    return bytes([2 + int(key.pointQ.y) % 2]) + _x_of(key.pointQ)


def _decompressed(data):
    """Debian 12's pycryptodome cannot do this. It does check that the result is on the curve."""
    abscissa = int.from_bytes(data[1:])
    ordinate = pow(abscissa**3 - 3 * abscissa + _CURVE_B, (_PRIME + 1) // 4, _PRIME)
    return ECC.EccPoint(abscissa, ordinate if 2 + ordinate % 2 == data[0] else _PRIME - ordinate)


def tlv(tag, value):
    return x(tag) + (b"\x81" if len(value) > 127 else b"") + bytes([len(value)]) + value


class _Refusal(Exception):
    def __init__(self, status):
        self.status = x(status)


def _demand(condition, status):
    if not condition:
        raise _Refusal(status)


class _Wallet(Phone):
    """`passes` are those in its wallet. Its UID is random, as a phone's is."""

    locked = False
    must_choose = False

    def __init__(self, *passes, **traits):
        super().__init__(**{"uid": b"\x08" + os.urandom(3), "historical": b"", **traits})
        self.passes = list(passes)
        self.selected = None

    def power_on(self, voltage):
        self.selected = None
        return super().power_on(voltage)

    def process(self, apdu):
        parts = split_apdu(apdu)
        try:
            _demand(parts is not None, "6700")
            if apdu[:4] == x("00A40400"):
                self.selected = None
                reply = self.select(parts[0])
                self.selected = parts[0]
                return reply
            return self.command(apdu[:4], parts[0])
        except _Refusal as refusal:
            return refusal.status


@dataclasses.dataclass
class ApplePass:
    pass_type_id: str
    key: ECC.EccKey  # The phone uses only its public half.
    message: bytes


class Iphone(_Wallet):
    """ASSUMED: it answers as if the reader's polling frame, or its user, had brought the pass up."""

    clock = staticmethod(time.time)
    new_key = staticmethod(new_key)
    capabilities = x("0000003E")

    def select(self, name):
        _demand(name == b"OSE.VAS.01", "6A82")
        self.expects_request = True
        return tlv("6F", tlv("50", b"ApplePay") + tlv("9F21", x("0100")) + tlv("9F24", os.urandom(4))
                   + tlv("9F23", self.capabilities)) + OK

    def command(self, header, data):
        _demand(self.selected and header[:2] == x("80CA"), "6D00")
        _demand(header[2:] == x("0101"), "6B00")
        objects = {}
        while data:
            _demand(len(data) >= 3 and len(data) >= 3 + data[2], "6700")
            objects[data[:2].hex()], data = data[3:3 + data[2]], data[3 + data[2]:]
        _demand(objects.get("9f22") == x("0100") and len(objects.get("9f25", b"")) == 32
                and len(objects.get("9f26", b"")) == 4, "6A80")
        # ASSUMED: it holds a terminal to its word that no request follows.
        _demand(self.expects_request, "6A80")
        self.expects_request = objects["9f26"][3] & 0x80
        held = [each for each in self.passes if hashlib.sha256(each.pass_type_id.encode()).digest() == objects["9f25"]]
        _demand(not self.locked, "6287")
        _demand(held, "6A83")
        _demand(not self.must_choose, "6984")
        return tlv("70", tlv("9F2A", b"") + tlv("9F27", self.cryptogram(held[0], objects["9f25"]))) + OK

    def cryptogram(self, held, merchant_id):
        own = self.new_key()
        info = b"\x0Did-aes256-GCM" + b"ApplePay encrypted VAS data" + merchant_id
        key = hashlib.sha256(_x_of(held.key.pointQ * own.d) + x("00000001") + info).digest()
        plaintext = int(self.clock() - UNIX_TIME_IN_2001).to_bytes(4) + held.message
        ciphertext, tag = AES.new(key, AES.MODE_GCM, nonce=bytes(16)).encrypt_and_digest(plaintext)
        return hashlib.sha256(_x_of(held.key.pointQ)).digest()[:4] + _x_of(own.pointQ) + ciphertext + tag


def ndef(*records):
    """Each record is a type and a payload, and perhaps an id. Only the type T is well known."""
    message = b""
    for number, (kind, payload, *identifier) in enumerate(records, 1):
        name, short = "".join(identifier).encode(), len(payload) < 256
        flags = (0x80 if number == 1 else 0) | (0x40 if number == len(records) else 0) | (0x10 if short else 0) \
            | (0x08 if name else 0) | (1 if kind == "T" else 4)
        message += bytes([flags, len(kind)]) + len(payload).to_bytes(1 if short else 4) \
            + (bytes([len(name)]) if name else b"") + kind.encode() + name + payload
    return message


def _records(message, *wanted):
    """The payloads of a terminal's short, external records, which must include those types."""
    found = {}
    while message:
        _demand(len(message) >= 3 and len(message) >= 3 + message[1] + message[2], "9402")
        start = 3 + message[1]
        end = start + message[2]
        _demand(message[0] == 0x14 | (0 if found else 0x80) | (0x40 if end == len(message) else 0), "9402")
        found[message[3:start].decode("latin-1")], message = message[start:end], message[end:]
    _demand(found.keys() >= set(wanted), "9402")
    return [found[kind] for kind in wanted]


@dataclasses.dataclass
class GooglePass:
    collector_id: int
    keys: dict  # The collector's, by version. The phone uses only their public halves.
    message: bytes
    kind: str = "ly"
    object_id: bytes = x("0102030405060708")

    def record(self):
        fields = ndef(("oid", b"\x04" + self.object_id), ("T", b"\0" + self.message, "n"))
        return "asv", ndef(("i", x("040100000001")), (self.kind, fields))


class Android(_Wallet):
    SMART_TAP = x("A000000476D0000111")
    CUSTOMER = "asv", ndef(("i", x("040271797971")), ("cus", ndef(("cid", b"\x04" + bytes(16)), ("T", b"\0en", "cpl"))))

    new_key = staticmethod(new_key)
    random = staticmethod(os.urandom)
    part_size = 253
    # The instructions that it answers with a transient status, each once for every time it is listed.
    stumbles = ()

    def select(self, name):
        _demand(name in (b"OSE.VAS.01", self.SMART_TAP), "6A82")
        self.nonce, self.key = self.random(32), self.new_key()
        self.next_sessions, self.collector = [], None
        self.unsent = b""
        if name == self.SMART_TAP:
            self._stumble(0xA4)
            return x("00000001") + ndef(("mdn", b"\x04" + self.nonce, "mdn")) + OK
        directory = tlv("61", tlv("4F", self.SMART_TAP) + x("870101") + tlv("73", x("DF6D020000 DF4D020001 DF620103")))
        return tlv("6F", tlv("50", b"AndroidPay") + x("C0020001 C108CC00000000008080") + tlv("C2", self.nonce)
                   + tlv("C3", _compressed(self.key)) + tlv("A5", tlv("BF0C", directory))) + OK

    def command(self, header, data):
        _demand(self.selected == self.SMART_TAP and header in (x("90530000"), x("90500000"), x("90C00000")), "6D00")
        if header[1] == 0x53:
            self.unsent = self._negotiate(*self._request(0x53, data, "ngr", "cpr"))
        elif header[1] == 0x50:
            self.unsent = self._get_data(*self._request(0x50, data, "srq", "mer", "slr"))
        _demand(self.unsent, "9406")
        part, self.unsent = self.unsent[:self.part_size], self.unsent[self.part_size:]
        return part + (x("9100") if self.unsent else OK)

    def _stumble(self, instruction):
        if instruction in self.stumbles:
            self.stumbles = list(self.stumbles)
            self.stumbles.remove(instruction)
            raise _Refusal("9201")

    def _request(self, instruction, data, kind, *wanted):
        """A phone was recorded taking the number of its last reply. Google's sample sends the one after it."""
        body, = _records(data, kind)
        _demand(body[:2] == x("0001"), "9502")
        session, *payloads = _records(body[2:], "ses", *wanted)
        _demand(len(session) == 10 and session[9] == 1 and (not self.next_sessions or session in self.next_sessions),
                "9402")
        self.next_sessions = [session[:8] + bytes([session[8] + step, 1]) for step in (1, 2)]
        self.reply_session = "ses", self.next_sessions[0]
        self._stumble(instruction)
        return payloads

    def _negotiate(self, parameters):
        nonce, live, point, version = parameters[:32], parameters[32:33], parameters[33:66], parameters[66:70]
        signature, collector = _records(parameters[70:], "sig", "cld")
        _demand(live == b"\x01" and signature[:1] == collector[:1] == b"\x04" and len(collector) == 5, "9403")
        signed = nonce + self.nonce + collector[1:] + point
        self._authenticate(int.from_bytes(collector[1:]), int.from_bytes(version), signed, signature[1:])
        secret = _x_of(_decompressed(point) * self.key.d)
        self.keys = HKDF(secret, 48, _compressed(self.key), SHA256, context=signed + signature[1:])
        self.collector = collector
        return ndef(("nrs", ndef(self.reply_session, ("dpk", _compressed(self.key)))))

    def _authenticate(self, collector_id, version, signed, signature):
        """ASSUMED: without a pass of the collector it has no key to check, and says so only at GET DATA."""
        self.held = [each for each in self.passes if each.collector_id == collector_id]
        try:
            for each in self.held[:1]:
                DSS.new(each.keys[version].public_key(), "fips-186-3", "der").verify(SHA256.new(signed), signature)
        except (KeyError, ValueError):
            raise _Refusal("9500")

    def _get_data(self, merchant, services):
        _demand(_records(merchant, "cld") == [self.collector], "9500")
        wanted, = _records(services, "str")
        held = [each for each in self.held if 0 in wanted or 3 in wanted and each.kind == "ly"]
        _demand(not self.locked, "9300")
        _demand(held, "9001")
        _demand(not self.must_choose, "9302")
        return ndef(("srs", ndef(self.reply_session, ("reb", self.bundle(self.plaintext(held))))))

    def plaintext(self, held):
        return ndef(*(each.record() for each in held), self.CUSTOMER)

    def bundle(self, plaintext):
        iv = self.random(12)
        sealed = iv + AES.new(self.keys[:16], AES.MODE_CTR, nonce=iv).encrypt(plaintext)
        return b"\x01" + sealed + hmac.digest(self.keys[16:], sealed, "sha256")
