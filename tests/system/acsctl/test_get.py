"""acsctl get. The bytes are worked out from the manuals' tables and defaults."""

import pytest
from tool import acsctl, acsctl_json, writes

from sim.readers import THE_FOUR

DEFAULTS = {
    "walletmate2": {"card-types": ["iso14443a", "iso14443b", "felica", "picopass-iso14443b", "iso15693",
                                   "vas"],
                    "max-speed": "424kbps", "speed": "106kbps", "rf-status": "no-card", "rf-power": "auto",
                    "beep-on-removal": False, "host-interface": "ccid", "emulation-status": []},
    "acr1555u": {"sam-voltage": "highest-first", "sleep": "60s", "bluetooth-power": "-6dBm",
                 "bluetooth-name": "ACR1555U-A1-000001", "bluetooth-address": "C0:FF:EE:00:15:55",
                 "bluetooth-mode": "plaintext", "bluetooth-failed-logins": "0", "beep-on-removal": True},
    "amr220": {"sleep": "120s", "card-types": ["iso14443a", "iso14443b", "felica-212", "felica-424"]},
    "acm1252u": {"status-leds": ["green"], "more-card-types": ["sri", "picopass"],
                 "send-speed": "106kbps", "receive-speed": "106kbps"},
}


@pytest.mark.parametrize("model", THE_FOUR)
def test_the_defaults_read_as_the_manual_gives_them(lab, model):
    reader = lab.plug(model)
    values = acsctl_json("get")
    expected = {"polling": True, "polling-interval": "250ms", **DEFAULTS[model]}
    assert {name: values[name] for name in expected} == expected
    assert "polling = on\n" in acsctl("get") and acsctl("get", "POLLING_interval") == "250ms\n"
    assert writes(reader) == []
