"""The best tree and the best bound so far, which every stage reads and improves."""

import math
from dataclasses import replace

from cgtree.colgen.labels import relabel
from cgtree.problem.outcome import Outcome
from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Draft, Shape, Split
from cgtree.support.run import Run

_PRECISION = 100  # a solver's bound is trusted to this many times the problem's tolerance


class Incumbent:
    """Trees come in only through `Problem.judge`, so no solver's tolerance can let a forbidden one pass."""

    def __init__(self, problem: Problem, proposal: Proposal, run: Run) -> None:
        self.problem, self._run = problem, run
        self._relabelled: set[frozenset[tuple[int, Split]]] = set()
        self.precision = min(_PRECISION * problem.tolerance or 1e-9, 0.25 if problem.step else math.inf)
        self.margin = problem.step - self.precision if problem.step else self.precision  # by which a tree is better
        # No tree is worth less, so a bound below this proves that none is allowed.
        self._floor = -(problem.penalty + problem.split_cost.max()) * (problem.max_leaves - 1)
        starts = [replace(s, violation=math.inf) if s.n_leaves > problem.max_leaves else s for s in proposal.starts]
        self.best = starts[0] if starts else problem.judge({})
        for start in starts:
            self._keep(start)
        if not self.allowed or problem.penalty:
            self._keep(problem.judge({}))
        self.bound = math.inf
        self.tighten(min(proposal.bound, problem.ceiling))

    @property
    def allowed(self) -> bool:
        return self.best.violation == 0

    @property
    def value(self) -> float:
        """What the best allowed tree is worth, or minus infinity."""
        return self.best.value if self.allowed else -math.inf

    @property
    def target(self) -> float:
        """A part of the search whose bound is below this holds no better tree."""
        if not self.allowed:
            return self._floor - self.precision
        return self.value + self.margin

    @property
    def closed(self) -> bool:
        """Whether it is proved that there is no better allowed tree."""
        return self.bound <= self.value or self.bound < self.target

    def offer(self, draft: Draft, worth: float = math.inf) -> bool:
        """Judge a tree, and keep it if it is the best. An estimate of its `worth` can save the counting."""
        if worth < self.value - self.precision:
            return False
        # Only constraints can call for another class than the one that gains most.
        return self._keep(self.problem.judge(draft.shape, draft.labels if self.problem.ties_labels else None))

    def tighten(self, bound: float) -> None:
        """Take in a bound on the allowed trees that beat the best one."""
        if self.problem.step and math.isfinite(bound):
            bound = math.floor(bound + self.precision)
        self.bound = min(self.bound, bound)

    @property
    def proved(self) -> float:
        """The bound on all allowed trees over the candidates."""
        return self.value if self.closed else self.bound

    def outcome(self, n_rows: int) -> Outcome:
        """What is known now."""
        return Outcome(self.best, self.proved, self.closed, n_rows)

    def record(self, **details: object) -> None:
        """Log where things stand."""
        self._run.progress.record(self.value, self.proved, **details)

    def _keep(self, verdict: Verdict) -> bool:
        if verdict.violation == math.inf:
            verdict = self.problem.judge(_cut_back(self.problem, verdict.draft.shape))
        splits = frozenset(verdict.draft.shape.items())
        if (
            self.problem.ties_labels
            and verdict.violation
            and verdict.value > self.value
            and splits not in self._relabelled
        ):
            self._relabelled.add(splits)
            verdict = relabel(self.problem, verdict, self._run)
        if verdict.beats(self.best, self.problem.tolerance):
            self.best = verdict
        return self.best is verdict


def _cut_back(problem: Problem, shape: Shape) -> Shape:
    # Drops the splits that leave a side too small, then the deepest ones until the leaves are few enough.
    totals, most = problem.leaf_totals(shape), problem.max_leaves
    kept: Shape = {}
    for node in sorted(shape, reverse=True):
        sides = [totals[child] for child in (2 * node + 1, 2 * node + 2) if child in totals]
        if sides:
            totals[node] = sum(sides[1:], sides[0])
    for node in sorted(shape):
        sides = [totals[child] for child in (2 * node + 1, 2 * node + 2) if child in totals]
        if not any(map(problem.too_small, sides)) and (node == 0 or (node - 1) // 2 in kept) and len(kept) + 1 < most:
            kept[node] = shape[node]
    return kept
