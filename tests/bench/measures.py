"""What the benchmark measures. Each function yields samples: a row's title, its unit and a value."""

import multiprocessing
import signal
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import probe
from tool import ACSCTL, acsctl, watching

from sim import cards, ccid, demo_merchant, nfc_tags, pcscd, storage
from sim.loop import on_loop
from sim.readers import Reader

FLOOR = str(pcscd.BUILD / "floor-driver.so")
SHORT = bytes.fromhex("0084000008")
LONGEST = bytes.fromhex("80EE000000FFFF") + bytes(65535) + bytes(2)
# Two of ifd-acs's pauses between looks into an empty socket, after its first minute.
SETTLING_S, IDLE_S = 70, 128
URL = "https://example.org/a/page/"
URL_RECORD = bytes.fromhex("D101145504") + b"example.org/a/page/"
# With the fewest commands to read that record of 24 bytes, and to write one of 25. An NTAG gives 16 bytes for
# a read, from its capability container on. It takes a read of that container, seven writes of a page and one
# more for the length. A type 4 tag takes three SELECTs and a read of its container before the one read or write.
TAGS = [("NTAG213", nfc_tags.Ntag21x, (2, 9)), ("type 4 tag", nfc_tags.Type4, (5, 5))]
application = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_application(function, *arguments):
    return application.submit(function, *arguments).result(120)


def with_sams(model, card=None):
    reader = Reader(model)
    reader.picc.insert(card)
    for socket in reader.sams:
        socket.insert(cards.Sam())
    for engine in reader.engines:
        engine.latency = 0.001
    return reader


def answered_at(reading, card, driver):
    when, reply = reading.result(10)
    assert driver == FLOOR or reply == card.uid + b"\x90\0", reply
    return when


def _start(lab, driver, card_is_new):
    reader = with_sams("acr1555u")
    card = reader.picc.insert(storage.Classic(), announce=card_is_new)
    pcscd.install_bundles(driver)
    lab.bus.plug(reader.device)
    lab.directory.joinpath("reader.conf").touch()
    in_application(time.monotonic)
    started = time.monotonic()
    lab.pcscd = pcscd.Pcscd(lab.directory)
    return 1e3 * (answered_at(application.submit(probe.first_uid), card, driver) - started)


def start_new(lab, driver):
    yield "From starting pcscd to the first answer, card placed meanwhile", "ms", _start(lab, driver, True)


def start_resting(lab, driver):
    yield "From starting pcscd to the first answer, card there all along", "ms", _start(lab, driver, False)


def plug(lab, driver):
    lab.start(drivers=[driver])
    for _ in range(5):
        reader, reading = with_sams("acr1555u", storage.Classic()), application.submit(probe.first_uid)
        time.sleep(0.05)
        lab.bus.plug(reader.device)
        yield "From plugging in to the first answer", "ms", \
            1e3 * (answered_at(reading, reader.picc.card, driver) - reader.device.port.plugged_at)
        lab.learn_names(reader.slots, [])
        lab.unplug(reader)
        time.sleep(0.05)


def _timed(action, *arguments):
    def stamped():
        now = time.monotonic()
        action(*arguments)
        return now
    return on_loop(stamped)()


def _first_tap(slot, driver):
    reading, card = application.submit(probe.uid_of_next_card, slot.name), storage.Classic()
    time.sleep(0.5)
    slot.engine.log.clear()
    tapped = _timed(slot.insert, card)
    yield "From a tap to its UID", "ms", 1e3 * (answered_at(reading, card, driver) - tapped)
    yield "Messages from a tap to its UID", "", 1 + [command.data for command in slot.engine.log].index(probe.GET_UID)


def _second_tap(slot, driver):
    reading, card = application.submit(probe.uid_of_next_card, slot.name), cards.TypeA()
    time.sleep(0.2)
    slot.remove()
    time.sleep(0.05)
    tapped = _timed(slot.insert, card)
    yield "From a tap to its UID, 50 ms after the last card left", "ms", \
        probe.MISSED if reading.result(10) is None else 1e3 * (answered_at(reading, card, driver) - tapped)


