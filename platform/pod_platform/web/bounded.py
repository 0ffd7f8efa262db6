"""Calls in a separate process, which is killed when it takes too long or too much memory.

A thread cannot be stopped from outside, least of all in compiled code. So work whose length
depends on a stranger, such as reading an upload or waiting for a webhook, is done here.
"""

import math
import os
import pickle
import resource
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NoReturn, TypeVar

Outcome = TypeVar("Outcome")

MEMORY_BYTES = 8 << 30
IDLE_S = 60
"""A process takes a second to start, so it waits this long for the next call."""


class LimitError(Exception):
    """A call was ended, since it passed its time or its memory."""


class _Process:
    def __init__(self) -> None:
        command = [sys.executable, "-m", __name__]
        self.child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.last_used_s = time.monotonic()

    def ask(self, request: object) -> Any:
        assert self.child.stdin is not None
        assert self.child.stdout is not None
        pickle.dump(request, self.child.stdin)
        self.child.stdin.flush()
        answer = pickle.load(self.child.stdout)
        self.last_used_s = time.monotonic()
        return answer

    def end(self) -> int:
        """Return its exit status, which is the negative number of a signal that ended it."""
        self.child.kill()
        with suppress(OSError):
            self.child.communicate()
        return self.child.wait()


_idle: SimpleQueue[_Process] = SimpleQueue()


def call(limit_s: float, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Return `function(*arguments)`, or raise what it raises, or raise LimitError.

    The function must be importable without Django's settings. Its arguments and result are pickled.
    """
    process = _take()
    try:
        outcome: Outcome
        outcome, error = process.ask((limit_s, function, arguments))
    except (OSError, EOFError, pickle.UnpicklingError) as cause:
        if process.end() == -signal.SIGALRM:
            raise LimitError(f"it took longer than the limit of {math.ceil(limit_s)} s") from None
        raise LimitError("its process was killed, probably for lack of memory") from cause
    except BaseException:
        process.end()
        raise
    _idle.put(process)
    if isinstance(error, MemoryError):
        raise LimitError(f"it needs more than the limit of {MEMORY_BYTES >> 30} GiB of memory")
    if error is not None:
        raise error
    return outcome


def _take() -> _Process:
    with suppress(Empty):
        while process := _idle.get_nowait():
            if process.child.poll() is None and time.monotonic() - process.last_used_s < IDLE_S / 2:
                return process
            process.end()
    return _Process()


def _serve() -> NoReturn:
    """Answer calls. SIGALRM has no handler, so it ends this process even if the caller is gone."""
    with suppress(ValueError, OSError):  # A lower limit is in force, or the system has none.
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among the answers.
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            signal.setitimer(signal.ITIMER_REAL, IDLE_S)
            pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
    os._exit(0)


def _answer(
    limit_s: float, function: Callable[..., object], arguments: tuple[Any, ...]
) -> tuple[object, Exception | None]:
    signal.setitimer(signal.ITIMER_REAL, limit_s)
    try:
        return function(*arguments), None
    except Exception as error:  # noqa: BLE001 (the caller raises it)
        error.add_note("".join(traceback.format_tb(error.__traceback__)))
        return None, error


if __name__ == "__main__":
    _serve()
