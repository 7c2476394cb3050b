"""The ACR1555U and the AMR220-C1 against a simulated BlueZ."""

import signal
import time

import pytest
from helpers import (CARD_GONE, CLASSIC_1K_ATR, FIRMWARE, GET_UID, OK, assert_echoes, echo, escape_reply,
                     fails_with, reconnect, x)
from links import BLE_MODELS, entry, on_bluetooth, start_bluez, start_with_entry

from sim import bluez, cards, ccid, faults, sanitizers, storage
from sim.ble_readers import BleAcr1555, BleAmr220
from sim.client import T0, T1, PcscError, code, eventually
from sim.habits import wrap
from sim.loop import on_loop
from sim.pcscd import Pcscd

both_models = pytest.mark.parametrize("model", BLE_MODELS)


def works_again(lab, slot, seconds=20):
    eventually(lambda: lab.connect_now(slot).transmit(echo(b"again")) == b"again" + OK, seconds)


@both_models
@pytest.mark.parametrize("mtu", [23, 24, 100, 247, 517])
def test_cards_and_long_apdus_work_at_any_mtu(lab, model, mtu):
    reader = on_bluetooth(lab, model(mtu))
    connection = lab.tap(reader.picc, cards.TypeA())
    for size in (1, 5, 6, 220, 221, 229, 230, 293, 294, 295, 2000):
        assert_echoes(connection, size)
    assert max(map(len, reader.writes)) == min(mtu - 3, 245 if model is BleAcr1555 else 246)
    connection.close(unpower=True)
    lab.take_away(reader.picc)
    assert lab.tap(reader.picc, storage.Classic(), protocols=T0).transmit(GET_UID) == x("F68E2A99 9000")
    assert lab.client.atr(reader.picc.name) == CLASSIC_1K_ATR
    assert lab.pcscd.driver_log() == []


@both_models
def test_an_absent_reader_reads_as_empty_and_holds_no_usb_reader_up(lab, model):
    reader = on_bluetooth(lab, model(), in_range=False)
    assert [lab.client.state(slot.name) for slot in reader.slots] == ["empty", "empty"]
    assert_echoes(lab.tap(lab.plug("acm1252u").picc, cards.TypeA()))
    with fails_with("E_NOT_TRANSACTED"):
        lab.direct(reader.picc).escape(FIRMWARE)
    reader.picc.insert(cards.TypeA())
    reader.device.set_in_range(True)
    works_again(lab, reader.picc)


def test_without_a_system_bus_the_reader_is_empty_and_the_log_says_why(lab):
    reader = start_with_entry(lab, BleAcr1555(), f"ble:acr1555u:{BleAcr1555.address}")
    eventually(lambda: lab.logged("cannot reach the system D-Bus"))
    assert lab.client.state(reader.picc.name) == "empty"


OUTAGES = {
    "distance": (lambda lab, r: r.device.set_in_range(False), lambda lab, r: r.device.set_in_range(True)),
    "bluetoothd": (lambda lab, r: lab.bluez.stop(), lambda lab, r: lab.bluez.start()),
    "adapter": (lambda lab, r: lab.bluez.set_adapter(False), lambda lab, r: lab.bluez.set_adapter(True)),
}


@both_models
@pytest.mark.parametrize("outage", OUTAGES)
def test_a_link_lost_in_mid_command_is_an_error_and_a_removal_and_comes_back(lab, model, outage):
    begin, end = OUTAGES[outage]
    reader = on_bluetooth(lab, model())
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.interlude = lambda: begin(lab, reader)
    reader.engine.inject(faults.during(reader.interlude))
    with pytest.raises(PcscError):
        connection.transmit(echo(b"debit"))
    lab.client.await_state(reader.picc.name, "empty")
    eventually(lambda: lab.logged("is not working"))
    assert lab.bluez.connects < 10
    end(lab, reader)
    works_again(lab, reader.picc)
    with fails_with(*CARD_GONE):
        connection.transmit(echo(b"debit"))
    assert reader.picc.card.log.count(echo(b"debit")) == 1
    assert len(lab.pcscd.driver_log()) == 2


