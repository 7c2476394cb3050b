"""The one thread on which all simulated hardware runs."""

import asyncio
import concurrent.futures
import functools
import threading
import traceback

loop = asyncio.new_event_loop()
_thread = threading.Thread(target=loop.run_forever, name="simulator", daemon=True)

# What the host did wrong, and any crash of the simulator itself. A test fails unless it is empty.
violations = []


def _record_crash(_, context):
    error = context.get("exception")
    if isinstance(error, BrokenPipeError):
        return  # dbus-next was still answering a call when its bus was stopped.
    violations.append("simulator: " + ("".join(traceback.format_exception(error)) if error
                                       else context["message"]))


def start():
    """Call after entering the sandbox, whose namespaces the thread inherits."""
    if not _thread.is_alive():
        loop.set_exception_handler(_record_crash)
        _thread.start()


def on_loop(function):
    """Makes a function safe to call from a test: it runs on the simulator's thread."""
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        if threading.current_thread() is _thread:
            return function(*args, **kwargs)
        outcome = concurrent.futures.Future()

        def run():
            try:
                outcome.set_result(function(*args, **kwargs))
            except Exception as error:
                outcome.set_exception(error)

        loop.call_soon_threadsafe(run)
        return outcome.result()
    return wrapper


def wait_for(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, loop).result()
