"""Contact cards at every exchange level."""

import contextlib
from dataclasses import replace

import pytest
from helpers import CARD_GONE, OK, assert_echoes, echo, fails_with, reconnect, x

from sim import cards, ccid, faults, profiles
from sim.cards import contact_card
from sim.client import T0, T1, PcscError, eventually
from sim.habits import wrap
from sim.readers import MODELS, Reader

LEVELS = ["amr220", "amr220-short", "amr220-tpdu"]


def amr220(**changes):
    return Reader(replace(MODELS["amr220"], profiles=(replace(profiles.AMR220_TPDU, **changes),)))


def parameters(slot):
    return [(command.option, command.data.hex()) for command in slot.engine.sent(ccid.SET_PARAMETERS)]


@pytest.mark.parametrize("model", LEVELS)
@pytest.mark.parametrize("protocol", [T0, T1])
def test_each_of_the_four_apdu_cases_reaches_a_contact_card(lab, model, protocol):
    slot = lab.plug(model).contact
    connection = lab.tap(slot, contact_card(protocols=(0, 1)), protocols=protocol)
    assert slot.line.protocol == protocol - 1
    assert connection.transmit("80EE0000") == OK
    assert connection.transmit("80EF000003") == x("000102 9000")
    assert connection.transmit("80EF000000") == cards.pattern(256) + OK
    assert connection.transmit("00A4040001AA") == x("6A82")
    if protocol == T0:
        assert connection.transmit(echo(b"abc")) == x("6103")
        assert connection.transmit("00C0000003") == b"abc" + OK
    else:
        assert_echoes(connection, 255)


@pytest.mark.parametrize("model", LEVELS)
@pytest.mark.parametrize("atr, protocol, expected", [
    ("3B00", 0, "1100000a00"),  # The defaults of ISO 7816-3, laid out as in CCID 6.1.7.
    ("3B800181", 1, "1110004d002000"),
    ("3FC005C0201F4338", 0, "1102052000"),  # Inverse; N = 5; WI = 32; its clock stop is not used.
    ("3BC0FF8171FE4501F5", 1, "1111ff4500fe00"),  # N = 255; IFSC 254; BWI 4, CWI 5; CRC.
])
def test_parameters_come_from_the_atr(lab, model, atr, protocol, expected):
    slot = lab.plug(model).contact
    lab.tap(slot, cards.Card(x(atr), protocols=(protocol,)))
    assert parameters(slot) == [(protocol, expected)]


@pytest.mark.parametrize("model", LEVELS)
@pytest.mark.parametrize("traits, rate", [
    ({"rate": 0x96}, 0x96),
    ({"rate": 0x97}, 0x97),  # 4.8 MHz x 64 / 512 is exactly the reader's 600,000 bit/s.
    ({"rate": 0x17}, 0x16),
    ({"rate": 0x96, "flaky_rates": [0x96]}, 0x11),
    ({"rate": 0x71}, 0x11),  # A reserved code.
    ({"rate": 0x13, "specific": True}, 0x13),
])
def test_the_fastest_common_rate_is_chosen(lab, model, traits, rate):
    slot = lab.plug(model).contact
    assert_echoes(lab.tap(slot, contact_card(**traits)))
    assert slot.line.rate == rate


@pytest.mark.parametrize("listed, rate", [
    ((12903, 300000, 600000), 0x97), ((12903, 75000, 150001), 0x95), ((12903, 115200), 0x11)])
def test_a_reader_that_lists_its_rates_is_asked_for_one_of_those(lab, listed, rate):
    slot = lab.plug(amr220(listed_rates=listed)).contact
    assert_echoes(lab.tap(slot, contact_card(rate=0x97)))
    assert slot.line.rate == rate


