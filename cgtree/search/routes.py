"""The routes from a problem to its candidates. Each returns None where it does not apply."""

import math
from dataclasses import replace

import numpy as np

from cgtree.colgen.labels import relabel
from cgtree.exact.all_splits import complete_sets, count_splits, count_useful_paths
from cgtree.exact.attempt import Attempt, least_work, obstacle
from cgtree.exact.constrained import solve_by_roots, work_by_roots
from cgtree.exact.rows import list_axes
from cgtree.exact.shallow import solve_shallow
from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.proposal import Brief, Proposal
from cgtree.problem.splits import Draft, Shape, Split, level_of, paths_by_node
from cgtree.search.cart import Grower
from cgtree.search.climb import Climber
from cgtree.search.interactions import best_pair
from cgtree.search.leafwise import LeafwiseClimber
from cgtree.search.race import SIDES_WORK, Race, budget
from cgtree.support.limits import branch_bits_limit
from cgtree.support.run import Run

_PROOF_STEPS = 3e8  # that the presolve may take to try every split, up to depth 4
_MIX_SHARE = 0.01  # of the search's work, that the presolve may take to recombine its trees
_MASTER_PATHS = 30_000  # that the master problem is offered
_MASTER_CELLS = 2**23  # likewise, times the kinds of rows
_CART_ROWS = 100_000  # above which a CART start costs more than it gives
_TIME_SHARE = 0.85
_PROOF_TIME_SHARE = 0.98  # under `prove`, which leaves the later stages next to nothing to do
_SMALL_PROOF = 1.5e8  # work that a proof may take, however small the table
_SMALL_TIED_PROOF = 5e8  # likewise under constraints, where a small table needs it most
_FIRST_DEPTH, _FIRST_SHARE = 4, 0.01  # under constraints, a deeper search starts from one of this depth
_START_SHARE = 0.2  # of a proof's least work, for the search that gives it a tree to beat
_LEAST_SHARE = 0.4  # of the search's work, that it keeps after a proof was given up
# Where the search goes by leaves' totals, the quicker one by rows right runs first, to give it a start. Their shares:
_GUIDE_SHARE = {"gini": 0.2, "accuracy": 0.7}
_TAUGHT_GUIDE_SHARE = {"gini": 0.0, "accuracy": 0.1}
_SIDES_GUIDE_SHARE = 0.1  # at least, as only that search sees the side constraints
_TAUGHT_SHARE = 0.3  # a teacher's objective is smooth, and soon climbed

Search = tuple[
    type[Climber | LeafwiseClimber], Problem, float
]  # a kernel, the problem as it sees it, its share of work


