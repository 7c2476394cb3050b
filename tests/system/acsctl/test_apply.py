"""acsctl apply."""

import json
import socket

import pytest
from tool import BAD_INPUT, NOT_ON_MODEL, SYSTEM, acsctl, attempt, writes

FLEET = "format = 1\npolling-interval = 500ms\n[acm1252u]\nbeep-on-tap = off\n" \
        "[amr220]\npolling-interval = 2500ms\n"


@pytest.mark.parametrize("content", [
    FLEET.encode(), FLEET.replace("\n", "\r\n").encode("utf-8-sig"), FLEET.upper().encode("utf-16"),
    FLEET.replace("[amr220]", "[ AMR220-C1 ]").replace(" = ", '\t=\t"').replace("ms\n", ' ms" # x\n')
    .replace("1\n", '1"\n').replace("off\n", 'off"\n').encode()])
def test_one_file_for_a_mixed_fleet_however_it_was_saved(lab, content):
    readers = [lab.plug(model) for model in ("acm1252u", "amr220", "walletmate2")]
    (lab.directory / "fleet.ini").write_bytes(content)
    assert "1-2 polling-interval: 250ms -> 2500ms" in acsctl("apply", "--all", lab.directory / "fleet.ini")
    assert [writes(reader) for reader in readers] == [
        ["E0 00 00 21 01 77", "E0 00 00 23 01 9B"], ["E0 00 00 23 01 BB"], ["E0 00 00 23 01 9B"]]


@pytest.mark.parametrize("ending, status, message", [
    ("nonsense\n", BAD_INPUT, ':7: expected "name = value"'),
    ("[acr1555u]\nsleep = 1s\n", BAD_INPUT, ':8: sleep cannot be "1s"'),
    ("[acr122]\npolling = on\n", BAD_INPUT, ":8: the heading [acr122]"),
    ("format = 2\n", BAD_INPUT, ':7: format "2" needs a newer acsctl'),
    ("[all]\nbeep-on-tap = off\n", NOT_ON_MODEL, ':8: the AMR220-C1 has no setting "beep-on-tap"'),
    ("x" * 70000, BAD_INPUT, "larger than 64 KiB"),
], ids=range(6))
def test_the_whole_file_is_checked_for_every_reader_before_any_is_written(lab, ending, status, message):
    readers = [lab.plug(model) for model in ("acm1252u", "amr220")]
    assert message in acsctl("apply", "--all", "-", input=FLEET + ending, status=status)
    assert [writes(reader) for reader in readers] == [[], []]


def test_files_that_do_nothing_or_go_nowhere_are_errors(lab):
    lab.plug("acm1252u")
    assert "No such file" in acsctl("apply", "/nowhere.ini", status=BAD_INPUT)
    assert "no settings for" in acsctl("apply", "-", input="[amr220]\npolling=on", status=NOT_ON_MODEL)
    assert "cannot write" in acsctl("export", prefix=["sh", "-c", '"$@" >/dev/full', "-"], status=SYSTEM)


def test_standard_input_may_be_a_socket(lab):
    """As Node.js and systemd pass it. Unlike a pipe, it cannot be opened by name."""
    reader = lab.plug("acm1252u")
    ours, theirs = socket.socketpair()
    with ours:
        ours.sendall(b"polling = off\n")
    with theirs:
        acsctl("apply", "-", input=None, stdin=theirs)
    assert writes(reader) == ["E0 00 00 23 01 8A"]


def test_apply_says_what_it_writes_at_every_run_and_can_skip_it(lab):
    reader = lab.plug("acm1252u")
    text = "polling = on\nemulation-lock = all\ninitiator-timeout = 1s\n"
    for _ in range(2):
        assert "written again at every run, unless --skip-write-only is given: emulation-lock, initiator-timeout\n" \
            in acsctl("apply", "-", input=text)
        assert writes(reader) == ["E0 00 00 65 01 03", "E0 00 00 41 02 00 64"]
    assert acsctl("apply", "--skip-write-only", "-", input=text) \
        == "polling: already on\nskipped, as they cannot be read: emulation-lock, initiator-timeout\n"
    assert writes(reader) == []


def test_a_heading_for_a_sibling_is_for_that_model_alone(lab):
    readers = [lab.plug(model) for model in ("walletmate2-1s", "acr1552-nosam")]
    acsctl("apply", "--all", "-", input="[ACR1552U]\npolling-interval = 1s\n[WalletMate II]\npolling-interval = 500")
    assert [writes(reader) for reader in readers] == [["E0 00 00 23 01 9B"], ["E0 00 00 23 01 AB"]]


@pytest.mark.parametrize("content", ["", "\ufeff\r\n"])
@pytest.mark.parametrize("words", [[], ["--all"]])
def test_the_file_that_a_failed_export_left_is_an_error(content, words):
    assert "is empty" in acsctl("apply", *words, "-", input=content, status=BAD_INPUT)


def test_a_file_whose_settings_are_all_comments_passes_with_a_warning(lab):
    reader = lab.plug("acm1252u")
    assert "holds no settings" in attempt("apply", "--all", "-", input="format = 1\n# polling = off\n").stderr
    assert writes(reader) == []


def test_json_has_a_line_for_each_reader(lab):
    lab.plug("acm1252u"), lab.plug("acr1555u")
    lines = acsctl("apply", "--all", "--json", "--skip-write-only", "-",
                   input="[acr1555u]\nemulation-uid = AABBCC\n[all]\npolling = off\n").splitlines()
    polling = {"name": "polling", "old": "on", "new": "off", "result": "changed"}
    assert [(reader["port"], reader["settings"]) for reader in map(json.loads, lines)] == [
        ("1-1", [polling]),
        ("1-2", [polling, {"name": "emulation-uid", "old": None, "new": None, "result": "skipped"}])]
