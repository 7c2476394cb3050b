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
FILE_OPTIONS = ("--dump", "--replies")
LARGEST_FILE = 1 << 20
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


def read_files(words):
    """By option, the content in hex. The server has another directory, and may be another user."""
    files = {}
    for option, path in zip(words, words[1:]):
        if option not in FILE_OPTIONS:
            continue
        try:
            with open(path, "rb") as file:
                content = file.read(LARGEST_FILE + 1)
        except OSError as error:
            raise ValueError(f"{path!r}: {error.strerror}") from None
        if len(content) > LARGEST_FILE:
            raise ValueError(f"{path!r} is larger than 1 MiB")
        files[option] = content.hex()
    return files


def _steps(path, request):
    """The server takes each step only when the one before it has been dealt with."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(path)
        connection.sendall(json.dumps(request).encode() + b"\n")
        for line in connection.makefile():
            yield json.loads(line)
            connection.sendall(b"\n")


def _carry_out(words):
    """Returns what is wrong, or None."""
    private = os.environ.get(VARIABLE)
    published = _published() if private else {}
    problem = "that command is too long"
    for step in _steps(private or usbip_socket(), [words, read_files(words)]):
        problem = step.get("error")
        if "text" in step:
            print(step["text"])
        if "note" in step:
            print(f"simctl: {step['note']}", file=sys.stderr)
        if private:
            _await_pcscd(published, step)
            published = _published()
    return problem


def main(words):
    try:
        problem = _carry_out(words)
    except ValueError as mistake:
        problem = str(mistake)
    except OSError:
        problem = "no simulated readers are running; use it under scripts/run, or beside scripts/usbip"
    if problem:
        print(f"simctl: {problem}", file=sys.stderr)
    return 2 if problem else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
