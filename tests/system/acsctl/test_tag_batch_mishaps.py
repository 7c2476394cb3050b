"""A batch whose tags are lifted early, and whose process is signalled, starved or run twice."""

import fcntl
import os
import resource
import signal
import subprocess
import tempfile

import pytest
from batches import last_line, lift_when, ntag, refuse_uid, tap
from helpers import await_power_down, run, x
from tags import URL, URL_MESSAGE, before_each_command, put, running, text_message, texts
from tool import ACSCTL, BAD_INPUT, FAILED, NO_CARD, NO_READER, REFUSED, SYSTEM, acsctl, attempt

from sim.client import eventually
from sim.loop import loop
from sim.nfc_tags import NdefClassic, Ntag21x, Type4

WRITE = ("tag", "write", "text", "{Id}")
FIRST, SECOND = text_message("T-1"), text_message("T-2")


def test_a_row_stays_with_a_tag_that_left_in_doubt_until_it_is_finished(lab, rows):
    slot, (first, second, spare) = lab.plug("walletmate2").picc, map(ntag, (1, 2, 3))
    put(lab, slot, first)
    lift_when(slot, lambda tag: tag.memory[15] == 0x0F)
    with running(*WRITE, "--from", rows("Id\nT-1\nT-2\n"), "--lock", "--force") as process:
        assert "55 01: the tag has left; row 1 is in doubt and stays with this tag" in process.stderr.readline()
        assert first.message() == FIRST and not first.is_locked(4)
        assert "(row 2 of 2)" in tap(lab, slot, second, process.stdout)
        assert "no row is left for this tag" in tap(lab, slot, spare, process.stderr)
        assert "locked it for good (row 1 of 2)" in tap(lab, slot, first, process.stdout)
        assert last_line(process) == "acsctl: 2 of 2 rows written; in doubt: none; cards refused: 1"
        assert process.wait(30) == REFUSED
    assert (first.message(), second.message(), spare.stored) == (FIRST, SECOND, []) and first.is_locked(39)


def test_the_last_line_names_the_rows_in_doubt_and_a_row_that_no_tag_has(lab, rows):
    slot = lab.plug("acr1555u").picc
    put(lab, slot, ntag(1))
    lift_when(slot, lambda tag: tag.stored)
    error = acsctl(*WRITE, "--from", rows(), "--timeout", "1s", status=NO_CARD)
    assert error.splitlines()[-1] == ("acsctl: 0 of 3 rows written; in doubt: row 1 (04 11 22 33 44 55 01); "
                                      "cards refused: 0; to go on, run the command again with --start-row 2")


def test_a_tag_that_leaves_before_any_write_or_is_put_back_uses_up_no_row(lab, rows):
    slot, (early, broken, sound) = lab.plug("walletmate2").picc, map(ntag, (1, 2, 3))

    def forget_a_page(command):
        broken.memory[32:36] = bytes(4)
    put(lab, slot, early)
    lift_when(slot, lambda tag: True)
    with running(*WRITE, "--from", rows("Id\n" + "T" * 30 + "\n")) as process:
        assert "in doubt" not in process.stderr.readline()
        before_each_command(slot, forget_a_page)
        assert tap(lab, slot, broken, process.stderr).endswith("it holds what it held before\n")
        del slot.apdu
        assert "(row 1 of 1)" in tap(lab, slot, sound, process.stdout)
        assert last_line(process).endswith("in doubt: none; cards refused: 1") and process.wait(30) == FAILED


@pytest.mark.parametrize("obstacle", ["a refused read", "a password"])
def test_a_resumed_batch_writes_no_tag_that_it_could_not_read(lab, rows, obstacle):
    slot, rest = lab.plug("walletmate2").picc, "x" * 60
    done = text_message("T-1" + rest)
    guarded = Ntag21x(done).protect(x("C0FFEE42"), from_page=16, reads_too=True)
    tag = put(lab, slot, guarded if obstacle == "a password" else Type4(done))
    slot.apdu = lambda command: x("6300") if command[:4] == x("00B00002") else type(slot).apdu(slot, command)
    error = run(ACSCTL, "tag", "write", "text", "{Id}" + rest, "--from", rows(), "--start-row", "2", "--timeout", "1s",
                "--key", "C0FFEE42").stderr
    assert tag.stored == [] and ("its turn" if obstacle == "a password" else "may hold an earlier row") in error


