"""
Picks out of pcscd's log the sanitizers' reports that may be about the driver.

TSan's own suppressions match any frame, so one for pcscd would hide the driver's races too. This
looks at who made each of the two accesses.
"""

import re

_ACCESS = re.compile(r"^  (?:Previous )?(?:atomic )?(?:read|write) of size.*\n((?:    #.*\n)+)", re.I | re.M)
_DIRECT_LEAK = re.compile(r"^Direct leak .*\n +#0 .*\n +#1 0x\w+ +(.*)", re.M)
_INSIDE_LIBUSB = re.compile(r"\(\S*/libusb-1\.0\.so")
_LOG_LINE = re.compile(r"^\d{8} .*\n", re.M)


def _is_foreign(stack):
    # pcscd has races of its own, and reads its ATR buffer unlocked while a driver fills it.
    maker = next((frame for frame in stack.splitlines() if "libtsan" not in frame), "")
    # libudev and opendir get descriptors behind TSan's back, so a reused number looks shared.
    return "(pcscd+" in maker or "(libudev." in maker or "#0 closedir" in stack


def _is_foreign_race(report):
    stacks = _ACCESS.findall(report)
    return bool(stacks) and ("libifd-acs" not in "".join(stacks) or any(map(_is_foreign, stacks)))


def _is_libusbs_lost_device(report):
    """
    libusb can lose its record of a device that is unplugged while libusb_init runs. Whatever the
    driver has to free comes from an exported function, which has a name in the report.
    """
    allocators = _DIRECT_LEAK.findall(report)
    return bool(allocators) and "runtime error" not in report and all(map(_INSIDE_LIBUSB.match, allocators))


def reports(log, unplugged=False):
    return [part for part in _LOG_LINE.sub("", log).split("==================\n")
            if re.search("Sanitizer(?!: reported)|runtime error", part) and not _is_foreign_race(part)
            and not (unplugged and _is_libusbs_lost_device(part))]
