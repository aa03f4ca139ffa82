"""What every stage of one fit shares: its deadline, its threads, its seed and its log."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, Self, TypeVar

import joblib
import numpy as np
from sklearn.utils import check_random_state

from cgtree.arrays import ByteArray
from cgtree.checks import check_choice, check_integer, check_number
from cgtree.progress import Progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_SLICE = 0.02  # seconds between looks at the clock, and so the longest that Ctrl-C goes unheard
_count_cores = cache(joblib.cpu_count)


class Deadline:
    """A moment at which to stop, and the flag through which kernels learn of it."""

    def __init__(self, seconds: float | None = None, within: "Deadline | None" = None) -> None:
        self._outer: list[ByteArray] = [] if within is None else [within.stop, *within._outer]
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self.stop: ByteArray = np.zeros(1, np.uint8)
        self._shares: list[Deadline] = []

    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return 0.0 if self.stop[0] else max(0.0, self._end - time.monotonic())

    def expired(self) -> bool:
        """Whether to stop. The first yes raises the flag."""
        if time.monotonic() >= self._end or any(flag[0] for flag in self._outer):
            self.stop[0] = 1
        return self.struck

    @property
    def struck(self) -> bool:
        """Whether anything was told to stop, so that its work may be unfinished."""
        return bool(self.stop[0])

    @property
    def cut_short(self) -> bool:
        """Whether this deadline or one of its shares has struck."""
        return self.struck or any(share.cut_short for share in self._shares)

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, which leaves the rest of the time to later stages."""
        self._shares.append(Deadline(fraction * self.remaining(), self))
        return self._shares[-1]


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
    always_master: bool = False  # whether the master problem runs even where the presolve would do


@contextmanager
def start_run(params: Mapping[str, Any], within: Deadline | None = None) -> Iterator[Run]:
    """Start the clock and the threads, from an estimator's parameters."""
    limit, state, verbose = params["time_limit"], params["random_state"], params["verbose"]
    endless = limit is None or (isinstance(limit, float) and limit == math.inf)
    deadline = Deadline(None if endless else check_number("time_limit", limit, 0, above=True), within)
    if state is None or isinstance(state, np.random.RandomState):
        state = check_random_state(state).randint(2**31)
    seed = check_integer("random_state, unless None or a RandomState,", state, 0, 2**32 - 1) % 2**31
    progress = Progress(int(verbose) if isinstance(verbose, bool) else check_integer("verbose", verbose, 0))
    solver = check_choice("solver", params["solver"], ("auto", "gurobi", "highs"))
    with Workers(count_threads(params["n_jobs"])) as workers:
        yield Run(deadline, workers, progress, seed, solver)


def count_threads(n_jobs: Any) -> int:
    """The threads that `n_jobs` stands for: as in scikit-learn, but never more than there are cores."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}.")
    return min(int(n_jobs), _count_cores()) if int(n_jobs) > 0 else max(1, _count_cores() + 1 + int(n_jobs))
