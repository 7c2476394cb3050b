"""acsctl apdu."""

import json
import subprocess

import pytest
from helpers import x
from tool import ACSCTL, BAD_INPUT, FAILED, NO_CARD, NO_READER, PROBLEMS, acsctl, acsctl_json, attempt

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


def test_check_stops_at_the_first_status_that_is_no_success(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    script = "reset\n0084000001\n0020000102 1234\n0084000002\n"
    result = attempt("apdu", "--check", input=script, status=PROBLEMS)
    assert result.stdout.splitlines()[1:] == ["1A 90 00", "6D 00"] and len(slot.card.log) == 2
    assert result.stderr.endswith("line 3: the reply's status is no success; no later line was sent\n")
    assert acsctl("apdu", input=script).endswith("1A F7 90 00\n")
    assert acsctl("apdu", "--check", input="0020000102 1234 (6D00)\n0084000001") == "6D 00\n1A 90 00\n"
    for reply, status in (("6110", 0), ("9100", 0), ("91AF", 0), ("91AE", 1), ("63C2", 1), ("6283", 1), ("90", 1)):
        slot.engine.inject(faults.with_data(x(reply)))
        attempt("apdu", "--check", "00A4040000", status=status)


ACS_SCRIPT = """; ---- A random number (2 bytes) ----
;
; 00 D6 00 00 01 FF
00 84 00 00 02 [1A xx] (9000) ; Get Challenge [1]
RESET ; and again
00 84 00 \\
; in between
00 01 (90 00)
00 A4 04 00 00 [] (6Axx)
00 84 00 00 02 [0x1A, 0xF7](9000h);
FF CA 00 00 00; the UID
"""


def test_a_script_in_acss_form_runs_while_each_reply_is_as_expected(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    assert acsctl("apdu", input=ACS_SCRIPT).endswith("6A 82\n1A F7 90 00\n04 A1 B2 C3 D4 E5 80 90 00\n")
    assert slot.card.log == [x("0084000002"), x("0084000001"), x("00A4040000"), x("0084000002")]
    for wrong in ("[1A x8] (9000)", "[1A] (9000)", "[xx xx xx] (9000)", "[] (9000)", "[1A F7] (9001)", "(6xxx)"):
        slot.card.log.clear()
        result = attempt("apdu", input=f"; Two\n0084000002 {wrong}\n0084000001", status=PROBLEMS)
        assert result.stderr == f"acsctl: line 2: the reply is not {wrong}; no later line was sent\n"
        assert result.stdout == "1A F7 90 00\n" and len(slot.card.log) == 1


def test_a_faulty_or_ambiguous_script_sends_nothing(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    for line, mistake in (*((f"0084000001 {reply}", "is no reply in the form") for reply in (
            "(900)", "(90)", "(9000", "[1] (9000)", "[1A (9000)", "[1A]", "(9000) 00", "[1A] [1A] (9000)")),
            ("(9000)", "a command has 1 to"), ("00;84;00;00;01", "could be bytes or a comment")):
        error = acsctl("apdu", input=f"0084000001 (9000)\n{line}\n", status=BAD_INPUT)
        assert error.startswith("acsctl: standard input:2: ") and mistake in error, line
    assert "could be bytes or a comment" in acsctl("apdu", input="00;84;00;00;1", status=BAD_INPUT)
    assert slot.card.log == []


def test_semicolons_and_brackets_still_separate_bytes_in_a_script_that_is_hex_throughout(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    script = "00;84;00;\\\n00 ; 01  # (one)\n80 EE 00 00 02 [12 34]\n; 00 84 00 00 02;\nexit\n; The end (unread)\n"
    assert "standard input:4: this line is sent" in attempt("apdu", input=script).stderr
    assert slot.card.log == [x("0084000001"), x("80EE0000021234"), x("0084000002")]


def test_wait_waits_for_a_card_in_the_slot_that_is_meant(lab):
    reader = lab.plug("amr220")
    assert "no card came" in acsctl("apdu", "--timeout", "200ms", "0084000001", status=NO_CARD)
    for slot, card, name in ((reader.picc, cards.TypeA(), "contactless"),
                             (reader.contact, cards.contact_card(), "contact")):
        with subprocess.Popen([ACSCTL, "apdu", "--wait", "--slot", name, "0084000001"], stdout=subprocess.PIPE) as apdu:
            with pytest.raises(subprocess.TimeoutExpired):
                apdu.wait(0.5)
            slot.insert(card)
            assert apdu.communicate(timeout=30)[0] == b"1A 90 00\n" and apdu.returncode == 0
    assert acsctl("apdu", "--wait", "0084000001") == "1A 90 00\n"
