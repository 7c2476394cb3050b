"""Puts ifd-acs and Debian's two drivers through the same fault scenarios, and prints the table."""

import argparse
import multiprocessing
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor

from scenarios import SCENARIOS, WrongAnswer

from sim import loop, pcscd, sandbox
from sim.client import PcscError
from sim.lab import Lab

DRIVERS = ["ifd-acs", *pcscd.PEERS]
PATIENCE_S = 120


def play(index, driver):
    """Runs in a new process, so that a hung driver can leave nothing to the next scenario."""
    sandbox.enter()
    loop.start()
    with tempfile.TemporaryDirectory() as directory:
        lab = Lab(directory)
        watchdog = threading.Timer(PATIENCE_S, lambda: lab.pcscd.process.kill())
        watchdog.start()
        try:
            SCENARIOS[index].play(lab, driver)
            return "ok", ""
        except (AssertionError, PcscError) as error:
            return "**wrong answer**" if isinstance(error, WrongAnswer) else "fails", str(error)
        finally:
            watchdog.cancel()
            lab.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--why", action="store_true", help="add each failure's reason")
    why = parser.parse_args().why
    with ProcessPoolExecutor(4, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = [[pool.submit(play, index, driver) for driver in DRIVERS]
                for index in range(len(SCENARIOS))]
        rows = [[job.result() for job in row] for row in jobs]
    print("| | Fault | Origin | " + " | ".join(DRIVERS) + " |\n|---|---|---" + "|---" * len(DRIVERS) + "|")
    for scenario, row in zip(SCENARIOS, rows):
        cells = [f"{verdict}: {reason}" if why and reason else verdict for verdict, reason in row]
        print(f"| {scenario.row} | {scenario.run.__doc__} | {scenario.origin} | {' | '.join(cells)} |")
    totals = [str(sum(verdict == "ok" for verdict, _ in column)) for column in zip(*rows)]
    print(f"| | **Survived, of {len(rows)}** | | {' | '.join(totals)} |")


if __name__ == "__main__":
    main()
