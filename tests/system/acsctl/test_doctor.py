"""acsctl doctor, with each thing wrong in turn."""

import contextlib
import json
import re
import socket
import struct
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import CLASSIC_1K_ATR, run, x
from links import entry, on_bluetooth, on_serial, start_bluez
from scenarios import claim
from tool import (DONE, PROBLEMS, acsctl, attempt, covering, doctor, findings, hold_exclusively, hold_in_transaction,
                  writes)

from sim import ccid, faults, pcscd, profiles, storage
from sim.ble_readers import BleAcr1555
from sim.client import eventually
from sim.readers import MODELS, THE_FOUR, Reader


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


@contextlib.contextmanager
def refusing_pcscd():
    """Debian 12's pcscd has no polkit. One that has it accepts the client and then hangs up."""
    pcscd.install_bundles("ifd-acs")
    pcscd.SOCKET.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(pcscd.SOCKET))
        listener.listen()

        def refuse():
            with listener.accept()[0] as client:
                client.recv(struct.calcsize("IIiiI"), socket.MSG_WAITALL | socket.MSG_PEEK)
                time.sleep(0.1)
        threading.Thread(target=refuse, daemon=True).start()
        yield


@pytest.mark.parametrize("user_id, is_hidden", [(65535, False), (65536, True)])
def test_a_refused_user_whose_id_pcscds_unit_hides(lab, user_id, is_hidden):
    with refusing_pcscd():
        report = acsctl("doctor", status=PROBLEMS, prefix=["unshare", f"--map-user={user_id}"])
    assert "pcscd refuses this user" in report and ("PrivateUsers=no" in report) == is_hidden


@pytest.mark.parametrize("has_bus", [True, False])
def test_pcscd_refusing_access(lab, has_bus):
    if has_bus:
        start_bluez(lab)
    else:
        Path("/run/dbus/system_bus_socket").unlink(missing_ok=True)
    with refusing_pcscd():
        found = findings(lab)
    assert re.findall("`(.*?)`", found["access-refused"]) == [
        "acsctl doctor --polkit-rule | sudo tee /etc/polkit-1/rules.d/50-pcsc-root.rules"]
    assert "--disable-polkit" not in str(found) if has_bus else "--disable-polkit" in found["no-system-bus"]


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
    assert "`sudo ifd-acs-takeover`" in found["rival-bundle"]
    assert "served by another driver" in acsctl("info", status=4)


@pytest.mark.parametrize("vendor_id, product_id, usb_class, package, driver", [
    (0x072F, 0x2200, 0x0B, "libacsccid1", "acsccid"),  # An ACR122U.
    (0x072F, 0x9000, 0x00, "libacsccid1", "acsccid"),  # An ACR38U.
    (0x1050, 0x0407, 0x0B, "libccid", "libccid")])  # A YubiKey.
def test_a_reader_of_another_model_that_no_driver_serves(lab, vendor_id, product_id, usb_class, package, driver):
    device = Reader("acm1252u").device
    device.vendor_id, device.product_id, device.product = vendor_id, product_id, "Other\x1b[2J"
    device.functions[0].usb_class = usb_class
    lab.start()
    lab.bus.plug(device)
    found = findings(lab)
    assert set(found) == {"no-driver"} and "cable" not in found["no-driver"]
    assert f"{vendor_id:04x}:{product_id:04x}" in found["no-driver"] and f"({package} in Debian" in found["no-driver"]
    assert "Other\\x1B[2J" in doctor(lab)
    pcscd.install_bundles("ifd-acs", driver)
    assert "no-driver" not in findings(lab)


def test_a_reader_that_the_installed_libccid_lacks_and_a_device_that_is_no_reader(lab):
    lab.start(Reader("acm1252u"), drivers=["ifd-acs", "libccid"])
    for product_id, usb_class in ((1, 0x03), (2, 0xFF), (3, 0x0B)):
        doctor(lab, status=DONE)
        device = Reader("acm1252u").device
        device.vendor_id, device.product_id, device.functions[0].usb_class = 0x1209, product_id, usb_class
        lab.bus.plug(device)
    assert "1209:0003" in findings(lab)["no-driver"] and "The installed libccid" in findings(lab)["no-driver"]


