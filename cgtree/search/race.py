"""Many starts race, and half of them are dropped each round."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from cgtree.problem.problem import Problem
from cgtree.problem.splits import Draft, Shape
from cgtree.search.climb import Climber, Contender
from cgtree.search.leafwise import LeafwiseClimber
from cgtree.support.arrays import IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run

_WORK = 1.4e9  # at depth 4, for a table of 25,000 to a million cells
_BY_DEPTH = (0.05, 0.2, 1, 1, 2.2, 4.2, 4.2, 4.2)
SIDES_WORK = 4  # times as much under side constraints
_BRIEF = 8e6  # work that is not worth a change of thread
_BROOD, _GENERATIONS = 16, 16  # of sets of columns

Task = Callable[[np.random.Generator], list[Contender]]


def budget(problem: Problem) -> float:
    """The work for a whole search, roughly in processor cycles. It grows with the table, but far more slowly."""
    size = problem.data.codes.size / 25_000
    by_size = size**0.75 if size < 1 else min(max(1, (size / 40) ** 0.25), 2.5)
    by_depth = _BY_DEPTH[problem.reach - 1]
    if by_depth > 1:  # a deep tree on few rows spends its time on histograms that the cache cannot hold
        by_depth *= min(len(problem.data.kind) / 10_000, 1) ** 0.2
    return float(_WORK * by_size * by_depth * (SIDES_WORK if len(problem.side) else 1))


class Race:
    """Each task has its own seed and a fixed amount of work, so the result does not depend on the threads."""

    def __init__(
        self,
        problem: Problem,
        run: Run,
        deadline: Deadline,
        work: float,
        kind: type[Climber | LeafwiseClimber] = Climber,
    ) -> None:
        self._problem, self._run, self._deadline, self._work = problem, run, deadline, work
        self._kind, self._n_tasks, self._best = kind, 0, -math.inf
        self._climber: Climber | LeafwiseClimber
        self._past: list[Contender] = []

    def run(self, shapes: list[Shape]) -> list[Draft]:
        """The good trees, from the last round's best backwards. `shapes` join the random starts."""
        problem, large = self._problem, len(self._problem.data.kind) > self._kind.MOST_WHOLE
        if self._deadline.expired():
            return []
        self._use_sample(self._kind.SAMPLES[not large])
        field = [Contender.of(shape, problem.depth) for shape in shapes or [{}]]
        if problem.max_features is None:
            field = self._climb(field, min(self._work / 16, 6e6))  # enough for an easy problem
        else:
            field = self._choose_columns(field[0], problem.max_features)

        n_rounds = self._count_rounds()
        share = self._work / n_rounds
        if not self._is_over(field):
            field = self._rank(field + self._start(field, 2**n_rounds, share))
        for left in reversed(range(1, n_rounds)):
            if self._is_over(field):
                break
            if large and left == 2:
                self._use_sample(self._kind.SAMPLES[1])
            field = self._climb(_varied(field, 2**left), share)

        if not self._climber.sample.whole and not self._is_over(field):
            self._use_sample(self._kind.last_sample(problem))
            for _ in range(2):
                field = self._climb([field[0]] * (2 if problem.data.codes.size < 2**23 else 1), share / 2)
        return [contender.draft() for contender in (field + self._past)[:32]]

    def _count_rounds(self) -> int:
        # As many as leave each first start the work for a few dozen kicks.
        cells = len(self._climber.sample.row) * min(len(self._climber.columns), 36)
        n_starts = self._work / (self._kind.FIRST_WORK * cells * 2 ** (self._problem.depth - 4))
        return round(math.log2(min(max(n_starts, 8), 256)))

    def _is_over(self, field: list[Contender]) -> bool:
        return self._climber.is_perfect(field[0]) or self._deadline.expired()

    def _use_sample(self, size: int) -> None:
        build: Callable[[int], Climber | LeafwiseClimber] = partial(self._kind, self._problem, deadline=self._deadline)
        brief = len(self._problem.data.kind) < 100_000
        self._climber = self._run.workers.map(build, [size], self._deadline, brief=brief)[0]

    def _choose_columns(self, start: Contender, n: int) -> list[Contender]:
        # Sets of columns evolve. The better ones breed by swapping one column, most often for one that free trees use.
        usable, rng = self._climber.columns, self._generator()
        uses = np.concatenate([free.tree[:, 0] for free in [start, *self._start([start], 8, self._work / 20)]])
        counts = np.bincount(uses[uses >= 0], minlength=len(self._problem.data.codes))[usable]
        appeal, n = counts + max(counts.mean() / 2, 1e-3), min(n, len(usable))

        forced = np.array([one.feature for one in self._problem.forced.values()], np.int64)

        def fill(kept: IndexArray) -> IndexArray:
            kept = np.union1d(kept, forced)
            if len(kept) >= n:
                return kept
            chance = np.where(np.isin(usable, kept), 0, appeal)
            return np.union1d(kept, rng.choice(usable, n - len(kept), False, chance / chance.sum()))

        favourites = np.sort(usable[np.lexsort((-appeal, ~np.isin(usable, forced)))[:n]])
        brood = [start._replace(columns=fill(usable[:0]) if i else favourites) for i in range(_BROOD)]
        field: list[Contender] = []
        for _ in range(_GENERATIONS):
            ranked = self._rank(field + self._climb(brood, 2 * self._work / _GENERATIONS))
            field = self._rank(list({np.asarray(c.columns).tobytes(): c for c in reversed(ranked)}.values()))[:8]
            if self._is_over(field):
                break
            parents = [field[rng.integers(1 + i % len(field))] for i in range(_BROOD)]
            brood = [p._replace(columns=fill(rng.permutation(np.asarray(p.columns))[1:])) for p in parents]
        return field

    def _start(self, guides: list[Contender], count: int, work: float) -> list[Contender]:
        # The starts of a batch share one view, whose bins and columns come from a guide.
        n_batches = min(count // 2, 8)
        start = self._climber.start
        tasks = [
            partial(start, guides[i % len(guides)], count // n_batches, work / n_batches) for i in range(n_batches)
        ]
        return self._do(list(tasks), work)

    def _climb(self, field: list[Contender], work: float) -> list[Contender]:
        def climb(contender: Contender, rng: np.random.Generator) -> list[Contender]:
            return [self._climber.climb(contender, work / len(field), rng)]

        self._past = field[:16] + self._past[:16]
        return self._rank(self._do([partial(climb, contender) for contender in field], work))

    def _do(self, tasks: list[Task], work: float) -> list[Contender]:
        seeded = [partial(task, self._generator()) for task in tasks]
        brief = work < _BRIEF and self._problem.data.codes.size < 50_000
        found = self._run.workers.map(lambda task: task(), seeded, self._deadline, brief=brief)
        return [contender for contenders in found for contender in contenders]

    def _rank(self, field: list[Contender]) -> list[Contender]:
        # On a sample, the leader's merit is only an estimate, so the log counts for itself where that is cheap.
        field = sorted(field, key=lambda contender: -contender.merit)
        if field[0].merit > self._best and self._climber.sample.whole and not self._deadline.struck:
            self._best, verdict = field[0].merit, self._problem.judge(*field[0].draft())
            self._run.progress.record(None if verdict.violation else verdict.value)
        return field

    def _generator(self) -> np.random.Generator:
        self._n_tasks += 1
        return np.random.default_rng([self._run.seed, self._n_tasks])


def _varied(field: list[Contender], count: int) -> list[Contender]:
    # Trees that begin alike tend to end alike, so each one is set back for every better one with its first columns.
    seen: Counter[bytes] = Counter()
    places = []
    for rank, contender in enumerate(field):
        beginning = contender.tree[:3, 0].tobytes()
        places.append(rank + seen[beginning] * count / 2)
        seen[beginning] += 1
    order = np.argsort(places, kind="stable")
    return [field[order[i % len(order)]] for i in range(count)]
