"""Private mount and network namespaces, in which pcscd's compiled-in paths are ours."""

import contextlib
import ctypes
import fcntl
import grp
import os
import shutil
import socket
import struct
import subprocess
import tempfile
from pathlib import Path

DROP_DIRECTORY = Path(subprocess.check_output(["pkg-config", "--variable=usbdropdir", "libpcsclite"],
                                              text=True).strip())
# scripts/lib/new-pcscd names the user, with a group of the same name, as which pcscd is to run.
PCSCD_USER = os.environ.get("IFD_ACS_PCSCD_USER")

_CLONE_NEWNS, _CLONE_NEWNET = 0x00020000, 0x40000000
_MS_BIND, _MS_MOVE, _MS_REC, _MS_PRIVATE = 0x1000, 0x2000, 0x4000, 0x40000
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result, what):
    if result != 0:
        raise OSError(ctypes.get_errno(), f"{what}: {os.strerror(ctypes.get_errno())}; "
                                          "run this through scripts/sandbox")


def _mount(source, target, kind=None, flags=0):
    _check(_libc.mount(os.fsencode(source), os.fsencode(target), kind, ctypes.c_ulong(flags), None),
           f"mount {target}")


def _bind(source, target):
    target.mkdir() if source.is_dir() else target.touch()
    _mount(source, target, flags=_MS_BIND | _MS_REC)


def _cover(path):
    _mount("tmpfs", path, b"tmpfs")
    os.chmod(path, 0o755)  # In a sticky folder, a shell may not redirect to another owner's device.


def admit_pcscd(node):
    """As the udev rule does with a reader's node."""
    if PCSCD_USER:
        shutil.chown(node, group=PCSCD_USER)
        os.chmod(node, 0o660)


def _pty_options():
    """The ptys stand in for serial ports, whose group pcscd's user has joined."""
    options = "newinstance,ptmxmode=666"
    if PCSCD_USER:
        options += f",mode=660,gid={grp.getgrnam('dialout').gr_gid}"
    return options.encode()


def _keep_terminal(name):
    """The new /dev has its own ptys, so the user's terminal needs a name there."""
    for stream in filter(os.isatty, range(3)):
        with contextlib.suppress(OSError):  # It may have had no name out there either.
            return _bind(Path(os.ttyname(stream)), name)


def _replace_dev():
    with tempfile.TemporaryDirectory() as staging:
        _cover(staging)
        for entry in Path("/dev").iterdir():
            copy = Path(staging, entry.name)
            if entry.is_symlink():
                copy.symlink_to(os.readlink(entry))
            elif entry.name in ("null", "zero", "full", "random", "urandom", "tty", "shm"):
                _bind(entry, copy)
        _keep_terminal(Path(staging, "console"))
        Path(staging, "bus/usb").mkdir(parents=True)
        Path(staging, "pts").mkdir()
        _check(_libc.mount(b"devpts", os.fsencode(f"{staging}/pts"), b"devpts", ctypes.c_ulong(0),
                           _pty_options()), "mount devpts")
        Path(staging, "ptmx").unlink(missing_ok=True)
        Path(staging, "ptmx").symlink_to("pts/ptmx")
        _mount(staging, "/dev", flags=_MS_MOVE)


def isolate_network():
    """udev's events travel by netlink, so simulated ones need a network namespace to themselves."""
    _check(_libc.unshare(_CLONE_NEWNET), "unshare")
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))


def _hide_hardware():
    _replace_dev()
    _cover("/sys")
    for directory in ("/sys/bus/usb/devices", "/sys/class", "/sys/devices/sim", "/run/udev/data"):
        Path(directory).mkdir(parents=True)
    Path("/run/udev/control").touch()  # libudev listens for events only if udevd seems to run.
    os.environ["SYSTEMD_DEVICE_VERIFY_SYSFS"] = "0"


def isolate_files(real_hardware=False, keep=()):
    """`keep` names the directories of /run that stay visible."""
    _check(_libc.unshare(_CLONE_NEWNS), "unshare")
    _mount("none", "/", flags=_MS_REC | _MS_PRIVATE)
    kept = {name: os.open(f"/run/{name}", os.O_PATH) for name in keep if os.path.isdir(f"/run/{name}")}
    _cover("/run")
    Path("/run/pcscd").mkdir()
    if PCSCD_USER:
        shutil.chown("/run/pcscd", PCSCD_USER)
    for name, descriptor in kept.items():
        _bind(Path(f"/proc/thread-self/fd/{descriptor}"), Path("/run", name))
    _cover(DROP_DIRECTORY)
    os.environ.pop("PCSCLITE_CSOCK_NAME", None)
    if not real_hardware:
        _hide_hardware()


def enter():
    """Moves the calling thread, and whatever it starts from now on, out of the system's way."""
    isolate_files()
    isolate_network()
    if PCSCD_USER:
        del os.environ["LD_LIBRARY_PATH"]  # It was meant for this process alone.
