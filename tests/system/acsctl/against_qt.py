"""
Qt's NFC module and acsctl understand each other.

Qt is large, so it is installed for the packaging stage only, and pytest runs this file only by name.
"""

import json
import sys
from pathlib import Path

from helpers import run, x
from tags import WIFI_MESSAGE, filling, put
from tool import acsctl, acsctl_json

from sim.nfc_tags import Type4

ADDRESSES = [start + "a.example" for start in (
    "http://www. https://www. http:// https:// tel: mailto: ftp://anonymous:anonymous@ ftp://ftp. ftps:// sftp:// "
    "smb:// nfs:// ftp:// dav:// news: telnet:// imap: rtsp:// urn: pop: sip: sips: tftp: btspp:// btl2cap:// "
    "btgoep:// tcpobex:// irdaobex:// file:// urn:epc:id: urn:epc:tag: urn:epc:pat: urn:epc:raw: urn:epc: urn:nfc: "
    "geo:").split()]


def qt(*words):
    result = run(sys.executable, "-B", Path(__file__).with_name("qt_witness.py"), *words)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_qt_parses_what_acsctl_writes_and_reads_it_through_the_driver(lab):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    acsctl("tag", "write", "text", "Grüße 🙂", "text", filling(400), "mime", "text/vcard", "-",
           *(word for address in ADDRESSES for word in ("url", address)), input="BEGIN:VCARD")
    expected = ["Grüße 🙂", filling(400), ["text/vcard", "BEGIN:VCARD"], *ADDRESSES]
    assert qt("parse", tag.message().hex()) == expected
    # Debian 12's Qt is built without its PC/SC back end, and Debian 13's with it.
    assert qt("read") == (expected if qt("links-pcsc") else None)


def test_qt_builds_the_same_bytes_for_an_app_a_language_and_a_network(lab):
    tag = put(lab, lab.plug("acm1252u").picc, Type4())
    acsctl("tag", "write", "text", "Olá", "--language", "pt-BR", "app", "org.example.app",
           "wifi", "Guests", "--passphrase-file", "-", input="open sesame")
    # Qt knows nothing of Wi-Fi, so it only frames that payload.
    assert tag.message() == x(qt("compose-for-android", WIFI_MESSAGE[26:].hex()))


def test_acsctl_parses_what_qt_writes(lab):
    put(lab, lab.plug("acm1252u").picc, Type4(x(qt("compose", *ADDRESSES))))
    german, japanese, poster, external, mime, unknown, *urls = acsctl_json("tag", "read")["records"]
    assert [[each[key] for key in ("text", "language", "encoding")] for each in (german, japanese)] == [
        ["Grüße", "de", "UTF-8"], ["日本語 🙂", "ja", "UTF-16"]]
    assert sorted(each[each["kind"]] for each in poster["records"]) == ["Title", "https://example.org/poster"]
    assert external == {"kind": "external", "tnf": 4, "type": "example.org:thing", "id": "one", "payload": "00 01"}
    assert (mime["kind"], mime["type"], x(mime["payload"])) == ("mime", "image/png", bytes(300))
    assert unknown == {"kind": "other", "tnf": 5, "type": None, "id": None, "payload": "07"}
    assert [each["url"] for each in urls] == ADDRESSES
    assert "smart-poster\n  " in acsctl("tag", "read")
