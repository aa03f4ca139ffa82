"""What `cgtree fit` prints: the tree, its status, its accuracy beside CART's, and its constraints."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import balanced_accuracy_score

from cgtree.cli.baseline import cart_predictions
from cgtree.cli.examples import Examples
from cgtree.constraints import DemographicParity, Fairness, MaxFeatures, MinRecall
from cgtree.support.arrays import Array
from cgtree.support.wording import counted

_STATUS = {
    "optimal": "no tree within these limits does better on the training rows",
    "optimal_over_candidates": "the best tree over the candidate splits; other splits may do better",
    "feasible": "a tree over the candidate splits may do better",
    "time_limit": "the best tree found in time; raise --time-limit to search on",
}


def report(model: Any, train: Examples, test: Examples | None, seconds: float) -> str:
    """The whole report."""
    result, leaves, chosen = model.result_, model.get_n_leaves(), hasattr(model, "cv")
    size = f"{leaves} {'leaf' if leaves == 1 else 'leaves'}"
    # Where the fit picks its own size, a CART tree of the same size is the fair comparison.
    cart_leaves = leaves if chosen or model.leaf_penalty else model.max_leaf_nodes
    cart_leaves = None if cart_leaves is None else max(cart_leaves, 2)
    lines = [
        model.export_text().rstrip("\n"),
        "",
        f"Tree: depth {model.get_depth()}, {size}"
        + (f" (chosen by {model.cv}-fold cross-validation)" if chosen else "")
        + f", fitted in {seconds:.1f} s",
        f"Status: {result.status} ({_STATUS[result.status]})",
        *map(_constraint, model.constraints or (), result.constraints),
        "",
        *_scores(model, [train] if test is None else [train, test], cart_leaves),
        f"CART is scikit-learn's tree of depth {model.max_depth}"
        + ("" if cart_leaves is None else f" with at most {cart_leaves} leaves")
        + (", without the constraints." if model.constraints else "."),
    ]
    return "\n".join(lines) + "\n"


def _constraint(constraint: Any, achieved: float) -> str:
    if isinstance(constraint, MaxFeatures):
        return f"Columns used: {achieved:.0f} (at most {constraint.n})"
    if isinstance(constraint, Fairness):
        name = "Demographic parity" if isinstance(constraint, DemographicParity) else "Equal opportunity"
        return f"{name} gap for {constraint.label!r} in training: {achieved:.4f} (at most {constraint.max_gap:g})"
    name = "Recall" if isinstance(constraint, MinRecall) else "Precision"
    return f"{name} of {constraint.label!r} in training: {achieved:.4f} (at least {constraint.at_least:g})"


def _accuracy(part: Examples, predicted: Array) -> float:
    return float(np.average(predicted == part.y, weights=part.weight))


def _balanced_accuracy(part: Examples, predicted: Array) -> float:
    truth, guess = np.unique(np.concatenate([part.y, predicted]), return_inverse=True)[1].reshape(2, -1)
    return float(balanced_accuracy_score(truth, guess, sample_weight=part.weight))


def _scores(model: Any, parts: list[Examples], cart_leaves: int | None) -> list[str]:
    measures: dict[str, Callable[[Examples, Array], float]] = {"accuracy": _accuracy}
    if model.class_weight is not None:
        measures["balanced accuracy"] = _balanced_accuracy
    rows = [("", "cgtree", "CART")]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="sklearn")  # remarks on the yardstick are not the user's concern
        predictions = zip(
            (model.predict(part.X) for part in parts), cart_predictions(model, parts, cart_leaves), strict=True
        )
        for title, part, pair in zip(("Training", "Test"), parts, predictions, strict=False):
            about = counted(len(part.y), "row" if part.weight is None else "weighted row")
            for name, measure in measures.items():
                weightless = part.weight is not None and not part.weight.any()
                ours, theirs = ("-" if weightless else f"{measure(part, predicted):.2%}" for predicted in pair)
                rows.append((f"{title} {name} ({about})", ours, theirs))
    width = max(len(row[0]) for row in rows)
    return [f"{title:<{width}}  {ours:>7}  {theirs:>7}" for title, ours, theirs in rows]
