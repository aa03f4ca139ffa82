"""What every stage of one fit shares: its deadline, its threads, its seed and its log."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from cgtree.progress import Progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_SLICE = 0.02  # seconds between looks at the clock, and so the longest that Ctrl-C goes unheard


class Deadline:
    """A moment at which to stop, and the flag through which kernels learn of it."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self.stop = np.zeros(1, np.uint8)

    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return 0.0 if self.stop[0] else max(0.0, self._end - time.monotonic())

    def expired(self) -> bool:
        """Whether to stop. The first yes raises the flag."""
        if time.monotonic() >= self._end:
            self.stop[0] = 1
        return self.struck

    @property
    def struck(self) -> bool:
        """Whether anything was told to stop, so that its work may be unfinished."""
        return bool(self.stop[0])

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, which leaves the rest of the time to later stages."""
        return Deadline(fraction * self.remaining())


class Workers:
    """Threads that live for one fit: a pool that outlived it would hang after a fork."""

    def __init__(self, n_threads: int) -> None:
        self.n_threads = n_threads
        self._pool = ThreadPoolExecutor(n_threads, thread_name_prefix="cgtree")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(
        self, task: Callable[[Item], Answer], items: Iterable[Item], deadline: Deadline, *, brief: bool = False
    ) -> list[Answer]:
        """Do a task for each item, while the calling thread minds the clock and Ctrl-C.

        Tasks must end soon once `deadline.stop` is raised. `brief` work, of a few milliseconds in all, is not
        worth a change of thread.
        """
        if brief:
            return [task(item) for item in items]
        return self._gather((self._pool.submit(task, item) for item in items), deadline, lambda: None)

    def call(self, task: Callable[[], Answer], deadline: Deadline, cancel: Callable[[], Any] = lambda: None) -> Answer:
        """Do one task likewise. Once it is to stop, `cancel` is called again and again until it returns."""
        return self._gather(map(self._pool.submit, [task]), deadline, cancel)[0]

    def _gather(self, submit: Iterable[Future[Answer]], deadline: Deadline, cancel: Callable[[], Any]) -> list[Answer]:
        futures: list[Future[Answer]] = []
        try:
            futures.extend(submit)
            pending = set(futures)
            while pending:
                done, pending = wait(pending, _SLICE, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if pending and deadline.expired():
                    cancel()
            return [future.result() for future in futures]
        except BaseException:
            deadline.stop[0] = 1
            running = [future for future in futures if not future.cancel()]
            while wait(running, _SLICE).not_done:
                cancel()
            raise


@dataclass(frozen=True)
class Run:
    """The means of one fit."""

    deadline: Deadline
    workers: Workers
    progress: Progress
    seed: int  # below 2**31, as CP-SAT requires
    solver: str  # as the user asked: "auto", "gurobi" or "highs"
