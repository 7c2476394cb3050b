"""Boots Debian's kernel in QEMU, runs guest.py there, and has tshark judge what went over the bus."""

import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from builds import ROOT, acsccid_deb, build_debs, sh
from capture import join_transfers

from sim import libcacard
from sim.pcscd import UNPACKED

HERE = Path(__file__).parent
KERNEL = UNPACKED / "kernel"
MODULES = ["virtio_pci", "9pnet_virtio", "9p", "overlay", "usbmon", "xhci-pci", "vhci-hcd", "usbhid",
           "hid-generic", "cmac", "ecb", "ctr", "sha512_generic", "sha3_generic", "jitterentropy_rng", "drbg",
           "algif_hash", "algif_skcipher", "hci_vhci"]


def make_initramfs(directory):
    release = next((KERNEL / "lib/modules").iterdir()).name
    sh("/sbin/depmod", "--basedir", KERNEL, release)
    plan = sh("/sbin/modprobe", "--dirname", KERNEL, "--set-version", release, "--config", "/dev/null",
              "--show-depends", "--all", *MODULES)
    modules = list(dict.fromkeys(Path(line.split()[1]) for line in plan.splitlines()
                                 if line.startswith("insmod")))
    tree = directory / "initramfs"
    for folder in ("bin", "proc", "modules"):
        (tree / folder).mkdir(parents=True)
    for module in modules:
        shutil.copy(module, tree / "modules")
    (tree / "modules/order").write_text("".join(f"{module.name}\n" for module in modules))
    shutil.copy("/bin/busybox", tree / "bin")
    (tree / "bin/sh").symlink_to("busybox")
    shutil.copy(HERE / "init", tree)
    shutil.copytree(HERE / "units", tree / "units")
    sh("sh", "-c", "find . | cpio --quiet -o -H newc >../initramfs.cpio", cwd=tree)
    return directory / "initramfs.cpio"


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """The directory in which the guest has left its results."""
    work = tmp_path_factory.mktemp("qemu")
    exchange = work / "exchange"
    exchange.mkdir()
    for name, deb in build_debs(work / "debs", DEB_BUILD_OPTIONS="nocheck").items():
        shutil.copy(deb, exchange / f"{name}.deb")
    shutil.copy(acsccid_deb(), exchange / "acsccid.deb")
    keys = libcacard.make_keys(exchange / "keys")
    certificates = ",".join(f"{name}={name}" for name in libcacard.CERTIFICATES)
    (exchange / "run").write_text(
        "journalctl --follow --lines=all >/exchange/journal &\n"
        f"cd {ROOT} && PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 /usr/bin/python3 -m pytest -v --exitfirst --tb=short "
        "--durations=5 --assert=plain --noconftest -o faulthandler_timeout=180 tests/kernel/guest.py "
        ">/exchange/log 2>&1\n"
        "echo $? >/exchange/status\n")
    share = "local,security_model=none,multidevs=remap,mount_tag="
    subprocess.run([
        "qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot", "-cpu", "max", "-smp", "2",
        "-m", "2048", "-serial", f"file:{exchange}/console",
        "-kernel", next((KERNEL / "boot").glob("vmlinuz-*")), "-initrd", make_initramfs(work),
        "-append", "console=ttyS0 quiet panic=-1 mitigations=off",
        "-virtfs", f"{share}host,path=/,readonly=on", "-virtfs", f"{share}exchange,path={exchange}",
        "-device", "qemu-xhci", "-device", "usb-ccid",
        "-device", f"ccid-card-emulated,backend=certificates,db=sql:{keys},{certificates}",
    ], check=True, timeout=900, stdin=subprocess.DEVNULL)
    assert (exchange / "status").exists(), (exchange / "console").read_text(errors="replace")[-3000:]
    return exchange


def test_everything_holds_on_a_real_kernel(exchange, capsys):
    log = (exchange / "log").read_text()
    with capsys.disabled():
        print(f"\nIn the guest:\n{log}")
    assert (exchange / "status").read_text() == "0\n", (exchange / "journal").read_text()[-6000:]
    assert "skipped" not in log


def test_tshark_finds_nothing_malformed(exchange):
    def tshark(display_filter, *fields):
        options = [word for field in fields for word in ("-e", field)]
        return [line.split() for line in subprocess.run(
            ["tshark", "-r", joined, "-Y", display_filter, "-T", "fields", *options], check=True, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.DEVNULL).stdout.splitlines()]

    joined = exchange / "joined.pcap"
    joined.write_bytes(join_transfers((exchange / "bus.pcap").read_bytes()))
    messages = tshark("usb.transfer_type == 3 && usb.data_len > 0",
                      "usbccid.bMessageType", "usbccid.dwLength", "usb.data_len")
    types = Counter(message[0] for message in messages)
    assert set(types) == {"0x61", "0x62", "0x63", "0x65", "0x6b", "0x6f", "0x80", "0x81", "0x82", "0x83"}
    assert types["0x6f"] > 257
    assert [message for message in messages if int(message[1]) + 10 != int(message[2])] == []
    assert tshark("_ws.malformed || _ws.expert.severity >= error", "frame.number") == []
