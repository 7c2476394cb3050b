"""The tarball, a clone, a build of the driver alone, and the Debian packages."""

import graphlib
import re

import pytest
from builds import ADDRESS, JOBS, ROOT, build_debs, check_out, sh, unpack_tarball, version
from helpers import run

from sim import cards, pcscd, sandbox
from sim.client import code
from sim.readers import MODELS, Reader

ENTRY_POINTS = {f"IFDH{name}" for name in (
    "CreateChannelByName", "CreateChannel", "CloseChannel", "GetCapabilities", "SetCapabilities",
    "SetProtocolParameters", "PowerICC", "TransmitToICC", "Control", "ICCPresence")}
debian = pytest.mark.xdist_group("debian")


def test_only_the_ten_entry_points_are_exported_and_nothing_forbidden_is_called():
    symbols = [line.split()[-2:] for line in sh("nm", "-D", pcscd.BUILD / "libifd-acs.so").splitlines()]
    assert {name for kind, name in symbols if kind not in "Uw"} == ENTRY_POINTS
    assert not {name.split("@")[0] for _, name in symbols} & {
        "exit", "_exit", "abort", "__assert_fail", "signal", "sigaction", "setpriority", "setrlimit",
        "sched_setaffinity", "sched_setscheduler", "mlock", "fork"}


def test_the_source_files_call_each_other_one_way_and_the_driver_has_nothing_of_the_tools():
    symbols = [line.replace(":", " ").split() for line in sh(
        "nm", "--print-file-name", "--extern-only",
        *(pcscd.BUILD / source.relative_to(ROOT).with_suffix(".o") for source in ROOT.glob("src/**/*.c")
          if source != ROOT / "src/acsctl/wallet/left_out.c")  # That is for a build without libcrypto.
    ).splitlines()]
    homes = {row[-1]: row[0] for row in symbols if row[-2] == "T"}
    calls = graphlib.TopologicalSorter()
    for row in symbols:
        if row[-2] == "U" and row[-1] in homes:
            calls.add(row[0], homes[row[-1]])
    assert len(list(calls.static_order())) > 40
    assert "card_describe" not in sh("nm", pcscd.BUILD / "libifd-acs.so")


def test_the_bundle_and_the_udev_rule_list_every_model_and_no_other():
    expected = sorted({f"{model.product_id:04x}" for model in MODELS.values()})
    plist, rules = ((pcscd.BUILD / name).read_text() for name in ("Info.plist", "92-ifd-acs.rules"))
    assert sorted(re.findall(r"0x(2...)<", plist)) == sorted(re.findall(r'Product}=="(....)"', rules)) \
        == expected


def test_the_packages_have_the_projects_version():
    assert f"ifd-acs ({version()}-1) " in (ROOT / "debian/changelog").read_text().splitlines()[0]
    assert f"\nVersion:        {version()}\n" in (ROOT / "packaging/ifd-acs.spec").read_text()


def test_distcheck(tmp_path):
    sh(ROOT / "configure", cwd=tmp_path)
    assert "ready for distribution" in sh("make", JOBS, "distcheck", cwd=tmp_path)


def clone(directory):
    sh("autoreconf", "--install", cwd=check_out(directory))
    return directory / "checkout"


def pkg_config_without(pattern, directory):
    program = directory / "pkg-config"
    program.write_text(f'#!/bin/sh\ncase "$*" in {pattern}) exit 1;; esac\nexec pkg-config "$@"\n')
    program.chmod(0o755)
    return f"PKG_CONFIG={program}"


def assert_manual_is_whole(folder):
    """Every page is there, and so is each page to which one links."""
    assert {page.name for page in folder.glob("docs/*")} == {page.name for page in ROOT.glob("docs/*.md")}
    for page in (folder / "README.md", *folder.glob("docs/*")):
        links = re.findall(r"]\(([^:)#]+\.md)", page.read_text())
        assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("source", [unpack_tarball, clone])
def test_a_build_installs_serves_a_reader_and_uninstalls(lab, tmp_path, source):
    build, prefix = tmp_path / "build", tmp_path / "prefix"
    build.mkdir()
    # The clone is built with only the driver's required libraries in sight.
    sh(source(tmp_path) / "configure", f"--prefix={prefix}", f"--with-udevrulesdir={prefix}/udev",
       "CFLAGS=-O1 -frecord-gcc-switches", "LDFLAGS=-Wl,-rpath,/from-the-user",
       f"readerconfdir={prefix}/reader.conf.d", *[f"BUG_REPORTS={ADDRESS}"] * (source is clone),
       *[pkg_config_without("*check*|*systemd*|*libcrypto*", tmp_path)] * (source is clone), cwd=build)
    pcscd.install_bundles()
    sh("make", JOBS, "install", cwd=build)
    for binary in (pcscd.LIBRARY, prefix / "bin/acsctl"):
        assert "-O1" in sh("readelf", "-p", ".GCC.command.line", binary)
        assert "/from-the-user" in sh("readelf", "-d", binary)
    for text in (sh(prefix / "bin/acsctl", "--help"), sh(prefix / "bin/acsctl", "selftest", "--help"),
                 *(page.read_text().replace("\\-", "-") for page in prefix.glob("share/man/*/*"))):
        assert (f"Send reports to {ADDRESS}\n" in text) == ("Send reports" in text) == (source is clone)
    assert_manual_is_whole(prefix / "share/doc/ifd-acs")
    assert ("libsystemd" in sh("readelf", "-d", pcscd.LIBRARY)) == (source is not clone)
    assert "libcrypto" not in sh("readelf", "-d", pcscd.LIBRARY)
    assert ("libcrypto" in sh("readelf", "-d", prefix / "bin/acsctl")) == (source is not clone)
    refusal = run(prefix / "bin/acsctl", "pass", "--merchant", "missing.ini").stderr
    assert ("was built without wallet passes" if source is clone else "missing.ini: No such file") in refusal

    reader = Reader("acr1555u")
    lab.start(reader, drivers=None)
    assert lab.tap(reader.picc, cards.TypeA()).transmit("80EE0000 01 AA") == b"\xAA\x90\x00"
    assert "ACR1555 FW" in sh(prefix / "bin/acsctl", "info")

    sh("make", "uninstall", cwd=build)
    assert list(sandbox.DROP_DIRECTORY.iterdir()) == []
    assert [path for path in prefix.rglob("*") if not path.is_dir() or "acs" in path.name] == []

    sh("make", "install", f"DESTDIR={tmp_path}/staged", cwd=build)
    conf = tmp_path / f"staged{prefix}/etc/ifd-acs.conf"
    conf.write_text("atr = driver\n")
    for target in ("install", "uninstall"):
        sh("make", target, f"DESTDIR={tmp_path}/staged", cwd=build)
        assert conf.read_text() == "atr = driver\n" and list(sandbox.DROP_DIRECTORY.iterdir()) == []


