"""Control codes, pseudo-APDUs, attributes and the configuration file."""

import re
import struct
from pathlib import Path

import pytest
from helpers import CLASSIC_1K_ATR, FIRMWARE, HASTY, OK, assert_echoes, escape_reply, fails_with, x

from sim import cards, ccid, faults, storage
from sim.client import T0, T1, code, eventually
from sim.readers import Reader

RELEASED = Path(__file__).parents[2] / "fixtures/driver/0.1.0"
WALLETMATE_FIRMWARE = x("E1 00 00 00 14 41 43 52 31 35 35 32 20 57 20 46 57 20 35 2E 30 30 2E 31 33")
KEYBOARD_ONLY = x("E00000930100")
LOCKOUTS = [KEYBOARD_ONLY, x("E000007620") + bytes(32), x("E000007720") + bytes(32)]
ESCAPE_ROUTES = {
    "3500": lambda c, command: c.control(0x42000DAC, command),
    "3500 as the manuals print it": lambda c, command: c.control(3500, command),
    "3500 for Windows": lambda c, command: c.control(0x003136B0, command),
    "1": lambda c, command: c.control(0x42000001, command),
    "1 for Windows": lambda c, command: c.control(0x00310004, command),
    "2079": lambda c, command: c.control(0x4200081F, command[3:]),
    "2079 for Windows": lambda c, command: c.control(0x0031207C, command[3:]),
    "FF C2 01": lambda c, command: c.transmit(x("FFC20113") + bytes([len(command)]) + command)[:-2],
}
REFUSED = ("E_UNSUPPORTED_FEATURE", "E_NOT_TRANSACTED")


def properties(product_id, largest):
    return x(f"01020000 030100 090103 0B022F07 0C02{product_id} 0A04{largest}")


def test_every_route_carries_an_escape_with_no_card(lab):
    connection = lab.direct(lab.plug("walletmate2").picc)
    for route in ESCAPE_ROUTES.values():
        assert route(connection, x(FIRMWARE)) == WALLETMATE_FIRMWARE


def test_failed_unknown_and_oversized_requests(lab):
    connection = lab.direct(lab.plug("walletmate2").picc)
    with fails_with("E_NOT_TRANSACTED"):
        connection.escape("E00000FE00")
    with fails_with("E_NOT_TRANSACTED"):
        connection.escape(bytes(507))
    assert lab.logged("507 bytes", "up to 506")
    for unknown in (code(3499), 0x42330006, 0x42330011):
        with fails_with("E_UNSUPPORTED_FEATURE"):
            connection.control(unknown)


def test_features_and_properties(lab):
    reader = lab.plug("acm1252u-sam")
    picc, sam = (lab.direct(slot) for slot in reader.slots)
    for request in (0x42000D48, 0x00313520):
        assert picc.control(request) == x("1204 42330012 1304 42000DAC")
    assert picc.control(0x42330012) == properties("3B22", "00000100")
    assert sam.control(0x42330012) == properties("3B22", "00000000")
    assert picc.control(0x4233000A) == x("00000700")  # As both peers give it.
    assert sam.control(code(3601)) == b"1-1:1.1\0"
    assert picc.transmit("FFC20100") == x("1213 9000")
    assert picc.transmit("FFC2011200") == properties("3B22", "00000100") + OK
    assert picc.transmit("FFC2010600") == x("6A86")
    for malformed in ("FFC20113", "FFC2011306E000001800", "FFC2011305E00000180000"):
        assert picc.transmit(malformed) == x("6700")


def test_the_sam_switch(lab):
    reader = Reader("walletmate2")
    fitted, empty = reader.sams
    fitted.insert(cards.Sam())
    lab.start(reader)
    switch = lab.direct(fitted)
    assert switch.control(code(2075)) == b"\1"
    assert switch.control(0x0031206C, "00") == b"\0"
    lab.client.await_state(fitted.name, "empty")
    assert not fitted.active
    assert switch.control(code(2075), "01") == b"\1"
    assert lab.connect(fitted).transmit("0084000001") == x("1A9000")
    assert lab.direct(empty).control(code(2075), "01") == b"\0"
    with fails_with("E_UNSUPPORTED_FEATURE"):
        lab.direct(reader.picc).control(code(2075))


def test_attributes(lab):
    reader = lab.plug("walletmate2", serial="RR123")
    idle = lab.direct(reader.picc)
    assert [idle.attribute(tag) for tag in (0x90300, 0x90301, 0x90303)] == [b"\0", b"\0", b""]
    connection = lab.tap(reader.picc, storage.Classic(), protocols=T0)
    expected = {
        0x90303: CLASSIC_1K_ATR, 0x303: CLASSIC_1K_ATR, 0x90300: b"\2", 0x90301: b"\1",
        0x10100: b"ACS\0", 0x10101: b"WalletMate II\0",
        0x10103: b"RR123\0", 0x10102: struct.pack("I", 0x05000000),
        0x20110: struct.pack("I", 0x00200100 + reader.device.port.address),
        0x7A007: struct.pack("I", 506), 0x80201: struct.pack("I", T0),
        0x7FFF0003: reader.picc.name.encode() + b"\0", 0xFAD: b"\1", 0xFAE: b"\1",
    }
    assert {tag: connection.attribute(tag) for tag in expected} == expected
    connection.reset(T1)
    assert connection.attribute(0x80201) == struct.pack("I", T1)
    with fails_with("E_UNSUPPORTED_FEATURE"):
        connection.attribute(0x80202)
    assert lab.direct(lab.plug("acm1252u").picc).attribute(0x10103) == b""


def test_the_presence_attribute_asks_the_reader(lab):
    slot = lab.plug("acr1555u").picc
    slot.insert(cards.TypeA(), announce=False)
    assert lab.direct(slot).attribute(0x90300) == b"\2"


