"""Turns the estimator's parameters and the user's data into a Problem."""

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from cgtree.constraints import Constraint, Fairness, ForceSplit, Inequality, MaxFeatures, NoRowsError, Population
from cgtree.data.encode import encode
from cgtree.data.misleading import warn_of_columns
from cgtree.data.table import Table
from cgtree.data.targets import read_class_weights, read_gains, read_groups, read_labels, read_weights
from cgtree.problem.demands import read_forced, read_signs
from cgtree.problem.held_out import hold_out, set_aside
from cgtree.problem.problem import Problem, Regularisation
from cgtree.support.arrays import FloatArray
from cgtree.support.checks import check_choice, check_integer, check_number, check_number_or_auto
from cgtree.support.limits import MAX_DEPTH, MAX_KINDS, check_limit
from cgtree.support.run import Run


def state_problem(
    params: Mapping[str, Any], X: Any, y: Any, sample_weight: Any, sensitive_features: Any, run: Run, fold: bool = False
) -> Problem:
    """Check everything that is cheap to check, then encode the table.

    A `fold` of a cross-validation certifies nothing, and goes without the constraints that its rows cannot speak to.
    """
    depth, max_leaves = read_size(params["max_depth"], params["max_leaf_nodes"])
    min_share = check_number("min_weight_fraction_leaf", params["min_weight_fraction_leaf"], 0, 0.5)
    penalty_share = check_number_or_auto("leaf_penalty", params["leaf_penalty"])
    criterion = check_choice("criterion", params["criterion"], ("accuracy", "gini"))
    shrinkage = check_number_or_auto("shrinkage", params["shrinkage"])
    regularisation = Regularisation(_read_teacher(params["teacher"]), shrinkage, penalty_share is None)
    constraints = read_constraints(params["constraints"])

    table = Table(X, limited=True)
    classes, labels = read_labels(y, table.n_rows)
    weights = read_weights(sample_weight, table.n_rows)
    aside = set_aside(() if fold else constraints, weights, run.seed)
    weights = np.where(aside, 0, weights) if aside.any() else weights
    min_rows = _read_min_rows(params["min_samples_leaf"], int(np.count_nonzero(weights)))
    groups = _read_groups(constraints, sensitive_features, table.n_rows)
    n_groups = int(np.max(groups)) + 1
    n_kinds, kinds = len(classes) * n_groups, labels * n_groups + groups
    check_limit("pairs of class and group", n_kinds, MAX_KINDS, "Join rare classes or groups.")
    totals = np.asarray(np.bincount(kinds, weights, n_kinds), np.float64).reshape(len(classes), n_groups)
    mass = read_class_weights(params["class_weight"], classes, totals.sum(axis=1)).repeat(n_groups)
    gain = read_gains(params["cost_matrix"], len(classes)).repeat(n_groups, axis=0) * mass[:, None]
    population = Population(classes, totals, float(weights[weights > 0].min()), _row_weight(weights))
    held_out = None if fold else hold_out(constraints, population, kinds, aside)
    rows: list[Inequality] = []
    for constraint in constraints:
        with suppress(*[NoRowsError] * fold):
            rows += constraint.inequalities(population)

    total_mass, most = float(totals.ravel() @ mass), float(totals.ravel() @ gain.max(axis=1))
    if not math.isfinite(total_mass + most):
        raise ValueError("sample_weight, class_weight and cost_matrix are too large to multiply. Scale them down.")
    most = total_mass if criterion == "gini" else most
    unit = 1.0 if most == 0 or 1 <= most <= 2**31 else 2.0 ** max(math.frexp(most)[1] - 16, -1000)
    max_features = min((int(c.n) for c in constraints if isinstance(c, MaxFeatures)), default=math.inf)
    declared = table.declared_categorical(params["categorical_features"])
    data = encode(table, declared, table.category_orders(params["ordered_features"]), kinds, weights, run)
    if not fold:
        warn_of_columns(data, labels, {data.places.index(place) for place in declared})
    return Problem(
        data=data,
        population=population,
        depth=depth,
        gain=gain / unit,
        mass=mass,
        unit=unit,
        min_rows=min_rows,
        min_mass=min_share * total_mass * (1 - 1e-12),
        max_leaves=max_leaves,
        penalty=(penalty_share or 0.0) * total_mass / unit,
        constraints=constraints,
        side=np.array([row.coefficients.ravel() for row in rows]).reshape(len(rows), n_kinds),
        side_label=np.array([row.label for row in rows], np.int32),
        side_limit=np.array([row.limit for row in rows], np.float64),
        max_features=int(max_features) if max_features < min(table.n_columns, max_leaves - 1) else None,
        criterion=criterion,
        stake=mass / unit,
        split_cost=np.zeros(table.n_columns),
        signs=read_signs(params["monotonic_cst"], data, len(classes)),
        forced=read_forced(
            [c for c in constraints if isinstance(c, ForceSplit)], data, depth, max_leaves, max_features, fold
        ),
        regularisation=regularisation,
        held_out=held_out,
    )


def read_size(max_depth: Any, max_leaf_nodes: Any) -> tuple[int, int]:
    """The depth, and the most leaves that a tree may have."""
    depth = check_integer("max_depth", max_depth, 1, MAX_DEPTH)
    most = 2**depth if max_leaf_nodes is None else check_integer("max_leaf_nodes", max_leaf_nodes, 1)
    return depth, min(most, 2**depth)


def _row_weight(weights: FloatArray) -> float:
    # Whole weights from 1 up say how often a row occurs. Others get Kish's effective sample size.
    if weights[weights > 0].min() == 1 and not (weights % 1).any():
        return 1.0
    return float(weights @ (weights / weights.sum()))


def _read_teacher(given: Any) -> Any:
    is_classifier = hasattr(given, "get_params") and hasattr(given, "predict_proba") and not isinstance(given, type)
    if not (given is None or is_classifier or (isinstance(given, str) and given == "auto")):
        raise ValueError(
            f'teacher must be None, "auto" or a scikit-learn classifier with predict_proba, not {given!r}.'
        )
    if is_classifier and any(isinstance(part, FrozenEstimator) for part in (given, *given.get_params().values())):
        raise ValueError(
            "The teacher cannot be frozen: the fit trains it on columns of its own making, and tests it on rows that "
            "it has not seen. Give the classifier itself, of which a clone is fitted."
        )
    return given


def read_constraints(given: Any) -> tuple[Constraint, ...]:
    """The parameter `constraints`, as a tuple."""
    listed = () if given is None else given if isinstance(given, list | tuple) else (given,)
    for item in listed:
        if not isinstance(item, Constraint):
            raise ValueError(f"constraints must be a list of objects from cgtree.constraints, but holds {item!r}.")
    return tuple(listed)


def _read_min_rows(given: Any, n_rows: int) -> int:
    if isinstance(given, Integral):
        return check_integer("min_samples_leaf", given, 1)
    return math.ceil(n_rows * check_number("min_samples_leaf, unless an integer,", given, 0, 1, above=True))


def _read_groups(constraints: tuple[Constraint, ...], sensitive_features: Any, n_rows: int) -> Any:
    fairness = [constraint for constraint in constraints if isinstance(constraint, Fairness)]
    if fairness and sensitive_features is None:
        raise ValueError(f"{fairness[0]!r} needs each row's group: call fit(X, y, sensitive_features=...).")
    return read_groups(sensitive_features, n_rows) if fairness else 0
