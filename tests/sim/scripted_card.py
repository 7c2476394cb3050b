"""
A card that answers from a user's file:

    ATR 3B 80 80 01 01
    00 A4 04 00 02 D2 76 (9000)        ; a command, and the status that it gets
    00 B0 00 xx 02 [12 34] (9000)      ; xx fits any byte, and the reply's data stands in brackets
"""

import json
import re
from collections import Counter

from .cards import TypeA, x

_EXCHANGE = re.compile(r"(?P<command>[^][()]+)(?:\[(?P<data>[^][()]*)\])?\s*\((?P<status>[^][()]*)\)")
_NOT_SUPPORTED = x("6D00")


def parse_hex(text, wildcard=""):
    """The digits of whole bytes, in upper case."""
    words = re.sub(r"\b0X", "", text.upper()).replace(":", " ").replace(",", " ").split()
    for word in words:
        if not re.fullmatch(f"(?:[0-9A-F{wildcard}]{{2}})+", word):
            raise ValueError(f"{word[:20]!r} is not whole bytes in hex")
    return "".join(words)


class ScriptedCard(TypeA):
    """A command that is listed several times gets its replies in turn, and then the last one again."""

    def __init__(self, atr, replies, **options):
        super().__init__(**options)
        self.atr, self.replies, self.asked = atr, replies, Counter()

    def power_on(self, voltage):
        self.asked.clear()
        return super().power_on(voltage)

    def listed_as(self, apdu):
        """The first command of the file that fits, or None."""
        return next((command for command in self.replies
                     if re.fullmatch(command.replace("X", "."), apdu.hex().upper())), None)

    def process(self, apdu):
        command = self.listed_as(apdu)
        if command is None:
            return _NOT_SUPPORTED
        replies = self.replies[command]
        reply = replies[min(self.asked[command], len(replies) - 1)]
        self.asked[command] += 1
        return reply


def _parse_atr(text):
    atr = x(parse_hex(text))
    if not 2 <= len(atr) <= 33 or atr[0] not in (0x3B, 0x3F):
        raise ValueError("an ATR starts with 3B or 3F, and has 2 to 33 bytes")
    return atr


def _parse_exchange(line):
    match = _EXCHANGE.fullmatch(line)
    if not match:
        raise ValueError("expected a command and its reply, such as 00 B0 00 00 02 [12 34] (9000)")
    status = x(parse_hex(match["status"]))
    if len(status) != 2:
        raise ValueError("a status has two bytes")
    return parse_hex(match["command"], wildcard="X"), x(parse_hex(match["data"] or "")) + status


def load(content, **options):
    """Raises ValueError for a mistake in the file."""
    atrs, replies = [], {}
    text = content.decode(json.detect_encoding(content), errors="replace")
    for number, whole_line in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = re.split(r"[;#]|//", whole_line)[0].strip()
        try:
            if line.upper().startswith("ATR"):
                atrs.append(_parse_atr(line[3:]))
            elif line:
                command, reply = _parse_exchange(line)
                replies.setdefault(command, []).append(reply)
        except ValueError as mistake:
            raise ValueError(f"line {number}: {mistake}") from None
    if len(atrs) != 1:
        raise ValueError("the file needs one line such as ATR 3B 80 80 01 01")
    return ScriptedCard(atrs[0], replies, **options)