def test_the_driver_builds_alone_and_still_shares_with_acsccid(lab, tmp_path):
    sh(unpack_tarball(tmp_path) / "configure", "--disable-acsctl", f"--prefix={tmp_path}/prefix", "CFLAGS=-O0",
       f"--with-udevrulesdir={tmp_path}/udev", f"readerconfdir={tmp_path}/reader.conf.d",
       pkg_config_without("*jansson*", tmp_path), "ac_cv_header_csv_h=no", cwd=tmp_path)
    pcscd.install_bundles("acsccid")
    sh("make", JOBS, "check", "install", cwd=tmp_path)
    assert not list(tmp_path.glob("prefix/**/acsctl*")) and not list(tmp_path.glob("src/acsctl/**/*.o"))
    sh(tmp_path / "prefix/sbin/ifd-acs-takeover")
    assert "0x223e" not in (sandbox.DROP_DIRECTORY / "ifd-acsccid.bundle/Contents/Info.plist").read_text().lower()
    reader = Reader("acm1252u")
    lab.start(reader, drivers=None)
    assert lab.direct(reader.picc).control(code(3650)).startswith(b"driver=ifd-acs\n")


@pytest.mark.parametrize("order", [("ifd-acs", "libccid"), ("libccid", "ifd-acs")])
def test_beside_libccid_each_serves_its_own(lab, order):
    lab.start(drivers=order)
    ours, theirs = lab.plug("acm1252u"), Reader("acm1252u")
    theirs.device.product_id = 0x2200  # An ACR122U.
    lab.plug(theirs)
    assert lab.direct(ours.picc).control(code(3650)).startswith(b"driver=ifd-acs\n")
    assert lab.direct(theirs.picc).control(code(3400)).endswith(bytes.fromhex("1304 42000001"))


@debian
def test_lintian_has_no_complaint_and_hardening_is_full(debs):
    report = sh("lintian", "--allow-root", "--display-info", "--fail-on", "error,warning",
                "--suppress-tags", "newer-standards-version",  # Debian 12's does not know today's.
                *debs["ifd-acs"].parent.glob("*.changes"))
    assert "hardening" not in report
    assert sh("dpkg-deb", "--field", debs["ifd-acs"], "Conflicts", "Provides") == ""


@debian
def test_the_source_package_is_the_tarball_with_debian_beside_it(debs):
    folder = debs["ifd-acs"].parent
    assert set(re.findall(r"ifd-acs_\S+", next(folder.glob("*.dsc")).read_text())) == {
        f"ifd-acs_{version()}.orig.tar.gz", f"ifd-acs_{version()}-1.debian.tar.xz"}
    assert f"{version()}/debian/" not in sh("tar", "tf", next(folder.glob("*.orig.tar.gz")))


@debian
def test_the_packages_have_the_manual_and_every_example(debs, tmp_path):
    for name in ("ifd-acs", "acsctl"):
        sh("dpkg-deb", "--extract", debs[name], tmp_path)
    assert_manual_is_whole(tmp_path / "usr/share/doc/ifd-acs")
    assert sh("diff", "--recursive", ROOT / "etc/examples", tmp_path / "usr/share/doc/acsctl/examples") == ""


@debian
def test_the_packages_name_the_address_for_reports(debs):
    for name in ("ifd-acs", "acsctl"):
        assert sh("dpkg-deb", "--field", debs[name], "Description").endswith(f".\n Send reports to {ADDRESS}\n")


@debian
def test_the_udev_rule_is_where_this_release_keeps_its_own(debs):
    libccids = next(path for path in sh("dpkg", "--listfiles", "libccid").split() if path.endswith("udev/rules.d"))
    assert f" .{libccids}/92-ifd-acs.rules\n" in sh("dpkg-deb", "--contents", debs["ifd-acs"])


@debian
def test_two_builds_in_different_places_are_identical_and_leave_git_status_clean(debs, tmp_path):
    again = build_debs(tmp_path / "elsewhere", check_out, ["--build=binary"], BUG_REPORTS=ADDRESS)
    status = sh("git", "status", "--porcelain", cwd=tmp_path / "elsewhere/checkout").splitlines()
    assert [line for line in status if not line.startswith("A  ")] == []
    assert {"ifd-acs", "acsctl"} <= set(debs)
    assert [name for name in debs if debs[name].read_bytes() != again[name].read_bytes()] == []
