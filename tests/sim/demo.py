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

from . import card_box, loop, pcscd, sandbox, simctl, usbfs, usbip
from .playground import Playground

# Inside the private /run.
_TOOLS, _SIMCTL_SOCKET = Path("/run/ifd-acs/bin"), "/run/ifd-acs/simctl"
_OPENSC_CONF = Path("/run/ifd-acs/opensc.conf")


def attached_readers():
    ours = re.findall(r'idProduct}=="(\w+)"', (pcscd.BUILD / "92-ifd-acs.rules").read_text())
    return [path.parent.name for path in Path("/sys/bus/usb/devices").glob("*/idProduct")
            if path.read_text().strip() in ours and path.with_name("idVendor").read_text() == "072f\n"]


def _offer_merchant_file():
    for path in card_box.write_merchant_files(_TOOLS.parent):
        if os.environ.get("IFD_ACS_SUDO"):
            os.chown(path, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]))


def _start_simulated(directory):
    """On a thread of its own, so that the user's program keeps the machine's network."""
    sandbox.isolate_network()
    loop.start()
    bus, playground = usbfs.Bus(), Playground()
    playground.connect = bus.plug
    for reader in playground.readers:
        bus.plug(reader.device)
    playground.listen(_SIMCTL_SOCKET, 0o666)
    os.environ[simctl.VARIABLE] = _SIMCTL_SOCKET
    # By default OpenSC's PKCS #11 module has room for four of our eight slots.
    _OPENSC_CONF.write_text("app default { pkcs11 { max_virtual_slots = 32; } }\n")
    os.environ.setdefault("OPENSC_CONF", str(_OPENSC_CONF))
    _offer_merchant_file()
    return pcscd.Pcscd(directory)


def _offer_tools():
    _TOOLS.mkdir(parents=True)
    for tool in (pcscd.BUILD / "acsctl", Path(__file__).resolve().parents[2] / "scripts/simctl"):
        (_TOOLS / tool.name).symlink_to(tool)
    os.environ["PATH"] = f"{_TOOLS}:{os.environ['PATH']}"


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
    _offer_tools()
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


def _answer(playground, words):
    try:
        *_, step = playground.command(words, simctl.read_files(words))
    except ValueError as mistake:
        return str(mistake)
    return step.get("error") or step.get("note") or step.get("text") or "Done."


def serve_usbip(directory):
    loop.start()
    playground = Playground()
    server = usbip.Server([reader.device for reader in playground.readers])
    server.is_offered = lambda device: device not in [reader.device for reader in playground.unplugged]
    playground.listen(simctl.usbip_socket(), 0o600)
    print("Attach a reader with:\n  sudo modprobe vhci-hcd")
    for reader in playground.readers:
        print(f"  sudo usbip attach --remote 127.0.0.1 --busid {reader.device.port.name}    # {reader.model.product}")
    if card_box.PHONES:
        print(f"The merchant file for the phones is {card_box.write_merchant_files(directory)[0]}.")
    print("Move the cards with scripts/simctl, or type its commands here, such as `tap 1-1 classic`.", flush=True)
    for line in sys.stdin:
        print(_answer(playground, line.split()), flush=True)
    threading.Event().wait()


if __name__ == "__main__":
    if sys.argv[1] == "attached":
        sys.exit(not attached_readers())
    try:
        if sys.argv[1] == "run":
            sys.exit(run(sys.argv[2:]))
        with tempfile.TemporaryDirectory() as merchants:
            serve_usbip(merchants)
    except KeyboardInterrupt:
        sys.exit(130)
