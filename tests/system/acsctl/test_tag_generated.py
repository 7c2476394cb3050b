"""
No write harms a tag: properties of generated chips. The tag is looked at before every command, which is what a
removal at that moment would leave. IFD_ACS_SEED chooses other chips, and IFD_ACS_CHIPS more of them.
"""

import copy
import os
import random

import pytest
from helpers import run, x
from tags import android_finds, before_each_command, filling, info, put, text_message
from tool import ACSCTL, BAD_INPUT, BAD_TAG, FAILED, REFUSED, acsctl

from sim.nfc_tags import NdefClassic, Slix2, Type3, Type4, Type5, tlv
from sim.type2_chips import LAYOUTS, PASSWORD, Chip

SEED = os.environ.get("IFD_ACS_SEED", "1")
ROUNDS = int(os.environ.get("IFD_ACS_CHIPS", 1))
OLD, NEW = text_message("the old one"), text_message("new")
# Read as a TLV, the greeting's length leads past any message that follows it.
GREETING, NO_TLVS = b"Hello, world", [x("0000 7F02 AABB"), x("0105 0102030405")]
LEFTOVERS = [b"", b"", b"", GREETING, *NO_TLVS, x("FD02 AABB"), x("000000")]
SECURABLE = ["ev1-48", "ev1-128", "ntag210", "ntag212", "ntag213", "ntag213f", "ntag213tt", "ntag215", "ntag216"]
UNLISTED = ["213-clone", "215-clone", "ev1-clone", "long-tail", "size-rounded-up", "i2c-clone"]


def reader_for(lab, way):
    """The pass-through, a transparent session, or a reader whose Read and Update Binary stop where its manual does."""
    reader = lab.plug("amr220" if way == "session" else "walletmate2")
    if way == "48-pages":
        binary = reader.firmware._binary
        reader.firmware._binary = lambda card, p1, p2, *rest: x("6300") if p2 > 47 else binary(card, p1, p2, *rest)
    return reader


def observed(lab, slot, tag, look, *words):
    """Runs acsctl, and gives its result and what `look` made of the tag at each moment."""
    put(lab, slot, tag)
    seen = []
    before_each_command(slot, lambda command: seen.append(look(tag)))
    result = run(ACSCTL, "tag", *words)
    del slot.apdu
    assert result.returncode in (0, BAD_INPUT, REFUSED, FAILED, BAD_TAG) and "Sanitizer" not in result.stderr, result
    return result, seen + [look(tag)]


