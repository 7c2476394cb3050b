"""NDEF records: what acsctl makes of a command line, and of a stranger's tag."""

import pytest
from helpers import x
from tags import URL, URL_MESSAGE, info, put, texts
from tool import BAD_INPUT, BAD_TAG, acsctl, acsctl_json, attempt

from sim.nfc_tags import NdefClassic, Ntag21x, Type3, Type4, Type5


def test_several_records_of_every_form_make_one_message(lab):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    (lab.directory / "ndef").write_bytes(URL_MESSAGE)
    result = acsctl_json("tag", "write", "text", "é", "ndef", lab.directory / "ndef", "mime", "a/b", "-",
                         "url", "tel:1", input="hi")
    assert tag.message() == x("91010554 02656E C3A9") + b"\x11" + URL_MESSAGE[1:] \
        + x("120302 612F62 6869 51010255 0531")
    assert result["used"] == len(tag.message())
    assert acsctl("tag", "read") == f"text é\nurl {URL}\nmime a/b 68 69\nurl tel:1\n"
    acsctl("tag", "erase")
    result = attempt("tag", "read")
    assert result.stdout == "" and "empty" in result.stderr and texts() == []


def test_a_strangers_text_stays_text(lab):
    evil = "\x1B[2J\r\n\u009B\u202E\"\\"
    payload = b"\x02\x1B[" + evil.encode()
    message = x("9101") + bytes([len(payload)]) + b"T" + payload + x("5403 00") + b"\x1B\xFF\0"
    put(lab, lab.plug("acm1252u").picc, Type4(message))
    assert acsctl("tag", "read").splitlines() == [r'text \x1B[2J\x0D\x0A\xC2\x9B\xE2\x80\xAE"' + "\\",
                                                  r"external \x1B\xFF\x00"]
    assert acsctl("tag", "read", "--json").strip().isprintable() and texts()[0] == evil


def test_a_damaged_tag_is_named_so_and_mended_by_a_write_where_it_can_be(lab):
    slot = lab.plug("walletmate2").picc
    for tag, at, damage, cause, mendable in (
            (Ntag21x(), 22, "FFFFFF", "runs past", True), (Ntag21x(), 16, "FDFF7000", "runs past", True),
            (Type5(), 5, "F0", "runs past", True), (Type4(), 0, "FFFF", "longer than", True),
            (Type4(), 0, "0006 C101FFFFFFFF", "longer than the message", True),
            (Type4(per_read=15, per_write=0), 0, "", "capability container", False),
            (Type3(), 13, "01", "checksum", False), (NdefClassic(), 1, None, "CRC", False)):
        if damage is None:
            tag.memory[at] = bytes(16)
        else:
            tag.memory[at:at + len(x(damage))] = x(damage)
        put(lab, slot, tag)
        assert cause in acsctl("tag", "read", status=BAD_TAG)
        acsctl("tag", "write", "url", URL, status=0 if mendable else BAD_TAG)
        assert tag.message() == URL_MESSAGE if mendable else info()[0] == "damaged" and tag.stored == []


@pytest.mark.usefixtures("isolation")
def test_mistakes_are_named_before_any_reader_is_looked_for(tmp_path):
    files = {"hex": b"D1 01 01 55 00", "padded": URL_MESSAGE + b"\xFE", "huge": bytes(40000), "empty": b"",
             "two": b"11111111\n22222222\n", "typo": b"A0A1A2A3A4AS\n", "short": b"\n\nA0A1A2\n"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for *words, cause in (
            ("tag", "raed", 'did you mean "read"'), ("tag", "write", "usage"), ("tag", "read", "x", "usage"),
            ("tag", "write", "uri", URL, 'did you mean "url"'), ("tag", "write", "text", "a", "sentence", "quotes"),
            ("tag", "write", "mime", "a/b", "mime TYPE FILE"), ("tag", "write", "mime", "json", "hex", "text/plain"),
            ("tag", "write", "mime", "a/b", "none", "No such file"), ("tag", "write", "mime", "a/b", "huge", "32 KiB"),
            ("tag", "write", "ndef", "hex", "no binary NDEF"), ("tag", "write", "ndef", "padded", "bytes follow"),
            ("tag", "write", "ndef", "empty", "is empty"), ("tag", "write", "text", "\udcff", "not UTF-8"),
            ("tag", "write", "ndef", "-", "--key-file", "-", "only one file"),
            ("tag", "write", "url", "", "is empty"), ("tag", "write", "url", "a\nb", "control character"),
            ("emulate", "url", "", "is empty"), ("emulate", "url", "a\u0085", "control character"),
            ("tag", "read", "-n", "--dry-run is for"), ("tag", "dump", "x", "-c", "2", "several tags"),
            ("tag", "read", "--key", "A0A1", "6 bytes"), ("tag", "read", "--key=00000000", "--key=11111111", "twice"),
            ("tag", "read", "--key-file", "two", "two:2: only one password"),
            ("tag", "read", "--key-file", "typo", "typo:1: "), ("tag", "read", "--key-file", "short", "short:3: "),
            ("tag", "read", "--key-file", "empty", "holds no key"),
            ("watch", "--ndef", "--passive", "--passive"), ("watch", "--key", "00000000", "only with --ndef")):
        error = acsctl(*words, status=BAD_INPUT, cwd=tmp_path)
        assert cause in error and "A0A1" not in error