@both_models
def test_pairing_can_be_required(lab, model):
    reader = on_bluetooth(lab, model(), config="bluetooth_require_pairing = yes")
    reader.picc.insert(cards.TypeA())
    eventually(lambda: lab.logged("bluetoothctl pair " + reader.address))
    assert lab.bluez.connects == 0
    reader.device.known = reader.device.paired = True
    works_again(lab, reader.picc)


def wanting_pairing(lab, bluez_version):
    reader = on_bluetooth(lab, BleAcr1555(), in_range=False)
    reader.picc.insert(cards.TypeA())
    lab.bluez.version, reader.device.wants_pairing = bluez_version, True
    reader.device.set_in_range(True)
    return reader


def test_a_reader_that_wants_pairing_is_not_put_down_to_another_program(lab):
    reader = wanting_pairing(lab, (5, 84))
    eventually(lambda: lab.logged("it wants pairing", "bluetoothctl pair " + reader.address), 20)
    assert not lab.logged("another program")
    reader.device.paired = True
    works_again(lab, reader.picc)


@pytest.mark.slow
def test_a_subscription_that_is_stuck_in_an_older_bluez_is_put_down_to_bluetoothd_too(lab):
    reader = wanting_pairing(lab, (5, 83))
    eventually(lambda: lab.logged("may want pairing", "restart bluetoothd"), 20)
    reader.device.paired = True
    lab.restart_pcscd()  # The log gives one piece of advice for each outage.
    eventually(lambda: lab.logged("another program", "restart bluetoothd"), 20)
    lab.bluez.stop()
    lab.bluez.start()
    works_again(lab, reader.picc)


def test_a_pairing_that_is_under_way_is_not_cancelled(lab):
    reader = on_bluetooth(lab, BleAcr1555(), in_range=False)
    reader.picc.insert(cards.TypeA())
    reader.device.being_paired = True
    reader.device.set_in_range(True)
    eventually(lambda: lab.bluez.connects > 2)
    assert lab.bluez.disconnects == 0 and lab.logged("another program is connecting to it or pairing")
    reader.device.being_paired = False
    works_again(lab, reader.picc)


@pytest.mark.parametrize("gives_up_at_once", [True, pytest.param(False, marks=[pytest.mark.slow, pytest.mark.plain])])
def test_an_absent_reader_that_bluez_remembers_is_logged_as_off_or_away(lab, gives_up_at_once):
    reader = on_bluetooth(lab, BleAcr1555())
    lab.bluez.gives_up_at_once = gives_up_at_once
    reader.device.set_in_range(False)
    eventually(lambda: lab.logged("it is off, asleep or out of range"), 45)
    assert reader.device.known


@both_models
def test_closing_lets_go_of_the_reader(lab, model):
    reader = on_bluetooth(lab, model())
    lab.tap(reader.picc, cards.TypeA())
    lab.stop_pcscd(orderly=True)
    assert not reader.device.connected


def test_closing_waits_for_the_disconnect_even_in_the_midst_of_a_poll(lab):
    reader = on_bluetooth(lab, BleAmr220(), config="status_timeout_ms = 30000")
    unsent = []
    reader.notify = lambda *answer, **options: unsent.append(answer)
    eventually(lambda: unsent)
    lab.stop_pcscd(orderly=True)
    assert not reader.device.connected


def test_the_removal_of_its_battery_interface_is_no_loss_of_the_reader(lab):
    reader = on_bluetooth(lab, BleAcr1555())
    connection = lab.tap(reader.picc, cards.TypeA())
    assert reader.device.has_battery
    reader.device.remove_battery()
    time.sleep(0.5)
    assert_echoes(connection)
    assert lab.bluez.connects == 1


def lose_a_reply(lab, reader, connection):
    reader.tampers.append(lambda values: [])
    with fails_with("E_NOT_TRANSACTED"):
        connection.transmit(echo(b"lost"))


