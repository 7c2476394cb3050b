"""Debian's pcscd, running in the sandbox with the bundles that it is given."""

import contextlib
import functools
import os
import re
import shutil
import signal
import socket
import stat
import subprocess
import time
from pathlib import Path

from .readers import MODELS
from .sandbox import DROP_DIRECTORY, PCSCD_USER

BUILD = Path(os.environ.get("IFD_ACS_BUILD", Path(__file__).parents[2] / "build/plain")).resolve()
# Debian packages that scripts/setup has unpacked rather than installed.
UNPACKED = Path(__file__).parents[2] / "build/unpacked"
LIBRARY = DROP_DIRECTORY / "ifd-acs.bundle/Contents/Linux/libifd-acs.so"
PEERS = {"libccid": "ifd-ccid.bundle", "acsccid": "ifd-acsccid.bundle"}
SOCKET = Path("/run/pcscd/pcscd.comm")
# A wrapper under which even root must heed the modes of files, as it must under the unit of pcscd 2.3.2.
HEEDING_MODES = ["setpriv", "--inh-caps=-all", "--bounding-set=-dac_override,-dac_read_search"]


def add_id(plist, vendor_id, product_id, name):
    text = plist.read_text()
    for key, value in (("ifdVendorID", f"0x{vendor_id:04X}"), ("ifdProductID", f"0x{product_id:04X}"),
                       ("ifdFriendlyName", name)):
        text = re.sub(rf"(<key>{key}</key>\s*<array>)", rf"\1\n<string>{value}</string>", text)
    plist.write_text(text)


def _bundles(folder):
    return {name: Path(f"{folder}{DROP_DIRECTORY}/{bundle}") for name, bundle in PEERS.items()}


def _loads_here(bundle):
    library, = bundle.glob("Contents/Linux/*.so")
    return "not found" not in subprocess.run(["ldd", library], capture_output=True, text=True).stdout


@functools.cache
def peers_of_all_releases():
    """The bundles that `scripts/setup compare` has unpacked and that load here, by name and version."""
    found = {}
    for folder in sorted(UNPACKED.glob("peers-*")):
        for name, bundle in _bundles(folder).items():
            plist = bundle.joinpath("Contents/Info.plist").read_text()
            version = re.search(r"CFBundleShortVersionString</key>\s*<string>([^<]+)", plist)[1]
            if _loads_here(bundle):
                found[f"{name} {version}"] = bundle
    return found


def _install_peer(name):
    """A private copy, which learns the ids that Debian's version lacks and lets escapes through."""
    source = _bundles(UNPACKED / "peers").get(name) or peers_of_all_releases()[name]
    bundle = shutil.copytree(source, DROP_DIRECTORY / source.name)
    plist = bundle / "Contents/Info.plist"
    text = re.sub(r"(<key>ifdDriverOptions</key>\s*<string>)\w+", r"\g<1>0x0001", plist.read_text())
    plist.write_text(text)
    listed = set(zip(*([int(value, 16) for value in re.findall(
        r"<string>(\w+)<", re.search(rf"<key>{key}</key>(.*?)</array>", text, re.S)[1])]
        for key in ("ifdVendorID", "ifdProductID"))))
    for product_id, product in {m.product_id: m.product for m in MODELS.values()}.items():
        if (0x072F, product_id) not in listed:
            add_id(plist, 0x072F, product_id, f"ACS {product}")


def install_bundles(*drivers):
    """Each is "ifd-acs", a peer with or without its version, or the path of a library to stand in for ours."""
    for old in DROP_DIRECTORY.iterdir():
        shutil.rmtree(old)
    for driver in drivers:
        if driver.split()[0] in PEERS:
            _install_peer(driver)
            continue
        LIBRARY.parent.mkdir(parents=True)
        shutil.copy(BUILD / "Info.plist", LIBRARY.parents[1])
        LIBRARY.symlink_to(BUILD / "libifd-acs.so" if driver == "ifd-acs" else driver)


