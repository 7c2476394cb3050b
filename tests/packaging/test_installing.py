"""Installing, upgrading and removing beside libccid and acsccid, each time in a root that is thrown away."""

import plistlib
import shutil
from pathlib import Path

import pytest
from builds import ADDRESS, ROOT, acsccid_deb, make_tarball, newer_deb, sh
from roots import (ACSCCID, BASE_SYSTEM, NEW_IN_ACSCCID, OTHER_DRIVERS, PEERS, add_new_id, entry, keys_of, stand_in,
                   with_option)

from sim import cards, pcscd
from sim.client import code
from sim.readers import Reader
from sim.sandbox import DROP_DIRECTORY

RELEASES = sorted(path.name for path in (ROOT / "tests/fixtures/driver").iterdir())
ONLY_ACSCCID_LISTS = 0x2229  # An ACR1251U.
debian = pytest.mark.xdist_group("debian")


def build_deb(tree):
    sh("chmod", "-R", "u=rwX,go=rX,a-s", tree)
    sh("dpkg-deb", "--build", tree, f"{tree}.deb")
    return Path(f"{tree}.deb")


def released_deb(version, directory):
    """The release's control files and what they use, which is all that matters to an upgrade."""
    fixture, tree = ROOT / "tests/fixtures/driver" / version, directory / version
    places = {"ifd-acs.conf": "etc"}
    if (fixture / "ifd-acs-takeover").exists():
        places = {"ifd-acs.conf": "usr/share/ifd-acs", "ifd-acs-takeover": "usr/sbin",
                  "Info.plist": "usr/lib/pcsc/drivers/ifd-acs.bundle/Contents"}
    shutil.copytree(fixture / "DEBIAN", tree / "DEBIAN")
    for name, place in places.items():
        (tree / place).mkdir(parents=True)
        shutil.copy(fixture / name, tree / place)
    return build_deb(tree)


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
@pytest.mark.parametrize("is_edited", [False, True])
def test_the_copy_that_0_3_0_made_of_acsccids_list_is_taken_over_and_given_back(debs, root, tmp_path, is_edited):
    root.dpkg("--install", acsccid_deb(), released_deb("0.3.0", tmp_path))
    if is_edited:
        root.plist.write_text(with_option(root.plist.read_text()))
    copy = root.plist.read_bytes()
    root.dpkg("--install", debs["ifd-acs"])
    root.assert_shared()
    assert root.plist.read_bytes() == copy
    root.dpkg("--remove", "ifd-acs")
    assert sh("dpkg-divert", "--root", root.path, "--list") == ""
    if is_edited:
        root.assert_acsccid_is_whole_with_the_option()
    else:
        root.assert_acsccid_is_whole()


@debian
def test_a_copy_without_its_comments_does_not_hide_the_readers_of_a_newer_acsccid(debs, root, tmp_path):
    def next_version(tree):
        add_new_id(tree)
        plist = Path(f"{tree}{DROP_DIRECTORY}/{ACSCCID}/Contents/Info.plist")
        plist.write_text(plist.read_text().replace(f">{keys_of(plist)['CFBundleShortVersionString']}<", ">9.9<"))

    root.dpkg("--install", acsccid_deb(), debs["ifd-acs"])
    root.plist.write_bytes(plistlib.dumps(keys_of(root.plist)))
    assert "Info.plist.edited" in root.dpkg("--install", newer_deb(acsccid_deb(), tmp_path, next_version))
    root.assert_shared(NEW_IN_ACSCCID)


def pcscd_deb(directory, version):
    """From 2.4 on, Debian's package has a file in sysusers.d, from which its postinst makes the group."""
    tree = directory / f"pcscd-{version}"
    (tree / "DEBIAN").mkdir(parents=True)
    (tree / "DEBIAN/control").write_text(stand_in("pcscd", version))
    if version >= "2.4":
        sh("install", "-Dm644", "/dev/null", tree / "usr/lib/sysusers.d/pcscd.conf")
        (tree / "DEBIAN/postinst").write_text("#!/bin/sh\necho pcscd:x:999: >>/etc/group\n")
        (tree / "DEBIAN/postinst").chmod(0o755)
    return build_deb(tree)


@debian
@pytest.mark.parametrize("steps", ["ours,2.4", "2.4,ours", "2.3 ours 2.4", "2.3 ours ours,2.4"])
def test_udev_is_triggered_once_the_group_pcscd_exists(debs, root, tmp_path, steps):
    """A step installs packages in one run of dpkg: ours, or a version of pcscd."""
    packages = {"ours": debs["ifd-acs"], "2.3": pcscd_deb(tmp_path, "2.3"), "2.4": pcscd_deb(tmp_path, "2.4")}
    (root.path / "var/lib/dpkg/status").write_text(BASE_SYSTEM)
    root.furnish_for_chroot()
    root.add_command("dpkg-divert", "")
    root.add_command("dpkg", "exit 1")  # postrm asks it whether this is a downgrade.
    for step in steps.split():
        sh("dpkg", f"--root={root.path}", "--log=/dev/null", "--install", *map(packages.get, step.split(",")))
    assert root.udev_has_seen_the_group_pcscd()


@debian
def test_a_downgrade_leaves_no_diversion(debs, root, tmp_path):
    root.dpkg("--install", debs["ifd-acs"])
    root.dpkg("--install", released_deb("0.2.0", tmp_path))
    assert sh("dpkg-divert", "--root", root.path, "--list") == ""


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
PCSCD_SPEC = """Name: pcsc-lite
Version: 2.4
Release: 1
Summary: Stands in for a pcscd that brings its own group
License: BSD
%description
%post
echo pcscd:x:999: >>/etc/group
%files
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

    root.furnish_for_chroot()
    acsccid, newer = acsccid_rpm(tmp_path, 1), acsccid_rpm(tmp_path, 2, add_new_id)
    (tmp_path / "pcscd.spec").write_text(PCSCD_SPEC)
    rpm("--install", built["ifd-acs"])
    rpm("--install", build_rpm(tmp_path / "pcscd", tmp_path / "pcscd.spec")["pcsc-lite"])
    assert root.udev_has_seen_the_group_pcscd()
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
