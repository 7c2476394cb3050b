"""Picks out of pcscd's log the sanitizers' reports that may be about the driver."""

import re

_ACCESS = re.compile(r"^  (?:Previous )?(?:atomic )?(?:read|write) of size.*\n((?:    #.*\n)+)", re.I | re.M)


def _is_foreign_race(report):
    """
    pcscd has races of its own, and reads its ATR buffer unlocked while a driver fills it. libudev
    opens files behind TSan's back, so a reused descriptor looks shared. TSan's suppressions match
    any frame, and would hide the driver's races too; this looks at who made each access.
    """
    stacks = _ACCESS.findall(report)
    makers = [next((frame for frame in stack.splitlines() if "libtsan" not in frame), "") for stack in stacks]
    return bool(stacks) and ("libifd-acs" not in "".join(stacks)
                             or any("(pcscd+" in maker or "(libudev." in maker for maker in makers))


def reports(log):
    return [part for part in log.split("==================\n")
            if re.search("Sanitizer(?!: reported)|runtime error", part) and not _is_foreign_race(part)]