# A system on which pcscd has a group of its own, and so is taken not to run as root.
OWN_GROUP = "pcscd:x:777:\n"


def test_a_usb_node_that_is_closed_to_the_group_pcscd(lab):
    node = lab.plug("acm1252u").device.port.node
    node.chmod(0o660)
    assert str(node) in findings(lab, groups=OWN_GROUP)["permissions"]
    doctor(lab, groups=f"pcscd:x:{node.stat().st_gid}:\n", status=DONE)
    node.chmod(0o666)
    doctor(lab, groups=OWN_GROUP, status=DONE)


@pytest.mark.parametrize("name, code", [("ifd-acs.conf", "config"), ("reader.conf", "reader-conf")])
def test_a_file_that_is_closed_to_the_user_pcscd(lab, name, code):
    lab.plug("acm1252u").device.port.node.chmod(0o666)
    path = lab.directory / name
    path.chmod(0o640)
    doctor(lab, status=DONE)
    doctor(lab, groups="pcscd:x:0:\n", status=DONE)
    doctor(lab, groups=OWN_GROUP + "staff:x:0:alice,pcscd\n", status=DONE)
    found = findings(lab, groups=OWN_GROUP + "staff:x:0:alice\n")
    assert set(found) == {code} and f"pcscd may not read {path}" in found[code]
    assert run(*re.search("`sudo (.*?)`", found[code])[1].split()).returncode == 0
    doctor(lab, groups=OWN_GROUP, status=DONE)


def test_a_directory_of_entries_that_is_closed_to_the_user_pcscd(lab):
    directory = lab.directory / "reader.conf"
    directory.mkdir(0o744)
    assert f"may not read {directory}," in findings(lab, groups=OWN_GROUP)["reader-conf"]
    directory.chmod(0o755)
    (directory / ".hidden").touch(0o600)
    assert "reader-conf" not in findings(lab, groups=OWN_GROUP)
    (directory / "till").touch(0o600)
    assert f"may not read {directory}/till," in findings(lab, groups=OWN_GROUP)["reader-conf"]


def test_a_configuration_that_a_root_without_privilege_could_not_read(lab):
    (lab.directory / "ifd-acs.conf").touch(mode=0)
    lab.start(Reader("acm1252u"), wrapper=pcscd.HEEDING_MODES)
    assert "ifd-acs.conf; until it can be read, the driver refuses all escapes" in findings(lab)["config"]


def test_a_configuration_that_only_the_doctor_may_not_read_is_no_problem(lab):
    lab.plug("acm1252u")
    (lab.directory / "ifd-acs.conf").chmod(0)
    (lab.directory / "group").write_text("root:x:0:\n")
    result = attempt("doctor", lab=lab, prefix=[*covering("/etc/group", lab.directory / "group"), *pcscd.HEEDING_MODES])
    assert "ifd-acs.conf is not checked: Permission denied" in result.stderr


def test_a_serial_port_that_is_closed_to_the_user_pcscd(lab):
    port = on_serial(lab, attached=False, config="connect_wait_ms = 0").path
    port.touch(0o600)
    assert "in a udev rule" in findings(lab, groups=OWN_GROUP)["permissions"]
    port.chmod(0o660)
    assert "permissions" not in findings(lab, groups=OWN_GROUP + "dialout:x:0:pcscd\n")
    assert "permissions" not in findings(lab)


@pytest.fixture
def selinux(lab):
    """The kernel's file that says whether SELinux is enforcing."""
    enforce = Path("/sys/fs/selinux/enforce")
    enforce.parent.mkdir(parents=True, exist_ok=True)
    enforce.write_text("1")
    yield enforce
    enforce.unlink()