class Routes:
    """What one route learns, a tree or a bound, it leaves to those after it."""

    def __init__(self, problem: Problem, run: Run, effort: float, brief: Brief) -> None:
        self._problem, self._run, self._deadline = problem, run, run.deadline.share(_TIME_SHARE)
        self._few = _splits_are_few(problem, run, effort)  # then one proposal serves a whole series of sizes
        self._effort, self._shapes = effort * (1 if self._few else brief.share), brief.shapes
        self._n_inner, self._bound = 2**problem.depth - 1, math.inf
        self._found: list[Verdict] = []
        self._others: list[Verdict] = []  # the best tree of each kind of search
        self._spent = 0.0  # on a proof

    def propose(self) -> Proposal:
        """Take the first route that applies."""
        stage = self._run.progress.stage
        with stage("search"):
            proposal = self.single_leaf() or self.shallow_proof() or self.all_splits()
        proposal = proposal or self.proof()
        with stage("search"):
            return proposal or self.search()

    def single_leaf(self) -> Proposal | None:
        """No split is possible, allowed or of any use."""
        problem = self._problem
        if problem.forced or (count_splits(problem) and problem.max_leaves > 1 and problem.n_classes > 1):
            return None
        return Proposal([[] for _ in range(self._n_inner)], [problem.judge({})], complete=True)

    def shallow_proof(self) -> Proposal | None:
        """The optimal tree of depth 1 or 2, if the proof is cheap and the tree meets the constraints."""
        problem = self._problem
        if problem.reach > 2 or problem.gini or problem.taught:
            return None
        tree, self._bound = solve_shallow(problem, self._run, self._deadline, self._effort)
        self._found += [tree] if tree else []
        if not tree or tree.violation or tree.value < self._bound - problem.tolerance:
            return None
        return Proposal(_gather([tree.draft.shape], self._n_inner, 0), [tree], bound=self._bound, any_size=self._few)

    def all_splits(self) -> Proposal | None:
        """Every split at every node. Under constraints, a short search gives the optimiser a tree to beat."""
        if not self._few:
            return None
        best = self._race(0.1 * budget(self._problem) * self._effort if self._problem.tied else 0)[0]
        return Proposal(complete_sets(self._problem), [best], complete=True, bound=self._bound)

    def proof(self) -> Proposal | None:
        """A short search, then the exact one: to the end under `prove`, and otherwise while it costs no more than
        the whole search would."""
        problem, run, work = self._problem, self._run, budget(self._problem) * self._effort
        depth, most = problem.reach, max(work, _SMALL_PROOF * self._effort)
        if obstacle(problem) or (depth <= 2 and not run.prove and not problem.gini):
            return None
        least = least_work(list_axes(problem.data), len(problem.data.kind), depth)
        if least > most and not run.prove:
            return None
        with run.progress.stage("search"):
            start = self._race(min(work, _START_SHARE * least))[0]
        with run.progress.stage("proof"):
            attempt = Attempt(
                problem, run, run.deadline.share(_PROOF_TIME_SHARE) if run.prove else self._deadline, start
            )
            attempt.run(math.inf if run.prove else most)
        self._found.insert(0, attempt.best)
        self._bound, self._spent = min(self._bound, attempt.bound), attempt.work
        if not (attempt.proved or run.prove):
            return None
        sets = _gather([attempt.best.draft.shape], self._n_inner, 0)
        return Proposal(sets, [attempt.best], bound=self._bound, proof_tried=True, any_size=False)

    def search(self) -> Proposal:
        """The splits of the best trees of a local search. It makes up for most of a proof that was given up."""
        work = budget(self._problem) * self._effort
        work = max(work - self._spent, _LEAST_SHARE * work)
        self._start_from(best_pair(self._problem, self._effort, self._run, self._deadline))
        best, drafts = self._race(work)
        if self._problem.tied and work_by_roots(self._problem) <= _SMALL_TIED_PROOF * self._effort:
            best, bound = solve_by_roots(self._problem, best, self._run, self._deadline)
            self._bound = min(self._bound, bound)
        ranked = [verdict.draft.shape for verdict in [best, *self._found[:4]]] + [draft.shape for draft in drafts]
        room = _room(self._problem, self._run, min(_MIX_SHARE * work, _PROOF_STEPS))
        return Proposal(
            _gather(ranked, self._n_inner, room), [best], others=self._others, bound=self._bound, any_size=False
        )

    def _start_from(self, shapes: list[Shape]) -> None:
        self._found += [self._judge(self._problem.judge(shape).draft) for shape in shapes]

    def _race(self, work: float) -> tuple[Verdict, list[Draft]]:
        # The best tree, and all good ones. The search starts from the given trees, or else from CART's.
        problem, run = self._problem, self._run
        if not self._shapes and len(problem.data.kind) <= _CART_ROWS:
            self._start_from([Grower(problem, run.workers, self._deadline).whole(run.seed)])
        drafts: list[Draft] = []
        for kind, seen, share in _searches(problem) if work else ():
            starts = [*self._shapes, *(start.draft.shape for start in self._found)]
            starts = [{node: split for node, split in one.items() if level_of(node) < seen.depth} for one in starts]
            found = Race(seen, run, self._deadline, share * work, kind).run(starts)
            self._found[:0] = [self._judge(draft) for draft in found[: 4 if problem.tied else 1]]
            drafts[:0] = found
            self._others += self._found[:1] if found else []
        return problem.best_of(self._found), drafts

    def _judge(self, draft: Draft) -> Verdict:
        problem = self._problem
        tree = problem.judge(draft.shape, draft.labels if problem.ties_labels or not problem.gini else None)
        return relabel(problem, tree, self._run) if problem.ties_labels and 0 < tree.violation < math.inf else tree


