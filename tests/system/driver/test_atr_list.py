"""The ATR parser against pyscard's, on every literal ATR of the installed pcsc-tools list."""

import re
import subprocess
from collections import Counter
from functools import reduce
from operator import xor
from pathlib import Path

import pytest
from smartcard.ATR import ATR
from smartcard.Exceptions import SmartcardException

from sim.pcscd import BUILD


@pytest.fixture(scope="module")
def readings():
    text = Path("/usr/share/pcsc/smartcard_list.txt").read_text(errors="replace")
    entries = re.findall(r"^((?:[0-9A-F]{2} ?)+)\n((?:\t.*\n)+)", text, re.M)
    atrs = [bytes.fromhex(atr) for atr, _ in entries]
    output = subprocess.run(BUILD / "dump-atrs", check=True, stdout=subprocess.PIPE,
                            input=b"".join(bytes([len(atr)]) + atr for atr in atrs)).stdout
    rows = [line.split("|") for line in output.decode().splitlines()]
    assert len(rows) == len(atrs) > 3000
    return list(zip(atrs, rows, (description for _, description in entries)))


def compare(atr, row):
    """Returns "agree" or the explanation of a disagreement, and fails where there is none."""
    verdict, protocols, rate, guard, historical, _ = row
    try:
        theirs = ATR(list(atr))
    except SmartcardException:
        assert verdict == "not starting with 3B or 3F"
        return "agree"
    except IndexError:
        assert verdict == "cut off"
        return "pyscard raises IndexError where the interface bytes are cut off"
    named = {int(name[2:]) for name in theirs.getSupportedProtocols()}
    assert bytes.fromhex(historical) == bytes(theirs.historicalBytes)
    assert int(rate) == (0x11 if theirs.TA[0] is None else theirs.TA[0])
    assert int(guard) == (theirs.N or 0)
    if theirs.TD[0] is not None and theirs.TD[0] & 15 == 15:
        assert int(protocols) == sum(1 << n for n in named - {15} | {0})
        return "T=15 in TD1 is invalid; we assume T=0 so that the card can be used"
    assert int(protocols) == sum(1 << n for n in named - {15})
    if theirs.hasChecksum and named == {0}:
        assert verdict == "longer than it says"
        return "pyscard takes one extra byte for a TCK, which a T=0-only ATR must not have"
    if theirs.hasChecksum:
        assert verdict == ("well formed" if theirs.checksumOK else "failing its check byte")
        return "agree"
    surplus = len(atr) - 2 - theirs.interfaceBytesCount - theirs.K
    if surplus == 0 and named == {0}:
        assert verdict == "well formed"
        return "agree"
    assert verdict == ("cut off" if surplus < 0 else "longer than it says" if surplus
                       else "missing its check byte")
    return f"pyscard does not notice an ATR that is {verdict}"


def test_the_parser_agrees_with_pyscard_or_says_why(readings):
    tally = Counter(compare(atr, row) for atr, row, _ in readings)
    print(*(f"{count:5} {reason}" for reason, count in tally.most_common()), sep="\n")
    assert tally["agree"] > 0.95 * len(readings)


def test_storage_cards_get_the_names_that_the_list_gives_them(readings):
    def squeezed(text):
        return re.sub(r"[^a-z0-9]|mifare|classic|standard|my-d(?= vicinity)|vicinity", "", text.lower())

    text = Path("/usr/share/pcsc/smartcard_list.txt").read_text(errors="replace")
    listed = dict(re.findall(r"^3B 8F 80 01 80 4F 0C A0 00 00 03 06 \.\. (.. ..) 00 00 00 00 \.\.\n\t(.*)",
                             text, re.M))
    bodies = [bytes.fromhex(f"8F8001804F0CA00000030603 {name} 00000000") for name in listed]
    output = subprocess.run(BUILD / "dump-atrs", check=True, stdout=subprocess.PIPE, input=b"".join(
        b"\x14\x3B" + body + bytes([reduce(xor, body)]) for body in bodies)).stdout.decode()
    ours = dict(zip(listed, (line.split("|")[-1] for line in output.splitlines())))
    differing = {code for code in listed if squeezed(ours[code]) not in squeezed(listed[code])}
    # 00 00 is no name at all, and the list's "i-Code SL2" is the manuals' "I-Code SLIX".
    assert len(listed) > 50 and differing == {"00 00", "00 35"}
    for atr, row, _ in readings:
        if atr.startswith(bytes.fromhex("3B8F8001804F0CA000000306")) and len(atr) == 20:
            code = atr[13:15].hex(" ").upper()
            assert row[-1] == ours[code] if code in ours and code != "00 00" else "storage card" in row[-1]