def restart_the_service(lab, reader, connection):
    connection.close()
    lab.pcscd.process.send_signal(signal.SIGTERM)
    await_exit(lab)
    lab.pcscd = Pcscd(lab.directory)


@pytest.mark.parametrize("model, cause", [(BleAcr1555, lose_a_reply), (BleAmr220, restart_the_service)])
def test_the_first_session_after_a_disconnect_outlasts_the_old_link(lab, model, cause):
    reader = on_bluetooth(lab, model(), config="command_timeout_ms = 1000")
    cause(lab, reader, lab.tap(reader.picc, cards.TypeA()))
    eventually(lambda: lab.bluez.disconnects == 1)
    connection = reconnect(lab, reader.picc, 20)
    eventually(lambda: not reader.device.pending_disconnects)
    assert_echoes(connection)
    assert lab.bluez.connects == 2


def await_exit(lab):
    daemon, lab.pcscd = lab.pcscd, None
    assert daemon.process.wait(20) >= 0 and not sanitizers.reports(daemon.log()), daemon.log()


def test_a_pcscd_that_is_terminated_switches_the_cards_off_and_lets_go_of_its_readers(lab):
    """This is `systemctl stop pcscd`, after which pcscd itself closes no reader."""
    start_bluez(lab)
    readers = [model() for model in BLE_MODELS]
    devices = [lab.bluez.add(reader) for reader in readers]
    lab.start(reader_conf="".join(entry(f"ble:{reader.kind}:{reader.address}", reader.kind) for reader in readers))
    lab.learn_names([slot for reader in readers for slot in reader.slots], [])
    for reader in readers:
        assert_echoes(lab.tap(reader.picc, cards.TypeA()))
    lab.pcscd.process.send_signal(signal.SIGTERM)
    await_exit(lab)
    assert [device.connected for device in devices] + [reader.picc.active for reader in readers] == [False] * 4


def test_nothing_is_appended_to_a_message_that_was_cut_short(lab):
    reader = on_bluetooth(lab, BleAcr1555(23))
    connection, pcscd, before = lab.tap(reader.picc, cards.TypeA()), lab.pcscd.process, len(reader.writes)

    def receive(real, frame):
        real(frame)
        if len(reader.writes) == before + 5:
            pcscd.send_signal(signal.SIGTERM)
            time.sleep(0.5)

    wrap(reader, "receive", receive)
    with pytest.raises(PcscError):
        connection.transmit(echo(bytes(200)))
    await_exit(lab)
    assert reader.picc.card.log == [] and not reader.device.connected


def with_flags(reader, uuid, *flags):
    reader.characteristics = {**reader.characteristics, uuid: list(flags)}
    return reader


@both_models
@pytest.mark.parametrize("flag, broadcast", [("notify", False), ("indicate", True)])
def test_replies_are_not_broadcast_unless_bluez_has_no_other_way_and_the_log_says_so(lab, model, flag, broadcast):
    reader = on_bluetooth(lab, with_flags(model(247), model.replies, flag))
    heard = bluez.listen_for_values()
    assert lab.tap(reader.picc, cards.TypeA()).transmit(echo(b"card contents")) == b"card contents" + OK
    assert any(b"card contents" in value for value in heard()) == broadcast
    assert bool(lab.logged("every local user can read")) == broadcast


@both_models
@pytest.mark.parametrize("flags", [["write-without-response"], ["write", "write-without-response"]])
def test_commands_take_a_socket_where_the_characteristic_offers_one(lab, model, flags):
    reader = on_bluetooth(lab, with_flags(model(23), model.commands, *flags))
    assert_echoes(lab.tap(reader.picc, cards.TypeA()), 700)
    assert ("AcquireWrite", model.commands) in reader.device.sockets


