"""acsctl pass, with simulated phones."""

import datetime
import json
import signal
import time

import pytest
from helpers import assert_echoes, x
from tags import before_each_command, put, running, tear_at
from tool import (BAD_TAG, DONE, NO_CARD, NO_READER, REFUSED, acsctl, acsctl_json, attempt, hold_exclusively, writes)

from sim import cards, demo_merchant, storage
from sim.demo_merchant import android, iphone, key
from sim.phones import Android, ApplePass, GooglePass, Iphone, ndef
from sim.readers import THE_FOUR

GYM, COLLECTOR = "pass.org.example.gym", 13572468
# The gym, a second key for each of its wallets, and passes for its staff.
SEVERAL = demo_merchant.MERCHANT_FILE + f"""
[apple next year]
pass-type-id = {GYM}
key = next.pem
[Apple Staff]
pass-type-id = pass.org.example.staff
key = staff.pem
[google next year]
collector-id = {COLLECTOR}
key-version = 3
key = next.pem
[google staff]
collector-id = 4000000000
key-version = 1
key = staff.pem
"""


@pytest.fixture
def gym(tmp_path):
    return demo_merchant.write(tmp_path)[0]


@pytest.fixture
def several(gym):
    for name in ("next", "staff"):
        demo_merchant.write_key(gym.parent, name)
    gym.write_text(SEVERAL)
    return gym


@pytest.fixture
def slot(lab):
    return lab.plug("walletmate2").picc


@pytest.fixture
def tap(lab, slot, gym):
    """Gives the messages of the phone's passes or, if it fails with that status, the reason."""
    def tap(phone, *words, status=DONE):
        put(lab, slot, phone)
        result = attempt("pass", "--merchant", gym, "--json", *words, status=status)
        answer = json.loads(result.stdout)
        if status == DONE:
            assert (answer["reason"], answer["error"], result.stderr) == (None, None, "")
            return [each["message"] for each in answer["passes"]]
        assert answer["passes"] == [] and f"acsctl: {answer['error']}\n" in result.stderr
        tap.errors[answer["reason"]] = answer["error"]
        return answer["reason"]
    tap.errors = {}
    return tap


def apple_pass(message):
    return ApplePass(GYM, key("apple"), message)


def google_pass(message, **traits):
    return GooglePass(COLLECTOR, {2: key("google")}, message, **traits)


def changing(phone, method, change):
    """The phone, with the results of one of its methods changed."""
    original = getattr(phone, method)
    setattr(phone, method, lambda *arguments: change(original(*arguments)))
    return phone


def answering(phone, start, reply):
    """The phone, with that reply to each command that starts so."""
    process = phone.process
    phone.process = lambda apdu: x(reply) if apdu.startswith(x(start)) else process(apdu)
    return phone


def with_last_bit_flipped(data):
    return data[:-1] + bytes([data[-1] ^ 1])


def instructions(phone):
    return bytes(command[1] for command in phone.log).hex(" ").upper()


@pytest.mark.parametrize("model", THE_FOUR)
def test_each_model_reads_both_wallets_with_the_fewest_commands(lab, gym, model):
    reader = lab.plug(model)
    sent = []
    before_each_command(reader.picc, sent.append)
    for phone, line, commands in ((iphone(), f"apple  {GYM}  member-0042\n", "A4 CA"),
                                  (android(), f"google  {COLLECTOR}  member-0042\n", "A4 A4 53 50")):
        sent.clear()
        put(lab, reader.picc, phone)
        result = attempt("pass", "--merchant", gym)
        assert (result.stdout, result.stderr, instructions(phone)) == (line, "", commands)
        assert sent == phone.log
    assert writes(reader) == []