def test_a_tag_with_a_random_uid_is_known_by_its_message(lab, rows):
    slot, first, second = lab.plug("walletmate2").picc, Type4(), Type4()
    with running("tag", "write", "text", "{Id} {uid}", "--from", rows()) as process:
        first.uid, second.uid = x("08A1B2C3"), x("08000002")
        assert "(row 1 of 3)" in tap(lab, slot, first, process.stdout) and "UID is random" in process.stderr.readline()
        first.uid = x("085D6E7F")
        assert "its turn" in tap(lab, slot, first, process.stderr)
        assert "(row 2 of 3)" in tap(lab, slot, second, process.stdout)
    assert first.message() == text_message("T-1 08A1B2C3")


@pytest.mark.parametrize("nameless_tap", ["first", "second"])
def test_a_tag_whose_uid_is_missed_at_one_tap_keeps_its_row(lab, rows, nameless_tap):
    slot, tag = lab.plug("walletmate2").picc, Type4()
    with running(*WRITE, "--from", rows(), stderr=subprocess.STDOUT) as process:
        for turn, line in (("first", "(row 1 of 3)"), ("second", "has had its turn")):
            refuse_uid(slot, turn == nameless_tap)
            assert line in tap(lab, slot, tag, process.stdout)
    assert tag.message() == FIRST


def test_a_row_that_is_too_long_for_the_tag_is_named(lab, rows):
    tag = put(lab, lab.plug("walletmate2").picc, ntag(1))
    error = acsctl(*WRITE, "--from", rows("Id\n\n" + "x" * 200), "--timeout", "100ms", status=BAD_INPUT)
    assert "rows.csv:3: row 1 does not fit: the message has 207 bytes" in error and tag.stored == []


def test_a_second_batch_on_one_reader_is_refused(lab, rows):
    slot, other_slot = lab.plug("walletmate2").picc, lab.plug("acr1555u").picc
    put(lab, other_slot, ntag(3))
    with running(*WRITE, "--from", rows(), "-r", "1-1") as process:
        assert "(row 1 of 3)" in tap(lab, slot, ntag(1), process.stdout)
        for words in ((*WRITE, "--from", rows()), ("tag", "erase", "--count", "2")):
            assert "another acsctl is changing" in acsctl(*words, "-r", "1-1", status=NO_READER)
        assert "wrote" in acsctl(*WRITE, "--from", rows(), "--count", "1", "-r", "1-2")
        assert texts("-r", "1-1") == ["T-1"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGQUIT], ids=["INT", "QUIT"])
@pytest.mark.parametrize("words", [[], ["--count", "5"]], ids=["one", "many"])
def test_a_tag_that_is_locked_gets_its_line_despite_a_signal(lab, tmp_path, number, words):
    slot, started = lab.plug("walletmate2").picc, []
    tag = put(lab, slot, ntag(1))
    before_each_command(slot, lambda command: eventually(lambda: started)[0].send_signal(number))
    with running("tag", "write", "text", "a", "--lock", "--force", *words, cwd=tmp_path) as process:
        started.append(process)
        assert "locked it for good" in process.stdout.read() and process.wait(30) == -number
    assert tag.is_locked(39)


def test_after_a_broken_pipe_the_last_line_counts_the_tag_that_got_no_line(lab, rows):
    slot = lab.plug("walletmate2").picc
    # The factory's password gets a note after each tag's line.
    with running(*WRITE, "--from", rows(), "--protect", "--key", "FFFFFFFF") as process:
        tap(lab, slot, ntag(1), process.stdout)
        process.stdout.close()
        second = put(lab, slot, ntag(2))
        assert last_line(process).endswith("--start-row 3") and second.message() == SECOND


@pytest.mark.parametrize("stalled", ["stdout", "both"])
def test_a_batch_whose_output_is_stalled_still_ends_on_sigterm(lab, rows, stalled):
    tag = put(lab, lab.plug("walletmate2").picc, ntag(1))
    unread, full = os.pipe()
    os.write(full, bytes(fcntl.fcntl(full, fcntl.F_SETPIPE_SZ, 4096)))
    streams = {"stdout": full, "stderr": full if stalled == "both" else subprocess.PIPE}
    with open(unread), open(full, "w"), running(*WRITE, "--from", rows(), **streams) as process:
        eventually(lambda: tag.message() == FIRST)
        process.terminate()
        assert process.wait(30) == -signal.SIGTERM
        assert stalled == "both" or last_line(process).endswith("--start-row 2")


