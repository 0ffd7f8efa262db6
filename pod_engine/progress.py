"""How a run tells its caller where it is."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ProgressCallback = Callable[[str, float], None]
"""Takes a message and the fraction done. An exception raised in it cancels the run."""

_SOLVING = 0.1, 0.85  # the part of a run that its method takes


class Progress:
    """Reports stages to a callback and times them."""

    def __init__(self, callback: ProgressCallback | None = None) -> None:
        self._callback = callback
        self._fraction, self._part = 0.0, (0, 1)
        self.timings_s: dict[str, float] = {}

    def say(self, message: str) -> None:
        """Report a step within the current stage."""
        if self._callback is not None:
            self._callback(message, self._fraction)

    @contextmanager
    def stage(self, name: str, fraction: float) -> Iterator[None]:
        """Report that a stage begins at `fraction` of the run, and add up its duration."""
        number, count = self._part
        if count > 1:
            fraction = _SOLVING[0] + (number + fraction) / count * (_SOLVING[1] - _SOLVING[0])
            self._fraction = max(self._fraction, fraction)
            self.say(f"Group {number + 1} of {count}")
        else:
            self._fraction = max(self._fraction, fraction)
            self.say(name)
        started = time.perf_counter()
        yield
        self.timings_s[name] = self.timings_s.get(name, 0.0) + time.perf_counter() - started

    @contextmanager
    def part(self, number: int, count: int) -> Iterator[None]:
        """Report the stages within the block as one of `count` equal parts of the solving."""
        self._part = number, count
        try:
            yield
        finally:
            self._part = 0, 1
