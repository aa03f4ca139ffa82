"""Tests, exact in finite samples, of whether held-out rows show that a rate constraint holds in their population."""

from itertools import permutations
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, betaincinv, ndtri
from scipy.stats import binom

from cgtree.constraints import Floor
from cgtree.support.arrays import Array, FloatArray

_SPENT_ON_RANGE = 0.02  # of the allowed error, on the confidence interval to which the unknown rate is confined
_CELLS = 100  # into which that interval is cut
_REACH = 4.0  # roots of the sample's size, beyond which a binomial has next to no mass


def passes(constraint: Any, hits: Array, rows: Array) -> bool:
    """Whether to accept. If the population breaks the constraint, a yes has a chance of at most 1 - confidence."""
    error = 1 - constraint.confidence
    if isinstance(constraint, Floor):
        return bool(
            constraint.at_least == 0 or (hits[0] > 0 and bdtrc(hits[0] - 1, rows[0], constraint.at_least) <= error)
        )
    # Each pair is tested at the full level: to accept wrongly, the test of a pair that fails must accept.
    groups = list(zip(hits.tolist(), rows.tolist(), strict=True))
    return all(_shows_gap(*high, *low, constraint.max_gap, error) for high, low in permutations(groups, 2))


def _shows_gap(x: int, n: int, y: int, m: int, gap: float, error: float) -> bool:
    # Whether x of n and y of m refute that the first rate exceeds the second by more than `gap`. The p-value is the
    # greatest chance of so small a difference, over a confidence interval for the second rate, plus that interval's
    # own error (Berger and Boos, 1994).
    if gap >= 1:
        return True
    spent, room = _SPENT_ON_RANGE * error, gap - (x / n - y / m)
    if room > 0 and np.exp(-2 * room**2 / (1 / n + 1 / m)) <= error - spent:  # Hoeffding's bound on that chance
        return True
    low = betaincinv(y, m - y + 1, spent / 2) if y else 0.0
    high = betaincinv(y + 1, m - y, 1 - spent / 2) if y < m else 1.0
    edges, reach = np.linspace(min(low, 1 - gap), min(high, 1 - gap), _CELLS + 1)[:, None], _REACH * np.sqrt(m)
    second = np.arange(max(int(m * edges.min() - reach), 0), min(int(m * edges.max() + reach), m) + 1)
    most = x + (n * (second - y)) // m  # hits of the first group that make no larger a difference
    # The chance falls with the first rate and rises with the second, so each cell is bounded at opposite corners.
    above = np.where(most < 0, 1, 1 - bdtr(most.clip(0, n), n, np.minimum(edges[:-1] + gap, 1)))
    return bool(1 - (binom.pmf(second, m, edges[1:]) * above).sum(axis=1).min() + spent <= error)


def margin(constraint: Any, hits: FloatArray, rows: FloatArray) -> FloatArray:
    """By how many standard errors such counts would pass, roughly. It orders the trees, and certifies nothing."""
    rates = hits / np.maximum(rows, 1e-9)
    if isinstance(constraint, Floor):
        floor = constraint.at_least
        errors = ((rates - floor) * np.sqrt(rows / max(floor * (1 - floor), 1e-9)))[..., 0]
    else:
        gap, high, low = constraint.max_gap, rates[..., :, None], rates[..., None, :]
        middle = ((high + low) / 2).clip(gap / 2, 1 - gap / 2)
        spread = sum(
            (middle + shift) * (1 - middle - shift) / np.maximum(size, 1e-9)
            for shift, size in ((gap / 2, rows[:, None]), (-gap / 2, rows[None, :]))
        )
        pairs = (gap - high + low) / np.sqrt(np.maximum(spread, 1e-18))
        errors = pairs[..., ~np.eye(len(rows), dtype=bool)].min(axis=-1)
    return errors - ndtri(constraint.confidence)
