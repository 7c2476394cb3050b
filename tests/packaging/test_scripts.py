"""scripts/run with simctl, scripts/usbip, and how the scripts behave when something is missing or fails."""

import os
import pty
import re
import shlex
import shutil
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from builds import ROOT, sh

from sim import card_box, usbip
from sim.client import eventually

RUN = ROOT / "scripts/run"
TIME = r"\d{4}-\d\d-\d\dT[\d:.]+Z"
# scripts/run builds, which two must not do at once.
one_at_a_time = pytest.mark.xdist_group("run")


def outcome(*command, **environment):
    return subprocess.run(command, env={**os.environ, **environment}, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True)


@one_at_a_time
def test_run_shows_a_card_on_each_of_four_readers_and_says_that_they_are_simulated():
    output = sh(RUN)
    for expected in ("simulated", "ACR1552 W FW 5.00.1", "ACR1555 FW 1.00.00", "1.0.14", "ACR1252U_V208.0",
                     "3B 81 80 01 80 80", "F6 8E 2A 99"):
        assert expected in output
    assert output.count("    UID ") == 4


@one_at_a_time
def test_run_runs_any_program_and_passes_its_status_on():
    assert "ACS AMR220 Reader" in sh(RUN, "--", "pcsc_scan", "-r")
    assert outcome(RUN, "--", sys.executable, "-c", "exit(7)").returncode == 7


@one_at_a_time
def test_each_change_by_simctl_is_there_for_the_next_command():
    output = sh(RUN, "--", "sh", "-c", """
        simctl tap acm1252u classic; acsctl -r acm1252u apdu FFCA000000
        simctl remove 1-4; acsctl -r acm1252u apdu FFCA000000 2>/dev/null; echo $?
        simctl unplug walletmate2; pcsc_scan -r | wc -l
        simctl list
        simctl plug walletmate2; pcsc_scan -r | wc -l
        simctl tap acm1252u visa; echo $?""")
    assert [" ".join(line.split()) for line in output.splitlines()[2:]] == [
        "F6 8E 2A 99 90 00", "9", "5",
        "1-1 walletmate2 unplugged desfire sam=sam", "1-2 acr1555u plugged no card sam=sam.2",
        "1-3 amr220 plugged iso14443b contact=t1", "1-4 acm1252u plugged no card", "8",
        "simctl: there is no card 'visa'; there are classic, ultralight, desfire, iso14443a, iso14443b, felica, "
        "iso15693, cac, ntag213, ntag215, ntag216, type3, type4, type5, classic-ndef, "
        "iphone, android, locked-iphone, locked-android",
        "2"]


def under_run(script):
    return sh(RUN, "--", "sh", "-ec", script).splitlines()[2:]


@one_at_a_time
def test_each_card_has_a_uid_of_its_own():
    names = [f"{kind}{number}" for kind in card_box.CONTACTLESS for number in ("", ".2")]
    uids = under_run(f"for card in {' '.join(names)}; do simctl tap 1-1 $card; acsctl -r 1-1 apdu FFCA000000; done")
    assert len(set(uids)) == len(names) and all(uid.endswith(" 90 00") for uid in uids)


@one_at_a_time
@pytest.mark.parametrize("tag", ["ntag215", "type3", "type4", "type5", "classic-ndef"])
def test_a_tag_keeps_what_was_written_and_takes_it_to_another_reader(tag):
    assert under_run(f"""
        simctl tap 1-1 {tag}; acsctl -r 1-1 tag write url https://example.com/mine >/dev/null
        simctl tap 1-1 {tag}.2; acsctl -r 1-1 tag read
        simctl tap 1-2 {tag}; acsctl -r 1-2 tag read""") == ["url https://example.org/", "url https://example.com/mine"]


@one_at_a_time
def test_the_blank_tags_can_be_formatted():
    assert under_run("""for tag in classic ultralight iso15693; do
        simctl tap 1-1 $tag; acsctl -r 1-1 tag write text $tag --force >/dev/null 2>&1; acsctl -r 1-1 tag read
        done""") == ["text classic", "text ultralight", "text iso15693"]


@one_at_a_time
def test_simctl_moves_contact_cards_and_sams():
    occupied = "acsctl list --json | jq -c '[.[].slots[] | select(.type != \"contactless\") | .card != null]'"
    assert under_run(f"""{occupied}
        simctl insert walletmate2 sam2 sam; simctl remove amr220 contact; simctl remove acr1555u sam; {occupied}
        simctl insert walletmate2 sam; simctl insert amr220 contact t0; simctl insert acr1555u sam; {occupied}
        simctl insert acm1252u sam || simctl remove amr220 sam || true""") == [
        "[true,false,true,true]", "[false,true,false,false]", "[true,true,true,true]",
        "simctl: that reader has no slot 'sam'; it has only its antenna",
        "simctl: that reader has no slot 'sam'; it has contact"]


@one_at_a_time
def test_simctl_means_the_reader_that_acsctl_means():
    names = ["walletmate2", "WalletMate II", "ACS WalletMate-II Boost", "ACR1555U", "acr1555", "1555", "ACR1555U-A1",
             "AMR220-C1", "amr220", "220", "ACM1252U-Y3", "ACR1252U", "ACR1252", "1252", "1-3", "sim-000002"]
    assert under_run(f"""for port in 1 2 3 4; do simctl remove 1-$port; done
        for name in {shlex.join(names)}; do
            simctl tap "$name" classic; acsctl -r "$name" apdu FFCA000000
        done""") == ["F6 8E 2A 99 90 00"] * len(names)


