"""Invented tables with noisy labels."""

import numpy as np
import pandas as pd


def noisy(n_rows, seed):
    """Two of six numbers tell the class, through noise. The 50 branches mean nothing."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 6)), columns=list("abcdef"))
    y = (X.a + X.b + rng.normal(size=n_rows) > 0).to_numpy()
    return X.assign(branch=[f"b{number}" for number in rng.integers(50, size=n_rows)]), y


def by_group(*counts):
    """One column that numbers the groups, from each group's rows of class 1 and of class 0."""
    X = np.repeat(np.arange(len(counts)), np.sum(counts, axis=1))[:, None]
    order = np.random.default_rng(0).permutation(len(X))
    return X[order], np.repeat([1, 0] * len(counts), np.ravel(counts))[order]
