"""acsctl scan."""

from helpers import assert_echoes
from links import start_bluez
from tool import NO_SERVICE, SYSTEM, acsctl, acsctl_json

from sim import cards, pcscd
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import eventually


def test_what_scan_prints_is_a_working_reader_conf_even_for_a_hostile_name(lab):
    assert "system D-Bus" in (pcscd.install_bundles("ifd-acs") or acsctl("scan", status=NO_SERVICE))
    start_bluez(lab)
    hostile, plain, headset = BleAcr1555(), BleAmr220(), BleAmr220()
    hostile.name = 'ACR1555U"\nLIBPATH /tmp/evil.so #\x1b[2J\u202e' + "x" * 200
    headset.name, headset.address = "Headset", "00:11:22:33:44:55"
    for peripheral in (hostile, plain, headset):
        lab.bluez.add(peripheral)
    entries = acsctl("scan", "--seconds", "1")
    assert [(found["name"], found["device_name"]) for found in acsctl_json("scan", "--seconds", "1")] \
        == [(hostile.name, "ble:acr1555u:C0:FF:EE:00:15:55"), (plain.name, "ble:amr220:C0:FF:EE:00:02:20")]
    assert len(entries.splitlines()) == 8
    lab.start(reader_conf=entries)
    lab.learn_names(hostile.slots + plain.slots, [])
    for reader in (hostile, plain):
        assert_echoes(eventually(lambda: lab.tap(reader.picc, cards.TypeA())))
    pcscd.install_bundles()
    assert "would stop pcscd" in acsctl("scan", status=SYSTEM)
