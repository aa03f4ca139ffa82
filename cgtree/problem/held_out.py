"""Sets aside the rows that certify the constraints which have a confidence. Nothing else in a fit sees them."""

import math
from typing import Any, NamedTuple

import numpy as np

from cgtree.constraints import Constraint, Floor, Population, Rate
from cgtree.errors import InfeasibleError
from cgtree.support.arrays import BoolArray, FloatArray, IndexArray
from cgtree.support.checks import check_number

SHARE = 1 / 3
_STREAM = 1  # of the seed, so that this draw shares nothing with the search's


class HeldOut(NamedTuple):
    """Those rows."""

    rows: IndexArray  # of the table
    kinds: IndexArray
    totals: IndexArray  # rows by [class, group]
    groups: BoolArray  # which groups have any rows, held out or not


def to_certify(constraints: tuple[Constraint, ...]) -> list[Any]:
    """The constraints that have a confidence."""
    found = [one for one in constraints if isinstance(one, Rate) and one.confidence is not None]
    for one in found:
        if check_number(f"{type(one).__name__}'s confidence", one.confidence, 0, 1, above=True) == 1:
            raise ValueError(
                f"{type(one).__name__}'s confidence must be below 1, such as 0.9: no sample gives certainty."
            )
    return found


def set_aside(constraints: tuple[Constraint, ...], weights: FloatArray, seed: int) -> BoolArray:
    """Which rows are held out. The choice depends on nothing that they hold."""
    aside, certified = np.zeros(len(weights), bool), to_certify(constraints)
    if certified:
        rows = np.flatnonzero(weights)
        if np.ptp(weights[rows]):
            raise ValueError(
                f"{certified[0]!r} takes each row for one independent draw, so sample_weight must be the same for all "
                "rows, or 0. Use class_weight or cost_matrix, or drop the confidence."
            )
        aside[np.random.default_rng([seed, 0, _STREAM]).permutation(rows)[: int(SHARE * len(rows))]] = True
    return aside


def hold_out(
    constraints: tuple[Constraint, ...], population: Population, kinds: IndexArray, aside: BoolArray
) -> HeldOut | None:
    """The held-out rows, if any constraint needs them. Refuses so few that not even a flawless tree could pass."""
    if not to_certify(constraints):
        return None
    totals = np.bincount(kinds[aside], minlength=population.totals.size).reshape(population.totals.shape)
    held_out = HeldOut(np.flatnonzero(aside), kinds[aside], totals, (totals + population.totals).sum(axis=0) > 0)
    for one in to_certify(constraints):
        label, floor = one.place(population), isinstance(one, Floor)
        rows = one.trials(label, totals * (np.arange(len(totals)) == label)[:, None], totals)[1]
        _check_enough(one, int(rows.min() if floor else rows[held_out.groups].min()), floor)
    return held_out


def _check_enough(one: Any, n_rows: int, floor: bool) -> None:
    # Where the requirement just fails, a flawless sample of n rows has at least the chance `level` ** n.
    name, limit = ("at_least", one.at_least) if floor else ("max_gap", one.max_gap)
    limit = check_number(f"{type(one).__name__}'s {name}", limit, 0, 1)
    level = limit if floor else 1 - limit
    if level == 1:
        raise InfeasibleError(f"No number of rows can certify {one!r}. Loosen {name}, or drop the confidence.")
    needed = math.ceil(math.log(1 - one.confidence) / math.log(level)) if level else 0
    if n_rows < needed:
        which = "of that class" if floor else "to compare in each group"
        raise InfeasibleError(
            f"There are too few rows to certify {one!r}: it needs at least about {math.ceil(needed / SHARE):,} rows "
            f"{which}, as a third are set aside to certify it, and {needed:,} must be among those. "
            f"Only {n_rows:,} are. Add rows, loosen {name}, or lower the confidence."
        )
