"""An ifd-acs.conf that is there and cannot be read."""

import pytest
from helpers import FIRMWARE, assert_echoes
from links import entry, start_bluez

from sim import cards, pcscd
from sim.ble_readers import BleAcr1555
from sim.client import PcscError, eventually


def close_to_pcscd(path):
    path.chmod(0)


def replace_with_directory(path):
    path.unlink()
    path.mkdir()


def replace_with_broken_link(path):
    path.unlink()
    path.symlink_to("unmounted/ifd-acs.conf")


def grow_past_the_limit(path):
    path.write_text("#\n" * 40000)


@pytest.mark.parametrize("spoil, cause", [
    (close_to_pcscd, "Permission denied"), (replace_with_directory, "Is a directory"),
    (replace_with_broken_link, "leads nowhere"), (grow_past_the_limit, "larger than 64 KiB")])
def test_an_unreadable_configuration_refuses_escapes_and_still_serves_cards(lab, spoil, cause):
    lab.start(config="escape_policy = all", wrapper=pcscd.HEEDING_MODES)
    spoil(lab.directory / "ifd-acs.conf")  # The driver reads it when it opens its first reader.
    slot = lab.plug("acm1252u").picc
    assert lab.logged("ifd-acs.conf", cause, "refuses all escapes")
    with pytest.raises(PcscError):
        lab.direct(slot).escape(FIRMWARE)
    assert_echoes(lab.tap(slot, cards.TypeA()))


def test_an_unreadable_configuration_demands_pairing(lab):
    reader = BleAcr1555()
    start_bluez(lab)
    lab.bluez.add(reader)
    (lab.directory / "ifd-acs.conf").touch(mode=0)
    lab.start(reader_conf=entry(f"ble:{reader.kind}:{reader.address}"), wrapper=pcscd.HEEDING_MODES)
    eventually(lambda: lab.logged("bluetooth_require_pairing"))


def test_no_configuration_at_all_leaves_escapes_allowed(lab):
    lab.start()
    (lab.directory / "ifd-acs.conf").unlink()
    assert b"ACR1252" in lab.direct(lab.plug("acm1252u").picc).escape(FIRMWARE)
    assert not lab.logged("ifd-acs.conf")
