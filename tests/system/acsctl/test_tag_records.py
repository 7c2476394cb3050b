"""NDEF records: what acsctl makes of a command line, and of a stranger's tag."""

import os
import pty
import re

import pytest
from helpers import x
from tags import URL, URL_MESSAGE, WIFI_MESSAGE, info, put, read_until, running, texts
from tool import BAD_INPUT, BAD_TAG, REFUSED, acsctl, acsctl_json, attempt

from sim.nfc_tags import Ntag21x, Type3, Type4, Type5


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


def test_a_wifi_record_and_its_passphrase(lab):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    acsctl("tag", "write", "wifi", "Guests", "--passphrase-file", "-", input="\uFEFFopen sesame\r\n \r\n")
    assert tag.message() == WIFI_MESSAGE
    [record] = acsctl_json("tag", "read")["records"]
    assert (record["ssid"], record["has_passphrase"]) == ("Guests", True) and "passphrase" not in record
    assert acsctl("tag", "read") == "wifi Guests\n  passphrase (`tag read --show-passphrase` shows it)\n"
    assert acsctl("tag", "read", "--show-passphrase") == "wifi Guests\n  passphrase open sesame\n"
    acsctl("tag", "write", "wifi", "Guests")
    assert tag.message()[26:] == x("100E0029 1026000101 10450006") + b"Guests" \
        + x("100300020001 100F00020001 10270000 10200006FFFFFFFFFFFF")
    assert acsctl("tag", "read") == "wifi Guests\n"


def test_an_app_and_a_language(lab):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    acsctl("tag", "write", "text", "Olá", "app", "org.example.app", "--language", "pt-BR")
    assert tag.message() == x("91010A54 05") + "pt-BROlá".encode() + x("540F0F") + b"android.com:pkgorg.example.app"
    assert acsctl("tag", "read") == "text Olá\napp org.example.app\n"


VCARD = "BEGIN:VCARD\r\nFN:Zoë\r\nEND:VCARD\r\n"


def test_what_people_type_is_written_as_they_meant_it(lab):
    tag, path = put(lab, lab.plug("acm1252u").picc, Type4()), lab.directory / "file"
    vcard = x("D20A21") + b"text/vcard" + VCARD.encode()
    for words, content, message, warning in (
            (["url", "www.acs.com.hk"], b"", URL_MESSAGE, "no scheme"),
            (["url", f" \xA0{URL} "], b"", URL_MESSAGE, ""),
            (["url", "hello"], b"", x("D1010655 00") + b"hello", "no phone will open"),
            (["mime", "text/vcard", path], VCARD.encode("utf-8-sig"), vcard, "byte-order mark"),
            (["mime", "text/vcard", path], VCARD.encode("utf-16"), vcard, "UTF-16"),
            (["mime", "a/b", path], b"", x("D20300 612F62"), "is empty"),
            (["mime", "a/b", path], x("FFFE4100"), x("D20304 612F62 FFFE4100"), ""),
            (["ndef", path], (URL_MESSAGE.hex(" ") + "\r\n").encode("utf-16"), URL_MESSAGE, "")):
        tag.memory[:2] = bytes(2)
        path.write_bytes(content)
        said = attempt("tag", "write", *words).stderr
        assert tag.message() == message and warning in said and bool(said) == bool(warning)


def test_a_message_is_copied_through_a_file_and_shows_as_text_on_a_terminal(lab):
    slot, path = lab.plug("acm1252u").picc, lab.directory / "copy"
    message = x("920A21") + b"text/vcard" + VCARD.encode() + x("121002") + b"application/json{}" \
        + x("520A04") + b"text/plain\x1B[2J"
    put(lab, slot, Type4(message))
    assert acsctl("tag", "read", path) == "" and path.read_bytes() == message and path.stat().st_mode & 0o077 == 0
    assert "exists" in acsctl("tag", "read", path, status=REFUSED)
    tag = put(lab, slot, Ntag21x())
    assert "empty" in acsctl("tag", "read", path, "--force", status=BAD_TAG)
    acsctl("tag", "write", "ndef", path)
    assert tag.message() == message and acsctl("tag", "read").startswith("mime text/vcard 42 45 47")
    terminal, its_end = pty.openpty()
    with running("tag", "read", stdout=its_end) as process:
        assert process.wait(30) == 0
    os.close(its_end)
    assert read_until(terminal, b"4A\r\n").decode().splitlines() == [
        "mime text/vcard", "  BEGIN:VCARD", "  FN:Zoë", "  END:VCARD", "mime application/json", "  {}",
        "mime text/plain 1B 5B 32 4A"]
    os.close(terminal)


@pytest.mark.usefixtures("isolation")
def test_help_and_completion_name_every_action_and_kind_of_record():
    actions = "info read write erase dump restore lock protect unprotect".split()
    kinds = "url text wifi app mime ndef".split()
    assert re.findall(r"^  ([a-z]+)", acsctl("tag", "--help").split("Options:")[0], re.M) == actions + kinds
    for words, offered in ((["tag"], actions), (["tag", "write"], kinds), (["tag", "write", "mime", "a/b"], []),
                           (["tag", "write", "mime", "a/b", "c"], kinds), (["emulate"], kinds + ["read", "off"])):
        assert acsctl("__complete", *words, "").split() == offered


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
            (Type3(), 13, "01", "checksum", False)):
        tag.memory[at:at + len(x(damage))] = x(damage)
        put(lab, slot, tag)
        assert cause in acsctl("tag", "read", status=BAD_TAG)
        acsctl("tag", "write", "url", URL, status=0 if mendable else BAD_TAG)
        assert tag.message() == URL_MESSAGE if mendable else info()[0] == "damaged" and tag.stored == []


