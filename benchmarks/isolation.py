"""Run a function in a forked process, with a time limit that holds. Needs Linux or macOS."""

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


class Outcome(NamedTuple):
    value: Any  # None if the function did not return
    error: str  # an exception or a signal
    stopped: bool  # killed at the limit
    seconds: float  # since the clock started; zero if it never did
    peak_megabytes: float  # of the whole process, with what it shares with its parent


def run_isolated(
    function: Callable[[Callable[[], None]], Any], time_limit: float, setup_limit: float = 600.0
) -> Outcome:
    """Call `function(start_clock)`. It has `setup_limit` to call `start_clock`, then `time_limit` to end."""
    receiver, sender = Pipe(duplex=False)
    sys.stdout.flush()
    sys.stderr.flush()
    child = os.fork()
    if child == 0:
        _serve(function, sender)
    sender.close()
    kind, value, started = "stopped", None, None
    try:
        while receiver.poll(setup_limit if started is None else time_limit):
            message = receiver.recv()
            if message[0] != "started":
                kind, value = message
                break
            started = time.perf_counter()
    except EOFError:
        kind = "died"
    finally:
        seconds = 0.0 if started is None else time.perf_counter() - started
        receiver.close()
        os.kill(child, signal.SIGKILL)
        _, status, usage = os.wait4(child, 0)
    error = value if kind == "raised" else ""
    if kind == "died":
        error = f"the process died with status {os.waitstatus_to_exitcode(status)}"
    megabytes = usage.ru_maxrss * _BYTES_PER_UNIT / 1e6
    return Outcome(value if kind == "returned" else None, error, kind == "stopped", seconds, megabytes)


def _serve(function: Callable[[Callable[[], None]], Any], sender: Connection) -> None:
    try:
        sender.send(("returned", function(lambda: sender.send(("started", None)))))
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{os.path.basename(place.filename)}:{place.lineno}"
        sender.send(("raised", f"{type(error).__name__}: {error} ({where})"))
    finally:
        os._exit(0)