def _searches(problem: Problem) -> list[Search]:
    if problem.tied and problem.reach > _FIRST_DEPTH and not problem.must_split[2**_FIRST_DEPTH - 1 :].any():
        first = [
            (kind, seen, _FIRST_SHARE * share) for kind, seen, share in _searches(problem.with_depth(_FIRST_DEPTH))
        ]
        return first + _searches_at_depth(problem)
    return _searches_at_depth(problem)


def _searches_at_depth(problem: Problem) -> list[Search]:
    none = np.zeros_like(problem.signs)
    if not (problem.gini or problem.taught or problem.monotone or problem.forced or problem.split_cost.any()):
        return [(Climber, problem, 1.0)]
    counted = replace(problem, criterion="accuracy", signs=none, forced={}, split_cost=np.zeros(len(none)))
    guide = (_TAUGHT_GUIDE_SHARE if problem.taught else _GUIDE_SHARE)[problem.criterion]
    share = _TAUGHT_SHARE if problem.taught else 1.0
    if len(problem.side):
        guide, share = max(guide, _SIDES_GUIDE_SHARE), share / SIDES_WORK
    return [(Climber, counted, guide)] * (guide > 0) + [(LeafwiseClimber, problem.without_sides(), share)]


def with_proof(problem: Problem, proposal: Proposal, run: Run) -> Proposal:
    """Under `prove`, add to any source's candidates the splits of the best tree of all, and the bound."""
    reached = max((start.value for start in proposal.starts if not start.violation), default=-math.inf)
    if not run.prove or proposal.proof_tried or proposal.complete or reached >= proposal.bound - problem.tolerance:
        return proposal
    routes = Routes(problem, run, 1.0, Brief(1.0, [start.draft.shape for start in proposal.starts]))
    with run.progress.stage("search"):
        own = routes.single_leaf() or routes.shallow_proof()
    own = own or routes.proof() or proposal
    sets = [
        [*old, *(split for split in new if split not in old)] for old, new in zip(proposal.sets, own.sets, strict=True)
    ]
    bound = own.starts[0].value if own.complete else own.bound
    return replace(proposal, sets=sets, starts=[*proposal.starts, *own.starts], bound=bound, any_size=False)


def _splits_are_few(problem: Problem, run: Run, effort: float) -> bool:
    n_splits, n_rows = count_splits(problem), len(problem.data.kind)
    if (n_splits + 1) * n_rows > branch_bits_limit(n_rows):
        return False
    n_paths = (2 * n_splits) ** problem.reach
    if not (problem.tied or run.always_master) and n_paths < 10**11:
        n_paths = count_useful_paths(n_splits, problem.reach)
    return n_splits < 2_000 and n_paths <= _room(
        problem, run, _PROOF_STEPS * min(effort, 100) * max(1, problem.reach - 3)
    )


def _room(problem: Problem, run: Run, steps: float) -> float:
    # The number of paths that the optimiser gets through in about so many steps.
    n_paths = 2 * steps / (len(problem.data.kind) / (4 if problem.taught else 64) + 8 * problem.n_kinds)
    if problem.tied or run.always_master:
        return min(n_paths, _MASTER_PATHS, _MASTER_CELLS / problem.n_kinds)
    return n_paths


def _gather(shapes: list[Shape], n_inner: int, room: float) -> list[list[Split]]:
    # The first tree's splits, then those of the next ones while the paths stay within the room.
    sets: list[list[Split]] = [[] for _ in range(n_inner)]
    for rank, shape in enumerate(shapes):
        larger = [[*old, shape[j]] if j in shape and shape[j] not in old else old for j, old in enumerate(sets)]
        if rank and sum(paths_by_node([len(splits) + 1 for splits in larger])) > room:
            break
        sets = larger
    return sets
