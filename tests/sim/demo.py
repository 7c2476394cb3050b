"""The four readers with cards on them, for scripts/run and scripts/usbip."""

import concurrent.futures
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from . import cards, loop, pcscd, sandbox, storage, usbfs, usbip
from .readers import THE_FOUR, Reader

CARDS = {"classic": storage.Classic, "ultralight": storage.Ultralight, "desfire": cards.Desfire,
         "iso14443a": cards.TypeA, "iso14443b": cards.TypeB, "felica": storage.Felica,
         "iso15693": storage.Vicinity}


def four_readers():
    readers = [Reader(model, serial=f"SIM-{number:06}") for number, model in enumerate(THE_FOUR, 1)]
    for reader, card in zip(readers, ("desfire", "classic", "iso14443b", "ultralight")):
        reader.picc.insert(CARDS[card]())
        for socket in reader.sams[:1]:
            socket.insert(cards.Sam())
        if reader.contact:
            reader.contact.insert(cards.contact_card())
    return readers


def attached_readers():
    ours = re.findall(r'idProduct}=="(\w+)"', (pcscd.BUILD / "92-ifd-acs.rules").read_text())
    return [path.parent.name for path in Path("/sys/bus/usb/devices").glob("*/idProduct")
            if path.read_text().strip() in ours and path.with_name("idVendor").read_text() == "072f\n"]


def _start_simulated(directory):
    """On a thread of its own, so that the user's program keeps the machine's network."""
    sandbox.isolate_network()
    loop.start()
    bus = usbfs.Bus()
    for reader in four_readers():
        bus.plug(reader.device)
    return pcscd.Pcscd(directory)


def _as_user(command):
    ids = {"user": int(os.environ["SUDO_UID"]), "group": int(os.environ["SUDO_GID"]), "extra_groups": []} \
        if os.environ.get("IFD_ACS_SUDO") else {}
    try:
        status = subprocess.run(command, **ids).returncode
    except OSError as error:
        print(f"scripts/run: {command[0]}: {error.strerror}", file=sys.stderr)
        return 127
    return status if status >= 0 else 128 - status


def _tour(real):
    status = _as_user(["acsctl", "list"])
    if real and status == 0 and sys.stdout.isatty():
        print("\nTap a card within 15 seconds.", flush=True)
        if _as_user(["timeout", "--foreground", "15", "acsctl", "watch", "--count", "1"]) == 0:
            status = _as_user(["acsctl", "list"])
    return status


def run(command):
    real = attached_readers()
    print(f"Using the attached readers at {', '.join(real)}. Any that the system's pcscd is holding will "
          "be unavailable." if real else "No reader is attached, so these four are simulated.",
          end="\n\n", file=sys.stderr, flush=True)
    sandbox.isolate_files(real, keep=["user", "dbus", "systemd", "resolvconf"] + ["udev"] * bool(real))
    pcscd.install_bundles("ifd-acs")
    os.environ["PATH"] = f"{pcscd.BUILD}:{os.environ['PATH']}"
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the program.
    with tempfile.TemporaryDirectory() as directory, concurrent.futures.ThreadPoolExecutor() as thread:
        Path(directory, "reader.conf").touch()
        daemon = pcscd.Pcscd(directory, simulated=False) if real else \
            thread.submit(_start_simulated, directory).result()
        status = _as_user(command) if command else _tour(real)
        daemon.stop()
        for line in daemon.driver_log():
            print(f"ifd-acs: {line}", file=sys.stderr)
    return status


def serve_usbip():
    loop.start()
    readers = {f"1-{number}": reader for number, reader in enumerate(four_readers(), 1)}
    usbip.Server([reader.device for reader in readers.values()])
    print("Attach a reader with:\n  sudo modprobe vhci-hcd")
    for bus_id, reader in readers.items():
        print(f"  sudo usbip attach --remote 127.0.0.1 --busid {bus_id}    # {reader.model.product}")
    usage = f"Type `tap BUSID CARD` or `remove BUSID`. The cards are {', '.join(CARDS)}."
    print(usage, flush=True)
    for line in sys.stdin:
        match line.split():
            case ["tap", bus_id, card] if bus_id in readers and card in CARDS:
                readers[bus_id].picc.insert(CARDS[card]())
            case ["remove", bus_id] if bus_id in readers:
                readers[bus_id].picc.remove()
            case _:
                print(usage, flush=True)
    threading.Event().wait()


if __name__ == "__main__":
    if sys.argv[1] == "attached":
        sys.exit(not attached_readers())
    try:
        sys.exit(run(sys.argv[2:]) if sys.argv[1] == "run" else serve_usbip())
    except KeyboardInterrupt:
        sys.exit(130)