@pytest.mark.parametrize("model", LEVELS)
@pytest.mark.parametrize("deactivates", [False, True])
def test_a_card_that_fails_its_pps_is_one_insertion_and_then_takes_t0(lab, model, deactivates):
    slot = lab.plug(model).contact
    card = contact_card(protocols=(0, 1))
    card.protocols = (0,)  # Its ATR still offers T=1.
    if deactivates:
        wrap(slot.engine, "execute", lambda real, exchange: (
            reply := real(exchange), reply[7] & ccid.FAILED and slot.power_off())[0])
    for _ in range(3):
        with fails_with("W_UNRESPONSIVE_CARD"):
            lab.connect_now(slot, protocols=T1) if slot.card else lab.tap(slot, card, protocols=T1)
    assert lab.connect_now(slot, protocols=T0).transmit("0084000002") == x("1AF7") + OK
    assert lab.client.events(slot.name) == 1


@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "contact"])
def test_a_pps_whose_reply_is_lost_is_not_repeated_without_a_reset(lab, position):
    slot = lab.plug("amr220-tpdu").slots[position]
    slot.engine.inject(faults.wrong_type)
    with fails_with("W_UNRESPONSIVE_CARD"):
        lab.tap(slot, contact_card(rate=0x96) if position else cards.TypeA())
    reconnect(lab, slot)  # The simulator objects to a second PPS.


def fails_after_running(error, status=None):
    return lambda exchange: (exchange.run(), faults.failure(error, status=status)(exchange))


AFTER_A_PPS = {
    "the PPS is answered with no card": (ccid.TRANSFER, fails_after_running(0xFE, status=2)),
    "the PPS is answered with a parity error": (ccid.TRANSFER, fails_after_running(0xFD)),
    "the parameters are answered with no card": (ccid.SET_PARAMETERS, faults.failure(0xFE, status=2)),
    "the parameters meet a hardware error": (ccid.SET_PARAMETERS, faults.failure(0xFB)),
}


@pytest.mark.parametrize("mishap", AFTER_A_PPS)
@pytest.mark.parametrize("position", [0, 1], ids=["antenna", "contact"])
def test_a_connect_that_fails_after_its_pps_is_followed_by_a_reset(lab, position, mishap):
    """ISO 7816-3, 9.1. The simulator objects to a second PPS, and to a command at the old rate."""
    slot = lab.plug("amr220-tpdu").slots[position]
    command, fault = AFTER_A_PPS[mishap]
    slot.engine.inject(fault, on=command)
    with contextlib.suppress(PcscError):
        lab.tap(slot, contact_card(rate=0x96) if position else cards.TypeA())
    with contextlib.suppress(PcscError):
        lab.direct(slot).transmit(echo(b"abc"))
    assert_echoes(lab.connect_now(slot))
    assert not slot.engine.faults and lab.client.events(slot.name) == 1


@pytest.mark.parametrize("mishap", AFTER_A_PPS)
@pytest.mark.parametrize("atr_source", ["auto", "driver"])
def test_the_drivers_own_pps_is_not_repeated_without_a_reset(lab, atr_source, mishap):
    """It sends one to ask for an ATR's parts, or for a handle that has set no protocol."""
    lab.start(config=f"atr = {atr_source}\n")
    slot = lab.plug("amr220-tpdu").picc
    command, fault = AFTER_A_PPS[mishap]
    slot.engine.inject(fault, on=command)
    slot.insert(cards.TypeA())
    lab.client.await_state(slot.name, "present")
    handle = lab.direct(slot)
    for _ in range(2):
        with contextlib.suppress(PcscError):
            handle.transmit(echo(b"abc"))
    assert not slot.engine.faults
    reconnect(lab, slot)


def test_the_default_rate_is_tried_after_a_warm_reset_too(lab):
    slot = lab.plug("amr220").contact
    card = contact_card(rate=0x96, flaky_rates=[0x96])
    card.warm_atr = contact_card(rate=0x96, historical=b"warm").atr
    connection = lab.tap(slot, card)
    connection.reset()
    assert_echoes(connection)
    assert (connection.atr(), lab.client.events(slot.name)) == (card.warm_atr, 1)


