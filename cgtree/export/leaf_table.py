"""A tree as a frame with one row for each leaf."""

from typing import Any

import numpy as np
from scipy.special import betaincinv

from cgtree.export.text import premises
from cgtree.support.arrays import IndexArray
from cgtree.tree import Model

_TAIL = 0.025  # of the interval, on each side


def leaf_table(model: Model, counts: IndexArray, label: int | None) -> Any:
    """`counts` is by [node, class]. Frequencies are of the class at `label` or, if that is None, of each leaf's own."""
    import pandas as pd

    tree, rules = model.tree, premises(model, exact=False, seen_only=True)
    leaves = np.array(list(rules))
    of = tree.label[leaves] if label is None else np.full(len(leaves), label)
    rows, hits = counts[leaves].sum(axis=1), counts[leaves, of]
    # Clopper and Pearson's exact interval.
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), rows - hits + 1, _TAIL), 0)
    high = np.where(hits < rows, betaincinv(hits + 1, np.maximum(rows - hits, 1), 1 - _TAIL), 1)
    return pd.DataFrame(
        {
            "id": leaves,
            "rule": list(rules.values()),
            "class": model.classes[tree.label[leaves]],
            "rows": rows,
            "counts": [dict(zip(model.classes.tolist(), line, strict=True)) for line in counts[leaves].tolist()],
            "frequency_of": model.classes[of],
            "frequency": hits / np.where(rows, rows, np.nan),
            "interval": list(zip(low.tolist(), high.tolist(), strict=True)),
            "estimate": np.nan if tree.frequency is None else tree.frequency[leaves, of],
        }
    )
