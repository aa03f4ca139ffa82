"""What `cgtree fit` prints: the tree, what is proved of it, its constraints, and its scores beside CART's."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from cgtree.cli.baseline import cart_answers
from cgtree.cli.examples import Examples
from cgtree.constraints import DemographicParity, Fairness, ForceSplit, MaxFeatures, MinRecall
from cgtree.result import Result
from cgtree.support.arrays import Array, BoolArray, FloatArray
from cgtree.support.wording import counted

_STATUS = {
    "optimal": "no tree within these limits does better on those rows",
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
        _objective(result),
        f"Status: {result.status} ({_STATUS[result.status]})",
        *map(_constraint, model.constraints or (), result.constraints),
        *(
            f"The chance of {model.classes_.tolist()[-1]!r} never {'falls' if sign > 0 else 'rises'} as {name!r} grows"
            for name, sign in (model.monotonic_cst or {}).items()
            if sign
        ),
        *(f"On new rows: {guarantee}" for guarantee in result.guarantees),
        "",
        *_scores(model, [train] if test is None else [train, test], cart_leaves),
        f"CART is scikit-learn's tree of depth {model.max_depth}"
        + ("" if cart_leaves is None else f" with at most {cart_leaves} leaves")
        + (", without the constraints." if model.constraints or model.monotonic_cst else "."),
    ]
    return "\n".join(lines) + "\n"


def _objective(result: Result) -> str:
    gaps = f"{result.global_bound - result.objective:.6g} over all trees"
    gaps += "" if result.status == "optimal" else f", and {result.gap:.6g} over the candidate splits alone"
    return f"Objective: {result.objective:.6g} on the {result.measured_on}; gap {gaps}"


def _constraint(constraint: Any, achieved: float) -> str:
    if isinstance(constraint, ForceSplit):
        return f"Forced split: node {constraint.node} on {constraint.feature!r}"
    if isinstance(constraint, MaxFeatures):
        return f"Columns used: {achieved:.0f} (at most {constraint.n})"
    if isinstance(constraint, Fairness):
        name = "Demographic parity" if isinstance(constraint, DemographicParity) else "Equal opportunity"
        return f"{name} gap for {constraint.label!r} in training: {achieved:.4f} (at most {constraint.max_gap:g})"
    name = "Recall" if isinstance(constraint, MinRecall) else "Precision"
    return f"{name} of {constraint.label!r} in training: {achieved:.4f} (at least {constraint.at_least:g})"


class _Answers(NamedTuple):
    """A tree's answers on the rows that have weight. The classes that training lacked come last."""

    truth: BoolArray  # [row, class]
    right: BoolArray
    shares: FloatArray
    weight: FloatArray


def _accuracy(answers: _Answers) -> str:
    return f"{np.average(answers.right, weights=answers.weight):.2%}"


def _balanced_accuracy(answers: _Answers) -> str:
    recalls = [np.average(answers.right[rows], weights=answers.weight[rows]) for rows in answers.truth.T if rows.any()]
    return f"{np.mean(recalls):.2%}"


def _auc(answers: _Answers) -> str:
    # Each class against the rest, averaged.
    truth, _, shares, weight = answers
    mixed = truth.any(axis=0) & ~truth.all(axis=0)
    return f"{roc_auc_score(truth[:, mixed], shares[:, mixed], sample_weight=weight):.4f}" if mixed.any() else "-"


def _brier(answers: _Answers) -> str:
    return f"{np.average(((answers.shares - answers.truth) ** 2).sum(axis=1), weights=answers.weight):.4f}"


def _answers(model: Any, part: Examples, shares: FloatArray, labels: Array) -> _Answers:
    classes = pd.Index(model.classes_).append(pd.Index(part.y)).unique()
    truth, weight = classes.get_indexer(part.y), np.ones(len(part.y)) if part.weight is None else part.weight
    shares = np.pad(shares, ((0, 0), (0, len(classes) - shares.shape[1])))
    every = _Answers(truth[:, None] == np.arange(len(classes)), labels == part.y, shares, weight)
    return _Answers._make(field[weight > 0] for field in every)


def _scores(model: Any, parts: list[Examples], cart_leaves: int | None) -> list[str]:
    measures: dict[str, Callable[[_Answers], str]] = {"accuracy": _accuracy}
    measures |= {} if model.class_weight is None else {"balanced accuracy": _balanced_accuracy}
    held_out = measures | {"AUC": _auc, "Brier score": _brier}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="sklearn")  # remarks on the yardstick are not the user's concern
        carts = cart_answers(model, parts, cart_leaves)
    rows: list[tuple[str, ...]] = [("", "cgtree", "CART")]
    for title, part, cart, shown in zip(("Training", "Test"), parts, carts, (measures, held_out), strict=False):
        about = counted(len(part.y), "row" if part.weight is None else "weighted row")
        ours = _answers(model, part, model.predict_frequency(part.X), model.predict(part.X))
        theirs = _answers(model, part, *cart)
        for name, measure in shown.items():
            rows.append(
                (f"{title} {name} ({about})", *(measure(one) if len(one.right) else "-" for one in (ours, theirs)))
            )
    width = max(len(row[0]) for row in rows)
    return [f"{title:<{width}}  {ours:>7}  {theirs:>7}" for title, ours, theirs in rows]
