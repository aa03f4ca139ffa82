"""Reads what a user demands of the tree's structure: monotone columns and forced splits."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cgtree.constraints import ForceSplit
from cgtree.data.encode import Dataset
from cgtree.errors import InfeasibleError
from cgtree.problem.given_splits import Test, code_tests, is_collection
from cgtree.problem.problem import Forced, Problem
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Split, level_of, way_to
from cgtree.support.arrays import IntArray

_FALLBACK_SPLITS = 16


def read_signs(given: Any, data: Dataset, n_classes: int) -> IntArray:
    """Each column's sign, from `monotonic_cst`."""
    signs = np.zeros(len(data.columns), np.int32)
    if not (given is None or isinstance(given, Mapping) or (is_collection(given) and len(given) == len(signs))):
        raise ValueError(
            f"monotonic_cst must be a dict by column name, or list a sign for each of the {len(signs)} columns, "
            f"not {given!r:.80}."
        )
    for key, sign in () if given is None else given.items() if isinstance(given, Mapping) else enumerate(given):
        feature = data.find(key, "monotonic_cst")
        name = data.columns[feature].name
        if np.ndim(sign) or sign not in (-1, 0, 1):
            raise ValueError(f"monotonic_cst must give column {name!r} -1, 0 or 1, not {sign!r}.")
        if sign and data.categorical[feature]:
            raise ValueError(
                f"monotonic_cst gives column {name!r} a sign, but its categories have no order. Make it an ordered "
                "categorical and list it in ordered_features."
            )
        signs[feature] = sign
    if signs.any() and n_classes > 2:
        raise ValueError(f"monotonic_cst needs two classes, and y has {n_classes}.")
    return signs


def read_forced(
    demands: list[ForceSplit], data: Dataset, depth: int, max_leaves: int, max_features: float, fold: bool
) -> dict[int, Forced]:
    """The forced splits, by node."""
    forced: dict[int, Forced] = {}
    for demand in demands:
        if level_of(node := int(demand.node)) >= depth:
            raise ValueError(f"{demand!r} needs a max_depth of at least {level_of(node) + 1}, not {depth}.")
        if node in forced:
            raise ValueError(f"Node {node} has two ForceSplit constraints. Keep one.")
        with suppress(*[ValueError] * fold):  # a fold may lack a category, or the rows on one side
            forced[node] = _code(demand, data)
    n_leaves = 1 + len({above for node in forced for above in way_to(node)})
    if n_leaves > max_leaves:
        raise ValueError(f"The forced splits need {n_leaves} leaves, but max_leaf_nodes is {max_leaves}.")
    if (n_columns := len({one.feature for one in forced.values()})) > max_features:
        raise ValueError(f"The forced splits use {n_columns} columns, but MaxFeatures allows {max_features}.")
    return forced


def obeying(problem: Problem, proposal: Proposal) -> Proposal:
    """The proposal with only the splits that each forced node may take. If none is left, the node gets some.

    If the search had no time to find an allowed tree, the least tree with those splits is one more start.
    """
    sets = proposal.sets.copy()
    for node, (feature, split, _) in problem.forced.items():
        allowed = [split] if split else [one for one in sets[node] if one.feature == feature]
        sets[node] = allowed or _some_splits(problem.data, feature)
    needed = np.flatnonzero(problem.must_split).tolist()
    if not (needed and all(sets[node] for node in needed) and all(start.violation for start in proposal.starts)):
        return replace(proposal, sets=sets)
    least = {node: sets[node][(len(sets[node]) - 1) // 2] for node in needed}
    return replace(proposal, sets=sets, starts=[*proposal.starts, problem.judge(least)])


def _some_splits(data: Dataset, feature: int) -> list[Split]:
    codes = np.unique(np.quantile(data.codes[feature], np.linspace(0, 1, _FALLBACK_SPLITS), method="lower")).tolist()
    return [
        Split(feature, members=1 << code) if data.categorical[feature] else Split(feature, 0, code) for code in codes
    ]


def _code(demand: ForceSplit, data: Dataset) -> Forced:
    feature = data.find(demand.feature, repr(demand))
    name, codes = data.columns[feature].name, data.codes[feature]
    if data.columns[feature].kind == "unread":
        raise InfeasibleError(f"{demand!r} needs column {name!r}, which there was no time to read. Raise time_limit.")
    if data.n_levels[feature] + data.has_missing[feature] < 2:
        raise ValueError(f"{demand!r} cannot hold: column {name!r} is the same in all training rows.")
    if demand.test is None:
        return Forced(feature)
    [(split, threshold)] = code_tests(data, feature, [Test("ForceSplit", (int(demand.node), 0), demand.test, False)])
    if np.ptp(split.goes_left(codes).view(np.uint8)) == 0:
        raise ValueError(f"{demand!r} cannot hold: it sends all training rows one way.")
    return Forced(feature, split, threshold if math.isfinite(threshold) else None)
