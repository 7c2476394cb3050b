"""What can be shown only where pcscd really has a user of its own. scripts/lib/new-pcscd runs this."""

import os
import pwd
import re
import subprocess
from pathlib import Path

import pytest
from helpers import FIRMWARE, assert_echoes, run
from links import on_serial
from tool import ACSCTL, PROBLEMS, acsctl

from sim import cards, pcscd
from sim.client import PcscError, eventually
from sim.serial_reader import SerialReader

HIGH_GROUP_ID = 100000


def doctors_report(lab):
    """With the real list of groups."""
    return acsctl("doctor", "--reader-conf", lab.directory / "reader.conf", lab=lab, status=PROBLEMS)


def test_pcscd_is_2_4_or_later_and_runs_as_its_user_without_privilege(lab):
    lab.plug("acm1252u")
    status = Path(f"/proc/{lab.pcscd.process.pid}/status").read_text()
    assert pcscd.version() >= (2, 4)
    assert f"\nUid:\t{pwd.getpwnam('pcscd').pw_uid}\t" in status and re.search(r"\nCapEff:\t0+\n", status)


def test_acsctl_and_the_driver_run_on_the_libraries_of_that_release(lab):
    lab.plug("acm1252u")
    new = pcscd.UNPACKED / "new-pcscd"
    client = re.search(r"/\S+libpcsclite\S+", run("ldd", ACSCTL).stdout)[0]
    libusb = re.search(r"/\S+libusb\S+", Path(f"/proc/{lab.pcscd.process.pid}/maps").read_text())[0]
    for library in (Path(client).resolve(), Path(libusb)):
        assert library.read_bytes() == Path(f"{new}{library}").read_bytes()


def test_a_configuration_for_root_alone_refuses_escapes_and_the_doctor_names_it(lab):
    (lab.directory / "ifd-acs.conf").touch(0o600)
    lab.start(config="escape_policy = none")
    slot = lab.plug("acm1252u").picc
    with pytest.raises(PcscError):
        lab.direct(slot).escape(FIRMWARE)
    assert f"pcscd may not read {lab.directory}/ifd-acs.conf" in doctors_report(lab)


@pytest.fixture
def private_users():
    """The user namespace that PrivateUsers=identity makes, which maps only the ids below 65536."""
    with subprocess.Popen(["unshare", "--user", "cat"], stdin=subprocess.PIPE) as holder:
        namespace = f"/proc/{holder.pid}/ns/user"
        eventually(lambda: os.readlink(namespace) != os.readlink("/proc/self/ns/user"))
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{holder.pid}/{name}").write_text("0 0 65536")
        yield namespace


class ReaderOfAHighGroup(SerialReader):
    def attach(self):
        super().attach()
        os.chown(self.path, 0, HIGH_GROUP_ID)


def test_the_doctors_advice_opens_a_serial_port_even_if_its_group_has_a_high_id(lab, monkeypatch, private_users):
    """As systemd does, this sets the groups first, and then enters the namespace."""
    user = pwd.getpwnam("pcscd")
    assert run("groupadd", "--gid", HIGH_GROUP_ID, "tills").returncode == 0
    reader = on_serial(lab, model=ReaderOfAHighGroup, config="connect_wait_ms = 0")
    advice = re.search("`sudo (usermod .*?)`", doctors_report(lab))[1]
    assert run(*advice.split()).returncode == 0

    groups = ",".join(map(str, os.getgrouplist("pcscd", user.pw_gid)))
    monkeypatch.setattr(pcscd, "as_its_user", lambda: [
        "setpriv", "--regid=pcscd", f"--groups={groups}", "nsenter", f"--user={private_users}",
        "--preserve-credentials", "setpriv", "--reuid=pcscd"])
    lab.restart_pcscd()
    assert Path(f"/proc/{lab.pcscd.process.pid}/gid_map").read_text().split() == ["0", "0", "65536"]
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