@one_at_a_time
@pytest.mark.parametrize("command", ["tap acm1252u", "insert acr1555u sam", "insert amr220 contact"])
def test_pkcs11_tool_finds_the_certificates_of_simctls_cac(command):
    output = under_run(f"simctl {command} cac; pkcs11-tool --token-label 'card 1' --list-objects --type cert")
    assert sorted(re.findall("CN ?= ?(card .)", "".join(output))) == ["card 1", "card 2", "card 3"]


@one_at_a_time
@pytest.mark.parametrize("page", ["README.md", "docs/batches.md", "docs/blocks.md", "docs/passes.md",
                                  "docs/testing.md"])
def test_the_examples_print_what_the_page_says(page):
    """Each block starts from new readers. Only the time may differ."""
    blocks = re.findall(r"^```console\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    for block in blocks:
        lines = re.sub(TIME, "", block).splitlines()
        printed = under_run("\n".join(line[2:] for line in lines if line.startswith("$ ")))
        assert [re.sub(TIME, "", line) for line in printed] == [line for line in lines if not line.startswith("$ ")]


@one_at_a_time
def test_a_shell_under_run_has_a_terminal_and_job_control():
    terminal, its_end = pty.openpty()
    shell = subprocess.Popen(["setsid", "--ctty", "--wait", RUN, "--", "bash", "--norc", "-i", "-c",
                              "tty && test -t 0 && case $- in *m*) echo job control; esac"],
                             stdin=its_end, stdout=its_end, stderr=its_end)
    assert shell.wait(120) == 0
    said = os.read(terminal, 4096).decode().splitlines()
    assert said[-2].startswith("/dev/") and said[-1] == "job control" and not [line for line in said if "bash:" in line]


def test_simctl_serves_usbip_too(isolation, tmp_path):
    def offered():
        with socket.create_connection(("127.0.0.1", usbip.TCP_PORT)) as connection:
            connection.sendall(struct.pack(">HHI", 0x0111, 0x8005, 0))
            return struct.unpack(">8xI", connection.recv(12, socket.MSG_WAITALL))[0]

    def simctl(*words):
        return outcome(ROOT / "scripts/simctl", *words, XDG_RUNTIME_DIR=str(tmp_path))

    assert "no simulated readers are running" in simctl("list").stdout
    with subprocess.Popen([ROOT / "scripts/usbip"], env={**os.environ, "XDG_RUNTIME_DIR": str(tmp_path)},
                          stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: simctl("list").returncode == 0, 60)
            assert offered() == 4 and simctl("unplug", "1-2").returncode == 0 and offered() == 3
            assert simctl("plug", "acr1555u").returncode == 0 and offered() == 4
            server.stdin.write(b"tap 1-1 felica\n")
            server.stdin.flush()
            eventually(lambda: "felica" in simctl("list").stdout)
        finally:
            server.kill()


def test_without_apt_setup_lists_what_is_missing_and_goes_on_if_nothing_is(tmp_path):
    for command in Path("/usr/bin").iterdir():
        if not command.name.startswith(("apt", "dpkg")) and command.name not in ("pcsc_scan", "opensc-tool"):
            (tmp_path / command.name).symlink_to(command)
    result = outcome(ROOT / "scripts/setup", "run", "system", PATH=str(tmp_path))
    assert result.returncode == 1 and result.stdout.splitlines()[1:] == [
        "  pcsc_scan (Debian's pcsc-tools)", "  opensc-tool (Debian's opensc)"]
    for name in ("pcsc_scan", "opensc-tool"):
        (tmp_path / name).symlink_to(f"/usr/bin/{name}")
    assert sh(ROOT / "scripts/setup", "run", "system", PATH=str(tmp_path)) == ""


def test_a_failing_stage_hides_no_later_one_and_is_counted(tmp_path):
    scripts = shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (scripts / "setup").write_text("#!/bin/sh\n")
    (scripts / "lib/stage").write_text("""#!/bin/sh
        case $1 in
        lint) exit 1 ;;
        unit) echo 5 2 1 >>"$IFD_ACS_TALLY"; exit 1 ;;
        *) echo 7 0 0 >>"$IFD_ACS_TALLY" ;;
        esac""")
    result = outcome(scripts / "test", "lint", "unit", "system", IFD_ACS_TALLY="")
    assert result.returncode == 1
    assert result.stdout.splitlines()[-2:] == ["Failed stages: lint unit", "12 passed, 3 failed, 1 skipped"]


@pytest.mark.parametrize("options, cause", [(["--arch=arc"], "cannot run programs for arc"),
                                            (["--arch", "x86"], '"x86" is not an architecture')])
def test_bare_refuses_an_architecture_that_could_not_run(options, cause):
    result = outcome(ROOT / "scripts/bare", *options, "bookworm", "true")
    assert result.returncode == 1 and cause in result.stdout


def test_the_check_of_the_layers_finds_a_circle(tmp_path):
    for folder, other in (("upper", "lower/room"), ("lower/room", "base")):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "a.c").write_text(f'#include "{folder}/a.h"\n#include "{other}/a.h"\n')
    assert outcome(ROOT / "scripts/lib/check-layers", tmp_path).returncode == 0
    (tmp_path / "lower/room/a.h").write_text('#include "upper/a.h"\n')
    assert "in a circle" in outcome(ROOT / "scripts/lib/check-layers", tmp_path).stdout


def test_a_user_in_the_sandbox_is_not_taken_for_root():
    """pytest names its temporary directory after this, and the kernel stage needs the real root's."""
    assert sh("unshare", "--map-user=nobody", "--map-group=nogroup", "env", "-u", "LOGNAME", "-u", "USER",
              ROOT / "scripts/sandbox", sys.executable, "-c", "import getpass; print(getpass.getuser())") == "nobody\n"