def preload(simulated=True):
    """The environment for a process that loads the driver. A sanitizer's runtime comes first."""
    libraries = os.environ.get("IFD_ACS_PRELOAD", "").split()
    if simulated:
        libraries.append(str(BUILD / "usbfs-shim.so"))
    return {"LD_PRELOAD": " ".join(libraries)}


@functools.cache
def version():
    """Such as (1, 9, 9)."""
    output = subprocess.check_output(["/usr/sbin/pcscd", "--version"], text=True)
    return tuple(map(int, re.match(r"pcsc-lite version (\d+)\.(\d+)\.(\d+)", output).groups()))


def is_version_2():
    return version() >= (2,)


def _admit_everyone():
    """pcscd 2.x would ask polkit, which has no say over a socket that only this sandbox can see."""
    return ["--disable-polkit"] if is_version_2() else []


def _open_the_way_to(directory):
    """pytest keeps its temporary directories to their owner."""
    while not directory.stat().st_mode & stat.S_IXOTH:
        directory.chmod(0o755)
        directory = directory.parent


def as_its_user():
    """With the user and the lack of privilege that the unit of pcscd 2.4 gives it."""
    if not PCSCD_USER:
        return []
    return ["setpriv", "--reuid", PCSCD_USER, "--regid", PCSCD_USER, "--init-groups", "--no-new-privs",
            "--bounding-set=-all"]


def _spare_asan_a_bad_join(environment):
    """See join_shim.c."""
    if "libasan" in environment["LD_PRELOAD"] and is_version_2():
        environment["LD_PRELOAD"] = f"{BUILD / 'join-shim.so'} {environment['LD_PRELOAD']}"
        environment["ASAN_OPTIONS"] = environment.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"


class Pcscd:
    def __init__(self, directory, simulated=True, options=(), wrapper=()):
        """Reads ifd-acs.conf and reader.conf from the directory, and logs to pcscd.log in it."""
        self.log_path = Path(directory, "pcscd.log")
        for leftover in SOCKET.parent.iterdir():
            leftover.unlink()
        environment = {"IFD_ACS_CONF": f"{directory}/ifd-acs.conf", **os.environ,
                       **preload(simulated)}
        _spare_asan_a_bad_join(environment)
        if PCSCD_USER:
            _open_the_way_to(Path(directory))
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*wrapper, *as_its_user(), "/usr/sbin/pcscd", "--foreground",
                 "--config", f"{directory}/reader.conf", *_admit_everyone(), *options], env=environment,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0)
        while not self._listening():
            if self.process.poll() is not None:
                raise RuntimeError(f"pcscd exited at start-up:\n{self.log()}")
            time.sleep(0.002)

    @staticmethod
    def _listening():
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(SOCKET)) == 0

    def log(self):
        return self.log_path.read_text(errors="replace")

    def driver_log(self):
        return [line.split("ifd-acs: ", 1)[1] for line in self.log().splitlines()
                if "ifd-acs: " in line]

    def usage(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return {"descriptors": len(os.listdir(f"/proc/{self.process.pid}/fd")),
                "threads": int(re.search(r"Threads:\s*(\d+)", status)[1]),
                "memory_kb": int(re.search(r"RssAnon:\s*(\d+)", status)[1])}

    def scheduling(self):
        """CPU seconds and times scheduled, over the threads that are alive."""
        rows = [path.read_text().split()
                for path in Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")]
        return sum(int(row[0]) for row in rows) / 1e9, sum(int(row[2]) for row in rows)

    def stop(self, orderly=False):
        """Only SIGINT makes pcscd close its readers, and it takes a second."""
        self.process.send_signal(signal.SIGINT if orderly else signal.SIGKILL)
        for _ in range(100):
            with contextlib.suppress(subprocess.TimeoutExpired):
                return self.process.wait(0.2)
            self._listening()  # Its main loop can miss the signal, and then sleeps until a client comes.
        self.process.kill()
        return self.process.wait()
