"""acsctl tag write --log."""

import os
import random
import re
import resource
import signal
import subprocess

import pytest
from batches import last_line, logged, ntag, refuse_uid, tap, uid
from tags import before_each_command, put, running, text_message
from tool import ACSCTL, BAD_INPUT, DONE, NO_CARD, NO_SERVICE, REFUSED, SYSTEM, acsctl, attempt

from sim.nfc_tags import NdefClassic, Type3, Type4, Type5

HEADINGS = "row,uid,state,time\n"
ONE, TWO = "04:11:22:33:44:55:01", "04:11:22:33:44:55:02"
TIME = "2026-01-31T12:00:00Z"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture
def batch(rows, log):
    return ("tag", "write", "text", "{Id}", "--from", rows(), "--log", log)


def test_the_log_has_a_line_before_each_write_and_one_after_it(lab, batch, log):
    reader = lab.plug("acm1252u")
    slot, tags, at_each_write = reader.picc, [ntag(number) for number in range(4)], set()
    tags[0].memory[15] = 0x0F
    before_each_command(slot, lambda command: command[1] == 0xD6 and at_each_write.add(logged(log)[-1]))
    with running(*batch) as process:
        assert "read-only" in tap(lab, slot, tags[0], process.stderr)
        for tag in tags[1:]:
            tap(lab, slot, tag, process.stdout)
        assert last_line(process) == "acsctl: 3 of 3 rows written; in doubt: none; cards refused: 1"
    assert at_each_write == {(row, uid(row), "started") for row in (1, 2, 3)}
    assert logged(log) == [(row, uid(row), state) for row in (1, 2, 3) for state in ("started", "written")]
    assert re.fullmatch(rf"1,{ONE},started,\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\dZ", log.read_text().splitlines()[2])
    lab.unplug(reader)
    assert attempt(*batch).stderr == "acsctl: 3 of 3 rows written; in doubt: none; cards refused: 0\n"


def test_the_same_command_goes_on_after_a_kill(lab, batch, log):
    slot, (first, second, third) = lab.plug("walletmate2").picc, map(ntag, (1, 2, 3))
    with running(*batch) as process:
        tap(lab, slot, first, process.stdout)
        assert "another batch is using" in acsctl(*batch, status=REFUSED)
        before_each_command(slot, lambda command: second.stored and process.kill())
        put(lab, slot, second)
        assert process.wait(30) == -signal.SIGKILL
    del slot.apdu
    put(lab, slot, first)
    with running(*batch) as process:
        assert "its turn" in process.stderr.readline()
        assert "(row 3 of 3)" in tap(lab, slot, third, process.stdout)
        assert "(row 2 of 3)" in tap(lab, slot, second, process.stdout) and process.wait(30) == DONE
    assert [tag.message() for tag in (first, second, third)] == [text_message(f"T-{row}") for row in (1, 2, 3)]


