"""Listing, hot-plug, card events and APDUs on every model."""

import pytest
from helpers import (CLASSIC_1K_ATR, FIRMWARE, GET_UID, OK, assert_echoes, echo, escape_reply,
                     fails_with, run, x)

from sim import cards, ccid, pcscd, profiles, storage
from sim.client import RAW, T0, T1, eventually
from sim.readers import MODELS, THE_FOUR, Reader

FRIENDLY_NAMES = {  # As acsccid has them.
    0x2401: "ACS WalletMate II 2S CL Reader", 0x2307: "ACS WalletMate II 1S CL Reader",
    0x2303: "ACS ACR1552 1S CL Reader", 0x2308: "ACS ACR1552 CL Reader",
    0x230A: "ACS ACR1555 1S CL Reader", 0x224A: "ACS AMR220 Reader",
    0x223E: "ACS ACR1252 CL Reader", 0x223B: "ACS ACR1252 1S CL Reader",
    0x2259: "ACS ACR1252IMP 1S CL Reader", 0x225B: "ACS ACR1252 CL Reader",
    0x226B: "ACS WalletMate 1S CL Reader",
}


def test_simulated_descriptor_is_the_one_read_from_a_real_walletmate():
    assert profiles.E.descriptor(slots=1) == x(
        "36 21 10 01 00 07 03 00 00 00 88 13 00 00 F8 34 00 00 00 D2 9D 01 00 8C EE 0C 00 00 FA 01 00"
        "00 00 00 00 00 00 00 00 00 BA 04 04 00 04 02 00 00 FF FF 00 00 00 01")


def test_simulated_acr1552u_has_the_descriptors_of_a_real_one():
    """As its owner read them from sysfs, in ZaparooProject/zaparoo-core."""
    device = Reader("acr1552").device
    assert device.device_descriptor() == x("12 01 00 02 00 00 00 40 2F 07 03 23 05 01 01 02 03 01")
    assert device.configuration_descriptor() == x(
        "09 02 C3 00 03 01 00 80 FA"
        "09 04 00 00 03 0B 00 00 04"
        "36 21 10 01 00 07 03 00 00 00 88 13 00 00 F8 34 00 00 00 D2 9D 01 00 8C EE 0C 00 00 FA 01 00"
        "00 00 00 00 00 00 00 00 00 BA 04 04 00 04 02 00 00 FF FF 00 00 00 01"
        "07 05 01 02 40 00 00  07 05 81 02 40 00 00  07 05 84 03 08 00 0A"
        "09 04 01 00 02 0B 00 00 05"
        "36 21 10 01 00 01 03 00 00 00 88 13 00 00 88 13 00 00 00 81 34 00 00 68 89 09 00 00 FA 01 00"
        "00 00 00 00 00 00 00 00 00 BA 04 04 00 04 02 00 00 FF FF 00 00 00 01"
        "07 05 03 02 40 00 00  07 05 83 02 40 00 00"
        "09 04 02 00 01 03 00 00 06"
        "09 21 11 01 21 01 22 15 00"
        "07 05 86 03 08 00 07")


@pytest.mark.parametrize("model", MODELS)
def test_every_slot_of_every_model_reads_a_card(lab, model):
    reader = Reader(model)
    for socket in reader.sams:
        socket.insert(cards.Sam())
    lab.start(reader)
    for slot in reader.slots:
        assert slot.name.startswith(FRIENDLY_NAMES[reader.model.product_id] + " ")
    assert lab.tap(reader.picc, storage.Classic()).transmit(GET_UID) == x("F68E2A99 9000")
    assert lab.client.atr(reader.picc.name) == CLASSIC_1K_ATR
    if reader.contact:
        reader.contact.insert(cards.contact_card())
    for slot in reader.slots[1:]:
        assert lab.connect(slot).transmit("0084000008") == x("1AF7F31BCD2BA958 9000")
    assert lab.pcscd.driver_log() == []


@pytest.mark.plain
@pytest.mark.parametrize("peer", pcscd.PEERS)
@pytest.mark.parametrize("model", [*THE_FOUR, "acm1252u-sam"])
def test_debians_drivers_read_a_card_from_the_simulator(lab, peer, model):
    reader = Reader(model)
    for socket in reader.sams:
        socket.insert(cards.Sam())
    lab.start(reader, drivers=[peer])
    connection = lab.tap(reader.picc, cards.TypeA())
    assert connection.transmit(GET_UID) == x("04A1B2C3D4E580 9000")
    assert_echoes(connection, 2000)
    for socket in reader.sams:
        assert lab.connect(socket).transmit("0084000008") == x("1AF7F31BCD2BA958 9000")
    lab.take_away(reader.picc)


@pytest.mark.parametrize("message, complaint", [
    ("6F 05000000 00 00 000000 FFCA", "dwLength"),
    ("65 00000000 01 00 000000", "no such command or slot"),
    ("65 00000000 00 09 000000", "bSeq 9 where 1 was due"),
    ("6F 00000000 00 01 001000", "breaks a chain"),
    ("72 00000000 00 01 000000", "without its control request"),
])
def test_the_simulator_is_strict(message, complaint):
    engine = Reader("acm1252u").engines[0]
    complaints = []
    engine.violation = complaints.append
    engine.receive(x("65 00000000 00 00 000000"))
    engine.wire.bulk_in.packets.clear()
    assert complaints == []
    engine.receive(x(message))
    assert len(complaints) == 1 and complaint in complaints[0]


