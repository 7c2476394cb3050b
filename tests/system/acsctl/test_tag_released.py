"""What `tag` and `emulate` of each release took and wrote, kept under tests/fixtures/acsctl, against today's."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import x
from tags import put
from test_released import assert_kept
from tool import acsctl, acsctl_json

from sim.nfc_tags import NdefClassic, Ntag21x, Type3, Type4, Type5

RELEASED = Path(__file__).parents[2] / "fixtures/acsctl/0.2.0"
KEYS = ("--key-file", RELEASED / "keys.txt")
# A link, a text, a smart poster, an app and a Wi-Fi network.
MESSAGE = x("91010455 04612E62  11010554 0264656869  11020753 70D1010355 053132  140F03") + b"android.com:pkga.b" \
    + x("521714") + b"application/vnd.wfa.wsc" + x("100E0010 10450002 6869 10270006") + b"secret"
TAGS = {"type2": lambda: Ntag21x(MESSAGE).protect(x("12345678"), reads_too=True), "type3": lambda: Type3(MESSAGE),
        "type4": lambda: Type4(MESSAGE, size=128), "type5": lambda: Type5(MESSAGE, blocks=32),
        "classic": lambda: NdefClassic(MESSAGE, key_a=x("0123456789AB"), access=x("78778840"))}
LINES = ["info", "read", "dump", "write text a --dry-run", "write url https://example.org/", "erase"]


def with_keys(name, dump):
    """0.2.0 dumped zeros in place of the keys that it knew."""
    dump, memory = bytearray(dump), TAGS[name]().memory
    places = {"type2": [(172, 176)], "classic": [(at + start, at + start + 6) for at in range(48, 1024, 64)
                                                 for start in (0, 10)]}
    for start, end in places.get(name, []):
        assert not any(dump[start:end])
        dump[start:end] = (b"".join(memory) if name == "classic" else memory)[start:end]
    return dump


@pytest.mark.plain
def test_the_key_file_opens_each_tag_and_its_dump_and_json_are_kept(lab):
    slot, path = lab.plug("walletmate2").picc, lab.directory / "dump"
    for name, make in TAGS.items():
        put(lab, slot, make())
        acsctl("tag", "dump", path, "--force", *KEYS)
        assert path.read_bytes() == with_keys(name, (RELEASED / f"tag-{name}.dump").read_bytes())
        for line, printed in zip(LINES, (RELEASED / f"tag-{name}.jsonl").read_text().splitlines(), strict=True):
            old = json.loads(printed)
            if line == "dump":
                dump, size = with_keys(name, x(" ".join(old["blocks"]))), old["block_size"]
                old["blocks"] = [dump[at:at + size].hex(" ").upper() for at in range(0, len(dump), size)]
            assert_kept(old, acsctl_json("tag", *line.split(), *KEYS), f"{name}: {line}")


@pytest.mark.plain
def test_an_emulation_that_the_release_began_is_ended(lab):
    reader = lab.plug("acm1252u")
    reader.firmware.mode, reader.firmware.registers[0x23] = 1, x("8A")
    states = lab.directory / "state/acsctl"
    states.mkdir(parents=True)
    [state] = RELEASED.glob("emulating-*")
    shutil.copy(state, states)
    acsctl("emulate", "off")
    assert (reader.firmware.mode, reader.firmware.registers[0x23]) == (0, x("8B")) and not list(states.iterdir())
    assert acsctl("emulate", "url", "tel:112") == (RELEASED / "emulate.txt").read_text()


# What 0.3.0 printed for each, in this order and on one NTAG213, is in its changes.jsonl.
CHANGES = [
    "tag write text {Name} url https://example.org/{Id}?u={uid} --from rows.csv",
    "tag write wifi Guests --passphrase-file passphrase.txt", "tag read --show-passphrase",
    "tag write ndef message.ndef", "tag read", "tag protect --key-file keys.txt", "tag info",
    "tag unprotect --key-file keys.txt", "tag lock --dry-run", "tag lock --force",
    "set beep-on-tap=off", "emulate read"]


@pytest.mark.plain
def test_rows_a_passphrase_file_and_a_saved_message_of_0_3_0_give_what_they_gave(lab):
    release, reader = RELEASED.with_name("0.3.0"), lab.plug("walletmate2")
    tag = put(lab, reader.picc, Ntag21x())
    reader.firmware.tags[2][:4 + 2 + len(MESSAGE)] = x("E110F400 03") + bytes([len(MESSAGE)]) + MESSAGE
    for line, printed in zip(CHANGES, (release / "changes.jsonl").read_text().splitlines(), strict=True):
        assert_kept(json.loads(printed), acsctl_json(*line.split(), cwd=release), line)
    assert tag.message() == MESSAGE


@pytest.mark.plain
@pytest.mark.parametrize("name", TAGS)
def test_a_dump_has_the_bytes_that_0_3_0_saved(lab, name):
    put(lab, lab.plug("walletmate2").picc, TAGS[name]())
    acsctl("tag", "dump", lab.directory / "dump", *KEYS)
    assert (lab.directory / "dump").read_bytes() == (RELEASED.with_name("0.3.0") / f"tag-{name}.dump").read_bytes()