def _removal(slot):
    seen = application.submit(probe.removal_seen, slot.name)
    time.sleep(0.2)
    removed = _timed(slot.remove)
    yield "From a removal to the program's seeing it", "ms", 1e3 * (seen.result(10) - removed)


def tap(lab, driver):
    if driver == FLOOR:
        return
    lab.start(drivers=[driver])
    for model in ("walletmate2", "acr1555u", "acm1252u"):
        reader = lab.plug(with_sams(model))
        for then in (_removal(reader.picc), _second_tap(reader.picc, driver)):
            yield from _first_tap(reader.picc, driver)
            yield from then
            lab.take_away(reader.picc)
        lab.unplug(reader)


def watch(lab, driver):
    """acsctl serves only the readers of ifd-acs."""
    if driver != "ifd-acs":
        return
    lab.start()
    slot = lab.plug(with_sams("acr1555u")).picc
    with watching() as lines:
        lines.warm_up(lab, slot)
        for _ in range(5):
            time.sleep(0.3)
            card = storage.Classic()
            tapped = _timed(slot.insert, card)
            line = lines.brief()
            yield "From a tap to the line of `acsctl watch`", "ms", 1e3 * (time.monotonic() - tapped)
            assert line == ("tap", card.uid.hex(" ").upper()), line
            time.sleep(0.2)
            slot.remove()
            assert lines.brief()[0] == "removal"


def tags(lab, driver):
    """In the floor's column are the fewest commands that could do the job."""
    slot = None
    for name, make, fewest in TAGS:
        for action, least in zip((("read",), ("write", "url", URL + "2")), fewest):
            title = f"Commands for `acsctl tag {action[0]}`, {name}"
            if driver == FLOOR:
                yield title, "", least
            elif driver == "ifd-acs":
                slot = slot or lab.plug("acr1555u").picc
                slot.insert(make(URL_RECORD))
                lab.client.await_state(slot.name, "present")
                slot.engine.log.clear()
                output = acsctl("tag", *action)
                assert action[0] == "write" or URL in output, output
                yield title, "", len(slot.engine.sent(ccid.TRANSFER))
                lab.take_away(slot)


def dumps(lab, driver):
    """
    A Classic 1K with 32 different keys. The fewest commands for a dump load and try each key, and read a sector's
    data and its trailer. Those for a restore onto a new card load one key, and open and write each sector.
    """
    source, keys, dump = nfc_tags.NdefClassic(None), lab.directory / "key.bin", lab.directory / "dump.bin"
    source.memory[1:] = [bytes(range(block, block + 16)) for block in range(1, 64)]
    source.memory[3::4] = [block[:6] + bytes.fromhex("78778869") + block[10:] for block in source.memory[3::4]]
    keys.write_bytes(b"".join(block[at:at + 6] for at in (0, 10) for block in source.memory[3::4]))
    slot = None
    for card, words, fewest in ((source, ("dump", dump, "--key-file", keys), 96),
                                (nfc_tags.NdefClassic(None), ("restore", dump), 49)):
        title = f"Commands for `acsctl tag {words[0]}`, Classic 1K with 32 keys"
        if driver == FLOOR:
            yield title, "", fewest
        elif driver == "ifd-acs":
            slot = slot or lab.plug("acr1555u").picc
            slot.insert(card)
            lab.client.await_state(slot.name, "present")
            slot.engine.log.clear()
            acsctl("tag", *words, "--force")
            assert dump.read_bytes() == b"".join(card.memory)
            yield title, "", len(slot.engine.sent(ccid.TRANSFER))
            lab.take_away(slot)


def _processor_ms(process):
    """Once it has gone back to waiting."""
    time.sleep(0.2)
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e6