def test_a_keyboard_interface_is_declined_quietly(lab):
    lab.start(drivers=["ifd-acs", "libccid"])
    reader = lab.plug("acr1552")
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    eventually(lambda: len(lab.client.readers()) == 2)
    assert sorted(reader.device.port.claims) == [0, 1]
    assert lab.pcscd.driver_log() == []


def test_sixteen_identical_readers_work_at_once(lab):
    readers = [lab.plug("acm1252u") for _ in range(16)]
    connections = [lab.tap(reader.picc, cards.TypeA(name=bytes([n]))) for n, reader in enumerate(readers)]
    jobs = [lab.in_background(lambda c: {c.transmit("801D0000") for _ in range(50)}, connection)
            for connection in connections]
    assert [job.result() for job in jobs] == [{bytes([n]) + OK} for n in range(16)]


def test_hot_plug_leaves_the_other_readers_alone(lab):
    staying = lab.plug("acm1252u")
    connection = lab.tap(staying.picc, cards.TypeA())
    for model in THE_FOUR:
        visitor = lab.plug(model)
        assert_echoes(lab.tap(visitor.picc, cards.TypeA()))
        lab.unplug(visitor)
        assert_echoes(connection)
    assert lab.client.readers() == [staying.picc.name]
    assert lab.pcscd.driver_log() == []


def test_a_channel_number_opens_the_first_free_reader(lab):
    first, second = Reader("acm1252u"), Reader("acm1252u")
    first.picc.insert(cards.TypeA(name=b"first"))
    second.picc.insert(cards.TypeA(name=b"second"))
    lab.bus.plug(first.device)
    lab.bus.plug(second.device)
    lab.start(reader_conf="".join(f'FRIENDLYNAME "Desk"\nCHANNELID {channel}\nLIBPATH {pcscd.LIBRARY}\n'
                                  for channel in (1, 2)))
    assert lab.client.readers() == ["Desk 00 00", "Desk 01 00"]
    assert {lab.client.connect(name).transmit("801D0000") for name in lab.client.readers()} \
        == {b"first" + OK, b"second" + OK}


@pytest.mark.parametrize("model", THE_FOUR)
def test_no_card_event_is_lost(lab, model):
    slot = lab.plug(model).picc
    for _ in range(40):
        lab.tap(slot, storage.Classic()).close()
        lab.take_away(slot)
    assert lab.client.events(slot.name) == 80


@pytest.mark.parametrize("model", THE_FOUR)
def test_apdus_of_every_length(lab, model):
    connection = lab.tap(lab.plug(model).picc, cards.TypeA())
    for size in [*range(1, 1100), 4096, 32767, 65534, 65535]:
        assert_echoes(connection, size)
    assert connection.transmit("80EF0000 000000") == cards.pattern(65536) + OK


def test_a_short_apdu_slot_refuses_a_long_one_and_says_why(lab):
    reader = lab.plug("amr220-short")
    connection = lab.tap(reader.contact, cards.contact_card())
    assert_echoes(connection, 255)
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(bytes(256)))
    assert len(reader.contact.card.log) == 1
    assert lab.logged("265 bytes", "short APDUs only")


@pytest.mark.parametrize("model", [*THE_FOUR, "acm1252u-sam", "amr220-tpdu"])
@pytest.mark.parametrize("protocol", [T0, T1])
def test_a_contactless_slot_takes_either_protocol(lab, model, protocol):
    connection = lab.tap(lab.plug(model).picc, cards.TypeA(), protocols=protocol)
    assert connection.protocol == protocol
    assert_echoes(connection, 300)


def test_a_raw_transmit_reaches_the_reader_without_a_card(lab):
    connection = lab.direct(lab.plug("acm1252u").picc)
    assert connection.protocol == RAW
    assert connection.transmit("FF00480000") == b"ACR1252U_V208.0"
    with fails_with("E_NO_SMARTCARD"):
        connection.transmit(GET_UID)
    assert connection.escape(FIRMWARE) == escape_reply(b"ACR1252U_V208.0")


def test_closing_powers_the_card_down(lab):
    reader = lab.plug("acr1555u")
    assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    lab.stop_pcscd(orderly=True)
    assert reader.engines[0].log[-1].type == ccid.POWER_OFF


@pytest.mark.parametrize("model", THE_FOUR)
def test_pcsc_scan_scriptor_and_opensc_tool_read_a_card(lab, model):
    slot = lab.plug(model).picc
    lab.tap(slot, storage.Classic()).close()
    assert CLASSIC_1K_ATR.hex(" ").upper() in run("pcsc_scan", "-c", "-n").stdout
    assert "F6 8E 2A 99 90 00" in run("scriptor", "-r", slot.name, input="FF CA 00 00 00\n").stdout
    assert CLASSIC_1K_ATR.hex(":") in run("opensc-tool", "-r", slot.name, "--atr").stdout
    assert "F6 8E 2A 99" in run("opensc-tool", "-r", slot.name, "-c", "default", "-s", GET_UID).stdout
