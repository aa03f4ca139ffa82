"""Many starts race, and half of them are dropped each round."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cgtree.candidates.climb import Climber, Contender
from cgtree.problem import Problem
from cgtree.runtime import Deadline, Run
from cgtree.splits import Shape

R = dict(work=1.5e9, starts=64, niche=1, power=0.5, last=2, graft=0.0, per=250, tied=5)
_BRIEF = 2e6  # work that is not worth a change of thread
_FIRST_SAMPLE, _LATER_SAMPLE = 12_000, 36_000  # entries, where there are more than the latter

Task = Callable[[np.random.Generator], list[Contender]]


def budget(problem: Problem, effort: float) -> float:
    """The work for a whole search, roughly in processor cycles. It grows with the table, but far more slowly."""
    size = problem.data.codes.size / 100_000
    by_size = math.sqrt(size) if size < 1 else min(max(1, (size / 10) ** 0.25), 2.5)
    by_depth = (0.05, 0.1, 0.6, 1, 2, 3.4, 4, 4)[min(problem.depth, problem.max_leaves - 1) - 1]
    return effort * R["work"] * by_size * by_depth * (R["tied"] if len(problem.side) else 1)


class Race:
    """Each task has its own seed and a fixed amount of work, so the result does not depend on the threads."""

    def __init__(self, problem: Problem, run: Run, deadline: Deadline, work: float) -> None:
        self._problem, self._run, self._deadline, self._work = problem, run, deadline, work
        self._n_tasks = 0

    def run(self, shapes: list[Shape]) -> list[Contender]:
        """The good trees, from the last round's best backwards. `shapes` join the random starts."""
        problem, large = self._problem, len(self._problem.data.kind) > _LATER_SAMPLE
        climber = self._climber(_FIRST_SAMPLE if large else _LATER_SAMPLE)
        given = [Contender.of(shape, problem.depth) for shape in shapes or [{}]]
        if problem.max_features is None:
            field = self._climb(climber, given, min(self._work / 500, 1e7))
            blanks = [field[0]]
        else:
            field = blanks = self._choose_columns(climber, given[0], problem.max_features)
        if climber.is_perfect(field[0]) or self._deadline.expired():
            return field

        n_starts = self._work / (R["per"] * min(problem.data.codes.size, 96 * len(climber.sample.row), 36 * _FIRST_SAMPLE) * 2**problem.depth / 16)
        n_rounds = round(math.log2(min(max(n_starts, 8), R["starts"] * 4)))
        share, batch = self._work / n_rounds, 2 ** max(n_rounds - 3, 1)
        n_batches = 2**n_rounds // batch
        tasks = [self._start(climber, blanks[i % len(blanks)], batch, share / n_batches) for i in range(n_batches)]
        field = _ranked(field + self._do(tasks, share))
        past: list[Contender] = []
        for left in reversed(range(1, n_rounds)):
            if climber.is_perfect(field[0]) or self._deadline.expired():
                break
            if large and left == 2:
                climber = self._climber(_LATER_SAMPLE)
            past = field[:16] + past
            field = self._climb(climber, _varied(field, 2**left), share)
        if not climber.sample.whole and not self._deadline.expired():
            climber, past = self._climber(2**27 >> problem.depth), field + past
            for _ in range(2):
                field = self._climb(climber, [field[0]] * (2 if problem.data.codes.size < 2**23 else 1), share / 2)
        return field + past

    def _climber(self, size: int) -> Climber:
        brief = len(self._problem.data.kind) < 100_000
        build = [lambda: Climber(self._problem, size, self._deadline)]
        return self._run.workers.map(lambda task: task(), build, self._deadline, brief=brief)[0]

    def _choose_columns(self, climber: Climber, start: Contender, n: int) -> list[Contender]:
        # Sets of columns evolve: the better half breeds, by swapping one column, most often for one that free trees use.
        free = self._do([self._start(climber, start, 4, self._work / 40)] * 2, self._work / 20)
        uses = np.concatenate([contender.tree[:, 0] for contender in [start, *free]])
        appeal = np.bincount(uses[uses >= 0], minlength=len(self._problem.data.codes))[climber.columns]
        appeal = appeal + max(appeal.mean() / 2, 1e-3)
        n, rng = min(n, len(appeal)), self._generator()

        def draw(count: int, kept: Sequence[int]) -> np.ndarray:
            chance = np.where(np.isin(climber.columns, kept), 1e-300, appeal)
            return np.union1d(kept, rng.choice(climber.columns, count, False, chance / chance.sum())).astype(np.int64)

        first = [np.sort(climber.columns[np.argsort(-appeal, kind="stable")[:n]])] + [draw(n, []) for _ in range(15)]
        field = self._climb(climber, [start._replace(columns=columns) for columns in first], self._work / 8)
        for _ in range(15):
            if climber.is_perfect(field[0]) or self._deadline.expired():
                break
            parents = [field[int(rng.integers(1 + i % len(field)))] for i in range(16)]
            young = [p._replace(columns=draw(1, rng.permutation(p.columns)[1:].tolist())) for p in parents]
            merged = _ranked(field + self._climb(climber, young, self._work / 8))
            field = list({str(c.columns): c for c in reversed(merged)}.values())
            field = _ranked(field)[:8]
        return field

    def _start(self, climber: Climber, blank: Contender, count: int, work: float) -> Task:
        return lambda rng: climber.start(blank, count, work, rng)

    def _climb(self, climber: Climber, field: list[Contender], work: float) -> list[Contender]:
        def task(contender: Contender) -> Task:
            return lambda rng: [climber.climb(contender, work / len(field), rng)]

        return _ranked(self._do([task(contender) for contender in field], work))

    def _do(self, tasks: list[Task], work: float) -> list[Contender]:
        seeded = [(task, self._generator()) for task in tasks]
        brief = work < _BRIEF and self._problem.data.codes.size < 50_000
        found = self._run.workers.map(lambda pair: pair[0](pair[1]), seeded, self._deadline, brief=brief)
        field = [contender for contenders in found for contender in contenders]
        return field

    def _generator(self) -> np.random.Generator:
        self._n_tasks += 1
        return np.random.default_rng([self._run.seed, self._n_tasks])


def _ranked(field: list[Contender]) -> list[Contender]:
    return sorted(field, key=lambda contender: -contender.merit)


def _varied(field: list[Contender], count: int) -> list[Contender]:
    # Trees that begin alike tend to end alike, so each way to begin sends its best before any sends its third.
    seen: dict[tuple[int, ...], int] = {}
    places = []
    for rank, contender in enumerate(field):
        root, left, right = contender.tree[:3, 0].tolist()
        key = (root, left, right) if R["niche"] == 1 else (root,)
        seen[key] = seen.get(key, 0) + 1
        places.append(rank + (seen[key] - 1) * count * R["power"])
    order = np.argsort(places, kind="stable")
    return [field[order[i % len(order)]] for i in range(count)]