def test_selinux_is_named_for_a_bluetooth_reader_only_while_it_enforces_and_the_reader_is_missing(lab, selinux):
    reader = on_bluetooth(lab, BleAcr1555(), in_range=False)
    assert "links.md" in findings(lab)["selinux"]
    selinux.write_text("0")
    assert set(findings(lab)) == {"not-connected"}
    selinux.write_text("1")
    reader.device.set_in_range(True)
    lab.tap(reader.picc, storage.Classic())
    doctor(lab, status=DONE)


def test_selinux_is_named_for_a_usb_adapter_but_not_for_a_built_in_serial_port(lab, selinux):
    ports = [Path("/dev/ttyUSB0"), Path("/dev/ttyS0")]
    for port in ports:
        port.touch()
        lab.cleanups.append(port.unlink)
    by_id = lab.directory / "by-id"
    by_id.symlink_to(ports[0])
    lab.start(reader_conf=entry(f"serial:{by_id}") + entry(f"serial:{ports[1]}", "Other"), config="connect_wait_ms = 0")
    found = json.loads(doctor(lab, "--json"))["findings"]
    assert [finding["code"] for finding in found].count("not-connected") == 2
    assert [finding["problem"].split()[-1] for finding in found if finding["code"] == "selinux"] == [str(by_id)]


def test_a_kernel_driver_and_another_process(lab):
    bound, taken = Reader("acm1252u"), Reader("acm1252u")
    bound.device.functions[0].kernel_driver = "pn533_usb"
    lab.bus.plug(bound.device)
    lab.bus.plug(taken.device)
    with claim(taken, 0):
        lab.start()
        eventually(lambda: len(lab.pcscd.driver_log()) == 2)  # pcscd lists a name before the driver has tried it.
        eventually(lambda: list(map(lab.client.state, lab.client.readers())) == ["unavailable"] * 2)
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


@pytest.mark.slow
def test_readers_that_other_programs_hold(lab):
    first, second, blind = (lab.plug(model) for model in ("acm1252u", "acr1555u", "amr220"))
    hold_exclusively(lab, first.picc, storage.Classic())
    hold_in_transaction(lab, second.picc, storage.Classic())
    blind.firmware.registers[0x23] = x("8A")
    found = json.loads(doctor(lab, "--json", "--report"))["findings"]
    assert [finding["code"] for finding in found] == ["in-use", "in-use", "polling-off"]
    assert first.picc.name in found[0]["problem"] and second.picc.name in found[1]["problem"]


def follow(advice, which=0):
    """Runs one of the acsctl commands that the advice gives."""
    acsctl(*re.findall("`acsctl (.*?)`", advice)[which].split())


def test_a_field_that_is_off_is_told_from_one_that_rests_between_polls(lab):
    lab.plug("walletmate2").firmware.looks_per_poll = 7
    doctor(lab, status=DONE)
    acsctl("set", "rf-field=off")
    found = findings(lab)
    assert set(found) == {"field-off"}
    follow(found["field-off"])
    doctor(lab, status=DONE)


@pytest.mark.parametrize("model", ["walletmate2", "acm1252u"])
def test_a_reader_that_is_emulating_a_tag(lab, model):
    lab.plug(model).firmware.field_shows_off_as_tag = False
    acsctl("emulate", "url", "tel:112")
    found = findings(lab)
    assert set(found) == {"emulating"}
    follow(found["emulating"])
    doctor(lab, status=DONE)


def test_a_tag_of_another_programs_making_and_one_that_a_replug_has_ended(lab):
    reader = lab.plug("acr1555u")
    other_program = lab.direct(reader.picc)
    other_program.escape("E0000040 03 020000")
    other_program.close()
    assert "emulate off" in findings(lab)["field-off"]
    acsctl("emulate", "url", "tel:112")
    lab.unplug(reader)
    lab.plug(reader)
    doctor(lab, status=DONE)


@pytest.mark.parametrize("model, objects, code", [("acm1252u", "02 8100", "polling-off"),
                                                  ("walletmate2", "04 8100 8300", "field-off")])
