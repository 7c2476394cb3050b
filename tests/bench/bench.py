"""Measures ifd-acs, Debian's two drivers and a driver that does nothing, taking turns in one run."""

import argparse
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import probe

from sim import cards, loop, pcscd, sandbox, storage
from sim.lab import Lab
from sim.loop import on_loop
from sim.readers import Reader

FLOOR = str(pcscd.BUILD / "floor-driver.so")
DRIVERS = {"ifd-acs": "ifd-acs", "libccid": "libccid", "acsccid": "acsccid", "floor": FLOOR}
SHORT = bytes.fromhex("0084000008")
LONGEST = bytes.fromhex("80EE000000FFFF") + bytes(65535) + bytes(2)
application = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_application(function, *arguments):
    return application.submit(function, *arguments).result(60)


def with_sams(model):
    reader = Reader(model)
    for socket in reader.sams:
        socket.insert(cards.Sam())
    return reader


def plug(lab, driver):
    lab.start(drivers=[driver])
    for _ in range(5):
        reader, ready = with_sams("acr1555u"), application.submit(probe.ready, 2)
        time.sleep(0.05)
        lab.bus.plug(reader.device)
        yield "Plug to ready, ACR1555U", "ms", 1e3 * (ready.result(10) - reader.device.port.plugged_at)
        lab.learn_names(reader.slots, [])
        lab.unplug(reader)
        time.sleep(0.05)


def start(lab, driver):
    pcscd.install_bundles(driver)
    lab.bus.plug(with_sams("acr1555u").device)
    lab.directory.joinpath("reader.conf").touch()
    started = time.monotonic()
    lab.pcscd = pcscd.Pcscd(lab.directory)
    yield "Start of pcscd to ready, ACR1555U", "ms", 1e3 * (in_application(probe.ready, 2) - started)


def _timed(action, *arguments):
    def stamped():
        now = time.monotonic()
        action(*arguments)
        return now
    return on_loop(stamped)()


def tap(lab, driver):
    if driver == FLOOR:
        return
    lab.start(drivers=[driver])
    for model, name in (("walletmate2", "WalletMate II"), ("acr1555u", "ACR1555U"),
                        ("acm1252u", "ACM1252U-Y3")):
        reader = lab.plug(with_sams(model))
        slot = reader.picc
        for _ in range(4):
            slot.engine.latency = 0.001
            read = application.submit(probe.uid_read, slot.name)
            time.sleep(0.5)
            slot.engine.log.clear()
            tapped = _timed(slot.insert, storage.Classic())
            yield f"Tap to UID, {name}", "ms", 1e3 * (read.result(10) - tapped)
            sent = [command.data for command in slot.engine.log]
            yield f"Messages from tap to UID, {name}", "", 1 + sent.index(bytes.fromhex("FFCA000000"))
            slot.engine.latency = 0
            seen = application.submit(probe.removal_seen, slot.name)
            time.sleep(0.02)
            removed = _timed(slot.remove)
            yield "Removal seen, 20 ms after a disconnect", "ms", 1e3 * (seen.result(10) - removed)
        lab.unplug(reader)


def apdus(lab, driver):
    lab.start(drivers=[driver])
    slot = lab.plug("acm1252u").picc
    lab.tap(slot, cards.TypeA()).close()
    in_application(probe.connect_all, [slot.name])
    in_application(probe.exchange, SHORT, 200)
    for _ in range(3):
        cpu = lab.pcscd.scheduling()[0]
        yield "Round trip of a short APDU", "µs", in_application(probe.exchange, SHORT, 1000) * 1e3
        yield "pcscd's CPU time for a short APDU", "µs", (lab.pcscd.scheduling()[0] - cpu) * 1e3
        slot.engine.log.clear()
        yield "64 KB echo", "ms", in_application(probe.exchange, LONGEST, 1) * 1e3
        yield "Messages for the 64 KB echo", "", len(slot.engine.log)


def idle(lab, driver):
    reader = with_sams("walletmate2")
    lab.start(reader, drivers=[driver])
    time.sleep(6)  # pcscd powers an unused card down after 5 s.
    messages, wake_ups = sum(len(engine.log) for engine in reader.engines), lab.pcscd.scheduling()[1]
    time.sleep(6)
    yield "Idle with two SAMs: messages", "a minute", \
        10 * (sum(len(engine.log) for engine in reader.engines) - messages)
    yield "Idle with two SAMs: wake-ups", "a minute", 10 * (lab.pcscd.scheduling()[1] - wake_ups)


def growth(lab, driver):
    lab.start(drivers=[driver])
    readers, memory = [], {}
    for count in (1, 4, 16):
        while len(readers) < count:
            readers.append(lab.plug("acm1252u"))
            lab.tap(readers[-1].picc, cards.TypeA()).close()
            lab.clients.pop().close()
            readers[-1].engines[0].latency = 0.001
        in_application(probe.connect_all, [reader.picc.name for reader in readers])
        yield f"{count} busy, each reply taking 1 ms", "APDUs/s", \
            300 * count / in_application(probe.exchange, SHORT, 300)
        in_application(probe.exchange, LONGEST, 1)
        in_application(probe.connect_all, [])
        time.sleep(0.2)
        memory[count] = lab.pcscd.usage()["memory_kb"]
    yield "Memory for each further reader", "KB", (memory[16] - memory[1]) / 15


MEASURES = {function.__name__: function
            for function in (plug, start, tap, apdus, idle, growth)}


def cell(samples):
    if not samples:
        return ""
    low, median, high = statistics.quantiles(samples, method="inclusive") if len(samples) > 1 \
        else samples * 3

    def shown(value):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return shown(median) + (f" ({shown(low)}–{shown(high)})" if shown(low) != shown(high) else "")


def report(results):
    print("| Measure | " + " | ".join(DRIVERS) + " | Ratio |\n|---" + "|---" * (len(DRIVERS) + 1) + "|")
    for (measure, unit), samples in results.items():
        better = (max if unit == "APDUs/s" else min)(statistics.median(samples[p]) for p in pcscd.PEERS)
        ratio = f"{statistics.median(samples['ifd-acs']) / better:.2g}" if better else ""
        print(f"| {measure}{f' ({unit})' if unit else ''} | "
              + " | ".join(cell(samples[name]) for name in DRIVERS) + f" | {ratio} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    options = parser.parse_args()
    sandbox.enter()
    loop.start()
    results = defaultdict(lambda: defaultdict(list))
    for measure in options.only:
        for _ in range(options.rounds):
            for name, driver in DRIVERS.items():
                with tempfile.TemporaryDirectory() as directory:
                    lab = Lab(directory)
                    for title, unit, value in MEASURES[measure](lab, driver):
                        results[title, unit][name].append(value)
                    in_application(probe.connect_all, [])
                    troubles = lab.close()
                if troubles:
                    sys.exit(f"{name}, {measure}: {troubles[0]}")
    report(results)


if __name__ == "__main__":
    main()
