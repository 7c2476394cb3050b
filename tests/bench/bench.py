"""Measures ifd-acs, Debian's drivers and a driver that does nothing, taking turns in one run."""

import argparse
import multiprocessing
import statistics
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import probe
from measures import FLOOR, IDLE, TIMED, in_application

from sim import loop, pcscd, sandbox
from sim.lab import Lab

PEERS = list(pcscd.peers_of_all_releases())
DRIVERS = {"ifd-acs": "ifd-acs", **{peer: peer for peer in PEERS}, "Floor": FLOOR}


def set_up():
    sandbox.enter()
    loop.start()


def sample(measure, name):
    with tempfile.TemporaryDirectory() as directory:
        lab = Lab(directory)
        samples = [(name, *each) for each in measure(lab, DRIVERS[name])]
        if measure in TIMED.values():
            in_application(probe.connect_all, [])
        troubles = lab.close()
    if troubles:
        sys.exit(f"{name}, {measure.__name__}: {troubles[0]}")
    return samples


def sample_side_by_side(measures):
    """Idling takes minutes and no processor, so each has a sandbox of its own, and one round."""
    jobs = [(measure, name) for measure in measures for name in DRIVERS]
    with ProcessPoolExecutor(len(jobs) or 1, multiprocessing.get_context("spawn"), set_up) as pool:
        return [each for job in [pool.submit(sample, *job) for job in jobs] for each in job.result()]


def shown(value):
    return "missed" if value == probe.MISSED else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def cell(samples, with_quartiles):
    if not samples:
        return ""
    ranked = sorted(samples)
    low, high = shown(ranked[len(ranked) // 4]), shown(ranked[len(ranked) * 3 // 4])
    return shown(statistics.median(ranked)) + (f" ({low}–{high})" if with_quartiles and low != high else "")


def ratio(samples, unit):
    if not all(samples[name] for name in PEERS):
        return ""
    ours, *theirs = (statistics.median(samples[name]) for name in ("ifd-acs", *PEERS))
    best = max(theirs) if unit == "APDUs/s" else min(theirs)
    return "" if best in (0, probe.MISSED) else f"{ours / best:.2f}"


def report(samples, with_quartiles):
    rows = defaultdict(lambda: defaultdict(list))
    for name, title, unit, value in samples:
        rows[title, unit][name].append(value)
    print("| Measure | " + " | ".join(DRIVERS) + " | Ratio |\n|---" + "|---" * (len(DRIVERS) + 1) + "|")
    for (title, unit), row in rows.items():
        cells = " | ".join(cell(row[name], with_quartiles or name == "ifd-acs") for name in DRIVERS)
        print(f"| {title}{f' ({unit})' if unit else ''} | {cells} | {ratio(row, unit)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", nargs="+", choices=[*TIMED, *IDLE], default=[*TIMED, *IDLE])
    parser.add_argument("--quartiles", action="store_true", help="give them for the other drivers too")
    options = parser.parse_args()
    if not PEERS:
        sys.exit("There are no drivers to compare with; use scripts/compare.")
    idle = sample_side_by_side([IDLE[name] for name in options.only if name in IDLE])
    set_up()
    timed = [each for measure in options.only if measure in TIMED for _ in range(options.rounds)
             for name in DRIVERS for each in sample(TIMED[measure], name)]
    report(timed + idle, options.quartiles)


if __name__ == "__main__":
    main()
