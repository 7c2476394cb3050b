"""simctl: sends one command to the simulated readers of scripts/run or scripts/usbip."""

import ctypes
import json
import os
import socket
import sys
import tempfile
import time

# scripts/run names its socket in this variable.
VARIABLE = "IFD_ACS_SIMCTL"
PATIENCE_S = 10
_UNKNOWN_OR_UNAVAILABLE = 0x0C


def usbip_socket():
    return f"{os.environ.get('XDG_RUNTIME_DIR') or tempfile.gettempdir()}/ifd-acs-simctl-{os.getuid()}"


class _ReaderState(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char_p), ("user", ctypes.c_void_p), ("known", ctypes.c_ulong),
                ("now", ctypes.c_ulong), ("atr_size", ctypes.c_ulong), ("atr", ctypes.c_ubyte * 33)]


def _published():
    """How many card events pcscd has counted, and how many slots it has ready."""
    library, context = ctypes.CDLL("libpcsclite.so.1"), ctypes.c_long()
    names, size = ctypes.create_string_buffer(4096), ctypes.c_ulong(4096)
    library.SCardEstablishContext(ctypes.c_ulong(2), None, None, ctypes.byref(context))
    library.SCardListReaders(context, None, names, ctypes.byref(size))
    states = [_ReaderState(name) for name in names.raw.split(b"\0") if name]
    ready = [state for state in states
             if library.SCardGetStatusChange(context, ctypes.c_ulong(0), ctypes.byref(state), ctypes.c_ulong(1)) == 0
             and not state.now & _UNKNOWN_OR_UNAVAILABLE]
    library.SCardReleaseContext(context)
    return {"events": sum(state.now >> 16 for state in ready), "slots": len(ready)}


def _await_pcscd(before, answer):
    """So that the next command of a script finds the change made."""
    deadline = time.monotonic() + PATIENCE_S
    for kind in before.keys() & answer.keys():
        while _published()[kind] != before[kind] + answer[kind] and time.monotonic() < deadline:
            time.sleep(0.01)


def _ask(path, words):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(path)
        connection.sendall(json.dumps(words).encode() + b"\n")
        return json.loads(connection.makefile().read() or '{"error": "that command is too long"}')


def main(words):
    private = os.environ.get(VARIABLE)
    before = _published() if private else {}
    try:
        answer = _ask(private or usbip_socket(), words)
    except OSError:
        answer = {"error": "no simulated readers are running; use it under scripts/run, or beside scripts/usbip"}
    if "error" in answer:
        print(f"simctl: {answer['error']}", file=sys.stderr)
        return 2
    if "text" in answer:
        print(answer["text"])
    _await_pcscd(before, answer)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