@pytest.mark.plain
def test_a_disk_that_fills_at_any_byte_of_the_log_costs_no_tag(lab, batch, log):
    slot = lab.plug("walletmate2").picc
    put(lab, slot, ntag(1))
    acsctl(*batch, "--count", "1")
    whole = log.read_bytes()
    # Among these are the ends of the cells and of the lines.
    for size in sorted({*range(0, len(whole), 7), *(found.end() - back for found in re.finditer(b"[,\n]", whole[:-1])
                                                    for back in (0, 1))}):
        log.unlink()
        tag = put(lab, slot, ntag(1))
        error = acsctl(*batch, status=SYSTEM,
                       preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
        assert "File too large" in error and (tag.stored == [] or b"started," in log.read_bytes()), size
        acsctl(*batch, "--count", "1", "--timeout", "1ms", status=NO_CARD if b"written," in log.read_bytes() else DONE)
        assert tag.message() == text_message("T-1") and logged(log)[-1] == (1, uid(1), "written"), size


def test_a_log_that_is_replaced_ends_the_batch_before_the_next_write(lab, batch, log):
    slot = lab.plug("walletmate2").picc
    with running(*batch) as process:
        tap(lab, slot, ntag(1), process.stdout)
        log.with_name("saved").write_bytes(log.read_bytes())
        log.with_name("saved").rename(log)
        assert "was replaced or removed" in tap(lab, slot, ntag(2), process.stderr) and slot.card.stored == []
        assert last_line(process).endswith("run the same command again") and process.wait(30) == SYSTEM


@pytest.mark.plain
def test_a_log_that_fails_is_named_and_is_the_exit_code_whatever_became_of_the_tag(lab, batch, log):
    slot = lab.plug("walletmate2").picc

    def refuse_writes(command):
        if command[1] != 0xD6:
            return type(slot).apdu(slot, command)
        log.unlink(missing_ok=True)
        return bytes([0x63, 0x00])
    put(lab, slot, Type4())
    slot.apdu = refuse_writes
    assert "was replaced or removed" in acsctl(*batch, status=SYSTEM)

    refuse_uid(slot)
    room = len(f"{HEADINGS}0,,rows-{0:016},{TIME}\n")
    error = acsctl(*batch, status=SYSTEM, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert "File too large" in error and error.endswith("run the same command again\n")


def test_a_row_that_an_earlier_run_left_in_doubt_does_not_use_up_the_count(lab, batch, log):
    slot = lab.plug("walletmate2").picc
    log.write_text(f"{HEADINGS}1,{ONE},started,{TIME}\n")
    for row in (2, 1):
        put(lab, slot, ntag(row))
        assert f"(row {row} of 3)" in acsctl(*batch, "--count", "1", "--timeout", "10s")


def test_a_log_that_a_spreadsheet_has_saved_again_is_read_and_added_to(lab, batch, log):
    slot = lab.plug("walletmate2").picc
    lines = [["row", "uid", "state", "time"], ["1", ONE, "written", "31/01/2026 12:00"], ["1", ONE, "started", ""]]
    for start, separator, quote, ending, last in (("\ufeff", ",", "", "\r\n", "\r\n"), ("", ";", '"', "\n", ""),
                                                  ("sep=;\r\n", ";", "", ";Größe\r\n", "\r\n;;;\r\n\0\0")):
        saved = start + ending.join(separator.join(quote + cell + quote for cell in line) for line in lines) + last
        log.write_bytes(saved.encode())
        put(lab, slot, ntag(2))
        assert "(row 2 of 3)" in acsctl(*batch, "--count", "1")
        assert log.read_bytes().decode().startswith(saved.rstrip("\0"))
        put(lab, slot, ntag(3))
        assert "(row 3 of 3)" in acsctl(*batch)


def test_rows_may_be_saved_again_but_not_changed_unless_the_user_vouches_for_them(lab, batch, rows, log):
    slot = lab.plug("walletmate2").picc
    put(lab, slot, ntag(1))
    acsctl(*batch, "--count", "1")
    rows("Note;Id\r\nnew;T-1\r\n;T-2\r\n;T-3\r\n".encode("utf-16"))
    put(lab, slot, ntag(2))
    assert "(row 2 of 3)" in acsctl(*batch, "--count", "1")
    rows("Id\nT-1\nT-2\nU-3\nU-4\n")
    tag = put(lab, slot, ntag(3))
    assert "log.csv:2: this log belongs to other rows" in acsctl(*batch, status=BAD_INPUT) and tag.stored == []
    log.write_text(re.sub("^0,.*\n", "", log.read_text(), flags=re.M))
    assert "(row 3 of 4)" in acsctl(*batch, "--count", "1") and tag.message() == text_message("U-3")


def test_a_dry_run_reads_the_log_and_start_row_skips_rows(lab, batch, log):
    tag = put(lab, lab.plug("walletmate2").picc, ntag(2))
    assert "(row 1 of 3)" in acsctl(*batch, "--count", "1", "--dry-run") and not log.exists()
    log.write_text(f"{HEADINGS}1,{ONE},written,{TIME}\n")
    assert "(row 2 of 3)" in acsctl(*batch, "--count", "1", "--dry-run") and len(logged(log)) == 1
    assert "(row 3 of 3)" in acsctl(*batch, "--start-row", "3") and tag.message() == text_message("T-3")


@pytest.mark.usefixtures("isolation")
def test_a_log_that_cannot_be_trusted_is_refused_by_name_and_left_as_it_is(batch, log):
    for content, cause in (
            ("Id\nT-1\n", "log.csv is no log of a batch"), ("a note", "log.csv is no log of a batch"),
            ("uid,row,state,time\n", "no log of a batch"), (HEADINGS.encode("utf-16"), "log.csv is not UTF-8"),
            (f"{HEADINGS}4,{ONE},written,\n", "log.csv:2: this log belongs to other rows, as there is no row 4"),
            (f"{HEADINGS}1,4.11223E+12,written,\n", '"4.11223E+12" is not a UID'),
            (f"{HEADINGS}1,41122334,written,\n", "not a UID with colons"),
            (f"{HEADINGS}1.0,{ONE},written,\n", "not a row's number"), (f"{HEADINGS}1,{ONE},ok,\n", '"ok" is not'),
            (f"{HEADINGS}1,{ONE},started,\n1,{TWO},started,\n", "log.csv:3: the row belongs to another tag"),
            (f"{HEADINGS}1,{ONE},started,\n2,{ONE},started,\n", "log.csv:3: the tag has another row"),
            (f"{HEADINGS}1,{ONE},started,\n1,{ONE},started,\n1,{ONE},undone,\n", "log.csv:3: the line is doubled"),
            (bytes(8 * 2**20 + 1), "larger than 8 MiB")):
        content = content if isinstance(content, bytes) else content.encode()
        log.write_bytes(content)
        assert cause in acsctl(*batch, status=BAD_INPUT) and log.read_bytes() == content
    log.write_text(f"{HEADINGS}1,{ONE},started,\n1,{ONE},undone,\n1,{TWO},started,\n")
    assert "in doubt: row 1 (04 11 22 33 44 55 02)" in acsctl(*batch, status=NO_SERVICE)
    assert "no ordinary file" in acsctl(*batch[:-1], os.devnull, status=BAD_INPUT)
    assert "No such file" in acsctl(*batch[:-1], log.parent / "none/log.csv", status=SYSTEM)
    assert "go with --from" in acsctl("tag", "write", "text", "a", "--log", log, status=BAD_INPUT)


class Fumbler:
    """Feeds a batch, and makes something go wrong before a command of its choice."""

    def __init__(self, lab, words, seed):
        self.lab, self.words, self.random = lab, words, random.Random(seed)
        self.slot, self.process = lab.plug("walletmate2").picc, None
        self.mishap, self.countdown, self.has_struck = None, 0, False
        before_each_command(self.slot, self.count_down)

    def count_down(self, command):
        self.countdown -= 1
        if self.countdown != 0:
            return
        self.has_struck = True
        if self.mishap == "lift":
            self.slot.card, self.slot.active = None, False
            self.slot.announce()
        else:
            self.process.send_signal(self.mishap)

    def tap(self, tag, mishap=None, step=0):
        """Returns whether the tap had that many commands."""
        if self.slot.card:
            self.slot.remove()
        self.lab.client.await_state(self.slot.name, "empty", 25)
        self.mishap, self.countdown, self.has_struck = mishap, step, False
        if self.process is None:
            self.process = subprocess.Popen([ACSCTL, *self.words], text=True, stdout=subprocess.PIPE,
                                            stderr=subprocess.STDOUT)
        self.slot.insert(tag)
        said = self.process.stdout.readline()
        if self.has_struck and mishap != "lift":
            said += self.process.stdout.read()
            assert self.process.wait(30) in (-mishap, DONE), said
            assert mishap == signal.SIGKILL or re.search(r"rows written; in doubt: .*\n\Z", said), said
            self.stop()
        return self.has_struck

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
        self.process = None


def assert_log_agrees_with_tags(log, tags):
    states = {}
    for row, tag_uid, state in logged(log):
        assert states.setdefault(row, (tag_uid, state))[0] == tag_uid, f"row {row} went to two tags"
        states[row] = (tag_uid, state)
    rows_of_tags = {tag_uid: (row, state) for row, (tag_uid, state) in states.items()}
    for tag in tags:
        row, state = rows_of_tags.get(tag.uid, (None, None))
        allowed = {None: [b""], "started": [b"", text_message(f"Row {row}")], "written": [text_message(f"Row {row}")]}
        assert tag.message() in allowed[state] and (state or tag.stored == []), (tag.uid.hex(), row, state)
    return rows_of_tags


def numbered(tag, number):
    tag.uid = tag.uid[:2] + bytes([number]) + tag.uid[3:]
    return tag


@pytest.mark.parametrize("make, words", [
    (ntag, ["--lock", "--force"]), (ntag, ["--protect", "--key", "C0FFEE42"]),
    (lambda number: numbered(Type5(blocks=8), number), ["--lock", "--force"]),
    (lambda number: numbered(Type3(), number), []), (lambda number: numbered(Type4(), number), []),
    (lambda number: numbered(NdefClassic(sectors=[1]), number), [])],
    ids=["locking", "protecting", "type5", "type3", "type4", "classic"])
def test_no_fumbling_puts_a_row_on_two_tags_and_the_log_agrees_with_them(lab, rows, log, make, words):
    """One tag is lifted before each command in turn. Between them come signals, and tags that were seen before."""
    seed = int(os.environ.get("IFD_ACS_SEED", random.randrange(10 ** 9)))
    print(f"repeat with IFD_ACS_SEED={seed}")
    path = rows("Id\n" + "".join(f"Row {row}\n" for row in range(1, 251)))
    hands, tags = Fumbler(lab, ["tag", "write", "text", "{Id}", "--from", path, "--log", log, *words], seed), []
    try:
        for step in range(1, 100):
            tags.append(make(len(tags)))
            was_lifted = hands.tap(tags[-1], "lift", step)
            assert_log_agrees_with_tags(log, tags)
            if not was_lifted:
                break
            if hands.random.random() < 0.5:
                tags.append(make(len(tags)))
                mishap = hands.random.choice(["lift", signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
                hands.tap(hands.random.choice([tags[-1], hands.random.choice(tags)]), mishap,
                          hands.random.randint(1, step))
                assert_log_agrees_with_tags(log, tags)
        in_doubt = [tag for tag in tags if assert_log_agrees_with_tags(log, tags).get(tag.uid, (0, ""))[1] == "started"]
        assert in_doubt and not was_lifted
        for tag in in_doubt:
            hands.tap(tag)
    finally:
        hands.stop()
    rows_of_tags = assert_log_agrees_with_tags(log, tags)
    assert sorted(rows_of_tags.values()) == [(row + 1, "written") for row in range(len(rows_of_tags))]
    if "--lock" in words:
        assert all(5 in tag.locked if isinstance(tag, Type5) else tag.is_locked(39)
                   for tag in tags if tag.uid in rows_of_tags)
