"""A card and a client that we did not write: vsmartcard's ISO 7816 card, and OpenSC."""

import importlib
import sys

import pytest
from helpers import run

from sim import cards


class VirtualCard(cards.Card):
    protocols, rate, ifsc = (1,), 0x13, 0xFE

    def __init__(self):
        # Debian installs the package off the module path, and its crypto library under a new name.
        sys.path.append("/usr/lib/python3/site-packages/virtualsmartcard")
        for part in ("", ".Cipher", ".Hash"):
            sys.modules["Crypto" + part] = importlib.import_module("Cryptodome" + part)
        generator = importlib.import_module("virtualsmartcard.CardGenerator").CardGenerator("iso7816")
        self.system = importlib.import_module("virtualsmartcard.VirtualSmartcard").Iso7816OS(
            *generator.getCard())
        super().__init__(self.system.getATR())

    def process(self, apdu):
        return self.system.execute(apdu)


@pytest.mark.parametrize("model", ["amr220", "amr220-tpdu"])
def test_opensc_talks_to_a_virtual_smart_card(lab, model):
    slot = lab.plug(model).contact
    lab.tap(slot, VirtualCard()).close()
    commands = ["00A4000C023F00", "0020000004 39393939", "0020000004 31323334", "0084000008"]
    output = run("opensc-tool", "-r", slot.name, "-c", "default",
                 *(word for command in commands for word in ("-s", command.replace(" ", "")))).stdout
    received = [line for line in output.splitlines() if line.startswith("Received")]
    assert received == ["Received (SW1=0x90, SW2=0x00)", "Received (SW1=0x63, SW2=0x00)",
                        "Received (SW1=0x90, SW2=0x00)", "Received (SW1=0x90, SW2=0x00):"], output