def test_a_card_may_decline_the_rate_in_its_pps_response(lab):
    slot = lab.plug("amr220-tpdu").contact
    assert_echoes(lab.tap(slot, contact_card(rate=0x96, declines_pps1=True)))
    assert slot.engine.sent(ccid.TRANSFER)[0].data == x("FF119678")
    assert slot.line.rate == 0x11


def test_a_card_that_insists_on_too_high_a_rate_gets_a_warm_reset(lab):
    slot = lab.plug("amr220-tpdu").contact
    card = contact_card(rate=0x17)
    slot.engine.inject(faults.with_data(contact_card(rate=0x17, specific=True, fixed=False).atr),
                       on=ccid.POWER_ON)
    assert_echoes(lab.tap(slot, card))
    assert lab.client.atr(slot.name) == card.warm_atr


def test_a_protocol_that_the_reader_lacks_is_refused(lab):
    slot = lab.plug(amr220(protocols=1)).contact
    with fails_with("W_UNRESPONSIVE_CARD"):
        lab.tap(slot, contact_card(protocols=(1,)))
    assert parameters(slot) == []


def test_a_reader_that_negotiates_by_itself_is_asked_what_it_chose(lab):
    slot = lab.plug(amr220(features=0x104FE & ~profiles.AUTO_PPS)).contact
    assert_echoes(lab.tap(slot, contact_card()), 600)
    assert parameters(slot) == [] and len(slot.engine.sent(ccid.GET_PARAMETERS)) == 1
    assert not any(block[1] == 0xC1 for block in slot.card.blocks)


@pytest.mark.parametrize("offered, traits, tried", [
    (7, {}, [1]), (7, {"voltages": (2, 3)}, [1, 3]), (7, {"voltages": (2,)}, [1, 3, 2]),
    (7, {"classes": 0b010}, [1, 2]), (6, {}, [3]),
])
def test_voltages_are_tried_in_the_peers_order_and_the_atrs_classes_are_heeded(lab, offered, traits, tried):
    slot = lab.plug(amr220(voltages=offered)).contact
    connection = lab.tap(slot, contact_card(**traits))
    assert slot.card.voltages_tried == tried
    connection.reset()
    assert slot.card.voltages_tried == tried + tried[-1:]
    assert_echoes(connection)


@pytest.mark.parametrize("atr", ["3B80800100", "3B808001", "3B0A0102", "3B0055AA"])
def test_a_sloppy_atr_is_passed_on(lab, atr):
    slot = lab.plug("amr220").contact
    assert lab.tap(slot, cards.Card(x(atr))).transmit("80EE0000") == OK
    assert lab.client.atr(slot.name) == x(atr)


def test_an_oversized_atr_is_never_cut_to_fit(lab):
    slot = lab.plug("amr220").contact
    slot.insert(cards.Card(x("3B00") + bytes(198)))
    lab.client.await_state(slot.name, "mute")
    assert lab.client.atr(slot.name) == b"" and lab.logged("ATR has 200 bytes")


def test_a_mute_card_shows_as_mute(lab):
    slot = lab.plug("amr220-tpdu").contact
    slot.insert(contact_card(voltages=()))
    lab.client.await_state(slot.name, "mute")


def test_t0_maps_extended_apdus_that_fit_and_refuses_the_rest(lab):
    slot = lab.plug("amr220-tpdu").contact
    connection = lab.tap(slot, contact_card(protocols=(0,)))
    assert connection.transmit("80EF0000 000002") == x("0001 9000")
    assert connection.transmit("80EE0000 000001 AA 0000") == x("6101")
    for refused in (echo(bytes(256)), x("80EE000005AA")):
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(refused)
    assert slot.card.log == [x("80EF000002"), x("80EE000001AA")]
    assert lab.logged("at most 255") and lab.logged("length fields")