def test_a_closed_stream_is_not_taken_for_the_socket_of_pcscd(lab, rows):
    tag = put(lab, lab.plug("walletmate2").picc, ntag(1))
    error = acsctl(*WRITE, "--from", rows(), status=SYSTEM, preexec_fn=lambda: os.close(1))
    assert "cannot write the output" in error and error.endswith("--start-row 2\n")
    tag.memory[15] = 0x0F
    attempt(*WRITE, "--from", rows(), "--timeout", "100ms", status=REFUSED, preexec_fn=lambda: os.close(2))
    assert "cannot write the output" in acsctl("watch", "--count", "1", status=SYSTEM, preexec_fn=lambda: os.close(1))
    assert "Unknown command" not in lab.pcscd.log()


@pytest.mark.plain
def test_lack_of_memory_drops_no_rows_and_is_called_by_its_name(lab, rows):
    put(lab, lab.plug("walletmate2").picc, ntag(1))
    path = rows("Id" + ",Other" * 9 + "\n" + "".join(f"{n}" + ("," + "x" * 39) * 9 + "\n" for n in range(10000)))
    outcomes = set()
    for mib in range(20, 80, 4):
        result = run(ACSCTL, *WRITE, "--from", path, "--count", "1", "--dry-run",
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (mib << 20, mib << 20)))
        if "loading shared libraries" not in result.stderr:
            assert "of 10000)" in result.stdout or "memory" in result.stderr.replace(str(path), ""), result.stderr
            outcomes.add(result.returncode)
    assert {0, SYSTEM} <= outcomes


def test_a_resting_tag_that_a_power_up_misses_once_is_waited_for(lab):
    """An owner's notes tell this of an ACR1255U-J1."""
    slot = lab.plug("acm1252u").picc
    tag = put(lab, slot, Ntag21x(URL_MESSAGE))
    await_power_down(slot)

    def miss_once(voltage):
        del slot.power_on
        slot.remove()
        loop.call_later(0.4, slot.insert, tag)
        return slot.power_on(voltage)
    slot.power_on = miss_once
    assert texts("--timeout", "20s") == [URL]


@pytest.mark.parametrize("obstacle", [None, "escape_policy", "firmware"])
def test_a_key_leaves_the_reader_after_its_tag_or_the_user_is_told(lab, obstacle):
    """Without a card, an ACR122U's reply to Load Key is empty (acsccid's issue 24)."""
    key = x("5E17C09A44B2")
    lab.start(config="escape_policy = none" if obstacle == "escape_policy" else "")
    reader = lab.plug("acr1555u")
    if obstacle == "firmware":
        reader.firmware.replies[x("FF82000106 FFFFFFFFFFFF")] = b""
    put(lab, reader.picc, NdefClassic(URL_MESSAGE, key_a=key))
    lift_when(reader.picc, lambda tag: key in reader.firmware.keys)
    is_told = "a key may still be in the reader" in acsctl("tag", "read", "--key", key.hex(), status=NO_CARD)
    assert is_told == (key in reader.firmware.keys) == (obstacle is not None)


@pytest.mark.parametrize("action", ["dump", "read"])
def test_a_file_that_is_to_be_replaced_survives_a_failed_write(lab, tmp_path, action):
    put(lab, lab.plug("walletmate2").picc, Ntag21x(URL_MESSAGE))
    folder = tmp_path / "saved"
    folder.mkdir()
    (folder / "old").write_bytes(b"precious")
    (folder / "link").symlink_to("old")

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
    for name in ("old", "link", "new"):
        assert "File too large" in acsctl("tag", action, folder / name, "-f", status=SYSTEM, preexec_fn=fill_the_disk)
    assert sorted(os.listdir(folder)) == ["link", "old"] and (folder / "old").read_bytes() == b"precious"
    acsctl("tag", action, folder / "link", "--force")
    assert (folder / "link").is_symlink() and URL_MESSAGE in (folder / "old").read_bytes()
    assert (folder / "old").stat().st_mode & 0o777 == 0o600


def test_a_file_that_the_caller_holds_open_is_written_and_not_replaced(lab, tmp_path):
    put(lab, lab.plug("walletmate2").picc, Ntag21x(URL_MESSAGE))
    with open(tmp_path / "named", "w+b") as named, tempfile.TemporaryFile() as nameless:
        for file in (named, nameless):
            acsctl("tag", "read", f"/dev/fd/{file.fileno()}", "--force", pass_fds=[file.fileno()])
            assert file.read() == URL_MESSAGE
