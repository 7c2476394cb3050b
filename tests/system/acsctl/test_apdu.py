"""acsctl apdu."""

import json

import pytest
from helpers import x
from tool import BAD_INPUT, FAILED, NO_CARD, NO_READER, acsctl, acsctl_json, attempt

from sim import cards, faults, storage
from sim.readers import THE_FOUR, Reader


@pytest.mark.parametrize("model", THE_FOUR)
def test_apdu_takes_hex_as_the_manuals_spell_it(lab, model):
    reader = lab.plug(model)
    acsctl("apdu", "FFCA000000", status=NO_CARD)
    lab.tap(reader.picc, storage.Classic()).close()
    for words in (["FF CA 00 00 00h"], ["{FF, CA, 00, 00, 00};"], "0xFF 0xCA 0x00 0x00 0x00".split(),
                  ["FFh CAh 00h", "0000"], ["ff:ca:00:00:00"]):
        assert acsctl("apdu", *words) == "F6 8E 2A 99 90 00\n"


def test_an_apdu_for_another_slot(lab):
    reader = Reader("walletmate2")
    reader.sams[1].insert(cards.Sam())
    lab.start(reader)
    assert acsctl("apdu", "--slot", "2", "0084000001") == "1A 90 00\n"
    assert acsctl("apdu", "--reader", reader.sams[1].name, "0084000001") == "1A 90 00\n"
    acsctl("apdu", "--slot", "3", "0084000001", status=NO_READER)


SCRIPT = "# Block 4\nFF 86 00 00 05 01 00 04 60 00  // The factory's key\n\n  FF B0 00 04 10\nFF B0 00 08 10\n"


def test_a_script_from_a_file_or_standard_input_however_it_was_saved(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, storage.Classic()).close()
    path = lab.directory / "script"
    replies = "90 00\n" + "00 " * 16 + "90 00\n63 00\n"
    for content in (SCRIPT.encode(), SCRIPT.replace("\n", "\r\n").encode("utf-8-sig"), SCRIPT.encode("utf-16"),
                    SCRIPT.replace("\n", "\r").replace(" ", "\xa0").encode(), SCRIPT.encode("utf-16-be")):
        path.write_bytes(content)
        result = attempt("apdu", path)
        assert (result.stdout, result.stderr) \
            == (replies, "acsctl: line 5: 63 00: the reader could not carry the command out\n")
    assert acsctl("apdu", "-", input=SCRIPT) == acsctl("apdu", input=SCRIPT) == replies
    assert [json.loads(line)["reply"] for line in acsctl("apdu", "--json", path).splitlines()] == replies.splitlines()


def test_a_script_is_checked_whole_and_stops_where_the_reader_fails(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    assert 'standard input:2: "0" is not' in acsctl("apdu", "-", input="0084000001\n00 84 0\n", status=BAD_INPUT)
    assert "holds no command" in acsctl("apdu", "-", input="# Nothing\n", status=BAD_INPUT)
    assert "No such file" in acsctl("apdu", "nowhere.txt", status=BAD_INPUT)
    assert slot.card.log == []
    slot.engine.inject(faults.failure(0xFB), skip=1)
    result = attempt("apdu", "-", input="0084000001\n0084000002\n0084000003\n", status=FAILED)
    assert result.stdout == "1A 90 00\n" and "line 2 may or may not have run" in result.stderr
    assert slot.card.log == [x("0084000001")]


def test_status_words_are_explained_on_standard_error(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    for word, meaning in (("9000", ""), ("6A82", "no such file"), ("63C2", "2 tries left"), ("6100", "256 bytes"),
                          ("6C10", "wrong Le"), ("6B00", "P1 or P2"), ("6D00", "instruction"), ("1234", "")):
        slot.engine.inject(faults.with_data(x(word)))
        result = attempt("apdu", "00A4040000")
        assert x(result.stdout) == x(word) and meaning in result.stderr and bool(meaning) == bool(result.stderr)


def test_two_whole_apdus_are_joined_with_a_warning(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    assert "each of the 2 arguments is a whole APDU" in attempt("apdu", "0084000001", "00 84 00 00 02").stderr
    assert slot.card.log == [x("0084000001 0084000002")]
    assert attempt("apdu", "00840000", "01").stderr == ""


def test_a_script_for_scriptor(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    script = "00 84 \\\n00 00 \\\r\n01\nRESET  # Warm\n00 84 00 00 02\nexit\nno hex\n"
    atr = slot.card.atr.hex(" ").upper()
    assert acsctl("apdu", "-", input=script).splitlines() == ["1A 90 00", atr, "1A F7 90 00"]
    assert slot.card.log == [x("0084000001"), x("0084000002")] and len(slot.card.voltages_tried) == 2
    assert acsctl_json("apdu", "-", input="reset") == {"command": "reset", "reply": atr}
    assert ":2: the command ends in \\" in acsctl("apdu", "-", input="reset\n00 84 \\\n", status=BAD_INPUT)
    assert '"reset" is not' in acsctl("apdu", "-", input="00 \\\nreset\n", status=BAD_INPUT)