def test_a_program_that_listens_to_the_reader_keeps_it_and_hears_no_card(lab):
    reader = on_bluetooth(lab, BleAcr1555(), in_range=False)
    reader.picc.insert(cards.TypeA())
    reader.device.subscribed.add(reader.replies)
    reader.device.set_in_range(True)
    eventually(lambda: lab.logged("another program is using its characteristics"))
    assert reader.writes == [] and reader.device.connected
    reader.device.subscribed.clear()
    works_again(lab, reader.picc)


def test_a_socket_that_bluez_takes_away_ends_the_session_and_an_empty_value_does_not(lab):
    reader = on_bluetooth(lab, BleAcr1555())
    connection = lab.tap(reader.picc, cards.TypeA())
    reader.tampers.append(lambda values: [b"", *values])
    assert_echoes(connection)
    reader.device.release("AcquireNotify", reader.replies)  # As after another program's StopNotify.
    eventually(lambda: lab.bluez.connects == 2)
    works_again(lab, reader.picc)


def test_values_that_do_not_come_from_bluetoothd_are_ignored(lab):
    reader = BleAcr1555()
    on_bluetooth(lab, with_flags(reader, reader.events, "indicate"), config="log_level = trace")
    connection = lab.tap(reader.picc, cards.TypeA())
    stranger = bluez.join_bus()
    for number in range(10):  # The driver is one of the first few on this private bus.
        change = bluez.change_signal(reader.device.paths[reader.events], "GattCharacteristic1", Value=x("5002"))
        change.destination = f":1.{number}"
        on_loop(stranger.send)(change)
    time.sleep(0.3)
    on_loop(stranger.disconnect)()
    assert_echoes(connection)
    assert lab.logged("gatt 00003973 <- 50 03") and not lab.logged("<- 50 02")


def corrupt(values):
    return [*values[:2], values[2][:9] + bytes([values[2][9] ^ 1]) + values[2][10:], *values[3:]]


TAMPERS = {
    "corrupt": corrupt,
    "first lost": lambda values: values[1:],
    "middle lost": lambda values: values[:2] + values[3:],
    "last lost": lambda values: values[:-1],
    "lost and duplicated": lambda values: values[:2] + values[1:2] + values[3:],
    "swapped": lambda values: [values[0], values[2], values[1], *values[3:]],
}


class RefusesItsSam(BleAcr1555):
    """MADE UP: a reader that answers the commands of these types for slot 1 with `refusal(bSeq)`."""

    def __init__(self, refusal, types):
        super().__init__()
        receive = self.engine.receive
        self.engine.receive = lambda command: (
            self.send(refusal(command[6])) if command[5] == 1 and command[0] in types else receive(command))

    def send(self, reply, terminate=True):
        if reply:
            super().send(reply, terminate)


def link_error(error):
    return lambda sequence: ccid.message(0x53, 0, sequence, error=error)


