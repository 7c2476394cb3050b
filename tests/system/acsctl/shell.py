"""A shell with acsctl and simctl, as scripts/run gives one, on a lab."""

import os
from pathlib import Path

from helpers import run
from tool import ACSCTL

from sim import simctl
from sim.loop import on_loop
from sim.playground import Playground

ROOT = Path(__file__).parents[3]


class Shell:
    def __init__(self, lab):
        self.directory, self.playground = lab.directory, Playground()
        self.playground.connect = lab.bus.plug
        lab.start()
        for reader in self.playground.readers:
            lab.plug(reader)
        # A socket's path has room for few characters, and /run is private.
        socket = f"/run/simctl-{os.getpid()}"
        self.playground.listen(socket, 0o600)
        lab.cleanups.append(on_loop(self.playground.server.close))
        self.environment = {**os.environ, simctl.VARIABLE: socket,
                            "PATH": f"{ACSCTL.parent}:{os.environ['PATH']}:{ROOT / 'scripts'}"}

    def lines(self, script):
        """All that it prints, on either stream. A failure ends it, and fails the test."""
        result = run("sh", "-ec", f"exec 2>&1\n{script}", env=self.environment, cwd=self.directory)
        assert result.returncode == 0, result.stdout
        return result.stdout.splitlines()