def test_attributes_leak_no_address_and_disable_nothing(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.tap(slot, cards.TypeA())
    for tag in (0xFB0, 0xFB2, 0xFB3):
        with fails_with("E_UNSUPPORTED_FEATURE"):
            connection.attribute(tag)
    connection.set_attribute(0xFB4, "01")
    with fails_with("E_UNSUPPORTED_FEATURE"):
        connection.set_attribute(0x10100, "01")
    assert_echoes(connection)
    lab.take_away(slot)
    assert_echoes(lab.tap(slot, cards.TypeA()))


def test_the_safe_policy_refuses_lockouts_by_every_route(lab):
    slot = lab.plug("acr1555u").picc
    connection = lab.direct(slot)
    routes = [*ESCAPE_ROUTES.values(), lambda c, command: c.transmit(command)]
    for route in routes:
        for command in LOCKOUTS:
            with fails_with(*REFUSED):
                route(connection, command)
    assert not slot.engine.sent(ccid.ESCAPE) + slot.engine.sent(ccid.TRANSFER)
    assert len(lab.logged("escape_policy is safe")) == len(routes) * len(LOCKOUTS)
    assert connection.escape("E000009300") == escape_reply(b"\1")
    assert connection.escape("E000007700") == escape_reply(b"\0")
    assert connection.escape("E00000930102") == escape_reply(b"\2")


def test_the_policy_all_lets_lockouts_through(lab):
    lab.start(config="escape_policy = all")
    assert lab.direct(lab.plug("acr1555u").picc).escape(KEYBOARD_ONLY) == escape_reply(b"\0")


@pytest.mark.parametrize("config", [
    b"escape_policy = none\n",
    b"\xEF\xBB\xBFESCAPE_POLICY=None\r\n",
    "[Driver]\r\n  Escape-Policy : \"none\"  # no escapes\r\n".encode("utf-16"),
])
def test_the_policy_none_refuses_every_escape(lab, config):
    lab.start(config=config)
    slot = lab.plug("walletmate2").picc
    connection = lab.direct(slot)
    assert lab.pcscd.driver_log() == []
    for route in ESCAPE_ROUTES.values():
        with fails_with(*REFUSED):
            route(connection, x(FIRMWARE))
    assert not slot.engine.sent(ccid.ESCAPE)
    assert lab.logged("escape_policy is none")
    assert connection.control(code(3400)) == x("1204 42330012")


def test_bad_lines_are_logged_and_stop_nothing(lab):
    lab.start(config="what\nescape_policy = some\n\ncolour\x1b[2J = red\nstatus_timeout_ms = 3s\n"
                     "log_level = debug\n")
    assert_echoes(lab.tap(lab.plug("walletmate2").picc, cards.TypeA()))
    assert [line.split("ifd-acs.conf")[1] for line in lab.logged("ifd-acs.conf:")] == [
        ':1: expected "name = value"',
        ':2: escape_policy takes safe, all or none, not "some"',
        ':4: there is no setting "colour\\x1B[2J"; see ',
        ':5: status_timeout_ms takes a number of milliseconds from 100 to 3600000, not "3s"',
    ]
    assert lab.logged("-> 6F")


@pytest.mark.parametrize("level, shown", [("debug", False), ("trace", True)])
def test_payloads_are_logged_at_trace_level_only(lab, level, shown):
    lab.start(config=f"log_level = {level}")
    lab.tap(lab.plug("acm1252u").picc, cards.TypeA()).transmit("80EE0000 04 31323334")
    assert bool(lab.logged("31 32 33 34")) == shown


@pytest.mark.parametrize("level, shown", [("debug", False), ("trace", True)])
def test_a_rejected_reply_is_logged_at_trace_level_and_only_its_header_at_debug(lab, level, shown):
    lab.start(config=f"log_level = {level}")
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())

    def too_long_and_then_more(exchange):
        faults.longer_than_declared(exchange)
        exchange.send(x("0123456789"))

    slot.engine.inject(too_long_and_then_more)
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit("80EE0000 04 31323334")
    assert_echoes(connection)
    assert lab.logged("notification 50 03") and lab.logged("-> 6F 09 00 00 00 00", "19 bytes")
    assert lab.logged("<- 80 02 00 00 00 00", "18 bytes") and lab.logged("discarded 5 bytes")
    assert [bool(lab.logged(secret)) for secret in ("BA D0 BA D0", "01 23 45 67 89")] == [shown] * 2


@pytest.mark.parametrize("fault, cause", [(faults.silence, "did not answer"), (faults.chatter, "malformed reply")],
                         ids=["nothing", "other sequence numbers"])
def test_the_log_tells_silence_from_messages_that_make_no_sense(lab, fault, cause):
    lab.start(config=HASTY)
    slot = lab.plug("acm1252u").picc
    connection = lab.tap(slot, cards.TypeA())
    slot.engine.inject(fault)
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit("80EE0000 04 31323334")
    eventually(lambda: lab.logged(cause, "recovered by"), 20)


def test_the_files_of_release_0_1_0_are_read_whole(lab):
    """Its two examples, with the comment signs taken off their settings and an address for each reader."""
    def in_use(name):
        return re.sub(r"(?m)^#(?=\w)", "", (RELEASED / name).read_text())

    lab.start(config=in_use("ifd-acs.conf") + "connect_wait_ms = 0\n",
              reader_conf=in_use("reader.conf.example").replace("AA:BB:CC", "AA:BB:DD", 1))
    assert sorted({name[:-6] for name in lab.client.readers()}) == [
        "ACS ACR1555U", "ACS AMR220-C1", "ACS WalletMate II Boost"]
    assert not lab.logged("ifd-acs.conf") and not lab.logged("DEVICENAME")
