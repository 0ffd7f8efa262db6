"""Work on files or satellites side by side. NumPy and the kernels release Python's lock."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def side_by_side(one: Callable[[], Item], other: Callable[[], Outcome]) -> tuple[Item, Outcome]:
    """The outcomes of two different pieces of work."""
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(copy_context().run, other)
        return one(), second.result()


def map_concurrently(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """The outcomes in order. The caller's context, with NumPy's error state, goes along."""
    if len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(_threads()) as pool:
        contexts = [copy_context() for _ in items]
        return list(pool.map(lambda context, item: context.run(work, item), contexts, items))


@cache
def _threads() -> int:
    """Return one thread for each core, but no more than Python's lock lets do useful work."""
    return min(max(usable_cores(), 2), 8)


def usable_cores(groups: Path = Path("/sys/fs/cgroup")) -> int:
    """Count the cores that we may run on, or a container's CPU quota (cgroup v2 or v1) if less."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    group = groups / _text_of(Path("/proc/self/cgroup")).rpartition("::/")[2]
    limits = [_text_of(p / "cpu.max") for p in (group, *group.parents) if p.is_relative_to(groups)]
    limits.append(" ".join(_text_of(groups / f"cpu/cpu.cfs_{n}_us") for n in ("quota", "period")))
    for limit in limits:
        quota, _, period = limit.partition(" ")
        if quota.isdecimal() and period.isdecimal():
            cores = min(cores, math.ceil(int(quota) / int(period)))
    return max(cores, 1)


def _text_of(path: Path) -> str:
    with suppress(OSError):
        return path.read_text().strip()
    return ""
