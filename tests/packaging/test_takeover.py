"""ifd-acs-takeover after an install from source, where no package manager looks after acsccid's file."""

import os
import plistlib
import re
import shutil
import subprocess

import pytest
from builds import sh
from roots import (ACSCCID, ACSCCIDS_PLIST, NEW_IN_ACSCCID, OTHER_DRIVERS, OUR_IDS, PEERS, add_new_id, entry, files,
                   keys_of, listed, with_option)

from sim import pcscd
from sim.client import eventually


@pytest.fixture
def source_install(root):
    """What `make install` leaves, beside an acsccid that no package manager looks after."""
    sh("make", "-C", pcscd.BUILD, "install", f"DESTDIR={root.path}")
    shutil.copytree(PEERS / ACSCCID, root.drivers / ACSCCID)
    return root


@pytest.mark.parametrize("ours", [
    entry("It's #1"), entry("Till").replace("\n", " ") + "\n", entry("Till").replace("\n", " # Caf\xE9\n"),
    entry("Till").replace("Contents/", "Contents/./"), "".join(reversed(entry("Till").splitlines(True))),
    f"CHANNELID 1\n\tFRIENDLYNAME Till\n\tLIBPATH {pcscd.LIBRARY}\n"])
def test_undo_comments_out_our_entries_however_they_are_written(source_install, ours):
    root, unfinished = source_install, f"LIBPATH {pcscd.LIBRARY}\n"
    root.reader_conf.write_text(ours + OTHER_DRIVERS + ours + unfinished, "latin-1")
    root.reader_conf.chmod(0o640)
    before = files(root.reader_conf.parent)
    assert "commented out" in root.takeover("--undo") and root.takeover("--undo") == ""
    assert [line for line in root.reader_conf.read_text("latin-1").splitlines(True) if line[0] != "#"] == \
        OTHER_DRIVERS.splitlines(True)
    root.takeover()
    assert files(root.reader_conf.parent) == before


def test_after_an_install_from_source_one_command_shares_and_uninstalling_undoes_it(source_install):
    root = source_install
    root.assert_acsccid_is_whole()
    for _ in range(2):
        root.takeover()
        root.assert_shared()
    root.reader_conf.write_text(entry("Till"))
    assert "commented out" in sh("make", "-C", pcscd.BUILD, "-j4", "uninstall", f"DESTDIR={root.path}")
    root.assert_acsccid_is_whole()


def test_the_command_follows_an_acsccid_that_is_upgraded_or_removed(source_install):
    root = source_install
    root.takeover()
    shutil.copy(ACSCCIDS_PLIST, root.plist)
    add_new_id(root.path)
    newer = root.plist.read_bytes()
    root.takeover()
    root.assert_shared(NEW_IN_ACSCCID)
    root.takeover("--undo")
    assert root.plist.read_bytes() == newer
    root.takeover()
    root.plist.unlink()
    shutil.rmtree(root.plist.with_name("Linux"))
    root.takeover()
    root.assert_acsccid_is_gone()


def test_edits_to_acsccids_file_stay_in_force_through_a_take_over_and_its_undoing(source_install):
    root = source_install
    root.takeover()
    root.plist.write_text(with_option(root.plist.read_text()))
    add_new_id(root.path)
    edited = root.plist.read_text()
    root.takeover()
    assert root.plist.read_text() == edited
    assert "stay in force" in root.takeover("--undo")
    root.assert_acsccid_is_whole_with_the_option(NEW_IN_ACSCCID)
    root.takeover()
    root.assert_shared(NEW_IN_ACSCCID)
    assert keys_of(root.plist)["ifdDriverOptions"] == "0x0001"


@pytest.mark.parametrize("runs_between", [0, 1])
def test_a_copy_that_an_editor_has_saved_without_its_comments_is_still_the_copy(source_install, runs_between):
    root = source_install
    root.takeover()
    root.plist.write_bytes(plistlib.dumps(keys_of(root.plist) | {"ifdDriverOptions": "0x0001"}))
    for _ in range(runs_between):
        root.takeover()
        root.assert_shared()
    root.takeover("--undo")
    root.assert_acsccid_is_whole_with_the_option()


def emptied(text):
    return ""


def cut_short(text):
    return text[:text.index("<key>ifdFriendlyName")]


@pytest.mark.parametrize("damage", [emptied, cut_short])
@pytest.mark.parametrize("next_run", [[], ["--undo"]])
def test_a_damaged_copy_never_replaces_the_original(source_install, damage, next_run):
    root, aside = source_install, source_install.plist.with_name("Info.plist.edited")
    root.takeover()
    damaged = damage(root.plist.read_text())
    root.plist.write_text(damaged)
    said = root.takeover(*next_run)
    if damaged:
        assert str(aside) in said and aside.read_text() == damaged
        aside.unlink()
    if not next_run:
        root.assert_shared()
        root.takeover("--undo")
    root.assert_acsccid_is_whole()


def on_one_line(text):
    return text.replace("\n", "")


def two_to_a_line(text):
    return re.sub(r"(<string>.*)\n\s*(<string>)", r"\1\2", text)


@pytest.mark.parametrize("layout", [on_one_line, two_to_a_line])
def test_a_list_in_another_layout_stays_whole_and_is_named(source_install, layout):
    root = source_install
    text = layout(root.plist.read_text())
    root.plist.write_text(text)
    for _ in range(2):
        said = root.takeover()
        assert f"{root.plist} still lists readers of ifd-acs" in said and "now serves" not in said
        assert listed(root.plist) == listed(ACSCCIDS_PLIST)
    root.takeover("--undo")
    assert root.plist.read_text() == text


@pytest.mark.parametrize("old, new", [("\n", "\r\n"), ("0x072F", " 0X72f"), ("\t", "")])
def test_a_list_that_is_only_spelled_differently_is_shared(source_install, old, new):
    root = source_install
    root.plist.write_bytes(root.plist.read_text().replace(old, new).encode())
    assert "now serves" in root.takeover()
    assert set(listed(root.plist)) == set(listed(ACSCCIDS_PLIST)) - OUR_IDS


def test_a_second_take_over_waits_for_the_first(source_install, tmp_path):
    """The first is held up where cp has emptied the original and not yet filled it."""
    root, slow_cp = source_install, tmp_path / "bin/cp"
    slow_cp.parent.mkdir()
    slow_cp.write_text(f"""#!/bin/sh
        case $3 in *.original) : >"$3"; touch {tmp_path}/held; read -r _ ;; esac
        exec {shutil.which("cp")} "$@"\n""")
    slow_cp.chmod(0o755)

    def start(path, **options):
        return subprocess.Popen(["sh", pcscd.BUILD / "ifd-acs-takeover"], **options,
                                env={"DESTDIR": str(root.path), "PATH": path})

    with start(f"{slow_cp.parent}:{os.environ['PATH']}", stdin=subprocess.PIPE) as first:
        eventually((tmp_path / "held").exists)
        second = start(os.environ["PATH"])
        with pytest.raises(subprocess.TimeoutExpired):
            second.wait(1)
    assert first.returncode == second.wait() == 0
    root.assert_shared()
    root.takeover("--undo")
    root.assert_acsccid_is_whole()
