"""Classics with data and keys, and their dumps as other tools lay them out."""

import hashlib
import json

from helpers import x

from sim.nfc_tags import NdefClassic
from sim.storage import storage_atr

ATRS = {5: "030026 00000000 4D", 16: "030001 00000000 6A", 32: "030036 00000000 5D", 40: "030002 00000000 69"}


def noise(size, *seed):
    return hashlib.sha256(repr(seed).encode()).digest()[:size]


def trailers(sectors):
    return [4 * sector + 3 if sector < 32 else 16 * sector - 369 for sector in range(sectors)]


def blank_classic(sectors=16, uid=x("0B1A2C3D"), kind=NdefClassic):
    card = kind(None, large=True, uid=uid)
    card.atr, card.memory = storage_atr(ATRS[sectors]), card.memory[:trailers(sectors)[-1] + 1]
    return card


def used_classic(sectors=16, access="78778869", keys="door", data="door"):
    """Every key and every block differs from the others. The same names give the same keys, or the same data."""
    card = blank_classic(sectors, uid=x("F68E2A99"))
    card.memory[1:] = [noise(16, data, block) for block in range(1, len(card.memory))]
    for block in trailers(sectors):
        card.memory[block] = noise(6, keys, block, "A") + x(access) + noise(6, keys, block, "B")
    return card


def keys_of(card):
    """Each key A, and then each key B."""
    held = [block for at, block in enumerate(card.memory) if at == card._trailer(at)]
    return [block[:6] for block in held] + [block[10:] for block in held]


def raw(blocks):
    return b"".join(blocks)


def proxmark_json(blocks):
    return json.dumps({"Created": "proxmark3", "FileType": "mfc v2", "Card": {"UID": blocks[0][:4].hex().upper()},
                       "blocks": {str(at): block.hex().upper() for at, block in enumerate(blocks)}}, indent=2).encode()


def mct(blocks):
    """A block of None is not known, here and for Flipper."""
    starts = {0: 0} | {block + 1: sector + 1 for sector, block in enumerate(trailers(40))}
    return "\n".join((f"+Sector: {starts[at]}\n" if at in starts else "") + (block.hex().upper() if block else "-" * 32)
                     for at, block in enumerate(blocks)).encode()


def flipper(blocks):
    lines = ["Filetype: Flipper NFC device", "Version: 4", "# A comment", "Device type: Mifare Classic", "SAK: 08",
             "Mifare Classic type: " + {20: "MINI", 64: "1K", 256: "4K"}[len(blocks)], "Data format version: 2"]
    lines += [f"Block {at}: " + (block.hex(" ").upper() if block else " ".join(["??"] * 16))
              for at, block in enumerate(blocks)]
    return "".join(line + "\n" for line in lines).encode()


FORMATS = raw, proxmark_json, mct, flipper
