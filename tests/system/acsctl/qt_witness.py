"""Qt's NFC module as a second opinion. It runs as a program of its own, and prints JSON."""

import json
import sys

from PyQt6 import QtCore, QtNfc

Record = QtNfc.QNdefRecord


def plain(kind, name, payload):
    record = Record()
    record.setTypeNameFormat(kind)
    record.setType(name)
    record.setPayload(payload)
    return record


def text(words, locale, encoding):
    record = QtNfc.QNdefNfcTextRecord()
    record.setLocale(locale)
    record.setEncoding(encoding)
    record.setText(words)
    return record


def uri(address):
    record = QtNfc.QNdefNfcUriRecord()
    record.setUri(QtCore.QUrl(address))
    return record


def compose(*addresses):
    encodings = QtNfc.QNdefNfcTextRecord.Encoding
    poster = QtNfc.QNdefNfcSmartPosterRecord()
    poster.setUri(QtCore.QUrl("https://example.org/poster"))
    poster.addTitle("Title", "en", encodings.Utf8)
    named = plain(Record.TypeNameFormat.ExternalRtd, b"example.org:thing", b"\0\1")
    named.setId(b"one")
    records = [text("Grüße", "de", encodings.Utf8), text("日本語 🙂", "ja", encodings.Utf16), poster, named,
               plain(Record.TypeNameFormat.Mime, b"image/png", bytes(300)),
               plain(Record.TypeNameFormat.Unknown, b"", b"\7"), *map(uri, addresses)]
    return bytes(QtNfc.QNdefMessage(records).toByteArray()).hex()


def compose_for_android(credential):
    records = [text("Olá", "pt-BR", QtNfc.QNdefNfcTextRecord.Encoding.Utf8),
               plain(Record.TypeNameFormat.ExternalRtd, b"android.com:pkg", b"org.example.app"),
               plain(Record.TypeNameFormat.Mime, b"application/vnd.wfa.wsc", bytes.fromhex(credential))]
    return bytes(QtNfc.QNdefMessage(records).toByteArray()).hex()


def describe(message):
    def content(record):
        if bytes(record.type()) == b"U":
            return QtNfc.QNdefNfcUriRecord(record).uri().toString()
        if bytes(record.type()) == b"T":
            return QtNfc.QNdefNfcTextRecord(record).text()
        return [bytes(record.type()).decode(), bytes(record.payload()).decode()]
    return [content(message[at]) for at in range(len(message))]


def parse(message):
    return describe(QtNfc.QNdefMessage.fromByteArray(bytes.fromhex(message)))


def read_tag():
    application = QtCore.QCoreApplication([])
    manager, found = QtNfc.QNearFieldManager(), []

    def take(message):
        found.extend(describe(message))
        application.quit()

    def read(target):
        target.ndefMessageRead.connect(take)
        target.readNdefMessages()

    manager.targetDetected.connect(read)
    QtCore.QTimer.singleShot(30000, application.quit)
    if not manager.startTargetDetection(QtNfc.QNearFieldTarget.AccessMethod.NdefAccess):
        return None
    application.exec()
    return found


def links_pcsc():
    with open("/proc/self/maps") as maps:
        return "libpcsclite" in maps.read()


if __name__ == "__main__":
    jobs = {"compose": compose, "compose-for-android": compose_for_android, "parse": parse, "read": read_tag,
            "links-pcsc": links_pcsc}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
