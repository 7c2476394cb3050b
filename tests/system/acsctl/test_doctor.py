"""acsctl doctor, with each thing wrong in turn."""

import json
import os
import re
import socket
import struct
import threading
import time
from dataclasses import replace

import pytest
from helpers import CLASSIC_1K_ATR, x
from links import on_bluetooth
from scenarios import claim
from smartcard import scard
from tool import DONE, PROBLEMS, acsctl, writes

from sim import ccid, faults, pcscd, profiles, storage
from sim.ble_readers import BleAcr1555
from sim.client import eventually
from sim.readers import MODELS, THE_FOUR, Reader


def covering(path, replacement):
    return ["unshare", "--mount", "sh", "-c", f'mount --bind "$0" {path} && exec "$@"', replacement]


def doctor(lab, *words, status=PROBLEMS, groups="root:x:0:\n"):
    """With a group file of its own, since the verdict depends on whether there is a group pcscd."""
    (lab.directory / "group").write_text(groups)
    return acsctl("doctor", "--reader-conf", lab.directory / "reader.conf", *words, status=status,
                  lab=lab, prefix=covering("/etc/group", lab.directory / "group"))


def findings(lab, **options):
    found = json.loads(doctor(lab, "--json", **options))["findings"]
    assert all(finding["advice"] for finding in found)
    return {finding["code"]: finding["problem"] + " " + finding["advice"] for finding in found}


@pytest.mark.parametrize("model", THE_FOUR)
def test_a_healthy_reader_and_its_report(lab, model):
    reader = lab.plug(model)
    lab.tap(reader.picc, storage.Classic())
    assert doctor(lab, status=DONE) == "No problems found with 1 reader(s).\n"
    text = doctor(lab, "--report", status=DONE)
    assert reader.engines[0].profile.descriptor(len(reader.engines[0].slots)).hex(" ").upper() in text
    assert reader.firmware.version.decode() in text
    assert "ok  polling = on  [E0 00 00 23 00 > E1 00 00 00 01 8B]" in text and "ODD" not in text
    assert "F6 8E 2A 99" not in text and CLASSIC_1K_ATR.hex(" ").upper() not in text
    assert all(test["ok"] for test in json.loads(
        doctor(lab, "--report", "--json", status=DONE))["report"]["readers"][0]["self_test"])
    assert not reader.engines[0].sent(ccid.TRANSFER) and writes(reader) == []


@pytest.mark.parametrize("model", THE_FOUR)
def test_polling_switched_off(lab, model):
    lab.plug(model).firmware.registers[0x23] = x("8A")
    assert "acsctl --reader 1-1 set polling=on" in findings(lab)["polling-off"]
    acsctl("--reader", "1-1", "set", "polling=on")
    doctor(lab, status=DONE)


def test_other_ways_to_see_no_card(lab):
    reader = lab.plug("walletmate2")
    acsctl("set", "card-types=none", "rf-field=off", "field-off-between-polls=off")
    assert set(findings(lab)) == {"no-card-types", "field-off"}
    reader.engines[0].inject(faults.with_data(b""), on=ccid.ESCAPE)
    assert set(findings(lab)) == {"odd-reply"}


def test_nothing_running_nothing_installed_and_nothing_plugged(lab):
    pcscd.install_bundles()
    assert set(findings(lab)) == {"no-pcscd", "not-installed"}
    lab.start()
    assert set(findings(lab)) == {"no-reader"}


