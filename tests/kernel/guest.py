"""
Runs inside QEMU, with real usbfs, udev, systemd and BlueZ, and the built Debian packages beside
libccid and acsccid.

The tests are one story and run in order: each starts from the machine as the last one left it.
"""

import grp
import json
import re
import signal
import socket
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from builds import ROOT, newer_deb, sh
from on_air import CHARACTERISTIC, OnAir

from sim import bluez, cards, ccid, faults, libcacard, loop, pcscd, storage, usbip
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import Client, PcscError, code, eventually
from sim.loop import on_loop
from sim.readers import THE_FOUR, Reader

x = bytes.fromhex
CONF = Path("/etc/ifd-acs.conf")
POLKIT_ACTIONS = Path("/usr/share/polkit-1/actions/org.debian.pcsc-lite.policy")
# Debian 13's pcscd asks polkit, and its unit has a sandbox. Debian 12's does neither.
HAS_POLKIT = POLKIT_ACTIONS.exists()
PATIENCE_S = 60
readers = {model: Reader(model, keyboard=model == "acr1555u") for model in THE_FOUR}
# A model that acsccid lists, and neither libccid nor ifd-acs.
readers["acr1251u"] = Reader("acm1252u")
readers["acr1251u"].device.product_id = 0x2229


@pytest.fixture(scope="module", autouse=True)
def machine():
    loop.start()
    usbip.Server([reader.device for reader in readers.values()])
    sh("busybox", "ip", "link", "set", "lo", "up")
    sh("dpkg", "--install", "/exchange/acsccid.deb")


@pytest.fixture(autouse=True)
def strict():
    """Gives a list for the beginnings of violations that the test excuses. A pcscd may be starting as it ends."""
    excused = []
    yield excused
    found, loop.violations[:] = list(loop.violations), []
    unexcused = [text for text in found if not text.startswith(tuple(excused))]
    assert unexcused == [], unexcused


@pytest.fixture
def new_host(strict):
    """USB/IP does not tell a reader that pcscd was restarted, so the new bSeq looks out of order."""
    strict.append("bSeq")


def attach(model):
    sh("usbip", "attach", "--remote", "127.0.0.1", "--busid", readers[model].device.port.name)


def sysfs(model):
    product = f"{readers[model].device.product_id:04x}\n"
    return next((path.parent for path in Path("/sys/bus/usb/devices").glob("*/idProduct")
                 if path.read_text() == product), None)


def node(folder):
    return Path("/dev/bus/usb", *(f"{int((folder / name).read_text()):03}" for name in ("busnum", "devnum")))


def listed(word):
    client = Client()
    names = sorted(name for name in client.readers() if word in name)
    client.close()
    return names


def connect(word, index=0):
    def attempt():
        names = listed(word)
        if len(names) <= index:
            return None
        client = Client()
        try:
            return client.connect(names[index])
        except PcscError:
            client.close()
            raise
    return eventually(attempt, PATIENCE_S)


def is_ours(connection):
    try:
        return connection.control(code(3650)).startswith(b"driver=ifd-acs")
    except PcscError:
        return False


def echoes(connection, size=300):
    data = cards.pattern(size)
    return connection.transmit(x("80EE000000") + size.to_bytes(2) + data + bytes(2)) == data + x("9000")


def works(word):
    return eventually(lambda: echoes(connect(word)), PATIENCE_S)


def test_the_rule_is_silent_and_grants_nothing_where_there_is_no_group():
    sh("dpkg-deb", "--extract", "/exchange/ifd-acs.deb", "/run/unpacked")
    sh("install", "-Dm644", "-t", "/run/udev/rules.d", *Path("/run/unpacked").rglob("92-ifd-acs.rules"))
    readers["acm1252u"].picc.insert(cards.TypeA())
    attach("acm1252u")
    folder = eventually(lambda: sysfs("acm1252u"), PATIENCE_S)
    remarks = [line for line in sh("udevadm", "test", folder).splitlines() if "92-ifd-acs.rules:" in line]
    assert remarks and not [line for line in remarks if re.search("Unknown|Failed|GROUP|ignoring", line)]
    assert node(folder).stat().st_gid == 0 and not node(folder).stat().st_mode & 0o002
    Path("/run/udev/rules.d/92-ifd-acs.rules").unlink()