@pytest.mark.parametrize("driver", ["ifd-acs", pytest.param("libccid", marks=pytest.mark.plain)])
class TestAgainstTheSimulatorsTpduSide:
    """libccid passes these too, which shows that the simulated card speaks the standard."""

    @staticmethod
    def connect(lab, driver, card):
        reader = Reader("amr220-tpdu")
        reader.contact.insert(card)
        lab.start(reader, drivers=[driver])
        return lab.connect(reader.contact)

    def test_t0(self, lab, driver):
        connection = self.connect(lab, driver, contact_card(protocols=(0,), rate=0x96))
        assert connection.transmit("80EE000002AABB") == x("6102")
        assert connection.transmit("00C0000002") == x("AABB9000")

    @pytest.mark.parametrize("traits", [{}, {"crc": True}, {"ifsc": 254, "rate": 0x96}, {"ifsc": 5}])
    def test_t1_chaining(self, lab, driver, traits):
        connection = self.connect(lab, driver, contact_card(**traits))
        for size in (1, 26, 27, 252, 253, 3000):
            assert_echoes(connection, size)

    def test_t1_requests(self, lab, driver):
        card = contact_card()
        connection = self.connect(lab, driver, card)
        card.requests += [("wtx", 3), ("wtx", 1)]
        assert_echoes(connection)
        assert card.blocks[-2][1:4] == x("E30103")

    @pytest.mark.parametrize("noise", ["garbled", "misheard", "parity"])
    def test_t1_recovers_from_noise(self, lab, driver, noise):
        card = contact_card()
        connection = self.connect(lab, driver, card)
        assert_echoes(connection)
        card.noise.append(noise)
        assert_echoes(connection, 9)
        assert len(card.log) == 2


@pytest.fixture
def t1(lab):
    slot = lab.plug("amr220-tpdu").contact
    connection = lab.tap(slot, contact_card())
    assert_echoes(connection)
    slot.card.log.clear()
    return slot, connection


def test_t1_carries_the_longest_apdu(t1):
    assert_echoes(t1[1], 65535)


def test_t1_announces_its_size_and_heeds_the_cards_requests(t1):
    slot, connection = t1
    assert slot.card.blocks[0] == x("00C101FE3E")
    slot.card.requests += [("ifs", 100), ("wtx", 7)]
    assert_echoes(connection)
    assert slot.engine.sent(ccid.TRANSFER)[-1].option == 7
    slot.card.blocks.clear()
    assert_echoes(connection, 150)
    assert [block[2] for block in slot.card.blocks] == [100, 56]


@pytest.mark.parametrize("noise", ["garbled", "cut", "lost", "parity", "misheard", "unheard"])
def test_t1_survives_noise_at_every_block_and_runs_the_command_once(t1, noise):
    slot, connection = t1
    # 300 bytes are ten blocks out, a WTX and two blocks back.
    for position in range(12):
        for repeats in (1, 2 if noise != "unheard" else 1):
            slot.card.requests.append(("wtx", 1))
            slot.card.noise += [None] * position + [noise] * repeats
            assert_echoes(connection, 300)
            assert not slot.card.noise
    assert len(slot.card.log) == 24


def test_t1_resynchronises_and_does_not_repeat_the_command(t1):
    slot, connection = t1
    slot.card.noise += ["garbled"] * 3
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"debit"))
    assert slot.card.blocks[-1] == x("00C000C0")
    assert_echoes(connection, 300)
    assert slot.card.log.count(echo(b"debit")) == 1


def test_t1_resynchronises_after_a_fault_of_the_reader(t1):
    slot, connection = t1
    slot.engine.inject(faults.wrong_type)
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"debit"))
    assert_echoes(connection)
    assert slot.card.log.count(echo(b"debit")) == 1


def test_t1_resets_a_card_that_cannot_be_resynchronised(lab, t1):
    slot, connection = t1
    slot.card.noise += ["lost"] * 6
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"debit"))
    assert_echoes(lab.connect(slot))
    eventually(lambda: lab.client.events(slot.name) == 3)
