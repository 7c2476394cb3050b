"""Tags and readers that answer late, wrongly or not at all. What the tag holds decides, and not what was said."""

import pytest
from helpers import OK, x
from tags import URL, URL_MESSAGE, before_each_command, filling, put, refused, text_message, texts
from tool import BAD_TAG, FAILED, acsctl, acsctl_json, attempt

from sim.nfc_tags import NdefClassic, Ntag21x, Type2, Type3, Type4, Type5
from sim.type2_chips import PASSWORD

KEY = ("--key", PASSWORD.hex())
OLD = text_message("shelf 12, on the left")


def rewrite_replies(slot, change):
    slot.apdu = lambda command: change(command, type(slot).apdu(slot, command))


def is_write(command):
    """Update Binary in either class, and the own commands of types 2, 3 and 5."""
    return command[1] == 0xD6 or command[:2] + command[5:6] in (x("FF00A2"), x("FFFB21")) \
        or command[:2] == x("FF00") and command[6:7] == b"\x08" and len(command) > 30


def test_a_write_that_took_but_was_answered_with_a_failure_is_judged_by_reading_it_back(lab):
    slot = lab.plug("acr1555u").picc
    rewrite_replies(slot, lambda command, reply: x("6300") if is_write(command) else reply)
    for make in (Ntag21x, Type3, Type4, Type5, NdefClassic):
        tag = put(lab, slot, make(OLD))
        acsctl("tag", "write", "url", URL)
        assert tag.memory == make(URL_MESSAGE).memory


def test_a_first_write_that_is_seen_not_to_have_taken_is_reported_as_nothing_written(lab):
    slot = lab.plug("acr1555u").picc
    slot.apdu = lambda command: x("6300") if is_write(command) else type(slot).apdu(slot, command)
    for make in (Type2, Type3, Type4, Type5, NdefClassic):
        assert "nothing was written" in refused(put(lab, slot, make(OLD)), FAILED, "write", "url", URL)


class Busy(Type5):
    """It writes and locks, but answers neither that command nor the next few."""

    def __init__(self, message, misses):
        super().__init__(message, blocks=9)
        self.misses, self.busy_for = misses, 0

    def _is_busy(self):
        self.busy_for -= 1
        return self.busy_for >= 0

    def read(self, address, size):
        return None if self._is_busy() else super().read(address, size)

    def write(self, address, data):
        super().write(address, data)
        self.busy_for = self.misses

    def iso15693(self, code, arguments):
        reply = None if self._is_busy() else super().iso15693(code, arguments)
        if code != 0x22:
            return reply
        self.busy_for = self.misses


def test_a_type_5_tag_that_is_still_busy_is_asked_again(lab):
    slot = lab.plug("walletmate2").picc
    tag = put(lab, slot, Busy(OLD, misses=1))
    acsctl("tag", "write", "url", URL, "--lock", "--force")
    assert tag.message() == URL_MESSAGE and tag.locked == set(range(9))
    tag = put(lab, slot, Busy(URL_MESSAGE, misses=9))
    error = acsctl("tag", "lock", "--force", status=FAILED)
    assert tag.locked == {8} and "does not tell whether" in error and "nothing was written" not in error


def test_a_type_4_tag_that_takes_fewer_bytes_than_it_promises_gets_smaller_pieces(lab):
    slot = lab.plug("acm1252u").picc
    tag, refusals = Type4(text_message(filling(700)), per_read=246, per_write=246), []
    tag.per_read, tag.per_write = 96, 40
    put(lab, slot, tag)
    assert texts() == [filling(700)]
    rewrite_replies(slot, lambda command, reply: refusals.append(reply[-2:] != OK) or reply)
    acsctl("tag", "write", "text", filling(400)[::-1])
    assert tag.memory == Type4(text_message(filling(400)[::-1])).memory and sum(refusals) <= 5


def test_a_session_is_the_second_way_to_the_version_only_for_a_password_or_a_lock(lab):
    reader, sent = lab.plug("acr1552"), []
    slot = reader.picc

    def apdu(command):
        sent.append(command[:2])
        return x("6900") if command[:4] == x("FF000000") else type(slot).apdu(slot, command)
    slot.apdu = apdu
    for tag in (Type2(), Ntag21x()):
        put(lab, slot, tag)
        acsctl("tag", "write", "url", URL, *KEY)
    assert x("FFC2") not in sent
    acsctl("tag", "lock", "--force")
    assert tag.is_locked(39)
    assert "not identified" in refused(put(lab, slot, Type2(URL_MESSAGE)), BAD_TAG, "lock", "--force")
    for from_page, reads_too in ((4, False), (0, True), (4, True), (16, True)):
        tag = put(lab, slot, Ntag21x(number=215).protect(PASSWORD, from_page, reads_too))
        assert attempt("tag", "write", "text", filling(100), *KEY).stderr == "" and texts(*KEY) == [filling(100)]
        assert tag.failures == 0 and not reader.firmware.in_session


def test_a_session_follows_the_manuals_example_and_gives_the_tag_time(lab):
    slot, sent = lab.plug("acm1252u").picc, []
    tag = put(lab, slot, Ntag21x(URL_MESSAGE, 215).protect(PASSWORD))
    before_each_command(slot, sent.append)
    assert attempt("tag", "unprotect", *KEY).stderr == "" and tag.memory[-8:-4] == x("FFFFFFFF")
    # The ACM1252U manual, 5.2.3.5, with layer 3 for its layer 4.
    assert sent[1:6] == [x("FFC20000 02 8100"), x("FFC20000 02 8400"), x("FFC20002 04 8F020003"),
                         x("FFC20001 0A 5F4604 40420F00 950160"), x("FFC20000 02 8200")]


@pytest.mark.plain
def test_the_simulated_session_gives_up_on_a_write_without_a_timer(lab):
    connection = lab.tap(lab.plug("acm1252u").picc, Ntag21x())
    connection.transmit("FFC20000 02 8100")
    assert connection.transmit("FFC20001 08 9506 A20811223344") == x("C003016401") + OK
    assert connection.transmit("FFC20001 0F 5F4604 10270000 9506 A20811223344").endswith(x("97010A") + OK)
    connection.transmit("FFC20000 02 8200")


def test_an_answer_that_the_reader_calls_garbled_is_not_believed(lab):
    slot = lab.plug("amr220").picc
    tag = put(lab, slot, Ntag21x(URL_MESSAGE).protect(PASSWORD))
    rewrite_replies(slot, lambda command, reply: reply.replace(x("96020000 9708"), x("96020100 9708")))
    assert acsctl_json("tag", "info")["name"] == "MIFARE Ultralight"
    # The four bits of an acknowledgement have no CRC.
    rewrite_replies(slot, lambda command, reply: reply.replace(x("96020000 9701"), x("96020100 9701")))
    assert attempt("tag", "unprotect", *KEY).stderr == "" and tag.memory[-8:-4] == x("FFFFFFFF")


def test_a_password_that_could_not_be_taken_off_the_tag_is_mentioned(lab):
    tag = put(lab, lab.plug("walletmate2").picc, Ntag21x().protect(PASSWORD))
    tag.worn_out.add(0x2B)
    assert "may still hold the old one" in attempt("tag", "unprotect", *KEY).stderr and tag.memory[-13] == 0xFF