def service(name):
    return sh("systemctl", "show", "--value", "--property", name, "pcscd.service").strip()


def as_kiosk(command):
    return subprocess.run(["runuser", "--user", "kiosk", "--", "sh", "-c", command], cwd="/", text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def test_under_debians_own_unit_the_first_call_starts_pcscd_and_works():
    sh("dpkg", "--install", "/exchange/ifd-acs.deb", "/exchange/acsctl.deb")
    sh("systemctl", "start", "dbus.socket", "pcscd.socket")
    assert service("ActiveState") == "inactive"
    assert sh("acsctl", "apdu", "FFCA000000") == "04 A1 B2 C3 D4 E5 80 90 00\n"
    if HAS_POLKIT:
        assert "Seccomp:\t2" in Path("/proc", service("MainPID"), "status").read_text()


def test_acsccid_keeps_its_other_readers():
    reader = readers["acr1251u"]
    reader.picc.insert(cards.TypeA())
    attach("acr1251u")
    connection = connect("ACR1251")
    assert echoes(connection) and not is_ours(connection) and is_ours(connect("ACR1252 CL"))
    assert connection.control(code(3400)).endswith(x("1304 42000DAC"))  # Only acsccid has this escape.
    assert sh("acsctl", "doctor") == "No problems found with 1 reader(s).\n"
    reader.unplug()
    eventually(lambda: not listed("ACR1251"), PATIENCE_S)


def test_a_user_with_no_seat_gets_in_if_need_be_by_the_doctors_advice():
    sh("useradd", "kiosk")
    Path("/etc/sudoers.d/kiosk").write_text("kiosk ALL=(ALL) NOPASSWD: ALL\n")
    findings = json.loads(as_kiosk("acsctl doctor --json").stdout)["findings"]
    assert [finding["code"] for finding in findings] == ["access-refused"] * HAS_POLKIT
    for finding in findings:
        assert as_kiosk("acsctl apdu FFCA000000").returncode != 0
        advised = as_kiosk(re.search("`(.*?)`", finding["advice"])[1])
        assert advised.returncode == 0, advised.stdout
    eventually(lambda: as_kiosk("acsctl doctor").returncode == 0, PATIENCE_S)  # polkit reads the rule.
    assert as_kiosk("acsctl apdu FFCA000000").stdout.endswith("90 00\n")


def await_idle_exit():
    """With any driver, pcscd's main loop can sleep through its own alarm, and then exits at the next client."""
    if not HAS_POLKIT:  # The whole minute is waited out on Debian 13.
        sh("systemctl", "kill", "--signal=ALRM", "pcscd.service")
    overdue = time.monotonic() + (66 if HAS_POLKIT else 6)
    while service("ActiveState") == "active" and time.monotonic() < overdue:
        time.sleep(2)
    if service("ActiveState") == "active":
        with socket.socket(socket.AF_UNIX) as client:
            client.connect("/run/pcscd/pcscd.comm")
    eventually(lambda: service("ActiveState") == "inactive", 30)


def test_an_idle_pcscd_exits_and_a_card_that_came_meanwhile_serves_the_next_call(new_host):
    slot = readers["acm1252u"].picc
    await_idle_exit()
    assert service("Result") == "success" and slot.engine.log[-1].type == ccid.POWER_OFF
    slot.remove()
    slot.insert(cards.TypeA(uid=x("01020304")))
    assert sh("acsctl", "apdu", "FFCA000000") == "01 02 03 04 90 00\n"


def test_with_usb_autosuspend_a_reader_wakes_for_pcscd_and_stays_awake_for_a_tap(new_host):
    slot, power = readers["acm1252u"].picc, sysfs("acm1252u") / "power"
    assert (power / "control").read_text() == "auto\n"  # By libccid's udev rule.
    sh("systemctl", "stop", "pcscd.service")
    eventually(lambda: (power / "runtime_status").read_text() == "suspended\n", PATIENCE_S)
    connection = connect("ACR1252")
    assert is_ours(connection) and echoes(connection)
    connection.close(unpower=True)
    slot.remove()
    client, [name] = Client(), listed("ACR1252")
    client.await_state(name, "empty", PATIENCE_S)
    time.sleep(2 * int((power / "autosuspend_delay_ms").read_text()) / 1000)
    slot.insert(cards.TypeA())
    client.await_state(name, "present", PATIENCE_S)
    client.close()
    assert works("ACR1252")


def test_installing_makes_a_plugged_reader_work_for_a_pcscd_with_its_own_user(new_host):
    sh("dpkg", "--remove", "acsctl", "ifd-acs")
    sh("useradd", "--system", "--user-group", "pcscd")
    sh("install", "-Dm644", "-t", "/run/systemd/system/pcscd.service.d", Path(__file__).with_name("own-user.conf"))
    if HAS_POLKIT:  # As from pcscd 2.4 on, its user may ask polkit about others.
        sh("sed", "-i", 's|</defaults>|&<annotate key="org.freedesktop.policykit.owner">unix-user:pcscd</annotate>|',
           POLKIT_ACTIONS)
    sh("systemctl", "stop", "pcscd.service", "pcscd.socket", *["polkit.service"] * HAS_POLKIT)
    sh("systemctl", "daemon-reload")
    sh("systemctl", "start", "pcscd.socket", "pcscd.service")
    assert listed("ACR1252") == []  # The other drivers know it, but may not open it.
    sh("dpkg", "--install", "/exchange/ifd-acs.deb", "/exchange/acsctl.deb")
    assert works("ACR1252") and is_ours(connect("ACR1252"))
    status = node(sysfs("acm1252u")).stat()
    assert (status.st_gid, status.st_mode & 0o777) == (grp.getgrnam("pcscd").gr_gid, 0o660)
    assert Path("/proc", service("MainPID")).stat().st_uid != 0


@pytest.mark.parametrize("model, word, index, kind", [
    ("acr1555u", "ACR1555", 0, libcacard.ContactlessCard), ("acr1555u", "ACR1555", 1, libcacard.ContactCard),
    ("amr220", "AMR220", 1, libcacard.ContactCard)], ids=["antenna", "sam", "contact"])
def test_opensc_signs_with_libcacards_card_and_openssl_verifies(new_host, tmp_path, model, word, index, kind):
    def pkcs11_tool(*words):
        return sh("pkcs11-tool", *words, cwd=tmp_path, OPENSC_CONF=str(tmp_path / "opensc.conf"))

    reader, keys = readers[model], shutil.copytree("/exchange/keys", tmp_path / "keys")
    slot = reader.slots[index]
    card = slot.insert(kind(keys=keys))
    attach(model)
    eventually(lambda: len(listed(word)) == len(reader.slots), PATIENCE_S)
    connection = connect(word, index)
    assert is_ours(connection)
    connection.close()
    others = ", ".join(f'"{name}"' for name in listed("") if name != listed(word)[index])
    (tmp_path / "opensc.conf").write_text(
        f"app default {{ ignored_readers = {others}; framework pkcs15 {{ use_file_caching = false; }} }}")
    assert re.findall("CN=(card .)", pkcs11_tool("--list-objects", "--type", "cert")) == ["card 1", "card 2", "card 3"]
    (tmp_path / "message").write_text("Open the door")
    pkcs11_tool("--sign", "--id", "0001", "--pin", libcacard.PIN, "--mechanism", "SHA256-RSA-PKCS",
                "--input-file", "message", "--output-file", "signature")
    assert sh("sh", "-ec", "certutil -L -d sql:keys -n cert1 -a | openssl x509 -pubkey -noout >public.pem; "
              "openssl dgst -sha256 -verify public.pem -signature signature message", cwd=tmp_path) == "Verified OK\n"
    assert 0x42 in [apdu[1] for apdu in card.log]  # The card's instruction for signing.
    assert slot is reader.picc or slot.line.protocol == 0
    reader.unplug()
    slot.remove()
    eventually(lambda: not listed(word), PATIENCE_S)


def test_hot_plug_a_64_kb_apdu_and_escapes_with_the_bus_captured():
    readers["acm1252u"].unplug()
    eventually(lambda: not listed("ACS"), PATIENCE_S)
    capture = subprocess.Popen(["dumpcap", "-q", "-P", "-i", "usbmon0", "-w", "/run/bus.pcap"],
                               stderr=subprocess.PIPE)
    assert any(b"File:" in line for line in capture.stderr)
    for model, word in zip(THE_FOUR, ("WalletMate", "ACR1555", "AMR220", "ACR1252")):
        reader = readers[model]
        reader.picc.remove()
        for sam in reader.sams:
            sam.insert(cards.Sam())
        attach(model)
        eventually(lambda: len(listed(word)) == len(reader.slots), PATIENCE_S)
        reader.picc.insert(cards.TypeA())
        connection = connect(word)
        assert echoes(connection, 65535 if model == "walletmate2" else 600)
        assert reader.firmware.version in connection.escape("FC00A1FF" if model == "amr220" else "E000001800")
        connection.close(unpower=True)
    time.sleep(1)
    capture.send_signal(signal.SIGINT)
    capture.wait()
    sh("cp", "/run/bus.pcap", "/exchange")
    assert next(sysfs("acr1555u").glob("*:1.2/driver")).resolve().name == "usbhid"
    assert sh("acsctl", "doctor") == "No problems found with 4 reader(s).\n"


def test_the_example_unit_applies_settings_to_a_reader_that_is_plugged_in():
    reader, examples = readers["acm1252u"], Path("/usr/share/doc/acsctl/examples")
    sh("install", "-Dm644", "-t", "/run/systemd/system", examples / "acsctl-apply@.service")
    sh("install", "-Dm644", "-t", "/run/udev/rules.d", examples / "93-acsctl-apply.rules")
    Path("/etc/acsctl.ini").write_text("[acm1252u]\nbeep-on-tap = off\n")
    sh("systemctl", "daemon-reload")
    sh("udevadm", "control", "--reload")
    assert reader.firmware.registers[0x21] != x("77")
    reader.unplug()
    eventually(lambda: not listed("ACR1252"), PATIENCE_S)
    attach("acm1252u")
    eventually(lambda: reader.firmware.registers[0x21] == x("77"), PATIENCE_S)
    eventually(lambda: not sh("systemctl", "list-jobs", "--no-legend", "acsctl-apply@*").strip(), PATIENCE_S)
    Path("/run/udev/rules.d/93-acsctl-apply.rules").unlink()
    sh("udevadm", "control", "--reload")


def test_the_example_door_admits_a_badge_through_a_replug_and_a_restart_of_pcscd(new_host):
    def said():
        return sh("journalctl", "--output=cat", "--identifier=acsctl-door").splitlines()

    def await_verdicts(verdict, count):
        eventually(lambda: sum(line.startswith(verdict) for line in said()) == count, 2 * PATIENCE_S)

    def leds_written():
        return [escape.data[5:] for escape in reader.engines[0].sent(ccid.ESCAPE) if escape.data[3:5] == x("2901")]

    def tap_opens(count):
        reader.engines[0].log.clear()
        reader.picc.insert(cards.TypeA())
        eventually(lambda: leds_written() == [x("02"), x("00")], PATIENCE_S)
        await_verdicts("admitted", count)

    reader = readers["acm1252u"]
    Path("/etc/systemd/system/acsctl-door.service.d").mkdir()
    Path("/etc/systemd/system/acsctl-door.service.d/one.conf").write_text(
        "[Service]\nEnvironment=ACSCTL_READER=acm1252u\n")
    sh("sh", "-ec", re.search(r"^```sh\n(.*?)^```", (ROOT / "docs/door.md").read_text(), re.M | re.S)[1])
    Path("/etc/acsctl-door/admitted").write_text(f"badge {cards.TypeA().uid.hex()}\n")
    await_verdicts("ignored", 1)
    pid = sh("systemctl", "show", "--value", "--property", "MainPID", "acsctl-door").strip()
    assert Path("/proc", pid).owner() == "acsctl-door"
    reader.unplug()
    await_verdicts("detached", 1)
    eventually(lambda: not listed("ACR1252"), PATIENCE_S)
    attach("acm1252u")
    await_verdicts("ignored", 2)
    tap_opens(1)
    sh("systemctl", "restart", "pcscd.service")
    await_verdicts("ignored", 3)
    tap_opens(2)
    assert Path("/proc", pid).exists() and sh("acsctl", "check", "--reader", "acm1252u").endswith(" answers\n")
    sh("systemctl", "disable", "--now", "acsctl-door")


def test_stalls_and_odd_packets():
    engine, connection = readers["acm1252u"].engines[0], connect("ACR1252")
    for fault in (faults.unterminated, faults.stray_empty_packet, faults.split(4), faults.stale_replies()):
        engine.inject(fault)
        assert echoes(connection, 116)
    engine.inject(faults.stall_reply)
    with pytest.raises(PcscError):
        echoes(connection)
    assert echoes(connection)
    engine.confuse()
    on_loop(engine.wire.interrupt.halt)()
    readers["acm1252u"].picc.insert(storage.Classic())
    eventually(lambda: connect("ACR1252").transmit("FFCA000000") == x("F68E2A99 9000"), PATIENCE_S)
    readers["acm1252u"].picc.insert(cards.TypeA())


def test_a_usb_reset_brings_back_a_deaf_reader_and_its_sams():
    reader = readers["walletmate2"]
    connection, sam, resets = connect("WalletMate"), connect("WalletMate", 1), reader.device.resets
    reader.engines[0].go_deaf("reset")
    with pytest.raises(PcscError):
        connection.reset()
    assert works("WalletMate") and reader.device.resets == resets + 1
    with pytest.raises(PcscError, match="W_REMOVED_CARD|E_NO_SMARTCARD"):
        sam.transmit("0084000001")
    assert eventually(lambda: connect("WalletMate", 2).transmit("0084000001") == x("1A9000"), PATIENCE_S)


def test_unbind_and_rebind():
    folder = sysfs("amr220")
    readers["amr220"].engines[0].confuse()
    Path("/sys/bus/usb/drivers/usbfs/unbind").write_text(f"{folder.name}:1.0")
    assert works("AMR220")
    Path("/sys/bus/usb/drivers/usb/unbind").write_text(folder.name)
    eventually(lambda: not listed("AMR220"), PATIENCE_S)
    Path("/sys/bus/usb/drivers/usb/bind").write_text(folder.name)
    assert works("AMR220")


def test_an_unplug_in_mid_command():
    reader, connection = readers["acr1555u"], connect("ACR1555")
    pid = service("MainPID")
    reader.picc.card.log.clear()
    reader.engines[0].inject(faults.during(reader.unplug), on=ccid.TRANSFER)
    with pytest.raises(PcscError):
        echoes(connection)
    eventually(lambda: not listed("ACR1555"), PATIENCE_S)
    assert len(reader.picc.card.log) == 1
    attach("acr1555u")
    assert works("ACR1555") and service("MainPID") == pid


def test_qemus_own_reader_is_driven_from_its_descriptor(new_host):
    folder = next(path.parent for path in Path("/sys/bus/usb/devices").glob("*/idVendor")
                  if path.read_text() == "08e6\n")
    sh("chgrp", "pcscd", node(folder))
    node(folder).chmod(0o660)
    pcscd.add_id(pcscd.LIBRARY.parents[1] / "Info.plist", 0x08E6, 0x4433, "Witness")
    sh("systemctl", "restart", "pcscd")
    connection = connect("Witness")
    assert is_ours(connection) and connection.atr().startswith(b"\x3B")
    # The card is libcacard's Common Access Card: select its first PKI applet, and then nonsense.
    assert connection.transmit("00A4040007 A0000000790100")[0] in (0x61, 0x90)
    assert connection.transmit("00A4040005 A0FFFFFFFF") == x("6A82")


def set_power(adapter, on="true"):
    return subprocess.run(["busctl", "set-property", "org.bluez", f"/org/bluez/{adapter}", "org.bluez.Adapter1",
                           "Powered", "b", on], stderr=subprocess.DEVNULL).returncode == 0


def has_three_adapters():
    try:
        return eventually(lambda: all(map(set_power, ("hci0", "hci1", "hci2"))), PATIENCE_S / 3)
    except AssertionError:
        return False


@pytest.fixture(scope="module")
def bluetooth():
    """
    The kernel drops an adapter whose first command is not answered in 2 s. So btvirt goes before
    whatever the new adapters start, and has no page to fetch from the host's disk meanwhile. A busy
    host can still hold it up for that long, and it is then started again.
    """
    program = shutil.copy(shutil.which("btvirt"), "/tmp")
    sh(program, "--version")
    for _ in range(4):
        controllers = subprocess.Popen(["chrt", "--fifo", "50", program, "-L", "-l3"], stdout=subprocess.DEVNULL)
        eventually(Path("/sys/class/bluetooth/hci2").exists, PATIENCE_S)
        sh("systemctl", "start", "dbus.socket", "bluetooth.service")
        if has_three_adapters():
            break
        controllers.kill()
        controllers.wait()
    assert controllers.poll() is None
    yield
    controllers.kill()


def forget(address):
    sh("busctl", "call", "org.bluez", "/org/bluez/hci0", "org.bluez.Adapter1", "RemoveDevice", "o",
       f"/org/bluez/hci0/dev_{address.replace(':', '_')}")


def switch_off(on_air, adapter):
    """With this link still up, the two ends of the next would get different handles, which btvirt mixes up."""
    CONF.write_text("")
    sh("systemctl", "restart", "pcscd")
    forget(on_air.peripheral.address)
    assert set_power(adapter, "false")
    on_loop(on_air.bus.disconnect)()
    eventually(lambda: not list(Path("/sys/class/bluetooth").glob("hci0:*")), PATIENCE_S)


def pair_as_the_log_says(on_air):
    """From a BlueZ that has forgotten the reader, as it does half a minute after a scan."""
    address = on_air.peripheral.address
    forget(address)
    CONF.write_text("bluetooth_require_pairing = yes\n")
    sh("systemctl", "restart", "pcscd")
    advice = eventually(lambda: re.search("bluetooth_require_pairing is set.*", sh("journalctl", "--unit", "pcscd")),
                        PATIENCE_S)[0]
    scan, pair = re.findall("`(.*?)`", advice)
    on_air.run_beside("sh", "-c", scan)
    sh("sh", "-c", pair)
    assert "Paired: yes" in sh("bluetoothctl", "info", address)


def forbid_gatt_as_security_md_says():
    policy = re.search(r"<busconfig>.*</busconfig>", (ROOT / "SECURITY.md").read_text(), re.S)[0]
    Path("/etc/dbus-1/system-local.conf").write_text(policy)
    sh("systemctl", "reload", "dbus")


def characteristic_path(uuid):
    objects = json.loads(sh("busctl", "--json=short", "call", "org.bluez", "/", "org.freedesktop.DBus.ObjectManager",
                            "GetManagedObjects"))["data"][0]
    return next(path for path, interfaces in objects.items() if path.startswith("/org/bluez/hci0/")
                and interfaces.get(CHARACTERISTIC, {}).get("UUID", {}).get("data") == uuid)


def is_set(uuid, name):
    return sh("busctl", "get-property", "org.bluez", characteristic_path(uuid), CHARACTERISTIC, name) == "b true\n"


@pytest.mark.parametrize("model, adapter", [(BleAcr1555, "hci1"), (BleAmr220, "hci2")])
def test_bluetooth_through_the_real_bluetoothd(bluetooth, new_host, model, adapter):
    """The ACR1555U is paired and is written to with WriteValue. The AMR220-C1 has SECURITY.md's policy and a socket."""
    reader = model()
    if model is BleAmr220:
        reader.characteristics[reader.commands] = ["write-without-response"]
        forbid_gatt_as_security_md_says()
    reader.picc.insert(cards.TypeA())
    on_air = OnAir(reader, f"/org/bluez/{adapter}")
    scanned = json.loads(on_air.run_beside("acsctl", "scan", "--json", "--seconds", "8"))
    [found] = [entry for entry in scanned if entry["address"] == reader.address]
    Path("/etc/reader.conf.d").mkdir(exist_ok=True)
    Path("/etc/reader.conf.d/bluetooth").write_text(
        "FRIENDLYNAME \"{friendly_name}\"\nDEVICENAME {device_name}\nLIBPATH {library}\n".format(**found))
    if model is BleAcr1555:
        pair_as_the_log_says(on_air)
    else:
        sh("systemctl", "restart", "pcscd")
    connection = connect(reader.name)
    heard = bluez.listen_for_values()
    assert echoes(connection, 1000)
    assert heard() == [] and is_set(reader.replies, "NotifyAcquired")
    assert model is BleAcr1555 or is_set(reader.commands, "WriteAcquired")
    refused = as_kiosk(f"busctl call org.bluez {characteristic_path(reader.replies)} {CHARACTERISTIC} StartNotify")
    assert ("Notify acquired" if model is BleAcr1555 else "Access denied") in refused.stdout, refused.stdout
    assert reader.firmware.version.decode() in sh("acsctl", "info", "--reader", reader.address)
    reader.picc.remove()
    with pytest.raises(PcscError):
        echoes(connection)
    assert list(Path("/sys/class/bluetooth").glob("hci0:*"))
    Path("/etc/reader.conf.d/bluetooth").unlink()
    sh("systemctl", "stop", "pcscd.service")
    assert "Connected: no" in sh("bluetoothctl", "info", reader.address) and service("Result") == "success"
    switch_off(on_air, adapter)


def test_an_upgrade_keeps_an_edited_configuration(new_host):
    CONF.write_text("escape_policy = none\n")
    sh("dpkg", "--install", *(newer_deb(Path("/exchange", name), Path("/run"))
                              for name in ("ifd-acs.deb", "acsccid.deb")))
    assert CONF.read_text() == "escape_policy = none\n"
    assert b"escape_policy=none" in connect("ACR1252").control(code(3650))


def test_after_our_removal_pcscd_starts_despite_an_entry_and_acsccid_has_the_reader_again(new_host):
    Path("/etc/reader.conf.d/serial").write_text(
        f'FRIENDLYNAME "Boost"\nDEVICENAME serial:/dev/ttyS1\nLIBPATH {pcscd.LIBRARY}\n')
    assert "commented out" in sh("dpkg", "--remove", "acsctl", "ifd-acs")
    assert "Info.plist" not in sh("dpkg", "--verify", "libacsccid1")
    connection = connect("ACR1252")
    assert echoes(connection) and connection.control(code(3400)).endswith(x("1304 42000DAC"))
    assert not pcscd.LIBRARY.parents[2].exists() and CONF.exists()
