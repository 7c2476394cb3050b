"""Running acsctl."""

import json
import os

from helpers import run

from sim import ccid, pcscd

ACSCTL = pcscd.BUILD / "acsctl"
DONE, PROBLEMS, BAD_INPUT, NO_SERVICE, NO_READER, AMBIGUOUS, NOT_ON_MODEL, REFUSED, FAILED, NO_CARD, \
    SYSTEM = range(11)


def acsctl(*words, status=DONE, lab=None, prefix=(), **options):
    """Checks the exit code, and returns the output or, for a failure, the error."""
    environment = {**os.environ, "IFD_ACS_CONF": f"{lab.directory}/ifd-acs.conf" if lab else "/none"}
    result = run(*prefix, ACSCTL, *words, env=environment, **options)
    assert result.returncode == status and "Sanitizer" not in result.stderr, result.stdout + result.stderr
    if status in (DONE, PROBLEMS):
        return result.stdout
    assert result.stderr.startswith("acsctl: ")
    return result.stderr


def acsctl_json(*words, **options):
    return json.loads(acsctl(*words, "--json", **options))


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