def test_pcscd_refusing_access(lab):
    """Debian 12's pcscd has no polkit. One that has it accepts the client and then hangs up."""
    pcscd.install_bundles("ifd-acs")
    path = "/run/pcscd/pcscd.comm"
    if os.path.exists(path):
        os.unlink(path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen()

        def refuse():
            with listener.accept()[0] as client:
                client.recv(struct.calcsize("IIiiI"), socket.MSG_WAITALL | socket.MSG_PEEK)
                time.sleep(0.1)
        threading.Thread(target=refuse, daemon=True).start()
        assert re.findall("`(.*?)`", findings(lab)["access-refused"]) == [
            "acsctl doctor --polkit-rule | sudo tee /etc/polkit-1/rules.d/50-pcsc-root.rules"]


def test_the_polkit_rule_names_the_calling_user_and_both_actions(lab):
    (lab.directory / "passwd").write_text('SHOP\\ti"ll:x:0:0::/:/bin/sh\n')
    text = acsctl("doctor", "--polkit-rule", prefix=covering("/etc/passwd", lab.directory / "passwd"))
    assert re.findall(r'action.id == "(.*?)"', text) == [
        "org.debian.pcsc-lite.access_pcsc", "org.debian.pcsc-lite.access_card"]
    assert json.loads(re.search(r'subject.user == (".*")', text)[1]) == 'SHOP\\ti"ll'


def test_a_reader_that_pcscd_does_not_list(lab):
    lab.bus.plug(Reader("acr1555u").device)
    lab.start(drivers=[])
    pcscd.install_bundles("ifd-acs")
    assert "Restart pcscd" in findings(lab)["not-listed"]


def test_another_bundle(lab):
    lab.start(Reader("acm1252u"), drivers=["acsccid"])
    pcscd.install_bundles("ifd-acs", "acsccid", "libccid")
    found = findings(lab)
    assert set(found) == {"rival-bundle", "other-driver"} and "ifd-acsccid.bundle" in found["rival-bundle"]
    assert "served by another driver" in acsctl("info", status=4)


def test_permissions(lab):
    node = lab.plug("acm1252u").device.port.node
    node.chmod(0o660)
    assert str(node) in findings(lab, groups="pcscd:x:777:\n")["permissions"]
    doctor(lab, groups="pcscd:x:0:\n", status=DONE)


def test_a_kernel_driver_and_another_process(lab):
    bound, taken = Reader("acm1252u"), Reader("acm1252u")
    bound.device.functions[0].kernel_driver = "pn533_usb"
    lab.bus.plug(bound.device)
    lab.bus.plug(taken.device)
    with claim(taken, 0):
        lab.start()
        eventually(lambda: set(map(lab.client.state, lab.client.readers())) == {"unavailable"})
        found = findings(lab)
    assert "1-1 is held by the kernel driver pn533_usb" in found["kernel-driver"]
    assert "1-2" in found["claimed"] and "unavailable" in found


def test_bootloader_and_keyboard_only_modes(lab):
    keyboard = Reader("walletmate2")
    keyboard.firmware.registers[0x93] = b"\0"
    keyboard.boot()
    lab.bus.plug(keyboard.device)
    lab.bus.plug(Reader(replace(MODELS["acr1555u"], product_id=0x2309, profiles=(profiles.E,))).device)
    lab.start()
    assert set(findings(lab)) == {"keyboard-only", "bootloader"} and lab.client.readers() == []


def test_a_reader_in_exclusive_use(lab):
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, storage.Classic()).close()
    scard.SCardConnect(lab.client.context, slot.name, scard.SCARD_SHARE_EXCLUSIVE, 3)
    assert set(findings(lab)) == {"in-use"}


def test_a_bluetooth_reader_out_of_range(lab):
    on_bluetooth(lab, BleAcr1555(), in_range=False)
    assert set(findings(lab)) == {"not-connected"}


def test_errors_in_the_configuration(lab):
    lab.start(Reader("acm1252u"), config="\natr = \x1b[2J\n")
    assert 'ifd-acs.conf:2: atr takes auto, driver or reader, not "\\x1B[2J"' in doctor(lab)


ENTRY = f'FRIENDLYNAME "Till"\nDEVICENAME {{}}\nLIBPATH {pcscd.LIBRARY}\n'
GOOD = ENTRY.format("ble:amr220:00:11:22:33:44:55")


@pytest.mark.parametrize("text, complaint", [
    (ENTRY.format("ble:amr220:00:11:22"), ":3: bad DEVICENAME: a Bluetooth address"),
    (ENTRY.format("serial:/dev/ttyUSB9"), ":3: there is no serial port /dev/ttyUSB9"),
    (ENTRY.format("/dev/ttyUSB9"), ":2: there is no file /dev/ttyUSB9"),
    (ENTRY.format("serial:/dev/null,9600"), ":2: DEVICENAME needs one value"),
    (GOOD.replace("Contents/", "Contents/./"), ":3: LIBPATH must be spelled"),
    (GOOD.replace(".so", ".so.1"), ":3: there is no file"),
    (GOOD.replace('"Till"', '"Till'), ":1: the value of FRIENDLYNAME lacks its closing quote"),
    (GOOD.replace("\n", "\r\n"), ":1: the line ends the Windows way"),
    ("\ufeff" + GOOD, "is no keyword"),
    (GOOD.replace("DEVICENAME", "devicename"), ':2: "devicename" is no keyword'),
    (GOOD + 'FRIENDLYNAME "More"\n', "the last entry lacks"),
])
def test_reader_conf_entries_are_judged_as_pcscd_judges_them(lab, text, complaint):
    try:
        lab.start(reader_conf=text)
        fatal = False
    except RuntimeError:
        fatal = True
    report = doctor(lab)
    assert complaint in report and ("does not start at all" in report) == fatal


def test_a_directory_of_entries(lab):
    directory = lab.directory / "reader.conf"
    directory.mkdir()
    pcscd.install_bundles("ifd-acs")
    (directory / "good").write_text("# A comment\n\n" + GOOD)
    (directory / ".hidden").write_text("nonsense")
    assert set(findings(lab)) == {"no-pcscd"}
    (directory / "link").symlink_to("good")
    assert "symbolic link" in findings(lab)["reader-conf"]
