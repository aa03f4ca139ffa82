"""What every stage of one fit shares: its deadline, its threads, its seed and its log."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from cgtree.support.checks import check_flag, check_integer, check_number
from cgtree.support.deadline import Deadline
from cgtree.support.licence import Session, session_of
from cgtree.support.progress import Progress
from cgtree.support.workers import Workers, count_threads


@dataclass(frozen=True)
class Run:
    """The means of one fit."""

    deadline: Deadline
    workers: Workers
    progress: Progress
    seed: int  # below 2**31, as CP-SAT requires
    solver: Session
    always_master: bool = False  # whether the master problem runs even where the presolve would do
    series: bool = False  # whether many sizes are fitted, which must share the time
    prove: bool = False  # whether to go on until the tree is proved over all splits


@contextmanager
def start_run(params: Mapping[str, Any], within: Deadline | None = None) -> Iterator[Run]:
    """Start the clock and the threads, from an estimator's parameters."""
    limit, state, verbose = params["time_limit"], params["random_state"], params["verbose"]
    deadline = Deadline(None if limit in (None, math.inf) else check_number("time_limit", limit, 0, above=True), within)
    if state is None or isinstance(state, np.random.RandomState):
        state = check_random_state(state).randint(2**31)
    seed = check_integer("random_state, unless None or a RandomState,", state, 0, 2**32 - 1) % 2**31
    progress = Progress(int(verbose) if isinstance(verbose, bool) else check_integer("verbose", verbose, 0))
    with session_of(params["solver"]) as solver, Workers(count_threads(params["n_jobs"])) as workers:
        yield Run(deadline, workers, progress, seed, solver, prove=check_flag("prove", params["prove"]))
