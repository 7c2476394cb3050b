"""acsctl tag with a box of tags: --count, --from and --template."""

import json
import signal

import pytest
from batches import tap, uid
from helpers import GET_UID, OK, x
from tags import URL, URL_MESSAGE, android_finds, before_each_command, put, running, tear_at, text_message
from tool import AMBIGUOUS, BAD_INPUT, NO_CARD, NO_SERVICE, REFUSED, acsctl, attempt, flaky_library, writes

from sim.nfc_tags import Ntag21x, Type4
from sim.type2_chips import PASSWORD, Chip

GOOD_BEEP, BAD_BEEP = "E0 00 00 28 01 05", "E0 00 00 28 01 46"
ONE_ROW_WRITTEN = "acsctl: 1 of 1 rows written; in doubt: none; cards refused: 0\n"


def link(rest):
    """The message of https://REST."""
    return bytes([0xD1, 1, len(rest) + 1]) + b"U\x04" + rest.encode()


def test_each_tag_gets_a_row_and_a_failed_one_uses_up_none(lab, rows):
    reader = lab.plug("acr1555u")
    slot, (first, read_only, second) = reader.picc, (Ntag21x(uid=uid(number)) for number in (1, 2, 3))
    read_only.memory[15] = 0x0F
    with running("tag", "write", "url", "https://example.org/{Id}?u={uid}", "--json",
                 "--from", rows("Name,Id\nAda,007\n\nBob,a/b é&\n")) as process:
        results = [json.loads(tap(lab, slot, first, process.stdout))]
        assert "55 02: the tag is read-only" in tap(lab, slot, read_only, process.stderr)
        assert "its turn" in tap(lab, slot, first, process.stderr)
        results.append(json.loads(tap(lab, slot, second, process.stdout)))
        assert process.wait(30) == REFUSED
    assert [(x(each["uid"]), each["row"], each["of"]) for each in results] == [(uid(1), 1, 2), (uid(3), 2, 2)]
    assert first.message() == link("example.org/007?u=04112233445501")
    assert second.message() == link("example.org/a%2Fb%20%C3%A9%26?u=04112233445503")
    assert writes(reader) == [GOOD_BEEP, BAD_BEEP, GOOD_BEEP]


def test_an_interrupted_batch_goes_on_where_it_stopped_and_locks_each_tag(lab, rows):
    slot = lab.plug("acm1252u").picc
    tags = [Chip("ntag213", uid=uid(number)) for number in range(3)]
    words = ("tag", "write", "url", "{Link}", "--lock", "--force",
             "--from", rows("Link\n" + "".join(f"https://a.example/?n={number},x\n" for number in range(3))))
    with running(*words) as process:
        assert "and locked it for good (row 1 of 3)" in tap(lab, slot, tags[0], process.stdout)
        process.send_signal(signal.SIGTERM)
        assert "--start-row 2" in process.stderr.read() and process.wait(30) == -signal.SIGTERM
    with running(*words, "--start-row", "2") as process:
        assert "its turn" in process.stderr.readline()
        assert "55 01: wrote" in tap(lab, slot, tags[1], process.stdout)
        assert "(row 3 of 3)" in tap(lab, slot, tags[2], process.stdout) and process.wait(30) == 0
    assert [android_finds(tag) for tag in tags] == [link(f"a.example/?n={number},x") for number in range(3)]
    assert all(tag.is_locked(page) for tag in tags for page in range(3, 40))


def test_a_batch_protects_its_tags_beside_a_program_that_stays_connected(lab):
    slot = lab.plug("walletmate2").picc
    tags = [Ntag21x(uid=uid(number)) for number in range(2)]
    other = lab.tap(slot, tags[0])
    with running("tag", "write", "text", "{{{uid}}}", "--template", "--count", "2", "--protect",
                 "--key", PASSWORD.hex()) as process:
        assert "set its password (tag 1 of 2)" in process.stdout.readline()
        other.close()
        other = lab.connect(slot)
        assert other.transmit(GET_UID) == uid(0) + OK and other.transmit("FFD6000504 00000000") != OK
        assert "(tag 2 of 2)" in tap(lab, slot, tags[1], process.stdout) and process.wait(30) == 0
    assert [tag.message() for tag in tags] == [text_message("{0411223344550%d}" % number) for number in range(2)]
    assert all(tag.memory[-8:-4] == PASSWORD and tag.memory[-13] == 0 for tag in tags)
    acsctl("tag", "write", "text", "{uid} {Id}", "--key", PASSWORD.hex())
    assert tags[1].message() == text_message("{uid} {Id}")


