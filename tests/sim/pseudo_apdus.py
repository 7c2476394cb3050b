"""Class FF commands, which the firmware answers or translates for the card."""

import time

from .cards import OK, split_apdu, x
from .storage import Classic, Felica, Tag, Ultralight, Vicinity, value_block, value_in
from .topaz import Topaz
from .ultralight_c import UltralightC

FAILED, UNSUPPORTED = x("6300"), x("6A81")
# In microseconds: the manuals' wait in a session without a timer, and what an NTAG213F may take by its data sheet
# to answer WRITE and PWD_AUTH.
LEAST_WAIT, SLOW_TYPE2_COMMANDS = 302, {b"\xA2": 10000, b"\x1B": 5000}


def _result(data):
    return FAILED if data is None else data + OK


def _objects(data):
    while data:
        width = 2 if data[0] & 0x1F == 0x1F else 1
        end = width + 1 + data[width]
        yield data[:width], data[width + 1:end]
        data = data[end:]


class PseudoApdus:
    """A method returns None where it needs a card and there is none."""

    get_data_selectors = {}
    has_iso15693 = False
    # The manuals say that a transparent session stops polling, but not whether the setting shows it.
    session_shows_in_polling = False
    # SEEN on the ACR1552U: after a command that a tag refuses, all fail until the tag is reset.
    failures_halt_tags = False
    # SEEN with its firmware 1.01.01: after a session, reads fail until polling has been off and on.
    sessions_spoil_reads = False
    # Whether FF 00 00 00 carries a type A tag's own commands. No manual says so; SEEN on the ACR1552U.
    passes_type_a_through = False
    # With P1 00, Read Binary "skips trailers". Whether it does so when asked for just one is unknown.
    skips_trailers = False
    # For so many seconds after a tag has halted, it cannot wake it.
    rest_after_failure = 0

    def __init__(self):
        self.keys = [b"\xFF" * 6] * 2
        self.field, self.usual_wait = 1, LEAST_WAIT
        self.in_session = self.reads_spoiled = False
        self.resume_polling = lambda: None

    def pseudo_apdu(self, card, apdu):
        if len(apdu) == 6 and apdu[1] == 0x88:  # The obsolete form is no APDU.
            apdu = x("FF860000050100") + apdu[3:]
        parts = split_apdu(apdu)
        if parts is None:
            return x("6700")
        instruction, p1, p2 = apdu[1:4]
        data, expected = parts
        if instruction == 0x82 and p2 < 2 and len(data) in ((6, 16) if self.has_iso15693 else (6,)):
            self.keys[p2] = data
            return OK
        if instruction == 0xC2 and p1 == 0:
            return self._transparent(card, data)
        if card is None:
            return None
        if instruction == 0xCA:
            return self._get_data(card, p1 << 8 | p2)
        return self._for_card(card, instruction, p1, p2, data, expected)

    def _get_data(self, card, selector):
        field = {0x0000: "uid", 0x0100: "ats", **self.get_data_selectors}.get(selector)
        data = field and (getattr(card, field) or field == "other_data" and card.iso14443_data)
        return data + OK if data else UNSUPPORTED

    def _for_card(self, card, instruction, p1, p2, data, expected):
        if isinstance(card, Tag) and card.halted or instruction == 0xB0 and self.reads_spoiled:
            return FAILED
        if instruction in (0xB0, 0xD6) and isinstance(card, Tag):
            return self._binary(card, p1, p2, data if instruction == 0xD6 else None, expected)
        if instruction == 0x86 and isinstance(card, Classic) and len(data) == 5 and data[4] < 2:
            return self._from_tag(card, card.authenticate(data[2], data[3], self.keys[data[4]]))
        if instruction == 0x86 and isinstance(card, UltralightC) and data[:4] == x("01000080") and data[4] < 2:
            return self._from_tag(card, card.authenticate(self.keys[data[4]]))  # ASSUMED: in the cipher's order.
        if instruction == 0xB1 and isinstance(card, Classic):
            return self._read_value(card, p2)
        if instruction == 0xD7 and isinstance(card, Classic) and data:
            return self._change_value(card, p1, p2, data)
        if (instruction, p1) == (0x00, 0) and isinstance(card, Felica) and data:
            return _result(card.felica(data))
        if (instruction, p1) == (0x00, 0) and isinstance(card, (Classic, Ultralight)) and data \
                and self.passes_type_a_through:
            reply = self._native(card, data)
            return x("6900") if reply is None else reply + OK  # SEEN: 69 00.
        if instruction == 0xFB and isinstance(card, Vicinity) and self.has_iso15693 and data:
            return self._from_tag(card, self._iso15693(card, p2, data[0], data[1:]))
        return UNSUPPORTED

    @staticmethod
    def _iso15693(card, flags, code, arguments):
        """With flags 00 the reader addresses the tag itself."""
        if flags & 0x20 and arguments[:8] != card.uid:
            return None
        if getattr(card, "needs_option_flag", False) and code in (0x21, 0x22) and not flags & 0x40:
            return None
        return card.iso15693(code, arguments[8:] if flags & 0x20 else arguments)

    def _note_reply(self, card, reply, any_tag_halts=False):
        card.halted = reply is None and (card.halts or any_tag_halts)
        if card.halted:
            card.deaf_until = time.monotonic() + self.rest_after_failure
        return reply

    def _from_tag(self, card, reply):
        return _result(self._note_reply(card, reply))

    def _binary(self, card, p1, p2, data, expected):
        """The older models have no P1, and read an Ultralight 16 bytes at a time."""
        if not self.has_iso15693 and (p1 or isinstance(card, Ultralight) and expected > 16):
            return FAILED
        if self.in_session and card.halts:  # ASSUMED: the firmware has lost track of such a tag.
            return FAILED
        address = (p1 & 15) << 8 | p2
        if isinstance(card, Classic) and p1 < 0x80 \
                and address < card._trailer(address) < address + (len(data) if data else expected) // 16:
            return FAILED  # Several blocks at once must all be data blocks.
        if self.skips_trailers and isinstance(card, Classic) and p1 < 0x80 and address == card._trailer(address):
            address += 1
        if data is not None and getattr(card, "needs_option_flag", False):
            return self._from_tag(card, None)  # ASSUMED: Update Binary never sets that flag.
        if data is not None and isinstance(card, Topaz) and p1 & 0x80:
            return self._from_tag(card, card.write_without_erasing(address, data))
        if data is not None:
            return self._from_tag(card, card.write(address, data))
        return _result(self._note_reply(card, card.read(address, expected), self.failures_halt_tags))

    def _read_value(self, card, block):
        data = self._note_reply(card, card.read(block, 16))
        value = data and value_in(data)
        return FAILED if value is None else value.to_bytes(4, signed=True) + OK

    def _change_value(self, card, p1, block, data):
        """Only the newer models take a P1, which is the target of an increment or a decrement."""
        operation, amount = (data[0], len(data)), int.from_bytes(data[1:], signed=True)
        if operation == (0, 5) and not p1:
            return self._from_tag(card, card.write(block, value_block(amount, block)))
        if operation == (3, 2) and not p1:
            return self._from_tag(card, card.transfer("restore", block, data[1]))
        if operation in ((1, 5), (2, 5)) and (self.has_iso15693 or not p1):
            name = "increment" if data[0] == 1 else "decrement"
            return self._from_tag(card, card.transfer(name, block, p1 or block, amount))
        return FAILED

    def _native(self, card, frame):
        if not isinstance(card, Tag):
            return card.exchange(frame, 1)
        return self._note_reply(card, None if card.halted else card.native(frame), self.failures_halt_tags)

    def _manage_session(self, tag):
        if tag in (b"\x81", b"\x82"):
            self.in_session = tag == b"\x81"
            self.reads_spoiled |= self.sessions_spoil_reads and not self.in_session
        if tag == b"\x82":
            self.resume_polling()
        # ASSUMED: polling, which the end of a session resumes, switches the field on.
        self.field = {b"\x82": 1, b"\x83": 0, b"\x84": 1}.get(tag, self.field)

    def _act_on_card(self, card, tag, value, wait):
        """The data objects of the reply, or None if no card answers. Those for tags were SEEN."""
        if card is None:
            return None
        if tag == b"\x8F" and value == x("0003") and card.iso14443_data:
            return x("8F01") + card.iso14443_data[-1:]
        if tag == b"\x8F":
            return x("5F51") + bytes([len(card.atr)]) + card.atr
        reply = self._native(card, value)
        if isinstance(card, Ultralight) and wait < SLOW_TYPE2_COMMANDS.get(value[:1], 0):
            return None
        return None if reply is None else x("920100 96020000 97") + bytes([len(reply)]) + reply

    def _transparent(self, card, data):
        """PC/SC part 3, supplement 2."""
        results, timer = b"", None
        for number, (tag, value) in enumerate(_objects(data), 1):
            self._manage_session(tag)
            if tag == x("5F46"):
                timer = int.from_bytes(value, "little")
            if tag == x("FF6E") and value[:2] == x("0301"):
                self.usual_wait = LEAST_WAIT << value[2]
            if tag in (b"\x82", b"\x8F") and isinstance(card, Tag) and card.halts:
                card.activate()  # ASSUMED for the end of a session, when polling starts again.
            result = b""
            if tag in (b"\x8F", b"\x95"):
                result = self._act_on_card(card, tag, value, timer or self.usual_wait)
            if result is None:
                return bytes([0xC0, 3, number, 0x64, 0x01]) + OK
            results += result
        return x("C003009000") + results + OK
