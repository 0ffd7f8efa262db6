"""Worker processes. Each takes neighbouring tasks, which share files, and may die alone."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

Outcome = TypeVar("Outcome")


def _start_worker(prepare: Callable[[], None] | None) -> None:
    """Make this worker end with its parent, also if that is killed and can tell nobody."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if prepare:
        prepare()


class WorkerPool:
    """Worker processes, each of which starts when it first gets a task."""

    def __init__(self, count: int, prepare: Callable[[], None] | None = None) -> None:
        self._count, self._prepare = count, prepare
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)

    def run(
        self, work: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Outcome | None]]:
        """Yield each task's index and outcome as it ends.

        The outcome is None if its process was killed.
        """
        size = -(-len(tasks) // self._count)
        queues = [deque(range(len(tasks))[size * k : size * (k + 1)]) for k in range(self._count)]
        running: dict[Future[Outcome], tuple[int, int]] = {}

        def feed(worker: int) -> None:
            """Give a worker its next task, or else one from the end of the longest queue."""
            if longest := max(queues, key=len):
                index = queues[worker].popleft() if queues[worker] else longest.pop()
                if worker not in self._pools:
                    context = multiprocessing.get_context("spawn")  # the engine has threads
                    self._pools[worker] = ProcessPoolExecutor(
                        1, context, _start_worker, (self._prepare,)
                    )
                running[self._pools[worker].submit(work, *tasks[index])] = worker, index

        for worker in range(self._count):
            feed(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, index = running.pop(future)
                try:
                    outcome = future.result()
                except BrokenProcessPool:
                    self._pools.pop(worker).shutdown()
                    outcome = None
                feed(worker)
                yield index, outcome