@pytest.mark.usefixtures("isolation")
def test_mistakes_are_named_before_any_reader_is_looked_for(tmp_path):
    files = {"hex": b"D1 01 02 55 00", "padded": URL_MESSAGE + b"\xFE", "huge": bytes(40000), "empty": b"",
             "two": b"11111111\n22222222\n", "typo": b"A0A1A2A3A4AS\n", "short": b"\n\nA0A1A2\n",
             "dictionary": b"".join(b"%012X\n" % number for number in range(2000)), "secret": b"A0A1"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for *words, cause in (
            ("tag", "raed", 'did you mean "read"'), ("tag", "write", "usage"), ("tag", "info", "x", "usage"),
            ("tag", "write", "uri", URL, 'did you mean "url"'), ("tag", "write", "text", "a", "sentence", "quotes"),
            ("tag", "write", "mime", "a/b", "mime TYPE FILE"), ("tag", "write", "mime", "json", "hex", "text/plain"),
            ("tag", "write", "mime", "a/b", "none", "No such file"), ("tag", "write", "mime", "a/b", "huge", "32 KiB"),
            ("tag", "write", "ndef", "hex", "no NDEF message"), ("tag", "write", "ndef", "padded", "bytes follow"),
            ("tag", "write", "ndef", "empty", "is empty"), ("tag", "write", "text", "\udcff", "not UTF-8"),
            ("tag", "write", "ndef", "-", "--key-file", "-", "only one file"),
            ("tag", "write", "url", "", "is empty"), ("tag", "write", "url", "a\nb", "control character"),
            ("emulate", "url", "", "is empty"), ("emulate", "url", "a\u0085", "control character"),
            ("tag", "read", "-n", "tag read does not take --dry-run"), ("tag", "dump", "x", "-c", "2", "several tags"),
            ("tag", "read", "--key", "A0A1", "6 bytes"), ("tag", "read", "--key=00000000", "--key=11111111", "twice"),
            ("tag", "read", "--key-file", "two", "two:2: only one password"),
            ("tag", "read", "--key-file", "typo", "typo:1: "), ("tag", "read", "--key-file", "short", "short:3: "),
            ("tag", "read", "--key-file", "empty", "holds no key"),
            ("tag", "read", "--key-file", "dictionary", "does not search for keys, since"),
            ("tag", "write", "wifi", "a", "--passphrase-file", "secret", "8 to 63"),
            ("tag", "write", "wifi", "a" * 33, "1 to 32"), ("tag", "write", "app", "Example", "no package name"),
            ("tag", "write", "text", "a", "--language", "German", "such as de"),
            ("tag", "write", "url", URL, "--language", "de", "for writing a text"),
            ("tag", "erase", "--lock", "tag erase does not take --lock"),
            ("tag", "write", "text", "{Id}", "--template", "--from"),
            ("watch", "--ndef", "--passive", "--passive"), ("watch", "--key", "00000000", "only with --ndef")):
        error = acsctl(*words, status=BAD_INPUT, cwd=tmp_path)
        assert cause in error and "A0A1" not in error


def test_a_cell_within_a_url_is_encoded_as_its_place_demands(lab, tmp_path):
    tag = put(lab, lab.plug("walletmate2").picc, Ntag21x(number=216))
    (tmp_path / "rows.csv").write_text('Url,Mail,Tel,Place\nhttps://shop.example/a/31,ada+x@example.org,+4930123,'
                                       '"52.5,13.4"\n')
    # RFC 6068, 3966, 5724 and 5870 have these characters in an address, and RFC 3986 gives them a meaning in a query.
    urls = {"{Url}?u={uid}": "https://shop.example/a/31?u=" + tag.uid.hex().upper(),
            "mailto:{Mail}?subject={Tel}": "mailto:ada+x@example.org?subject=%2B4930123",
            "TEL:{Tel}": "TEL:+4930123", "sms:{Tel}": "sms:+4930123", "geo:{Place}": "geo:52.5,13.4",
            "https://example.org/{Mail}": "https://example.org/ada%2Bx%40example.org"}
    acsctl("tag", "write", *(word for url in urls for word in ("url", url)), "--from", tmp_path / "rows.csv")
    assert texts() == list(urls.values())


def test_a_passphrase_that_is_given_in_place_of_its_file_is_not_printed(lab):
    error = acsctl("tag", "write", "wifi", "Guests", "--passphrase", "open sesame", status=BAD_INPUT)
    assert "--passphrase-file" in error and "No such file" in error and "sesame" not in error
    assert "larger than 1 KiB" in acsctl("tag", "write", "wifi", "a", "--passphrase-file", "-", input="a" * 1025,
                                         status=BAD_INPUT)
