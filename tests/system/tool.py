"""Running acsctl."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import threading

from helpers import run
from smartcard import scard

from sim import ccid, pcscd, storage

ACSCTL = pcscd.BUILD / "acsctl"
DONE, PROBLEMS, BAD_INPUT, NO_SERVICE, NO_READER, AMBIGUOUS, NOT_ON_MODEL, REFUSED, FAILED, NO_CARD, \
    SYSTEM, BAD_TAG, OUTCOME_UNKNOWN = range(13)


def attempt(*words, status=DONE, lab=None, prefix=(), **options):
    """Checks the exit code, and returns the finished process."""
    environment = {**os.environ, "IFD_ACS_CONF": f"{lab.directory}/ifd-acs.conf" if lab else os.devnull}
    result = run(*prefix, ACSCTL, *words, env=environment, **{"input": "", **options})
    assert result.returncode == status and "Sanitizer" not in result.stderr, result.stdout + result.stderr
    return result


def acsctl(*words, status=DONE, **options):
    """Checks the exit code, and returns the output or, for a failure, the error."""
    result = attempt(*words, status=status, **options)
    if status in (DONE, PROBLEMS):
        return result.stdout
    assert result.stderr.startswith("acsctl: ")
    return result.stderr


def acsctl_json(*words, **options):
    return json.loads(acsctl(*words, "--json", **options))


def covering(path, replacement):
    return ["unshare", "--mount", "sh", "-c", f'mount --bind "$0" {path} && exec "$@"', replacement]


def flaky_library(**faults):
    """A prefix under which libpcsclite has the faults that tests/sim/flaky_pcsc.c describes."""
    return ["env", f"LD_PRELOAD={pcscd.BUILD / 'flaky-pcsc.so'}", "ASAN_OPTIONS=verify_asan_link_order=0",
            *(f"FLAKY_{name.upper()}={int(value)}" for name, value in faults.items())]


def doctor(lab, *words, status=PROBLEMS, groups="root:x:0:\n"):
    """With a group file of its own, since the verdict depends on whether there is a group pcscd."""
    (lab.directory / "group").write_text(groups)
    for name in ("ifd-acs.conf", "reader.conf"):
        (lab.directory / name).touch()
    return acsctl("doctor", "--reader-conf", lab.directory / "reader.conf", *words, status=status,
                  lab=lab, prefix=covering("/etc/group", lab.directory / "group"))


def findings(lab, **options):
    found = json.loads(doctor(lab, "--json", **options))["findings"]
    assert all(finding["advice"] for finding in found)
    return {finding["code"]: finding["problem"] + " " + finding["advice"] for finding in found}


class Watch:
    """A running `acsctl watch --json`."""

    def __init__(self, process):
        self.process = process
        self.lines, self.notes = queue.Queue(), queue.Queue()
        self.pumps = [threading.Thread(target=lambda s=stream, q=into: [q.put(line) for line in s])
                      for stream, into in ((process.stdout, self.lines), (process.stderr, self.notes))]
        for pump in self.pumps:
            pump.start()

    def event(self):
        return json.loads(self.lines.get(timeout=30))

    def brief(self):
        event = self.event()
        return event["event"], event["card"]["uid"]

    def note(self):
        return self.notes.get(timeout=30)

    def warm_up(self, lab, slot):
        """Returns once the watch is known to be following the slot."""
        slot.insert(storage.Classic())
        assert self.brief()[0] == "tap"
        lab.take_away(slot)
        assert self.brief()[0] == "removal"

    @contextlib.contextmanager
    def stopped(self):
        """With its subprocesses."""
        os.killpg(self.process.pid, signal.SIGSTOP)
        yield
        os.killpg(self.process.pid, signal.SIGCONT)


@contextlib.contextmanager
def watching(*words, prefix=()):
    with subprocess.Popen([*prefix, ACSCTL, "watch", "--json", *words], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True, process_group=0) as process:
        watch = Watch(process)
        try:
            yield watch
        finally:
            process.kill()
            for pump in watch.pumps:
                pump.join()
    assert not [line for line in watch.notes.queue if "Sanitizer" in line], "".join(watch.notes.queue)


def hold_exclusively(lab, slot, card):
    """As another program would. Returns the handle."""
    lab.tap(slot, card).close()
    error, handle, _ = scard.SCardConnect(lab.new_client().context, slot.name, scard.SCARD_SHARE_EXCLUSIVE, 3)
    assert error == scard.SCARD_S_SUCCESS
    return handle


def hold_in_transaction(lab, slot, card=None):
    """As another program would, on the card that is there unless one is given. Returns the connection."""
    connection = lab.tap(slot, card) if card else lab.connect(slot)
    assert scard.SCardBeginTransaction(connection.handle) == scard.SCARD_S_SUCCESS
    lab.transactions.append(connection)
    return connection


def at_once(lab, *calls):
    """Each call is the words for acsctl and its exit code. Their waits overlap. Returns the processes."""
    running = [lab.in_background(lambda call=call: attempt(*call[:-1], status=call[-1])) for call in calls]
    return [each.result() for each in running]


def escapes(reader):
    return [command.data for engine in getattr(reader, "engines", None) or [reader.engine]
            for command in engine.sent(ccid.ESCAPE)]


def writes(reader):
    """The escapes that change something, in hex; they are forgotten once they have been asked for."""
    sent = [data.hex(" ").upper() for data in escapes(reader)
            if data[0] != 0xFC and data.hex() != "e000004b0105"
            and (len(data) != 5 or data[3] in (0x48, 0x49, 0x5B) and data.hex() != "e000004800")]
    for slot in reader.slots:
        slot.engine.log.clear()
    return sent
