"""Installing, upgrading and removing beside libccid and acsccid, each time in a root that is thrown away."""

import plistlib
import shutil
from pathlib import Path

import pytest
from builds import ADDRESS, ROOT, acsccid_deb, make_tarball, newer_deb, sh

from sim import cards, pcscd
from sim.client import code
from sim.readers import MODELS, Reader
from sim.sandbox import DROP_DIRECTORY

RELEASES = sorted(path.name for path in (ROOT / "tests/fixtures/driver").iterdir())
OUR_IDS = {(0x072F, model.product_id) for model in MODELS.values()}
ACSCCID = "ifd-acsccid.bundle"
PEERS = Path(f"{pcscd.UNPACKED}/peers{DROP_DIRECTORY}")
ACSCCIDS_PLIST = PEERS / ACSCCID / "Contents/Info.plist"
ONLY_ACSCCID_LISTS = 0x2229  # An ACR1251U.
NEW_IN_ACSCCID = (0x072F, 0x7777)
# Stands in for what the packages depend on. libccid's own script would restart the machine's pcscd.
BASE_SYSTEM = "Package: base\nStatus: install ok installed\nVersion: 1\nArchitecture: all\nMaintainer: none\n" \
    "Description: base\nProvides: " + ", ".join(
        f"{name} (= 9:0)" for name in ("libc6", "libccid", "libinih1", "libsystemd0", "libusb-1.0-0")) + "\n"
debian = pytest.mark.xdist_group("debian")


def listed(plist):
    """Each id with its name, as Python's own parser reads them."""
    keys = plistlib.loads(plist.read_bytes().replace(b"<!--", b"<?comment").replace(b"-->", b"?>"))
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
        (path / "var/lib/dpkg/status").write_text(BASE_SYSTEM)

    def dpkg(self, *words):
        """Without a terminal, dpkg fails where it would ask a question."""
        return sh("dpkg", f"--root={self.path}", "--log=/dev/null", "--force-script-chrootless", "--force-unsafe-io",
                  *words)

    def takeover(self, *options):
        return sh("sh", pcscd.BUILD / "ifd-acs-takeover", *options, DESTDIR=str(self.path))

    def assert_shared(self, *more):
        expected = {key: name for key, name in listed(ACSCCIDS_PLIST).items() if key not in OUR_IDS}
        assert len(expected) < len(listed(ACSCCIDS_PLIST))
        assert listed(self.plist) == expected | dict.fromkeys(more, "Newer")
        assert self.plist.stat().st_mode & 0o777 == 0o644

    def assert_acsccid_is_whole(self):
        assert files(self.drivers / ACSCCID) == files(PEERS / ACSCCID)

    def assert_acsccid_is_gone(self):
        assert not (self.drivers / ACSCCID).exists()


@pytest.fixture
def root(isolation, tmp_path):
    """In the sandbox no maintainer script can reach the machine's own systemd."""
    return Root(tmp_path / "root")


@pytest.fixture
def source_install(root):
    """What `make install` leaves, beside an acsccid that no package manager looks after."""
    sh("make", "-C", pcscd.BUILD, "install", f"DESTDIR={root.path}")
    shutil.copytree(PEERS / ACSCCID, root.drivers / ACSCCID)
    return root


def add_new_id(tree):
    pcscd.add_id(Path(f"{tree}{DROP_DIRECTORY}/{ACSCCID}/Contents/Info.plist"), *NEW_IN_ACSCCID, "Newer")


def released_deb(version, directory):
    """The release's control files and ifd-acs.conf, which are all that matters to an upgrade."""
    fixture, tree = ROOT / "tests/fixtures/driver" / version, directory / version
    shutil.copytree(fixture / "DEBIAN", tree / "DEBIAN")
    sh("install", "-Dm644", fixture / "ifd-acs.conf", tree / "etc/ifd-acs.conf")
    sh("chmod", "-R", "u=rwX,go=rX,a-s", tree)
    sh("dpkg-deb", "--build", tree, directory / f"{version}.deb")
    return directory / f"{version}.deb"


@debian
@pytest.mark.parametrize("before", [[], ["pcscd", "libacsccid1"]])
@pytest.mark.parametrize("recommends", ["--install-recommends", "--no-install-recommends"])
def test_apt_brings_libccid_and_removes_nothing(debs, tmp_path, before, recommends):
    """apt plans for this machine as it would be with none of the drivers, or with acsccid alone."""
    records = [record for record in Path("/var/lib/dpkg/status").read_text().split("\n\n") if record.strip()]
    absent = {"libccid", "pcscd", "libacsccid1", "ifd-acs", "acsctl"} - {"pcscd"}.intersection(before)
    records = [record for record in records if record.split()[1] not in absent]
    if before:
        records.append(sh("dpkg-deb", "--field", acsccid_deb()) + "Status: install ok installed")
    (tmp_path / "status").write_text("\n\n".join(records) + "\n")
    plan = [line.split()[:2] for line in sh(
        "apt-get", "--simulate", recommends, "-o", f"Dir::State::status={tmp_path}/status", "-o",
        f"Dir::Cache={tmp_path}", "install", debs["ifd-acs"], debs["acsctl"]).splitlines()]
    assert ["Inst", "libccid"] in plan and not [step for step in plan if step[:1] == ["Remv"]]


