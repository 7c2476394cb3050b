"""Puts ifd-acs and Debian's drivers through the same situations and faults, and prints the tables."""

import argparse
import multiprocessing
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor

from scenarios import SCENARIOS
from situations import SITUATIONS
from stage import WrongAnswer

from sim import loop, pcscd, sandbox
from sim.client import PcscError
from sim.lab import Lab

TABLES = {"situation": SITUATIONS, "fault": SCENARIOS}
PATIENCE_S = 120


def play(table, index, driver):
    """Runs in a new process, so that a hung driver can leave nothing to the next scenario."""
    sandbox.enter()
    loop.start()
    with tempfile.TemporaryDirectory() as directory:
        lab = Lab(directory)
        watchdog = threading.Timer(PATIENCE_S, lambda: lab.pcscd.process.kill())
        watchdog.start()
        try:
            TABLES[table][index].play(lab, driver)
            return "ok", ""
        except (AssertionError, PcscError) as error:
            return "**wrong answer**" if isinstance(error, WrongAnswer) else "fails", str(error)
        finally:
            watchdog.cancel()
            lab.close()


def print_table(heading, drivers, scenarios, rows, why):
    print(f"| | {heading} | Origin | " + " | ".join(drivers) + " |\n|---|---|---" + "|---" * len(drivers) + "|")
    for scenario, row in zip(scenarios, rows):
        cells = [f"{verdict}: {reason}" if why and reason else verdict for verdict, reason in row]
        print(f"| {scenario.row} | {scenario.run.__doc__} | {scenario.origin} | {' | '.join(cells)} |")
    totals = [str(sum(verdict == "ok" for verdict, _ in column)) for column in zip(*rows)]
    print(f"| | **Passed, of {len(rows)}** | | {' | '.join(totals)} |\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--why", action="store_true", help="add each failure's reason")
    parser.add_argument("--only", choices=TABLES)
    parser.add_argument("--all-releases", action="store_true", help="add the older release of each peer")
    options = parser.parse_args()
    peers = list(pcscd.peers_of_all_releases())
    drivers = ["ifd-acs", *(peers if options.all_releases else peers[-len(pcscd.PEERS):])]
    with ProcessPoolExecutor(4, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for table in [options.only] if options.only else TABLES:
            jobs = [[pool.submit(play, table, index, driver) for driver in drivers]
                    for index in range(len(TABLES[table]))]
            rows = [[job.result() for job in row] for row in jobs]
            print_table(table.capitalize(), drivers, TABLES[table], rows, options.why)


if __name__ == "__main__":
    main()
