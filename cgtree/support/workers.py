"""The threads of one fit."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from functools import cache
from numbers import Integral
from typing import Any, Self, TypeVar

import joblib

from cgtree.support.deadline import Deadline

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_SLICE = 0.02  # seconds between looks at the clock, and so the longest that Ctrl-C goes unheard
_count_cores = cache(joblib.cpu_count)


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


def count_threads(n_jobs: Any) -> int:
    """The threads that `n_jobs` stands for: as in scikit-learn, but never more than there are cores."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}.")
    return min(int(n_jobs), _count_cores()) if int(n_jobs) > 0 else max(1, _count_cores() + 1 + int(n_jobs))