class TestAcr1555:
    @pytest.mark.parametrize("refusal, types", [
        (link_error(4), ccid.REPLY_TYPES), (link_error(6), ccid.REPLY_TYPES), (link_error(1), ccid.REPLY_TYPES),
        (lambda sequence: ccid.message(0x81, 1, sequence, ccid.FAILED, error=5), ccid.REPLY_TYPES),
        (lambda sequence: None, ccid.REPLY_TYPES), (link_error(4), [ccid.POWER_ON]),
    ], ids=["unauthorised", "bad data", "checksum", "no such slot", "silence", "only power"])
    def test_the_antenna_works_although_the_sam_slot_is_refused(self, lab, refusal, types):
        reader = RefusesItsSam(refusal, types)
        reader.sams[0].insert(cards.Sam())
        connection = lab.tap(on_bluetooth(lab, reader).picc, cards.TypeA())
        assert lab.direct(reader.sams[0]).control(code(2075)) == b"\0"
        assert_echoes(connection)
        assert lab.bluez.connects == 1
        assert len(lab.pcscd.driver_log()) == len(lab.logged("does not serve its SAM slot")) == (ccid.STATUS in types)

    def test_the_sam_and_escapes_work_and_the_mode_cannot_be_changed(self, lab):
        reader = BleAcr1555()
        reader.sams[0].insert(cards.Sam())
        on_bluetooth(lab, reader)
        assert lab.connect(reader.sams[0]).transmit("0084000002") == x("1AF7 9000")
        connection = lab.direct(reader.picc)
        assert connection.escape("E000005200") == escape_reply(bytes([80]))
        with fails_with("E_UNSUPPORTED_FEATURE"):
            connection.escape(x("E000007720") + bytes(32))

    def test_the_longest_apdu_gets_through(self, lab):
        assert_echoes(lab.tap(on_bluetooth(lab, BleAcr1555()).picc, cards.TypeA()), 65535)

    def test_an_idle_reader_is_left_to_sleep_and_is_found_again(self, lab):
        reader = on_bluetooth(lab, BleAcr1555(), config="log_level = info")
        eventually(lambda: len(reader.engine.sent(ccid.POWER_ON)) == 2)  # The look into the SAM socket.
        writes = len(reader.writes)
        time.sleep(3)
        assert len(reader.writes) == writes
        reader.announce_sleep()
        reader.device.set_in_range(False)
        eventually(lambda: lab.logged("going to sleep"))
        reader.picc.insert(cards.TypeA())
        reader.device.set_in_range(True)
        works_again(lab, reader.picc)

    @pytest.mark.parametrize("tamper", TAMPERS)
    def test_a_spoilt_reply_is_an_error_and_the_next_command_works(self, lab, tamper):
        reader = on_bluetooth(lab, BleAcr1555(23))
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.tampers.append(TAMPERS[tamper])
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(cards.pattern(100)))
        assert_echoes(connection)
        assert len(reader.picc.card.log) == 2

    def test_repeated_frames_do_no_harm(self, lab):
        reader = on_bluetooth(lab, BleAcr1555(23))
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.tampers += [lambda values: [v for v in values for _ in range(2)], lambda values: values * 2]
        for size in (100, 101, 102):
            assert_echoes(connection, size)

    def test_a_lost_reply_ends_in_a_new_connection(self, lab):
        reader = on_bluetooth(lab, BleAcr1555(), config="command_timeout_ms = 1000")
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.tampers.append(lambda values: [])
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(b"x"))
        works_again(lab, reader.picc)
        assert lab.bluez.connects == 2

    def test_a_link_error_fails_the_command(self, lab):
        reader = on_bluetooth(lab, BleAcr1555(), config="log_level = info")
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.link_errors.append(1)
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(b"x"))
        assert_echoes(connection)
        assert lab.logged("link error 01 (checksum error)")

    @pytest.mark.slow
    def test_encrypted_mode_is_explained_and_left_to_the_vendors_tool(self, lab):
        reader = BleAcr1555()
        reader.firmware.readings[0x77] = b"\1"
        on_bluetooth(lab, reader)
        eventually(lambda: lab.logged("encrypted Bluetooth mode", "plaintext", "every 5 minutes"))
        time.sleep(6)
        assert lab.bluez.connects == 1 and not reader.device.connected
        assert {value[17:-2] for value in reader.writes} == {x("E000007700")}

    def test_another_kind_of_device_is_not_written_to(self, lab):
        reader = BleAmr220()
        reader.kind = "acr1555u"
        on_bluetooth(lab, reader)
        eventually(lambda: lab.logged("is no ACR1555U"))
        assert reader.writes == []


