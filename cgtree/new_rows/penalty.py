"""`leaf_penalty="auto"`: a split must gain more than the best of its column's choices would by chance.

On labels that are pure noise, one split lowers the Gini impurity by about one row's impurity, and the best of M splits
by about 2 ln M times that. The usual rates are lower, since a price that stops all noise stops weak true splits too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgtree.problem.problem import Problem
from cgtree.tree import normalised


class Rates(NamedTuple):
    """What a split pays, in rows' worth of impurity."""

    base: float
    threshold: float  # more for each unit of ln M, in an ordered column ...
    subset: float  # ... and in a categorical one, whose choices are less alike
    column: float = 0.0  # more for each unit of the logarithm of the number of columns
    share: float = 0.0  # and this share of all rows' impurity, below which a leaf is not worth reading
    least_impurity: float = 0.0  # that a row is taken to have: by chance, a rare class gains more than its own


PLAIN = Rates(2.0, 1.0, 1.3)
STRICT = Rates(2.0, 1.6, 2.0, column=2.0, least_impurity=0.5)  # for labels that are mostly noise
AMPLE = STRICT._replace(least_impurity=0.0)  # on many rows, where even a weak true split can pay that
TAUGHT = Rates(0.4, 0.02, 0.5, share=0.0005)  # a teacher has averaged most of the chance away
_DISTINCT_THRESHOLDS = 100  # more than this are too alike to be further choices


def with_auto_penalty(problem: Problem, rates: Rates, noise: float) -> Problem:
    """The problem with a penalty and costs of splits. `noise` is the share of the impurity that nothing explains."""
    data = problem.data
    stakes = problem.by_class(problem.root_totals * problem.stake)
    impurity = max(float(1 - normalised(stakes) @ normalised(stakes)), rates.least_impurity)
    row = impurity * (float(stakes.sum()) if problem.gini else problem.perfect) / problem.n_effective
    cuts = np.maximum(data.n_levels + data.has_missing - 1, 1)
    thresholds = noise * rates.threshold * np.log(np.minimum(cuts * (1 + data.has_missing), _DISTINCT_THRESHOLDS))
    subsets = rates.subset * math.log(2) * (cuts - 1)
    costs = np.where(data.categorical, subsets, thresholds)
    base = noise * rates.base + rates.column * math.log(len(cuts)) + rates.share * problem.n_effective
    return replace(problem, penalty=base * row, split_cost=costs * row)
