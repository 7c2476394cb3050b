"""The cards that users bring to simctl, and which cards each simulated model sees."""

import shutil

import pytest
from shell import ROOT, Shell
from tool import acsctl

from sim import cards, storage

pytestmark = pytest.mark.plain
RELEASED = ROOT / "tests/fixtures/acsctl/0.2.0"
REPLIES = """; A purse
ATR 3B 82 80 01 12 34 25
00 A4 04 00 02 D2 76 (9000)
00 B0 00 xx 02 [00 64] (90 00)  // The first time
00 B0 00 xx 02 [00 32] (9000)
FF B0 00 04 01 [77] (9000)
"""


def test_a_card_takes_the_uid_of_ones_choice_and_keeps_its_content(lab):
    assert Shell(lab).lines("""export ACSCTL_READER=1-1
        simctl tap 1-1 ntag213 --uid 04:0a:0b:0c:0d:0e:0f; acsctl tag write text mine >/dev/null
        simctl tap 1-1 --uid "DE AD BE EF"; acsctl apdu FFCA000000
        simctl tap 1-1 --uid 040A0B0C0D0E0F ntag213; acsctl apdu FFCA000000; acsctl tag read
        simctl tap 1-1 felica --uid 01020304 || simctl tap 1-1 --uid 123 || simctl tap 1-1 --uid || true""") == [
        "DE AD BE EF 90 00", "04 0A 0B 0C 0D 0E 0F 90 00", "text mine",
        "simctl: the UID of this card has 8 bytes, not 4", "simctl: '123' is not whole bytes in hex",
        "simctl: --uid needs a value"]


def test_a_released_dump_of_each_kind_becomes_a_tag_that_gives_the_same_dump(lab):
    shell = Shell(lab)
    # That release dumped each key as zeros.
    for kind, key in (("classic", "--key 000000000000"), ("type2", "--key 00000000"), ("type3", ""), ("type4", ""),
                      ("type5", "")):
        shell.lines(f"simctl tap 1-1 --dump {RELEASED}/tag-{kind}.dump; acsctl -r 1-1 tag dump {kind} {key}")
        assert (lab.directory / kind).read_bytes() == (RELEASED / f"tag-{kind}.dump").read_bytes(), kind


def test_a_dump_keeps_its_uid_unless_another_is_given(lab):
    shutil.copy(RELEASED / "tag-type2.dump", lab.directory / "type2")
    (lab.directory / "blank").write_bytes(bytes(112))
    assert Shell(lab).lines("""export ACSCTL_READER=1-1
        simctl tap 1-1 type5 --uid 01020304500104E0; acsctl tag dump --json >json; simctl remove 1-1
        simctl tap 1-1 --dump json; acsctl apdu FFCA000000; acsctl tag read
        simctl tap 1-1 --dump type2 --uid 04010203040506; acsctl apdu FFB0000004
        simctl tap 1-1 --dump blank || simctl tap 1-1 --dump nothing || simctl tap 1-1 type5 --dump blank""") == [
        "01 02 03 04 50 01 04 E0 90 00", "url https://example.org/", "04 01 02 8F 90 00",
        "simctl: the kind of tag does not show in it; if it is a dump, name one of classic, type2, type3, type4, type5",
        "simctl: 'nothing': No such file or directory"]


def test_a_card_answers_from_a_file_however_it_was_saved(lab):
    shell, path = Shell(lab), lab.directory / "purse"
    for content in (REPLIES.encode(), REPLIES.replace("\n", "\r\n").encode("utf-16")):
        path.write_bytes(content)
        assert shell.lines("""simctl tap 1-4 --replies purse
            printf '%s\\n' reset 00A4040002D276 00B0000002 00B0000702 00B0000002 FFB0000401 0084000001 |
                acsctl -r 1-4 apdu 2>/dev/null""") \
            == ["3B 82 80 01 12 34 25", "90 00", "00 64 90 00", "00 32 90 00", "00 32 90 00", "77 90 00", "6D 00"]
    for content, mistake in ((REPLIES + "00 84 00 00 01\n", "line 7: expected a command and its reply"),
                             ("00 84 00 00 01 (9000)", "needs one line such as ATR"),
                             ("ATR 3B 8", "line 1: '8' is not")):
        path.write_text(content)
        assert mistake in shell.lines("! simctl tap 1-4 --replies purse")[0]


def test_simctl_says_when_a_reader_does_not_see_the_card(lab):
    assert Shell(lab).lines("simctl tap acm1252u type5; acsctl -r 1-4 apdu FFCA000000 2>/dev/null || echo $?") \
        == ["simctl: this reader does not see the type5, because of its model or its card-types", "9"]


CARDS = {"a": cards.TypeA, "b": cards.TypeB, "felica": storage.Felica, "topaz": storage.Topaz, "sri": storage.Sri,
         "iso15693": storage.Vicinity}


@pytest.mark.parametrize("model, kinds", [
    ("walletmate2", "a b felica topaz sri iso15693"), ("acr1555u", "a b felica topaz sri iso15693"),
    ("amr220", "a b felica"), ("acm1252u", "a b felica topaz sri")])
def test_a_model_sees_the_cards_of_its_manual_that_card_types_names(lab, model, kinds):
    slot = lab.plug(model).picc
    acsctl("set", "card-types=all")
    assert [name for name, make in CARDS.items() if slot.insert(make()) is slot.card] == kinds.split()
    slot.insert(cards.TypeB())
    for types, state in (("iso14443a", "empty"), ("iso14443b", "present"), ("none", "empty")):
        acsctl("set", f"card-types={types}")
        lab.client.await_state(slot.name, state)