def generate(dice, name):
    layout = LAYOUTS[name]
    honest = (layout.user_end - 4) // 2
    size = dice.choice([honest, honest, honest + dice.randint(1, 4), (layout.pages - 3) // 2, honest | 0x6D, 0xFF, 0])
    lead = x(layout.lock_control) * dice.randint(0, 1) + dice.choice(LEFTOVERS)
    auth0 = dice.choice([0xFF, dice.randint(0, 12), dice.randint(12, layout.pages), layout.user_end + 1])
    chip = Chip(name, lead + dice.choice([tlv(OLD), tlv(b""), b""]), size, auth0, dice.choice([0, 0x80, 0x83]))
    locked = dice.random() < 0.2
    if locked and chip.lock_page and dice.random() < 0.5:
        chip.set(chip.lock_page, bytes([1 << dice.randrange(8)]))
    elif locked:
        chip.memory[11] = 1 << dice.randrange(8)
    return chip, lead, auth0 if layout.has_password else 256, locked


def pages_outside(chip):
    return tuple((page, chip.page(page)) for page in (*range(4), *range(chip.layout.user_end, chip.layout.pages)))


def is_locked(chip):
    return chip.memory[15] == 0x0F and all(map(chip.is_locked, range(3, chip.layout.user_end)))


def is_protected(chip, password=PASSWORD):
    """From page 0 on, against writing only, and with no limit on attempts."""
    return chip.page(chip.configuration, 3) == x("04000000 00050000") + password


def pages_that_may_change(chip, name, options):
    pages = {3} if chip.memory[12] == 0 and "--force" in options else set()
    if name in SECURABLE and "--lock" in options:
        return {2, 3, chip.lock_page}
    if name in SECURABLE and "--protect" in options:
        return pages | set(range(chip.configuration, chip.configuration + 3))
    return pages


def check_write(lab, slot, dice, name):
    chip, lead, auth0, locked = generate(dice, name)
    capacity = info_of(lab, slot, copy.deepcopy(chip))
    room = 4 * chip.layout.user_end - 16
    size = dice.choice([8, dice.randint(8, room), capacity, room - 4, min(room + 12, 8 * chip.memory[14] - 4)])
    text = filling(max(8, size))
    key = dice.choice([None, PASSWORD, PASSWORD, x("0BADC0DE")])
    securing = dice.choice([[]] * (2 if name in SECURABLE else 10) + [["--lock", "--force"], ["--protect"] * bool(key)])
    options = securing + ["--force"] * dice.randint(0, 1) + (["--key", key.hex()] if key else [])
    old, new, outside = android_finds(chip), text_message(text), set(pages_outside(chip))
    may_change = pages_that_may_change(chip, name, options)
    old_end = 16 + len(lead) + len(tlv(OLD)) if OLD in chip.memory else 0
    is_foreign = lead.endswith(GREETING) or lead.endswith(tuple(NO_TLVS)) and not old_end
    is_allowed = (chip.memory[12] and not is_foreign or "--force" in options) and (name in SECURABLE or not securing)
    # Behind bytes that are no TLV, a write takes only a message in open pages for a message.
    is_old_hidden = lead.endswith(tuple(NO_TLVS)) and auth0 < old_end / 4 and "--force" not in options
    case = f"{name}: {chip.memory[8:48].hex(' ', 4)}, AUTH0 {auth0}, {len(new)} bytes of {capacity}, {options}"

    result, seen = observed(lab, slot, chip, lambda tag: (android_finds(tag), pages_outside(tag)),
                            "write", "text", text, *options)
    case += result.stderr
    for message, pages in set(seen):
        changed = {page for page, _ in set(pages) - outside}
        assert changed <= may_change and message in ([new] if changed else [old, b"", new]), case
    assert chip.wrong_passwords <= (key != PASSWORD) and not chip.is_open, case
    if result.returncode == 0:
        assert android_finds(chip) == new and ("--lock" not in options or is_locked(chip)), case
        assert "--protect" not in options or is_protected(chip, key), case
    elif not securing:
        assert android_finds(chip) in (old, b""), case
    last_page_needed = chip.layout.pages if securing else (max(16 + len(lead) + len(tlv(new)), old_end) - 1) // 4
    # Only the password tells whether a stranger's chip is locked or protected, or how much memory it hides.
    is_in_doubt = name in UNLISTED and (locked or len(new) > capacity and auth0 < chip.layout.pages)
    if last_page_needed < auth0 and "--protect" not in options and not is_in_doubt:
        assert chip.passwords_seen == 0, case
    if len(new) <= capacity and is_allowed and not locked and not is_old_hidden \
            and (key == PASSWORD or auth0 >= (chip.layout.pages if securing else chip.layout.user_end)):
        assert result.returncode == 0, case


def info_of(lab, slot, chip):
    put(lab, slot, chip)
    return info("--key", PASSWORD.hex())[1] or 0


@pytest.mark.parametrize("round", range(ROUNDS))
@pytest.mark.parametrize("way", ["pass-through", *(pytest.param(way, marks=pytest.mark.plain)
                                                   for way in ("session", "48-pages"))])
def test_a_write_harms_no_type_2_chip(lab, way, round):
    dice, reader = random.Random(f"{SEED} {way} {round}"), reader_for(lab, way)
    for name in LAYOUTS:
        check_write(lab, reader.picc, dice, name)
        assert not reader.firmware.in_session


@pytest.mark.plain
def test_an_honest_container_gives_all_the_user_memory(lab):
    slot = lab.plug("walletmate2").picc
    for name, layout in LAYOUTS.items():
        room = (layout.user_end - 4) // 2 * 8
        assert info_of(lab, slot, Chip(name)) == room - (2 if room < 259 else 4), name


def other_kind(dice, kind):
    """The tag, and a function that gives its bytes outside the NDEF area."""
    lead = dice.choice([each for each in LEFTOVERS if each != GREETING] + [x("0103 A00C34")])
    if kind == "type3":
        return Type3(OLD, dice.randint(3, 30), dice.randint(1, 12), dice.randint(1, 8)), lambda tag: tag.memory[:9]
    if kind == "type4":
        return Type4(OLD, dice.randint(40, 600), per_write=dice.randint(2, 255), hides_unused=dice.random() < 0.5), \
            lambda tag: tag.files[0xE103][:]
    if kind == "classic":
        tag = NdefClassic(large=True, sectors=sorted(dice.sample([*range(1, 16), *range(17, 40)], 3)))
        tag._spread(tag.area, lead + tlv(OLD))
        return tag, lambda tag: [block for at, block in enumerate(tag.memory) if at not in tag.area]
    tag = Slix2() if kind == "slix2" else Type5(blocks=dice.choice([16, 28, 40]), lacks=dice.choice([(), (0x2B,)]))
    tag.memory[2] = dice.choice([tag.memory[2], tag.memory[2] - 1, 0xFF])
    tag.memory[4:4 + len(lead + tlv(OLD))] = lead + tlv(OLD)
    return tag, lambda tag: tag.memory[:4]


@pytest.mark.parametrize("round", range(ROUNDS))
def test_every_stated_capacity_of_the_other_kinds_can_be_written(lab, round):
    dice, slot = random.Random(f"{SEED} {round}"), lab.plug("walletmate2").picc
    for kind in ["type3", "type4", "classic", "slix2", "type5"] * 2:
        tag, outside = other_kind(dice, kind)
        put(lab, slot, tag)
        capacity = info()[1]
        text, old, before = filling(capacity - 3 * (260 <= capacity < 263)), android_finds(tag), outside(tag)
        result, seen = observed(lab, slot, tag, lambda tag: (android_finds(tag), outside(tag)), "write", "text", text)
        assert result.returncode == 0 and android_finds(tag) == text_message(text), (kind, result.stderr)
        assert all(message in (old, b"", text_message(text)) and rest == before for message, rest in seen), kind


def irreversible_case(dice, kind):
    """The tag, the words for acsctl, and a check of the finished tag."""
    write, key = ["write", "text", "new", "--force"], ["--key", PASSWORD.hex()]
    if kind == "format-classic":
        return NdefClassic(None), write, lambda tag: tag.memory[63][:10] == x("D3F7D3F7D3F7 7F078840")
    if kind == "lock5":
        return Type5(dice.choice([OLD, None]), blocks=9), write + ["--lock"], \
            lambda tag: tag.locked == set(range(9)) and tag.memory[1] == 0x43
    chip = Chip(dice.choice(SECURABLE), tlv(NEW if kind == "unprotect" else OLD), size=dice.choice([None, None, 0]),
                auth0=dice.choice([0xFF, 0xFF, 4, 16]), access=dice.choice([0, 0x83]))
    if kind == "lock2":
        return chip, write + ["--lock", *key], is_locked
    if kind == "unprotect":
        chip.set(3, x("E1100600"))
        chip.set(chip.configuration, x("04000000"))
        return chip, ["unprotect", *key], \
            lambda tag: tag.page(tag.configuration)[3] == 0xFF and tag.page(tag.configuration + 2) == x("FFFFFFFF")
    if chip.page(chip.configuration)[3] == 0xFF:
        chip.set(chip.configuration + 2, x("FFFFFFFF"))
    return chip, write + ["--protect", *key], is_protected


@pytest.mark.parametrize("round", range(ROUNDS))
@pytest.mark.parametrize("way, kinds", [
    ("session", "lock2 protect unprotect"),
    pytest.param("pass-through", "lock2 protect unprotect lock5 format-classic", marks=pytest.mark.plain)])
def test_a_tag_that_leaves_at_any_moment_is_finished_by_the_same_command(lab, way, kinds, round):
    dice, slot = random.Random(f"{SEED} {way} {round}"), reader_for(lab, way).picc
    for kind in kinds.split():
        (tag, words, is_finished), states = irreversible_case(dice, kind), {}

        def keep(tag):
            state = repr((tag.memory, getattr(tag, "locked", None)))
            if state not in states:
                states[state] = copy.deepcopy(tag)

        result, _ = observed(lab, slot, tag, keep, *words)
        assert result.returncode == 0 and is_finished(tag) and android_finds(tag) == NEW, (kind, result.stderr)
        moments = list(states.values())[1:]
        for left in moments if len(moments) < 12 else dice.sample(moments, 3) + moments[-6:]:
            assert android_finds(left) in (OLD, b"", NEW)
            put(lab, slot, left)
            acsctl("tag", *words)
            assert is_finished(left) and android_finds(left) == NEW and not getattr(left, "wrong_passwords", 0), kind