def passes(lab, driver):
    """Each tap is the first of a new `acsctl pass`, which pays for all that libcrypto sets up on first use."""
    slot = None
    for name, make, fewest in (("Apple", demo_merchant.iphone, 2), ("Google", demo_merchant.android, 4)):
        commands = f"Commands for `acsctl pass`, {name}"
        if driver == FLOOR:
            yield commands, "", fewest
        elif driver == "ifd-acs":
            slot = slot or lab.plug("walletmate2").picc
            words = [ACSCTL, "pass", "--merchant", demo_merchant.write(lab.directory)[0], "--count", "2"]
            with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
                before = _processor_ms(process)
                slot.engine.log.clear()
                slot.insert(make())
                line = process.stdout.readline()
                spent = _processor_ms(process) - before
                process.kill()
            assert line.endswith("member-0042\n"), line
            yield f"CPU time of `acsctl pass` for a tap, {name}", "ms", spent
            yield commands, "", len(slot.engine.sent(ccid.TRANSFER))
            lab.take_away(slot)


def _connected_slot(lab, driver):
    lab.start(drivers=[driver])
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    in_application(probe.connect_all, [slot.name])
    in_application(probe.exchange, SHORT, 200)
    return slot


def apdus(lab, driver):
    slot = _connected_slot(lab, driver)
    for _ in range(3):
        cpu = lab.pcscd.scheduling()[0]
        yield "Round trip of a short APDU", "µs", in_application(probe.exchange, SHORT, 1000) * 1e3
        yield "CPU time for a short APDU", "µs", (lab.pcscd.scheduling()[0] - cpu) * 1e3
        yield "Echo of a 64 KB APDU", "ms", in_application(probe.exchange, LONGEST, 1) * 1e3
        slot.engine.log.clear()


def system_calls(lab, driver):
    """The reply comes well after the write has completed, as from a real reader, however slow strace is."""
    _connected_slot(lab, driver).engine.latency = 0.005
    summary = lab.directory / "strace"
    with subprocess.Popen(["strace", "--follow-forks", "--summary-only", "--summary-columns=calls", "--output",
                           summary, "--attach", str(lab.pcscd.process.pid)], stderr=subprocess.PIPE) as strace:
        assert b"attached" in strace.stderr.readline()
        in_application(probe.exchange, SHORT, 300)
        strace.send_signal(signal.SIGINT)
        strace.stderr.read()
    yield "System calls for a short APDU", "", int(summary.read_text().split()[-2]) / 300


def growth(lab, driver):
    lab.start(drivers=[driver])
    readers, memory = [], {}
    for count in (1, 16):
        while len(readers) < count:
            readers.append(lab.plug("acm1252u"))
            lab.tap(readers[-1].picc, cards.TypeA()).close()
            lab.clients.pop().close()
            readers[-1].engines[0].latency = 0.001
        in_application(probe.connect_all, [reader.picc.name for reader in readers])
        yield f"Throughput of {count} busy reader{'s' * (count > 1)}", "APDUs/s", \
            300 * count / in_application(probe.exchange, SHORT, 300)
        in_application(probe.exchange, LONGEST, 1)
        in_application(probe.connect_all, [])
        time.sleep(0.2)
        memory[count] = lab.pcscd.usage()["memory_kb"]
    yield "Memory for each further reader", "KB", (memory[16] - memory[1]) / 15


def _idle(lab, driver, reader, sockets):
    def counts():
        return sum(len(engine.log) for engine in reader.engines), lab.pcscd.scheduling()[1]

    lab.start(reader, drivers=[driver])
    time.sleep(SETTLING_S)
    before = counts()
    time.sleep(IDLE_S)
    for what, earlier, later in zip(("Messages", "Wake-ups"), before, counts()):
        yield f"{what} when idle, SAM sockets {sockets}", "a minute", (later - earlier) * 60 / IDLE_S


def idle_empty(lab, driver):
    return _idle(lab, driver, Reader("walletmate2"), "empty")


def idle_occupied(lab, driver):
    return _idle(lab, driver, with_sams("walletmate2"), "occupied")


TIMED = {measure.__name__: measure
         for measure in (start_new, start_resting, plug, tap, watch, tags, dumps, passes, apdus, system_calls,
                         growth)}
IDLE = {measure.__name__: measure for measure in (idle_empty, idle_occupied)}
