"""A root directory that is thrown away, with libccid in it, to install into."""

import plistlib
import re
import shutil
from pathlib import Path

from builds import sh

from sim import pcscd
from sim.readers import MODELS
from sim.sandbox import DROP_DIRECTORY

OUR_IDS = {(0x072F, model.product_id) for model in MODELS.values()}
ACSCCID = "ifd-acsccid.bundle"
PEERS = Path(f"{pcscd.UNPACKED}/peers{DROP_DIRECTORY}")
ACSCCIDS_PLIST = PEERS / ACSCCID / "Contents/Info.plist"
NEW_IN_ACSCCID = (0x072F, 0x7777)
INSTALLED = "Status: install ok installed\n"


def stand_in(package, version):
    return f"Package: {package}\nVersion: {version}\nArchitecture: all\nMaintainer: none\nDescription: stand-in\n"


# Stands in for what the packages depend on. libccid's own script would restart the machine's pcscd.
BASE_SYSTEM = stand_in("base", "1") + INSTALLED + "Provides: " + ", ".join(
    f"{name} (= 9:0)" for name in ("libc6", "libccid", "libinih1", "libsystemd0", "libusb-1.0-0")) + "\n"


def keys_of(plist):
    """As Python's own parser reads them. It would refuse the "--" in acsccid's comments."""
    return plistlib.loads(plist.read_bytes().replace(b"<!--", b"<?comment").replace(b"-->", b"?>"))


def with_option(text):
    """acsccid's property list with escapes allowed, as its users often set it."""
    return re.sub(r"(<key>ifdDriverOptions</key>\s*<string>)0x0000", r"\g<1>0x0001", text)


def listed(plist):
    """Each id with its name."""
    keys = keys_of(plist)
    return {(int(vendor, 16), int(product, 16)): name for vendor, product, name in
            zip(keys["ifdVendorID"], keys["ifdProductID"], keys["ifdFriendlyName"], strict=True)}


def files(folder):
    return {path.relative_to(folder): (path.stat().st_mode, path.is_file() and path.read_bytes())
            for path in folder.rglob("*")}


class Root:
    def __init__(self, path):
        self.path = path
        self.drivers = Path(f"{path}{DROP_DIRECTORY}")
        self.plist = self.drivers / ACSCCID / "Contents/Info.plist"
        self.conf, self.reader_conf = path / "etc/ifd-acs.conf", path / "etc/reader.conf.d/readers"
        self.reader_conf.parent.mkdir(parents=True)
        shutil.copytree(PEERS / "ifd-ccid.bundle", self.drivers / "ifd-ccid.bundle")
        (path / "var/lib/dpkg/info").mkdir(parents=True)
        (path / "var/lib/dpkg/info/base.list").touch()
        (path / "var/lib/dpkg/info/pcscd.list").touch()
        (path / "var/lib/dpkg/status").write_text(f"{BASE_SYSTEM}\n{stand_in('pcscd', '1.9.9')}{INSTALLED}")

    def dpkg(self, *words):
        """Without a terminal, dpkg fails where it would ask a question."""
        return sh("dpkg", f"--root={self.path}", "--log=/dev/null", "--force-script-chrootless", "--force-unsafe-io",
                  *words)

    def takeover(self, *options):
        return sh("sh", pcscd.BUILD / "ifd-acs-takeover", *options, DESTDIR=str(self.path))

    def furnish_for_chroot(self):
        """With busybox, what ifd-acs-takeover needs besides, and a udevadm that notes each trigger."""
        sh("install", "-D", shutil.which("busybox"), self.path / "bin/busybox")
        sh("chroot", self.path, "/bin/busybox", "--install", "-s", "/bin")
        sh("install", "-D", "/dev/null", self.path / "dev/null")
        for program in map(shutil.which, ("cksum", "flock", "install")):
            for path in (program, *re.findall(r"/\S+", sh("ldd", program))):
                sh("install", "-D", path, f"{self.path}{path}")
        self.add_command("udevadm", '[ "$1" != trigger ] || cat /etc/group >>/groups-at-triggers')
        (self.path / "etc/group").write_text("root:x:0:\n")

    def add_command(self, name, script):
        command = self.path / "bin" / name
        command.unlink(missing_ok=True)  # Seen from here, busybox's links lead to the machine's own busybox.
        command.write_text(f"#!/bin/sh\n{script}\n")
        command.chmod(0o755)

    def udev_has_seen_the_group_pcscd(self):
        return "pcscd:" in (self.path / "groups-at-triggers").read_text()

    def assert_shared(self, *more):
        expected = {key: name for key, name in listed(ACSCCIDS_PLIST).items() if key not in OUR_IDS}
        assert len(expected) < len(listed(ACSCCIDS_PLIST))
        assert listed(self.plist) == expected | dict.fromkeys(more, "Newer")
        assert self.plist.stat().st_mode & 0o777 == 0o644

    def assert_acsccid_is_whole(self):
        assert files(self.drivers / ACSCCID) == files(PEERS / ACSCCID)

    def assert_acsccid_is_whole_with_the_option(self, *more):
        assert listed(self.plist) == listed(ACSCCIDS_PLIST) | dict.fromkeys(more, "Newer")
        assert len(keys_of(self.plist)["ifdProductID"]) == len(keys_of(ACSCCIDS_PLIST)["ifdProductID"]) + len(more)
        assert keys_of(self.plist)["ifdDriverOptions"] == "0x0001"
        assert set(files(self.drivers / ACSCCID)) == set(files(PEERS / ACSCCID))

    def assert_acsccid_is_gone(self):
        assert not (self.drivers / ACSCCID).exists()


def add_new_id(tree):
    pcscd.add_id(Path(f"{tree}{DROP_DIRECTORY}/{ACSCCID}/Contents/Info.plist"), *NEW_IN_ACSCCID, "Newer")


def entry(name, library=pcscd.LIBRARY):
    return f'FRIENDLYNAME "{name}"\nDEVICENAME ble:amr220:00:11:22:33:44:55\nLIBPATH {library}\n'


OTHER_DRIVERS = entry("Another driver's", "/dev/null")
