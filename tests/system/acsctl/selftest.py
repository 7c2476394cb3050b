"""Running `acsctl selftest`, and being the user whom it guides."""

import json
import re
import subprocess

from tool import ACSCTL, DONE, NO_READER, PROBLEMS, attempt

from sim import cards

OTHER_UID = bytes.fromhex("04C0DEC0DEC0DE")


class Report:
    def __init__(self, finished):
        assert "Sanitizer" not in finished.stderr and finished.stdout, finished.stderr
        self.text, self.json = finished.stdout, json.loads(finished.stdout)
        self.seen = {check["name"]: check["seen"] for check in self.json["checks"]}
        self.notes, self.events = ({check["name"]: "\n".join(check[key]) for check in self.json["checks"] if check[key]}
                                   for key in ("notes", "events"))
        self.confirmed, self.contradicted, self.not_tried = (
            {check["name"] for check in self.json["checks"] if check["result"] == result}
            for result in ("confirmed", "contradicted", "not tried"))
        print(json.dumps(self.json["checks"], indent=1))
        assert all(self.seen.values())
        assert finished.returncode == (NO_READER if "connection" in self.contradicted
                                       else PROBLEMS if self.contradicted else DONE)


def unattended(*words, status=DONE):
    return Report(attempt("selftest", "--unattended", "--json", *words, status=status))


def guided(reader, card=None, words=(), **steps):
    """`steps` replaces what the user does, by the step's name. A step returns what the user then types."""
    slot, card = reader.picc, card or cards.TypeA()
    usual = {"empty": lambda: slot.card and slot.remove(), "tap": lambda: slot.insert(card), "removal": slot.remove,
             "again": lambda: slot.insert(card), "swap": lambda: slot.insert(cards.TypeA(OTHER_UID))}
    actions, notes = list({**usual, **steps}.values()), ""
    with subprocess.Popen([ACSCTL, "selftest", "--json", *words], text=True, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        for line in process.stderr:
            notes += line
            step = re.match(r"acsctl: (\d) of 5", line)
            typed = step and actions[int(step[1]) - 1]()
            if isinstance(typed, str):
                print(typed, file=process.stdin, flush=True)
        output = process.stdout.read()
    return Report(subprocess.CompletedProcess([], process.returncode, output, notes))