def test_a_tag_that_blinks_out_counts_once(lab):
    slot = lab.plug("walletmate2").picc
    # It is seen to leave in the midst of the write, or the reader only fails to give its UID.
    for blink in (lambda: tear_at(slot, 9), lambda: setattr(slot, "apdu", lambda command: x("6300"))):
        first, second = (Ntag21x(uid=uid(number)) for number in (1, 2))
        put(lab, slot, first)
        blink()
        with running("tag", "write", "url", URL, "--count", "2") as process:
            assert process.stderr.readline().startswith("acsctl: ")
            del slot.apdu
            assert "(tag 1 of 2)" in tap(lab, slot, first, process.stdout)
            assert "(tag 2 of 2)" in tap(lab, slot, second, process.stdout) and process.wait(30) == 0
        assert first.message() == second.message() == URL_MESSAGE


@pytest.mark.parametrize("every", [2, 3])
def test_a_passing_error_of_the_library_neither_invents_nor_loses_a_tag(lab, every):
    reader, prefix, seen = lab.plug("acr1555u"), flaky_library(every=every), []
    before_each_command(reader.picc, lambda command: seen.extend([reader.picc.card.uid] * (command[1] == 0xCA)))
    put(lab, reader.picc, Ntag21x(URL_MESSAGE, uid=uid(0)))
    with running("tag", "read", "--json", "--count", "5", prefix=prefix) as process:
        lines = [process.stdout.readline()]
        lines += [tap(lab, reader.picc, Ntag21x(uid=uid(number)), process.stdout) for number in range(1, 5)]
        assert process.wait(30) == 0 and process.stderr.read() == ""
    assert [x(json.loads(line)["uid"]) for line in lines] == seen == [uid(number) for number in range(5)]
    lab.take_away(reader.picc)
    assert "in time" in acsctl("tag", "read", "--wait", "--timeout", "100ms", status=NO_CARD, prefix=prefix)
    assert attempt("emulate", "text", "a", prefix=prefix).stderr == ""
    assert acsctl("emulate", "read", prefix=prefix) == "text a\n"


def test_of_several_readers_the_one_with_the_tag_is_meant(lab):
    slots = [lab.plug(model).picc for model in ("acm1252u", "acr1555u")]
    acsctl("tag", "read", status=AMBIGUOUS)
    tag = put(lab, slots[1], Ntag21x(URL_MESSAGE))
    assert acsctl("tag", "read") == f"url {URL}\n"
    acsctl("tag", "erase", "--wait", status=AMBIGUOUS)
    put(lab, slots[0], Ntag21x())
    acsctl("tag", "erase", status=AMBIGUOUS)
    assert tag.stored == []


def saved(separator=",", ending="\r\n"):
    return f'Id{separator}Full name{ending}007{separator}"Zoë ""Z""; of, Kent"{ending}'


def test_rows_as_spreadsheets_save_them(lab, rows):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    for content, *words in (
            (saved().encode("utf-8-sig"),), (saved("\t").encode("utf-16"),), (saved(";", "\r"),),
            (saved(";").encode("cp1252"), "--encoding", "windows-1252"), ("sep=|\n" + saved("|", "\n").strip(),),
            ("\r\n,\r\n" + saved(ending=",,\r\n,,,\r\n"),), (saved(" , ").replace("Id", '"ID"'),),
            (saved().replace("007", "\u00a0 007 \u00a0\u200b"),), ('"A,\nB,";' + saved(";").replace("007", ";007"),)):
        tag.memory[:2] = bytes(2)
        acsctl("tag", "write", "text", "{Id} {Full name}", "--from", rows(content), *words)
        assert tag.message() == text_message('007 Zoë "Z"; of, Kent')