def test_an_abandoned_transparent_session_where_it_shows(lab, model, objects, code):
    reader = lab.plug(model)
    reader.firmware.session_shows_in_polling = code == "polling-off"
    other_program = lab.direct(reader.picc)
    other_program.escape("FFC20000" + objects)
    other_program.close()
    advice = findings(lab)[code]
    assert "transparent session" in advice
    follow(advice, 1)
    doctor(lab, status=DONE)


def test_files_that_are_named_and_do_not_exist(lab):
    lab.plug("acm1252u")
    assert "/nowhere: No such file" in acsctl("doctor", "--reader-conf", "/nowhere", status=PROBLEMS)
    (lab.directory / "ifd-acs.conf").unlink()
    assert "ifd-acs.conf, which does not exist" in acsctl("doctor", lab=lab, status=PROBLEMS)


def test_more_slots_than_pcscd_takes(lab):
    lab.start(*(Reader("walletmate2", serial=f"S{number}") for number in range(5)), Reader("acm1252u"))
    doctor(lab, status=DONE)
    lab.bus.plug(Reader("acm1252u-sam").device)
    if pcscd.version() >= (2, 5):
        eventually(lambda: run("pcsc_scan", "-r").stdout.count("ACS") == 18)
        assert doctor(lab, status=DONE) == "No problems found with 7 reader(s).\n"
        return
    found = findings(lab)
    assert set(found) == {"too-many-slots"} and "have 18 slots" in found["too-many-slots"]
    assert "client library of 2.5.1" in found["too-many-slots"]


def test_a_client_of_another_protocol_version(lab, monkeypatch):
    """A relay makes the client one major version newer than the real pcscd, in the eyes of both."""
    lab.start()
    with socket.socket(socket.AF_UNIX) as listener, socket.socket(socket.AF_UNIX) as daemon:
        listener.bind("/run/pcscd/relay")
        listener.listen()
        daemon.connect("/run/pcscd/pcscd.comm")

        def relay():
            with listener.accept()[0] as client:
                size, command, major, *rest = struct.unpack("IIiiI", client.recv(20, socket.MSG_WAITALL))
                daemon.sendall(struct.pack("IIiiI", size, command, major + 1, *rest))
                major, *rest = struct.unpack("iiI", daemon.recv(size, socket.MSG_WAITALL))
                client.sendall(struct.pack("iiI", major - 1, *rest))
        threading.Thread(target=relay, daemon=True).start()
        monkeypatch.setenv("PCSCLITE_CSOCK_NAME", "/run/pcscd/relay")
        found = findings(lab)
    assert set(found) == {"protocol-mismatch"} and "Flatpak" in found["protocol-mismatch"]


@pytest.mark.slow
def test_a_reader_that_resets_do_not_revive(lab):
    lab.start(config="status_timeout_ms = 300")
    reader = Reader("acm1252u")
    lab.bus.plug(reader.device, 2)
    lab.learn_names(reader.slots, [])
    reader.firmware.hung = True
    assert "`sudo uhubctl -l 1 -p 2 -a cycle`" in findings(lab)["unresponsive"]
    eventually(lambda: lab.client.state(reader.picc.name) == "unavailable", 30)
    assert "`sudo uhubctl -l 1 -p 2 -a cycle`" in findings(lab)["unresponsive"]


def test_a_bluetooth_reader_out_of_range(lab):
    on_bluetooth(lab, BleAcr1555(), in_range=False)
    found = findings(lab)
    assert set(found) == {"not-connected"} and "in range" in found["not-connected"]


def test_a_serial_reader_is_not_to_be_brought_in_range(lab):
    on_serial(lab, attached=False, config="connect_wait_ms = 0")
    advice = findings(lab)["not-connected"]
    assert "its wiring" in advice and "in range" not in advice


def test_errors_in_the_configuration(lab):
    lab.start(Reader("acm1252u"), config="\natr = \x1b[2J\n")
    assert 'ifd-acs.conf:2: atr takes auto, driver or reader, not "\\x1B[2J"' in doctor(lab)


