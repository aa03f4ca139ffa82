"""Candidates that the user lists."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from cgtree.problem.given_splits import FORMS, Test, code_tests, is_collection
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Brief, Proposal
from cgtree.problem.splits import Split, level_of
from cgtree.support.checks import check_choice, check_integer
from cgtree.support.parameters import Parameters
from cgtree.support.run import Run


class FixedSplits(Parameters):
    """Find the best tree over splits of your own choice, or over another fit's `result_.candidates`.

    Parameters
    ----------
    splits : {node: [split, ...]}. The root is node 0, and the children of node j are 2j+1 and 2j+2. A node that is
        not listed is a leaf, and any other may become one. A split names a column by its place or its name:

        - `(feature, threshold)` sends a row left if its value is at most the threshold: a number or, for a column of
          times, a date, datetime or timedelta of Python, NumPy or pandas. The fitted tree keeps it as it is given.
        - `(feature, [category, ...])` sends the listed categories left. Python's `...` stands for all those that are
          too rare to be split one by one.
        - A third item, "left" or "right", is the side that missing values take. So `(feature, math.inf, "right")`
          asks whether the value is present. Without it, missing training values go right, and a node that saw none
          sends them to its heavier side.
    """

    def __init__(self, splits: Mapping[int, Collection[Any]]) -> None:
        self.splits = splits

    def check(self) -> None:
        """Refuse what is wrong whatever the table."""
        if not isinstance(self.splits, Mapping):
            raise ValueError(f"FixedSplits takes a dict of node to list of splits, not {self.splits!r}.")
        for node, listed in self.splits.items():
            check_integer("A node of FixedSplits", node, 0)
            if not is_collection(listed):
                raise ValueError(f"FixedSplits needs a list of splits for node {node}, not {listed!r}.")
            for split in listed:
                if not isinstance(split, tuple | list) or len(split) not in (2, 3):
                    raise ValueError(f"FixedSplits lists {split!r} at node {node}. A split is {FORMS}.")
                if len(split) == 3:
                    check_choice(
                        f"In FixedSplits, the side for missing values in {split!r}", split[2], ("left", "right")
                    )
        for node, listed in self.splits.items():
            if node and len(listed) and not len(self.splits.get((node - 1) // 2, ())):
                raise ValueError(
                    f"FixedSplits lists splits for node {node}, but none for its parent, node {(node - 1) // 2}. "
                    "The root is node 0, and the children of node j are 2j+1 and 2j+2."
                )

    def propose(self, problem: Problem, run: Run, brief: Brief) -> Proposal:
        """Translate the splits into codes, and start from each node's first."""
        data = problem.data
        with run.progress.stage("candidates"):
            coded: dict[tuple[int, int], tuple[Split, float]] = {}
            for feature, entries in self._by_column(problem).items():
                coded.update(zip((entry.place for entry in entries), code_tests(data, feature, entries), strict=True))
            sets: list[dict[Split, None]] = [{} for _ in range(2**problem.depth - 1)]
            thresholds: dict[tuple[int, Split], float] = {}
            given = {int(node): list(listed) for node, listed in self.splits.items()}
            sided = frozenset(
                (node, split) for (node, rank), (split, _) in coded.items() if len(given[node][rank]) == 3
            )
            for (node, _), (split, threshold) in sorted(coded.items()):
                if split not in sets[node] and math.isfinite(threshold):
                    thresholds[node, split] = threshold
                sets[node][split] = None
            first = {}
            for node, splits in enumerate(sets):
                if splits and (node == 0 or (node - 1) // 2 in first):
                    first[node] = next(iter(splits))
            starts = [problem.judge(first), problem.judge({})]
        return Proposal([list(splits) for splits in sets], starts, thresholds=thresholds, sided=sided)

    def _by_column(self, problem: Problem) -> dict[int, list[Test]]:
        columns = problem.data.columns
        entries = defaultdict(list)
        for node, listed in self.splits.items():
            if len(listed) and level_of(int(node)) >= problem.depth:
                raise ValueError(
                    f"FixedSplits lists splits for node {node}, but with max_depth={problem.depth} the last node that "
                    f"can split is {2**problem.depth - 2}. Drop it, or raise max_depth to {level_of(int(node)) + 1}."
                )
            for rank, (key, test, *side) in enumerate(listed):
                feature = problem.data.find(key, f"FixedSplits, at node {node},")
                if columns[feature].kind != "unread":
                    entries[feature].append(Test("FixedSplits", (int(node), rank), test, side == ["left"]))
        return entries