def test_json_has_apples_time_and_googles_kind(lab, slot, gym):
    put(lab, slot, iphone(clock=lambda: datetime.datetime(2026, 1, 31, 12, tzinfo=datetime.UTC).timestamp()))
    assert acsctl_json("pass", "--merchant", gym) == {"port": "1-1", "reason": None, "error": None, "passes": [
        {"wallet": "apple", "id": GYM, "message": "member-0042", "time": "2026-01-31T12:00:00Z"}]}

    kinds = {"ly": "loyalty", "of": "offer", "gc": "gift-card", "et": "event", "fl": "flight", "tr": "transit",
             "pl": "private-label", "gr": "generic", "gp": "generic"}
    put(lab, slot, Android(*(google_pass(kind.encode(), kind=kind) for kind in kinds)))
    assert acsctl_json("pass", "--merchant", gym)["passes"] == [
        {"wallet": "google", "id": str(COLLECTOR), "message": kind, "kind": name} for kind, name in kinds.items()]


def test_each_refusal_has_its_own_reason_and_words(tap):
    for phone, status, reason in (
            (iphone(locked=True), REFUSED, "locked"),
            (android(locked=True), REFUSED, "locked"),
            (iphone(must_choose=True), REFUSED, "must-choose"),
            (android(must_choose=True), REFUSED, "must-choose"),
            (Iphone(ApplePass("pass.org.example.other", key("apple"), b"other")), BAD_TAG, "no-pass"),
            (Android(GooglePass(7, {2: key("google")}, b"other")), BAD_TAG, "no-pass"),
            (changing(android(), "plaintext", lambda _: ndef(Android.CUSTOMER)), BAD_TAG, "no-pass"),
            (iphone(capabilities=x("00000036")), BAD_TAG, "no-pass"),
            (Iphone(ApplePass(GYM, key("next"), b"other")), REFUSED, "wrong-key"),
            (Android(GooglePass(COLLECTOR, {2: key("next")}, b"other")), REFUSED, "wrong-key"),
            (Android(GooglePass(COLLECTOR, {1: key("google")}, b"other")), REFUSED, "wrong-key"),
            (cards.Desfire(), BAD_TAG, "no-wallet"),
            (answering(iphone(), "00A4", "6F0A 5008 4F74686572506179 9000"), BAD_TAG, "no-wallet"),
            (storage.Classic(), BAD_TAG, "no-wallet")):
        assert tap(phone, status=status) == reason, (phone, tap.errors)
    assert len(set(tap.errors.values())) == 5


def test_nothing_is_a_pass_unless_it_is_proved_genuine(tap):
    unencrypted = android()
    unencrypted.bundle = lambda plaintext: b"\0" + plaintext
    recorded = []
    assert tap(changing(android(), "bundle", lambda bundle: recorded.append(bundle) or bundle)) == ["member-0042"]
    for phone, reason in ((changing(iphone(), "cryptogram", with_last_bit_flipped), "not-genuine"),
                          (changing(android(), "bundle", with_last_bit_flipped), "not-genuine"),
                          (changing(android(), "bundle", lambda _: recorded[0]), "not-genuine"),
                          (changing(android(), "_negotiate", lambda reply: reply[:-32] + bytes(31) + b"\1"),
                           "not-genuine"),
                          (unencrypted, "unencrypted")):
        assert tap(phone, status=BAD_TAG) == reason


def test_a_malformed_or_endless_reply_is_named(tap):
    endless = answering(answering(android(), "9050", "9100"), "90C0", "9100")
    for phone, words in (
            (answering(iphone(), "80CA", "6A80"), "GET VAS DATA with the status 6A 80"),
            (answering(iphone(), "80CA", "7003 9F2A00 9000"), "no cryptogram"),
            (Iphone(apple_pass(bytes(65))), "no cryptogram of 56 to 120 bytes"),
            (answering(android(), "00A4040009", "00020003 9000"), "versions 2 to 3"),
            (answering(android(), "00A4040009", "00000001 9000"), "no nonce"),
            (answering(android(), "9053", "9403"), "NEGOTIATE with the status 94 03"),
            (answering(android(), "9053", "9000"), "lacks its session or its key"),
            (changing(android(), "bundle", lambda bundle: bundle[:44]), "no whole bundle"),
            (changing(android(), "plaintext", lambda plaintext: plaintext[:-1]), "malformed"),
            (changing(android(), "plaintext", lambda _: ndef(("asv", ndef(("ly", b""))))), "malformed"),
            (Android(*[google_pass(b"x")] * 65), "more than 64 passes"),
            (Android(google_pass(bytes(8192))), "more than 8192 bytes or 40 parts"),
            (endless, "more than 8192 bytes or 40 parts")):
        assert tap(phone, status=BAD_TAG) == "bad-reply" and words in tap.errors["bad-reply"], words
    assert len(endless.log) == 3 + 40


