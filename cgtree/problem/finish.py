"""Turns the optimiser's tree into the user's: no empty leaf, no idle split, and tests on values instead of codes."""

from dataclasses import dataclass

import numpy as np

from cgtree.problem.conditions import Placed, Placer
from cgtree.problem.outcome import Fit, Nodes, Outcome
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Draft, way_to
from cgtree.support.arrays import FloatArray, IndexArray
from cgtree.tree import Model, Node, Tree


@dataclass
class _Branch:
    node: int  # in the draft
    totals: FloatArray
    counts: FloatArray  # of the rows of each class
    label: int
    value: float  # of the subtree, with the penalty charged for each of its leaves
    sides: tuple["_Branch", ...] = ()
    test: Placed | None = None


def finish(problem: Problem, proposal: Proposal, outcome: Outcome) -> Fit:
    """The model and its value, unless the best tree breaks a constraint."""
    if outcome.best.violation:
        return Fit(problem, proposal, outcome)
    draft = outcome.best.draft
    placer = Placer(problem, proposal, draft.shape)
    branches = _in_preorder(_Pruner(problem, draft, placer).grow(0, np.arange(len(problem.data.kind))))
    conditions = iter(placer.conditions([branch.test for branch in branches if branch.test]))
    place = {branch.node: index for index, branch in enumerate(branches)}
    nodes = [
        Node(problem.class_masses(b.totals), int(b.counts.sum()), b.label, counts=b.counts.astype(np.int64))
        for b in branches
    ]
    for index, branch in enumerate(branches):
        if branch.sides:
            left, right = (place[side.node] for side in branch.sides)
            nodes[index] = nodes[index]._replace(condition=next(conditions), left=left, right=right)
    model = Model(Tree.from_nodes(nodes), problem.data.table_columns, problem.population.classes)
    # A leaf of the tree may have been several of the draft.
    home = {leaf: next(place[node] for node in way_to(leaf) if node in place) for leaf in draft.labels}
    order = {(home[low], home[high]) for low, high in problem.ordered_leaves(draft.shape, draft.labels)}
    nodes_seen = Nodes(np.array([branch.totals for branch in branches]), sorted(order))
    return Fit(problem, proposal, outcome, model, branches[0].value + problem.penalty, nodes_seen)


@dataclass(frozen=True)
class _Pruner:
    problem: Problem
    draft: Draft
    placer: Placer

    def leaf(self, node: int, totals: FloatArray, counts: FloatArray, label: int) -> _Branch:
        return _Branch(node, totals, counts, label, float(self.problem.worth(totals, label)) - self.problem.penalty)

    def grow(self, node: int, rows: IndexArray) -> _Branch:
        """The subtree of a node, without the splits that leave a side empty or gain nothing."""
        problem, split = self.problem, self.draft.shape.get(node)
        if split is None:
            return self.leaf(node, problem.totals(rows), problem.class_counts(rows), self.draft.labels[node])
        left = split.goes_left(problem.data.codes[split.feature].take(rows))
        if np.count_nonzero(left) in (0, len(rows)):
            return self.grow(2 * node + (1 if left[0] else 2), rows)
        parts = rows.compress(left), rows.compress(~left)
        one, other = self.grow(2 * node + 1, parts[0]), self.grow(2 * node + 2, parts[1])
        totals, counts = one.totals + other.totals, one.counts + other.counts
        alike = not one.sides and not other.sides and one.label == other.label
        whole = self.leaf(node, totals, counts, one.label if alike else problem.best_label(totals))
        value = one.value + other.value - float(problem.split_cost[split.feature])
        # Constraints that count labels rule out any other change than joining two leaves of one label.
        may_join = not problem.must_split[node] and (alike or not problem.ties_labels)
        if may_join and whole.value >= value - problem.tolerance * (alike or problem.gini):
            return whole
        test = self.placer.place(node, parts, bool(one.totals[:-1] @ problem.mass > other.totals[:-1] @ problem.mass))
        return _Branch(node, totals, counts, whole.label, value, (other, one) if test.swapped else (one, other), test)


def _in_preorder(branch: _Branch) -> list[_Branch]:
    return [branch, *(below for side in branch.sides for below in _in_preorder(side))]
