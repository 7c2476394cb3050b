"""Tags that are made from what `acsctl tag dump` wrote: a file of their bytes, or its JSON."""

import json

from . import access_bits, nfc_tags, storage

# By the size of the memory: the end of the ATR, with the card's name from PC/SC part 3.
_CLASSICS = {320: "030026 00000000 4D", 1024: "030001 00000000 6A", 2048: "030036 00000000 5D",
             4096: "030002 00000000 69"}
_LARGEST = 65535


def _classic(memory, _, uid=None):
    if len(memory) not in _CLASSICS:
        raise ValueError(f"no MIFARE Classic has {len(memory)} bytes")
    # A UID of four bytes is followed by its check byte, or on a simulated card by nothing.
    is_short = memory[4] == memory[0] ^ memory[1] ^ memory[2] ^ memory[3] or not any(memory[4:7])
    own_uid = memory[:4 if is_short else 7]
    tag = storage.Classic(uid or own_uid, large=len(memory) == 4096)
    first_block = memory[:16] if tag.uid == own_uid else tag.memory[0]
    tag.memory = [first_block] + [memory[at:at + 16] for at in range(16, len(memory), 16)]
    tag.atr, tag.halts = storage.storage_atr(_CLASSICS[len(memory)]), True
    return tag


def _type2(memory, _, uid=None):
    own_uid, pages = memory[:3] + memory[4:8], len(memory) // 4
    ntags = {product[0]: number for number, product in nfc_tags.Ntag21x.PRODUCTS.items()}
    if pages in ntags:
        tag = nfc_tags.Ntag21x(None, ntags[pages], uid=uid or own_uid)
    else:
        tag = nfc_tags.Type2(None, pages, uid=uid or own_uid)
    start = 0 if tag.uid == own_uid else 9
    tag.memory[start:4 * pages] = memory[start:4 * pages]
    return tag


def _type3(memory, _, **options):
    tag = nfc_tags.Type3(per_read=memory[1], per_write=memory[2], **options)
    tag.memory[:] = memory
    return tag


def _type4(memory, _, **options):
    tag = nfc_tags.Type4(size=len(memory), **options)
    tag.memory[:] = memory
    return tag


def _type5(memory, block_size, **options):
    tag = nfc_tags.Type5(None, len(memory) // block_size, block_size, **options)
    tag.memory[:] = memory
    return tag


KINDS = {"classic": _classic, "type2": _type2, "type3": _type3, "type4": _type4, "type5": _type5}


def _kind_of(memory):
    if len(memory) in _CLASSICS and access_bits.decode(memory[54:57]):
        return "classic"
    if memory[3] == 0x88 ^ memory[0] ^ memory[1] ^ memory[2]:
        return "type2"
    if memory[0] >> 4 == 1 and sum(memory[:14]) == int.from_bytes(memory[14:16]):
        return "type3"
    if memory[0] in (0xE1, 0xE2) and memory[1] >> 6 == 1:
        return "type5"
    if 2 + int.from_bytes(memory[:2]) <= len(memory) and memory[2] & 0x80:
        return "type4"
    raise ValueError(f"the kind of tag does not show in it; if it is a dump, name one of {', '.join(KINDS)}")


def _from_json(content):
    """The kind, the memory, the size of a block and the UID. None if it is not JSON."""
    try:
        dump = json.loads(content)
    except ValueError:
        return None
    try:
        memory = b"".join(bytes.fromhex(block) if block else bytes(dump["block_size"]) for block in dump["blocks"])
        kind = "classic" if dump["type"] == "classic" else f"type{dump['type']}"
        return kind, memory, dump["block_size"], bytes.fromhex(dump["uid"])
    except (KeyError, TypeError):
        raise ValueError("this JSON is not that of `acsctl tag dump --json`") from None


def load(content, kind=None, uid=None):
    """Returns the kind and the tag. Raises ValueError for what is no dump."""
    told_kind, memory, block_size, told_uid = _from_json(content) or (None, content, 4, None)
    if not 16 <= len(memory) <= _LARGEST:
        raise ValueError(f"a dump has 16 to {_LARGEST} bytes")
    kind = kind or told_kind or _kind_of(memory)
    if kind not in KINDS:
        raise ValueError(f"a dump is of one of {', '.join(KINDS)}")
    uid = uid or told_uid
    return kind, KINDS[kind](memory, block_size, **{"uid": uid} if uid else {})
