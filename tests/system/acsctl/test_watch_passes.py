"""acsctl watch --merchant: one door for phones and badges."""

import time

import pytest
from helpers import assert_echoes
from smartcard import scard
from tags import URL, URL_MESSAGE, put, running, tear_at
from tool import BAD_INPUT, acsctl, watching

from sim import cards, demo_merchant, nfc_tags, storage
from sim.demo_merchant import android, iphone


@pytest.fixture
def gym(tmp_path):
    return demo_merchant.write(tmp_path)[0]


def tapped(lab, slot, watch, card):
    slot.insert(card)
    event = watch.event()
    lab.take_away(slot)
    assert (event["event"], watch.event()["event"]) == ("tap", "removal")
    return event["card"]


def outcome(card):
    assert (card["passes_reason"] is None) == (card["passes_error"] is None) == bool(card["passes"])
    return card["passes_reason"] or [(each["wallet"], each["message"]) for each in card["passes"]]


def test_phones_give_their_passes_and_badges_are_reported_as_without_a_merchant(lab, gym):
    slot = lab.plug("walletmate2").picc
    badges = [storage.Classic(), cards.Desfire(), cards.TypeB(), storage.Felica()]
    with watching() as watch:
        as_before = [tapped(lab, slot, watch, badge) for badge in badges]
    with watching("--merchant", gym, "--max-age", "2min") as watch:
        assert [tapped(lab, slot, watch, badge) for badge in badges] == as_before
        assert [len(badge.log) for badge in badges] == [0, 1, 1, 0]
        androids = [android(), android(2)]
        for phone, expected in ((iphone(), [("apple", "member-0042")]), (androids[0], [("google", "member-0042")]),
                                (androids[1], [("google", "member-0043")]), (android(locked=True), "locked"),
                                (iphone(clock=lambda: time.time() - 200), "too-old")):
            assert outcome(tapped(lab, slot, watch, phone)) == expected
    # Each tap is read by a copy of one process, and must still have a session id, nonce and key of its own.
    first, second = (phone.log[2] for phone in androids)
    assert all(first[start:end] != second[start:end] for start, end in ((19, 27), (35, 67), (68, 101)))


def test_a_phone_that_leaves_at_any_step_is_a_tap_without_a_pass(lab, gym):
    slot = lab.plug("walletmate2").picc
    with watching("--merchant", gym) as watch:
        watch.warm_up(lab, slot)
        for step in range(1, 6):
            tear_at(slot, step)
            slot.insert(android())
            assert outcome(watch.event()["card"]) == "left" and watch.event()["event"] == "removal"


@pytest.mark.parametrize("share", [scard.SCARD_SHARE_SHARED, scard.SCARD_SHARE_EXCLUSIVE], ids=["shared", "exclusive"])
def test_another_programs_session_is_not_disturbed(lab, gym, share):
    slot, card = lab.plug("walletmate2").picc, cards.TypeA()
    connection = lab.tap(slot, card, mode=share)
    with watching("--merchant", gym) as watch:
        assert outcome(watch.event()["card"]) == "in-use"
    assert card.log == []
    assert_echoes(connection)


def test_a_phone_is_read_once_another_program_lets_go(lab, gym):
    slot, phone = lab.plug("walletmate2").picc, iphone()
    connection = lab.tap(slot, phone)
    with watching("--merchant", gym) as watch:
        time.sleep(0.5)
        assert phone.log == []
        connection.close()
        assert outcome(watch.event()["card"]) == [("apple", "member-0042")]


def test_passes_and_records_are_printed_under_their_taps(lab, gym):
    slot = lab.plug("walletmate2").picc
    with running("watch", "--merchant", gym, "--ndef") as process:
        put(lab, slot, iphone())
        assert " tap " in process.stdout.readline()
        assert process.stdout.readline() == "  apple  pass.org.example.gym  member-0042\n"
        put(lab, slot, nfc_tags.Type4(URL_MESSAGE))
        assert URL in [process.stdout.readline() for _ in range(3)][2]


def test_its_options_and_file_are_checked_before_pcscd_is_asked(isolation, gym):
    for words, fault in ((("--merchant", gym, "--passive"), "--passive forbids"),
                         (("--max-age", "1min"), "needs --merchant"),
                         (("--merchant", gym.with_name("gone.ini")), "gone.ini: No such file")):
        assert fault in acsctl("watch", *words, status=BAD_INPUT)
