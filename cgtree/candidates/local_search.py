"""Candidates from a search over all splits."""

import math

from sklearn.base import BaseEstimator

from cgtree.candidates.all_splits import count_splits, count_useful_paths, list_splits
from cgtree.candidates.cart import Grower
from cgtree.candidates.exact import solve_shallow
from cgtree.candidates.proposal import Proposal
from cgtree.candidates.race import Race, budget
from cgtree.checks import check_number
from cgtree.problem import Problem, Verdict
from cgtree.runtime import Deadline, Run
from cgtree.splits import Draft, Shape, Split, level_of

_PROOF_STEPS = 3e8  # that the presolve may take to try every split
_MIX_STEPS = 3e7  # that it may take to recombine the search's trees
_MASTER_PATHS = 30_000  # that the master problem is offered
_MASTER_CELLS = 2**23  # likewise, times the kinds of rows
_CART_ROWS = 100_000  # above which a CART start costs more than it gives


class LocalSearch(BaseEstimator):
    """Searches over all splits, and offers those of its best trees as candidates.

    Where it is cheap, it offers every split instead, or solves depths 1 and 2 exactly. Either proves the tree optimal.

    Parameters
    ----------
    effort : float, default=1.0
        Scales the work. It is counted, not timed, so a seed gives one tree on any machine and under any load.
    """

    def __init__(self, effort: float = 1.0) -> None:
        self.effort = effort

    def check(self) -> None:
        """Refuse wrong parameters."""
        check_number("effort", self.effort, 0, 1e6, above=True)

    def propose(self, problem: Problem, run: Run) -> Proposal:
        """Choose the candidates."""
        with run.progress.stage("search"):
            deadline, n_inner = run.deadline.share(0.85), 2**problem.depth - 1
            n_splits = count_splits(problem)
            if n_splits == 0 or problem.max_leaves == 1 or problem.n_classes == 1:
                return Proposal([[] for _ in range(n_inner)], [problem.judge({})], complete=True)
            starts, bound = [], math.inf
            if min(problem.depth, problem.max_leaves - 1) <= 2:
                exact, bound = solve_shallow(problem, run, deadline, self.effort)
                starts += [exact] if exact else []
                if exact and not exact.violation and exact.value >= bound - problem.tolerance:
                    return Proposal(_gather([exact.draft.shape], n_inner, 0), starts, bound=bound)
            if len(problem.data.kind) <= _CART_ROWS:
                starts.append(problem.judge(Grower(problem, run.workers, deadline).whole(run.seed)))

            complete = self._can_try_all(problem, run, n_splits)
            drafts: list[Draft] = []
            if problem.tied or not complete:
                race = Race(problem, run, deadline, budget(problem, self.effort) * (0.1 if complete else 1))
                drafts = [contender.draft() for contender in race.run([start.draft.shape for start in starts])]
                starts = [problem.judge(*draft) for draft in drafts[: 4 if problem.tied else 1]] + starts
            best = _best(problem, starts)
            if complete:
                return Proposal([list_splits(problem)] * n_inner, [], complete=True, bound=bound) if not best else Proposal([list_splits(problem)] * n_inner, [best], complete=True, bound=bound)
            shapes = [verdict.draft.shape for verdict in [best, *starts] if verdict] + [draft.shape for draft in drafts]
            room = _room(problem, run, _MIX_STEPS * min(1, budget(problem, 1) / 1e9) ** 2)
            return Proposal(_gather(shapes, n_inner, room), [best] if best else [], bound=bound)

    def _can_try_all(self, problem: Problem, run: Run, n_splits: int) -> bool:
        n_paths = (2 * n_splits) ** problem.depth
        if not (problem.tied or run.always_master) and n_paths < 10**11:
            n_paths = count_useful_paths(n_splits, problem.depth)
        return n_paths <= _room(problem, run, _PROOF_STEPS * min(self.effort, 100)) and n_splits < 2_000


def _room(problem: Problem, run: Run, steps: float) -> float:
    # The number of paths that the optimiser gets through in about so many steps.
    n_paths = 2 * steps / (len(problem.data.kind) / 64 + 8 * problem.n_kinds)
    if problem.tied or run.always_master:
        return min(n_paths, _MASTER_PATHS, _MASTER_CELLS / problem.n_kinds)
    return n_paths


def _best(problem: Problem, verdicts: list[Verdict]) -> Verdict | None:
    best = None
    for verdict in verdicts:
        best = verdict if verdict.beats(best, problem.tolerance) else best
    return best


def _gather(shapes: list[Shape], n_inner: int, room: float) -> list[list[Split]]:
    # The first tree's splits, then those of the next ones while the paths stay within the room.
    sets: list[list[Split]] = [[] for _ in range(n_inner)]
    for rank, shape in enumerate(shapes):
        larger = [known + [shape[j]] if j in shape and shape[j] not in known else known for j, known in enumerate(sets)]
        paths = [1]
        for node, splits in enumerate(larger):
            paths += [paths[node] * (len(splits) + 1)] * 2
        if rank and sum(paths) > room:
            break
        sets = larger
    return sets