def test_a_long_pass_comes_in_parts(tap):
    message = "".join(f"{number} " for number in range(1500))
    assert tap(Android(google_pass(message.encode()))) == [message]


def test_a_transient_status_is_retried_once(tap):
    phone = android(stumbles=(0xA4, 0x53, 0x50))
    assert tap(phone) == ["member-0042"] and instructions(phone) == "A4 A4 A4 53 53 50 50"
    assert [command[27] for command in phone.log[3:]] == [1, 3, 5, 7], "the sequence numbers"
    for instruction, commands in ((0xA4, "A4 A4 A4"), (0x53, "A4 A4 53 53"), (0x50, "A4 A4 53 50 50")):
        phone = android(stumbles=[instruction] * 2)
        assert tap(phone, status=REFUSED) == "phone-busy" and instructions(phone) == commands


def test_a_phone_that_leaves_at_any_step_is_said_to_have_left(tap, slot):
    for make, steps in ((iphone, 2), (lambda: android(part_size=100), 5)):
        for step in range(1, steps + 1):
            sent = tear_at(slot, step)
            assert tap(make(), status=NO_CARD) == "left" and len(sent) == step


def test_a_message_stays_text(lab, slot, gym):
    hostile = "a\x1b[2J\napple  x\u202e\"ü"
    messages = {hostile.encode(): hostile, b"member-0042\0x": "member-0042\\x00x", b"m\0": "m\\x00",
                b"\xFF\xC3": "\\xFF\\xC3", b"%s%n": "%s%n", b"": ""}
    put(lab, slot, Android(*map(google_pass, messages)))
    assert [each["message"] for each in acsctl_json("pass", "--merchant", gym)["passes"]] == list(messages.values())
    put(lab, slot, Iphone(apple_pass(hostile.encode())))
    assert acsctl("pass", "--merchant", gym) == f'apple  {GYM}  a\\x1B[2J\\x0Aapple  x\\xE2\\x80\\xAE"ü\n'


def test_max_age_refuses_an_apple_pass_of_another_time(tap):
    def shifted(seconds):
        return iphone(clock=lambda: time.time() + seconds)

    assert tap(shifted(-86400)) == tap(shifted(-60), "--max-age", "2min") == tap(shifted(60), "--max-age", "120") \
        == tap(android(), "--max-age", "1s") == ["member-0042"]
    assert tap(shifted(-122), "--max-age", "2min", status=REFUSED) == "too-old"
    assert tap(shifted(180), "--max-age", "2min", status=REFUSED) == "too-new"


def test_several_sections_give_every_pass_under_any_of_its_keys(tap, several):
    apple_staff = ApplePass("pass.org.example.staff", key("staff"), b"staff")
    google_staff = GooglePass(4000000000, {1: key("staff")}, b"staff")
    for phone, messages, commands in (
            (Iphone(apple_staff, apple_pass(b"member")), ["member", "staff"], "A4 CA CA"),
            (Iphone(apple_staff), ["staff"], "A4 CA CA"),
            (Iphone(ApplePass(GYM, key("next"), b"next")), ["next"], "A4 CA CA"),
            (Android(google_staff, google_pass(b"member")), ["member", "staff"], "A4 A4 53 50 A4 53 50"),
            (Android(GooglePass(COLLECTOR, {3: key("next")}, b"next")), ["next"], "A4 A4 53 A4 53 50 A4 53 50")):
        assert tap(phone) == messages and instructions(phone) == commands
    phone = Iphone(ApplePass("pass.org.example.staff", key("apple"), b"staff"))
    assert tap(phone, status=REFUSED) == "wrong-key"
    assert [command[-2] for command in phone.log[1:]] == [0x82, 0x02]