def test_a_code_page_is_assumed_aloud_and_only_where_it_matters(lab, rows):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    path = rows("Id;Name\r\n007;Zoë €\r\n".encode("cp1252"))
    assert attempt("tag", "write", "text", "{Id}", "--from", path).stderr == ONE_ROW_WRITTEN
    assert tag.message() == text_message("007")
    assert 'windows-1252 a cell reads "Zoë €"' in attempt("tag", "write", "text", "{Name}", "--from", path).stderr
    assert tag.message() == text_message("Zoë €")
    assert attempt("tag", "write", "text", "{Name}", "--from", rows("Name\nZoë\0\n")).stderr == ONE_ROW_WRITTEN
    assert tag.message() == text_message("Zoë")
    acsctl("tag", "write", "text", "{Имя}", "--from", rows("Имя\nЗоя\n".encode("cp1251")), "--encoding", "windows-1251")
    assert tag.message() == text_message("Зоя")


@pytest.mark.usefixtures("isolation")
def test_every_row_is_checked_before_any_reader_is_looked_for(rows):
    for content, record, cause in (
            (x("EFBBBF") + saved().encode("cp1252"), "text {Id}", "rows.csv:2: the row is not UTF-8"),
            ("Id\n1\nZoë\n".encode("cp1252"), "text {Id} --lock --force", 'rows.csv:3: the file is not UTF-8'),
            (saved().encode("utf-8-sig"), "text {Id} --encoding windows-1252", "marked as UTF-8"),
            ("Id,B\n1,2\n\n,3\n", "text {Id}", 'rows.csv:4: the cell under "Id" is empty'),
            ("Id\na.b\nnone\n", "app {Id}", 'rows.csv:3: "none" is no package'),
            (saved(), "text {Name}", 'first row, are "Id", "Full name"'), (saved(), "text Id", "in braces"),
            (saved(), "text {Id", "lacks its }"), ("Id,id\n1,2\n", "text {Id}", "several columns"),
            ("Id,uid\n1,2\n", "text {Id}{uid}", "another heading"), ('Id\n"1\n2\n', "text {Id}", "quote is not closed"),
            ("Id,B\n1,2,3\n", "text {Id}", "rows.csv:2: the row has more cells"), ("Id\n", "text {Id}", "no rows"),
            ("Id,Name,Note\n1,Doe, John,\n", "text {Note} --lock --force", "rows.csv:2: the row has more cells"),
            ("Id,B\n\u00a0,2\n", "text {Id}", 'the cell under "Id" is empty'),
            (b"PK\3\4", "text {Id}", "save it as CSV"), ("Id\n" + "1\n" * 10001, "text {Id}", "more than 10000 rows"),
            (bytes(4 * 2**20 + 1), "text {Id}", "larger than 4 MiB"), ("Id\n" + "a" * 40000, "text {Id}", "32 KiB"),
            (saved(), "text {Id} --start-row 2", "past the last"), (saved(), "text {Id} --encoding x", "no encoding")):
        assert cause in acsctl("tag", "write", *record.split(), "--from", rows(content), status=BAD_INPUT)
    acsctl("tag", "write", "text", "{Id}", "--from", rows("Id\n" + "1\n" * 10000), status=NO_SERVICE)


@pytest.mark.usefixtures("isolation")
def test_many_remarks_of_one_kind_hide_none_of_another(rows):
    path = rows("Link,Name\n" + "".join(f"example.org/{number}\n" for number in range(13)) + "#N/A\na:b,Doe, \n")
    error = acsctl("tag", "write", "url", "{Link}", "--from", path, status=NO_SERVICE)
    assert error.count("is put before it") == 10 and "3 more remarks" in error
    assert 'rows.csv:15: "#N/A" has no scheme such as' in error and "rows.csv:16: the row has more cells" in error