@debian
@pytest.mark.parametrize("backwards", [False, True])
def test_each_reader_gets_its_own_driver_in_either_directory_order(debs, root, lab, backwards):
    root.dpkg("--install", acsccid_deb(), debs["ifd-acs"])
    pcscd.install_bundles()
    for bundle in sorted(root.drivers.iterdir(), reverse=backwards):
        shutil.copytree(bundle, DROP_DIRECTORY / bundle.name)
    lab.start(drivers=None)
    ours, acsccids, libccids = (Reader("acm1252u") for _ in range(3))
    acsccids.device.product_id = ONLY_ACSCCID_LISTS
    libccids.device.vendor_id, libccids.device.product_id = 0x1050, 0x0407  # A YubiKey.
    for reader in (ours, acsccids, libccids):
        assert lab.tap(lab.plug(reader).picc, cards.TypeA()).transmit("80EE0000 01 AA") == b"\xAA\x90\x00"
    assert lab.direct(ours.picc).control(code(3650)).startswith(b"driver=ifd-acs\n")
    assert lab.direct(acsccids.picc).control(code(3400)).endswith(bytes.fromhex("1304 42000DAC"))
    assert lab.direct(libccids.picc).control(code(3400)) == bytes.fromhex("1204 42330012")


@debian
@pytest.mark.parametrize("steps", [
    "+acsccid +ours -ours", "+ours +acsccid -ours", "+acsccid +ours +ours +acsccid -ours +ours",
    "+acsccid +ours +newer -acsccid +acsccid -ours", "+ours +acsccid -acsccid -ours +acsccid",
    "+ours,acsccid -acsccid,ours", "+acsccid,ours +newer,ours -ours,acsccid"])
def test_acsccid_comes_and_goes_before_and_after_us(debs, root, tmp_path, steps):
    """A step installs or removes packages, in one run of dpkg. `newer` is an upgrade of acsccid."""
    packages = {"ours": debs["ifd-acs"], "acsccid": acsccid_deb(),
                "newer": newer_deb(acsccid_deb(), tmp_path, add_new_id)}
    present = set()
    for step in steps.split():
        names = step[1:].split(",")
        if step[0] == "+":
            root.dpkg("--install", *(packages[name] for name in names))
            present |= {"acsccid" if name == "newer" else name for name in names}
        else:
            root.dpkg("--remove", *({"ours": "ifd-acs", "acsccid": "libacsccid1"}[name] for name in names))
            present -= set(names)
        if "acsccid" not in present:
            root.assert_acsccid_is_gone()
        elif "ours" in present:
            root.assert_shared(*[NEW_IN_ACSCCID] * ("newer" in names))
        else:
            root.assert_acsccid_is_whole()
            assert root.dpkg("--verify", "libacsccid1") == ""
        assert bool(sh("dpkg-divert", "--root", root.path, "--list")) == ("ours" in present)


@debian
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("change", ["edited", "unedited", "deleted"])
def test_an_upgrade_asks_nothing_and_respects_the_configuration(debs, root, tmp_path, release, change):
    root.dpkg("--install", released_deb(release, tmp_path))
    expected = {"edited": root.conf.read_text() + "atr = driver\n", "deleted": None,
                "unedited": (ROOT / "etc/ifd-acs.conf").read_text()}[change]
    if change == "edited":
        root.conf.write_text(expected)
    elif change == "deleted":
        root.conf.unlink()
    for step in (["--install", debs["ifd-acs"]], ["--remove", "ifd-acs"], ["--install", debs["ifd-acs"]]):
        root.dpkg(*step)
        assert (root.conf.read_text() if root.conf.exists() else None) == expected
    root.dpkg("--purge", "ifd-acs")
    assert not list(root.path.glob("etc/ifd-acs*"))
    root.dpkg("--install", debs["ifd-acs"])
    assert root.conf.read_text() == (ROOT / "etc/ifd-acs.conf").read_text()


@debian
def test_a_downgrade_leaves_no_diversion(debs, root, tmp_path):
    root.dpkg("--install", debs["ifd-acs"])
    root.dpkg("--install", released_deb("0.2.0", tmp_path))
    assert sh("dpkg-divert", "--root", root.path, "--list") == ""


def entry(name, library=pcscd.LIBRARY):
    return f'FRIENDLYNAME "{name}"\nDEVICENAME ble:amr220:00:11:22:33:44:55\nLIBPATH {library}\n'


OTHER_DRIVERS = entry("Another driver's", "/dev/null")


