"""The threads of one fit."""

import os
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from functools import cache, partial
from numbers import Integral
from queue import SimpleQueue
from typing import Any, Self, TypeVar

import joblib
from joblib.parallel import get_active_backend

from cgtree.support.deadline import Deadline

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_SLICE = 0.02  # seconds between looks at the clock, and so the longest that Ctrl-C goes unheard
_count_cores = cache(joblib.cpu_count)


class Workers:
    """Threads that live for one fit: a pool that outlived it would hang after a fork.

    The standard library's pool will not do, as it refuses work once the main thread has ended.
    """

    def __init__(self, n_threads: int) -> None:
        self.n_threads = n_threads
        self._threads: list[threading.Thread] = []
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._idle = threading.Semaphore(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._jobs.put(None)
        for thread in self._threads:
            thread.join()

    def _submit(self, task: Callable[[], Answer]) -> Future[Answer]:
        if not self._idle.acquire(blocking=False) and len(self._threads) < self.n_threads and _can_start_threads():
            thread = threading.Thread(target=self._serve, name="cgtree")
            thread.start()
            self._threads.append(thread)
        future: Future[Answer] = Future()
        if self._threads:
            self._jobs.put((future, task))
        else:
            future.set_result(task())
        return future

    def _serve(self) -> None:
        while job := self._jobs.get():
            _settle(*job)
            del job  # an idle thread must not keep a task's arrays alive
            self._idle.release()
        self._jobs.put(None)  # for the next thread

    def map(
        self,
        task: Callable[[Item], Answer],
        items: Iterable[Item],
        deadline: Deadline,
        *,
        brief: bool = False,
        cancel: Callable[[], Any] = lambda: None,
    ) -> list[Answer]:
        """Do a task for each item, while the calling thread minds the clock and Ctrl-C.

        Tasks must end soon once `deadline.stop` is raised, or else on `cancel`, which is then called again and again.
        `brief` work, of a few milliseconds in all, is not worth a change of thread.
        """
        if brief:
            return [task(item) for item in items]
        return self._gather((self._submit(partial(task, item)) for item in items), deadline, cancel)

    def call(self, task: Callable[[], Answer], deadline: Deadline, cancel: Callable[[], Any] = lambda: None) -> Answer:
        """Do one task likewise."""
        return self._gather(map(self._submit, [task]), deadline, cancel)[0]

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


def _settle(future: Future[Answer], task: Callable[[], Answer]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)


def _can_start_threads() -> bool:
    # These versions of Python start none once the main thread has ended.
    return not (3, 12) <= sys.version_info < (3, 12, 3) or threading.main_thread().is_alive()


def count_threads(n_jobs: Any) -> int:
    """The threads that `n_jobs` stands for: as in scikit-learn, but never more than there are cores.

    A negative number counts back from the cores that OMP_NUM_THREADS and joblib leave to this fit.
    """
    if n_jobs is None:
        n_jobs = get_active_backend()[1] or 1
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}.")
    wanted = int(n_jobs) if int(n_jobs) > 0 else max(1, _free_cores() + 1 + int(n_jobs))
    return min(wanted, _count_cores()) if _can_start_threads() else 1


def _free_cores() -> int:
    backend, configured = get_active_backend()
    first = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # it may list one for each level
    limit = int(first) if first.isdecimal() else 0
    # joblib tells its worker processes their share through that variable. Its other workers are told nothing.
    if backend.nesting_level and not (limit and threading.current_thread() is threading.main_thread()):
        return 1
    return min(cores for cores in (_count_cores(), limit, configured or 0) if cores > 0)