class TestAmr220:
    @pytest.mark.parametrize("protocol", [T0, T1])
    def test_the_contact_slot_and_escapes_work(self, lab, protocol):
        reader = on_bluetooth(lab, BleAmr220())
        connection = lab.tap(reader.contact, cards.contact_card(protocols=(0, 1), rate=0x96),
                             protocols=protocol)
        assert connection.transmit("0084000002") == x("1AF7 9000")
        assert (reader.contact.line.protocol, reader.contact.line.rate) == (protocol - 1, 0x96)
        assert connection.escape("FC00A1FF") == x("003030") + b"1.0.14"
        reader.contact.remove()
        with fails_with(*CARD_GONE):
            connection.transmit("0084000002")

    def test_a_rate_that_fails_falls_back(self, lab):
        reader = on_bluetooth(lab, BleAmr220())
        assert_echoes(lab.tap(reader.contact, cards.contact_card(rate=0x96, flaky_rates=[0x96])))

    def test_polling_does_not_disturb_active_cards(self, lab):
        reader = on_bluetooth(lab, BleAmr220())
        desfire = lab.tap(reader.picc, cards.Desfire())
        contact = lab.tap(reader.contact, cards.contact_card(protocols=(0,)))
        assert desfire.transmit("60")[0] == 0xAF and contact.transmit(echo(b"held")) == x("6104")
        time.sleep(1.5)
        assert desfire.transmit("AF") == x("AF 04010100061805")
        assert contact.transmit("00C0000004") == b"held" + OK
        assert reader.picc.card.log == [x("60"), x("AF")]

    def test_the_longest_apdu_gets_through_and_a_longer_one_is_refused(self, lab):
        reader = on_bluetooth(lab, BleAmr220(517))
        connection = lab.tap(reader.picc, cards.TypeA())
        assert_echoes(connection, 65525)
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(bytes(65526)))
        assert len(reader.picc.card.log) == 1

    # Its frames have no numbers for their pieces, so nothing could notice two that change places.
    @pytest.mark.parametrize("tamper", [
        *list(TAMPERS.values())[:4], lambda values: values * 2, lambda values: [v for v in values for _ in range(2)],
        lambda values: [bytes([byte]) for value in values for byte in value],
        lambda values: [x("02 0001 00 05 01 05"), *values]])
    def test_a_spoilt_frame_is_asked_for_again(self, lab, tamper):
        reader = on_bluetooth(lab, BleAmr220())
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.tampers += [tamper, list, tamper]
        assert_echoes(connection, 700)
        assert_echoes(connection)
        assert len(reader.picc.card.log) == 2

    @pytest.mark.parametrize("refusals", [[[3]], [[0xF1], [0xF2]], [[3, 3]]])
    def test_a_refused_frame_goes_again_and_the_command_runs_once(self, lab, refusals):
        reader = on_bluetooth(lab, BleAmr220())
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.refusals += refusals
        assert_echoes(connection)
        assert len(reader.picc.card.log) == 1

    @pytest.mark.parametrize("refusals", [[[3]] * 3, [[0xF3]], [[4]], [[]]])
    def test_a_frame_that_does_not_get_through_is_an_error(self, lab, refusals):
        reader = on_bluetooth(lab, BleAmr220(), config="status_timeout_ms = 700")
        connection = lab.tap(reader.picc, cards.TypeA())
        reader.refusals += refusals
        with fails_with("E_NOT_TRANSACTED"):
            connection.transmit(echo(b"debit"))
        works_again(lab, reader.picc)
        assert echo(b"debit") not in reader.picc.card.log

    def test_encrypted_frames_are_refused_clearly(self, lab):
        reader = BleAmr220()
        reader.encrypts = True
        on_bluetooth(lab, reader)
        eventually(lambda: lab.logged("sends encrypted frames"))

    @pytest.mark.parametrize("named", [False, True])
    def test_ambiguous_characteristics_must_be_named(self, lab, named):
        reader = BleAmr220()
        reader.characteristics = {"8ec90001-f315-4f60-9fb8-838830daea50": ["write", "notify"],
                                  **reader.characteristics}
        on_bluetooth(lab, reader, config=named * f"amr220_write_uuid = {reader.commands.upper()}\n"
                                                 f"amr220_notify_uuid = {reader.replies}\n")
        if named:
            assert_echoes(lab.tap(reader.picc, cards.TypeA()))
        else:
            eventually(lambda: lab.logged("amr220_write_uuid"))
            assert reader.writes == []