@debian
def test_pcscd_starts_after_our_removal_and_the_entries_return_with_us(debs, root, lab):
    text = OTHER_DRIVERS + "# The till\n" + entry("Till") + OTHER_DRIVERS
    root.dpkg("--install", debs["ifd-acs"])
    root.reader_conf.write_text(text)
    assert f"{root.reader_conf} are commented out" in root.dpkg("--remove", "ifd-acs")
    with pytest.raises(RuntimeError, match="pcscd exited"):
        lab.start(drivers=["libccid"], reader_conf=text)
    lab.start(Reader("acm1252u"), drivers=["libccid"], reader_conf=root.reader_conf.read_text())
    assert root.reader_conf.read_text().count(OTHER_DRIVERS) == 2
    root.dpkg("--install", debs["ifd-acs"])
    assert root.reader_conf.read_text() == text


@debian
def test_removing_a_package_that_was_only_unpacked_gives_back_and_warns(debs, root):
    """dpkg then runs no prerm."""
    root.dpkg("--install", acsccid_deb(), debs["ifd-acs"])
    root.dpkg("--unpack", debs["ifd-acs"])
    root.reader_conf.write_text(entry("Till"))
    assert f"{root.reader_conf} still names this driver" in root.dpkg("--remove", "ifd-acs")
    root.assert_acsccid_is_whole()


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


def test_options_that_are_set_in_acsccids_file_are_not_lost(source_install):
    root = source_install
    root.takeover()
    edited = root.plist.read_text().replace("<string>0x0003<", "<string>0x000F<", 1)
    assert edited != root.plist.read_text()
    root.plist.write_text(edited)
    root.takeover()
    assert root.plist.read_text() == edited
    assert "Info.plist.edited" in root.takeover("--undo")
    assert root.plist.with_name("Info.plist.edited").read_text() == edited
    assert root.plist.read_bytes() == ACSCCIDS_PLIST.read_bytes()


ACSCCID_SPEC = f"""Name: pcsc-lite-acsccid
Version: %{{number}}
Release: 1
Summary: Debian's acsccid as an RPM
License: LGPL
%global __os_install_post %{{nil}}
%global debug_package %{{nil}}
%global _build_id_links none
%description
%install
cp -a %{{tree}}/. %{{buildroot}}
%files
{DROP_DIRECTORY}/{ACSCCID}
"""


def build_rpm(directory, spec, **macros):
    """Its BuildRequires name RPMs, and here the libraries come from Debian's packages."""
    macros |= {"_topdir": directory, "_dbpath": directory / "db"}
    sh("rpmbuild", "-bb", "--nodeps", *(f"--define={name} {value}" for name, value in macros.items()), spec)
    return {path.name.rsplit("-", 2)[0]: path for path in directory.glob("RPMS/*/*.rpm")}


def acsccid_rpm(directory, number, change=lambda tree: None):
    tree = directory / f"acsccid{number}/tree"
    shutil.copytree(PEERS / ACSCCID, f"{tree}{DROP_DIRECTORY}/{ACSCCID}")
    change(tree)
    (directory / "acsccid.spec").write_text(ACSCCID_SPEC)
    return build_rpm(tree.parent, directory / "acsccid.spec", number=number, tree=tree)["pcsc-lite-acsccid"]


def test_the_rpm_builds_and_shares_with_acsccid_under_busybox(root, tmp_path, monkeypatch):
    def rpm(*words):
        output = sh("rpm", "--root", root.path, "--dbpath", "/db", "--nodeps", "--noplugins", *words)
        assert "failed" not in output, output

    monkeypatch.setenv("BUG_REPORTS", ADDRESS)
    built = build_rpm(tmp_path, ROOT / "packaging/ifd-acs.spec", _sourcedir=make_tarball(tmp_path).parent)
    query = ["rpm", "--dbpath", tmp_path / "db", "--query", "--package"]
    assert sh(*query, "--queryformat=%{BUGURL}", built["ifd-acs"]) == ADDRESS
    assert "/usr/bin/acsctl" in sh(*query, "--list", built["acsctl"])
    assert str(pcscd.LIBRARY) in sh(*query, "--list", built["ifd-acs"])
    assert "pcsc-lite-ccid" in sh(*query, "--requires", built["ifd-acs"])
    assert "pcsc" not in sh(*query, "--provides", "--conflicts", built["ifd-acs"])

    sh("install", "-D", shutil.which("busybox"), root.path / "bin/busybox")
    sh("chroot", root.path, "/bin/busybox", "--install", "-s", "/bin")
    sh("install", "-D", "/dev/null", root.path / "dev/null")
    acsccid, newer = acsccid_rpm(tmp_path, 1), acsccid_rpm(tmp_path, 2, add_new_id)
    rpm("--install", built["ifd-acs"])
    rpm("--install", acsccid)
    root.assert_shared()
    rpm("--upgrade", newer)
    root.assert_shared(NEW_IN_ACSCCID)
    rpm("--erase", "pcsc-lite-acsccid")
    root.assert_acsccid_is_gone()
    rpm("--erase", "ifd-acs")
    rpm("--install", acsccid)
    rpm("--install", built["ifd-acs"])
    root.assert_shared()
    root.reader_conf.write_text(entry("Till"))
    rpm("--erase", "ifd-acs")
    root.assert_acsccid_is_whole()
    assert root.reader_conf.read_text().count("#ifd-acs-is-removed#") == 3