ENTRY = f'FRIENDLYNAME "Till"\nDEVICENAME {{}}\nLIBPATH {pcscd.LIBRARY}\n'
GOOD = ENTRY.format("ble:amr220:00:11:22:33:44:55")


@pytest.mark.parametrize("text, complaint", [
    (ENTRY.format("ble:amr220:00:11:22"), ":2: bad DEVICENAME: a Bluetooth address"),
    (ENTRY.format("serial:/dev/ttyUSB9"), ":2: there is no serial port /dev/ttyUSB9"),
    (ENTRY.format("/dev/ttyUSB9"), ":2: there is no file /dev/ttyUSB9"),
    (ENTRY.format("serial:/dev/null,9600"), ":2: DEVICENAME needs one value"),
    (GOOD.replace("Contents/", "Contents/./"), ":3: LIBPATH must be spelled"),
    (GOOD.replace(".so", ".so.1"), ":3: there is no file"),
    (GOOD.replace('"Till"', '"Till'), ":1: the value of FRIENDLYNAME lacks its closing quote"),
    (GOOD.replace("\n", "\r\n"), ":1: the line ends the Windows way"),
    ("\ufeff" + GOOD, ":1: the line has a byte-order mark"),
    ("\ufeff# It's a comment\n" + GOOD + GOOD, ":1: the line has a byte-order mark"),
    (("# The till\n" + GOOD).replace("\n", "\r"), ":1: the comment ends the old Mac way"),
    ("\0".join(GOOD), "reader.conf: the file is UTF-16"),
    (GOOD.replace("LIBPATH ", "LIBPATH\xA0"), ":3: the line has a no-break space"),
    (GOOD.replace('"Till"', "\u201CTill\u201D"), ":1: the line has a typographic quote"),
    (GOOD.replace('"Till"', "Front till"), ":1: FRIENDLYNAME needs one value"),
    (GOOD.replace("LIBPATH ", 'LIBPATH "').replace(".so", '.so"'), "takes the quotes for part of the path"),
    ('FRIENDLYNAME "Half"\nDEVICENAME a:b\n\n' + GOOD,
     ":4: a second FRIENDLYNAME comes while the entry at line 1 still lacks a LIBPATH"),
    (GOOD + "CHANNELID\n", ":4: CHANNELID needs one value"),
    (GOOD + "CHANNELID\n" + GOOD, ":4: CHANNELID needs one value"),
    (GOOD.replace("DEVICENAME", "devicename"), ':2: "devicename" is no keyword'),
    (GOOD + 'FRIENDLYNAME "More"\n\n# The end\n', ":4: the last entry lacks a DEVICENAME"),
    (GOOD.split("\n", 1)[1], ":2: the last entry lacks a FRIENDLYNAME"),
])
def test_reader_conf_entries_are_judged_as_pcscd_judges_them(lab, text, complaint):
    try:
        lab.start(reader_conf=text)
        fatal = False
    except RuntimeError:
        fatal = True
    report = doctor(lab)
    assert complaint in report and ("does not start at all" in report) == fatal
    assert len(set(re.findall(r"reader\.conf:\d*", report))) == 1, report


@pytest.mark.parametrize("text", [GOOD.replace("\n", " "), GOOD.replace("\n", " # Caf\xE9's\r\n"),
                                  GOOD.replace(' "Till"', "'Till #1'"), GOOD + "CHANNELID 0\n"])
def test_odd_entries_that_pcscd_takes_are_no_problem(lab, text):
    lab.start(reader_conf=text, config="connect_wait_ms = 0")
    assert any("Till" in name for name in lab.client.readers()) and "reader-conf" not in findings(lab)


def test_a_directory_of_entries(lab):
    directory = lab.directory / "reader.conf"
    directory.mkdir()
    pcscd.install_bundles("ifd-acs")
    (directory / "good").write_text("# A comment\n\n" + GOOD)
    (directory / ".hidden").write_text("nonsense")
    assert set(findings(lab)) == {"no-pcscd"}
    (directory / "link").symlink_to("good")
    assert "symbolic link" in findings(lab)["reader-conf"]
