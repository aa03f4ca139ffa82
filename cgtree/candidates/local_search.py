"""Candidates from a search over all splits."""

import math
from collections.abc import Sequence

from sklearn.base import BaseEstimator

from cgtree.candidates.all_splits import count_splits, count_useful_paths, list_splits
from cgtree.candidates.cart import Grower
from cgtree.candidates.exact import solve_shallow
from cgtree.candidates.proposal import Proposal
from cgtree.candidates.race import Race, budget
from cgtree.checks import check_number
from cgtree.limits import branch_bits_limit
from cgtree.problem import Problem, Verdict
from cgtree.runtime import Run
from cgtree.splits import Draft, Shape, Split, paths_by_node

_PROOF_STEPS = 3e8  # that the presolve may take to try every split, up to depth 4
_MIX_SHARE = 0.01  # of the search's work, that the presolve may take to recombine its trees
_MASTER_PATHS = 30_000  # that the master problem is offered
_MASTER_CELLS = 2**23  # likewise, times the kinds of rows
_CART_ROWS = 100_000  # above which a CART start costs more than it gives


class LocalSearch(BaseEstimator):
    """Searches over all splits, and offers those of its best trees as candidates.

    Where it is cheap, it offers every split instead, or solves depths 1 and 2 exactly. Either proves the tree optimal.

    Parameters
    ----------
    effort : float, default=1.0
        Scales the work. It is counted, not timed, so a seed gives one tree under any load.
    """

    def __init__(self, effort: float = 1.0) -> None:
        self.effort = effort

    def check(self) -> None:
        """Refuse wrong parameters."""
        check_number("effort", self.effort, 0, above=True)

    def offers_all_splits(self, problem: Problem, run: Run) -> bool:
        """Whether they are few enough."""
        n_splits, n_rows = count_splits(problem), len(problem.data.kind)
        if (n_splits + 1) * n_rows > branch_bits_limit(n_rows):
            return False
        n_paths = (2 * n_splits) ** problem.depth
        if not (problem.tied or run.always_master) and n_paths < 10**11:
            n_paths = count_useful_paths(n_splits, problem.depth)
        steps = _PROOF_STEPS * min(self.effort, 100) * max(1, problem.depth - 3)
        return n_splits < 2_000 and n_paths <= _room(problem, run, steps)

    def propose(self, problem: Problem, run: Run, share: float = 1.0, shapes: Sequence[Shape] = ()) -> Proposal:
        """Choose the candidates, with a share of the usual work, starting from given trees or else from CART's."""
        with run.progress.stage("search"):
            deadline, n_inner = run.deadline.share(0.85), 2**problem.depth - 1
            if count_splits(problem) == 0 or problem.max_leaves == 1 or problem.n_classes == 1:
                return Proposal([[] for _ in range(n_inner)], [problem.judge({})], complete=True)
            found, bound, effort = [], math.inf, min(self.effort, 1e9)
            if min(problem.depth, problem.max_leaves - 1) <= 2:
                exact, bound = solve_shallow(problem, run, deadline, effort * share)
                if exact and not exact.violation and exact.value >= bound - problem.tolerance:
                    return Proposal(_gather([exact.draft.shape], n_inner, 0), [exact], bound=bound)
                found += [exact] if exact else []
            if not shapes and len(problem.data.kind) <= _CART_ROWS:
                found.append(problem.judge(Grower(problem, run.workers, deadline).whole(run.seed)))

            complete = self.offers_all_splits(problem, run)
            work = budget(problem) * effort * share * (0.1 if complete else 1)
            drafts: list[Draft] = []
            if problem.tied or not complete:
                drafts = Race(problem, run, deadline, work).run([*shapes, *(start.draft.shape for start in found)])
                found = [problem.judge(*draft) for draft in drafts[: 4 if problem.tied else 1]] + found
            best = _best(problem, found or [problem.judge({})])
            if complete:
                return Proposal([list_splits(problem)] * n_inner, [best], complete=True, bound=bound)
            ranked = [verdict.draft.shape for verdict in [best, *found[:4]]] + [draft.shape for draft in drafts]
            room = _room(problem, run, min(_MIX_SHARE * work, _PROOF_STEPS))
            return Proposal(_gather(ranked, n_inner, room), [best], bound=bound)


def _room(problem: Problem, run: Run, steps: float) -> float:
    # The number of paths that the optimiser gets through in about so many steps.
    n_paths = 2 * steps / (len(problem.data.kind) / 64 + 8 * problem.n_kinds)
    if problem.tied or run.always_master:
        return min(n_paths, _MASTER_PATHS, _MASTER_CELLS / problem.n_kinds)
    return n_paths


def _best(problem: Problem, verdicts: list[Verdict]) -> Verdict:
    best = verdicts[0]
    for verdict in verdicts[1:]:
        best = verdict if verdict.beats(best, problem.tolerance) else best
    return best


def _gather(shapes: list[Shape], n_inner: int, room: float) -> list[list[Split]]:
    # The first tree's splits, then those of the next ones while the paths stay within the room.
    sets: list[list[Split]] = [[] for _ in range(n_inner)]
    for rank, shape in enumerate(shapes):
        larger = [[*old, shape[j]] if j in shape and shape[j] not in old else old for j, old in enumerate(sets)]
        if rank and sum(paths_by_node([len(splits) + 1 for splits in larger])) > room:
            break
        sets = larger
    return sets