def test_a_wallet_without_a_section_gets_no_request(tap, gym):
    gym.write_text(demo_merchant.MERCHANT_FILE.split("\n\n")[0])
    phone = android()
    assert tap(phone, status=BAD_TAG) == "no-pass" and "[google]" in tap.errors["no-pass"] and len(phone.log) == 1


def test_it_waits_for_phones(lab, slot, gym):
    assert acsctl("pass", "--merchant", gym, status=NO_CARD) \
        == "acsctl: there is no phone on the WalletMate II; --wait waits for one\n"
    assert "no phone came" in acsctl("pass", "--merchant", gym, "--timeout", "50ms", status=NO_CARD)
    with running("pass", "--merchant", gym, "--count", "2") as process:
        for phone, line in ((iphone(), f"apple  {GYM}  member-0042\n"),
                            (android(2), f"google  {COLLECTOR}  member-0043\n")):
            put(lab, slot, phone)
            assert process.stdout.readline() == line
        assert process.wait(30) == DONE


def test_a_phone_that_another_program_holds_is_left_alone(lab, slot, gym):
    phone = iphone()
    put(lab, slot, android())
    with running("pass", "--merchant", gym, "--json", "--count", "2") as process:
        assert json.loads(process.stdout.readline())["passes"]
        process.send_signal(signal.SIGSTOP)
        lab.take_away(slot)
        hold_exclusively(lab, slot, phone)
        process.send_signal(signal.SIGCONT)
        assert json.loads(process.stdout.readline())["reason"] == "in-use" and process.wait(30) == NO_READER
    assert phone.log == []


def test_another_programs_connection_outlasts_a_reading(lab, slot, gym):
    card = cards.TypeA()
    connection = lab.tap(slot, card)
    assert "no wallet" in acsctl("pass", "--merchant", gym, status=BAD_TAG)
    assert_echoes(connection)
    assert len(card.voltages_tried) == 1


def advice_of(*words, status):
    """The words of the `acsctl set` line that is advised."""
    notes = acsctl("pass", *words, status=status)
    return notes.split("run `acsctl ")[1].split("`")[0].split() if "run `" in notes else None


def test_settings_that_keep_phones_away_come_with_their_cure(lab, gym):
    reader = lab.plug("walletmate2")
    assert advice_of("--merchant", gym, status=NO_CARD) is None
    acsctl("set", "polling=off", "card-types=felica,iso15693", "wallet-polling-frame=01000003")
    writes(reader)
    cure = advice_of("--merchant", gym, "--timeout", "1ms", status=NO_CARD)
    assert cure == ["--reader", "1-1", "set", "polling=on", "card-types=iso14443a,felica,iso15693,vas",
                    "wallet-polling-frame=01000002"]
    assert writes(reader) == []
    acsctl(*cure)
    assert advice_of("--merchant", gym, status=NO_CARD) is None

    acsctl("set", "card-types=iso14443a")
    put(lab, reader.picc, iphone(locked=True))
    assert advice_of("--merchant", gym, status=REFUSED)[3:] == ["card-types=iso14443a,vas"]
    gym.write_text(demo_merchant.MERCHANT_FILE.split("\n\n")[1])
    assert advice_of("--merchant", gym, status=BAD_TAG) is None


@pytest.mark.parametrize("model, types", [("walletmate2", "iso14443a,iso14443b,picopass-iso14443b,iso15693,vas"),
                                          ("acm1252u", "iso14443a,iso14443b,topaz")])
def test_a_felica_may_be_an_android_phone(lab, gym, model, types):
    put(lab, lab.plug(model).picc, storage.Felica())
    assert advice_of("--merchant", gym, status=BAD_TAG)[3:] == [f"card-types={types}"]
