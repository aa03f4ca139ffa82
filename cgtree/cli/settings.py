"""Turns the options of `cgtree fit` into an estimator."""

import re
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import get_scorer_names

import cgtree
from cgtree.cli.arguments import UsageError
from cgtree.cli.examples import Examples
from cgtree.cli.output import STANDARD_OUTPUT
from cgtree.constraints import DemographicParity, EqualOpportunity, ForceSplit, MaxFeatures, MinPrecision, MinRecall
from cgtree.files.categories import Matcher
from cgtree.support.wording import quote, suggest

# The options that are the estimator's parameters, under the same names.
_PARAMETERS = (
    *("max_depth", "max_leaf_nodes", "min_samples_leaf", "min_weight_fraction_leaf", "criterion", "leaf_penalty"),
    *("shrinkage", "cv", "scoring", "prove", "solver", "time_limit", "n_jobs", "random_state"),
)


def check_options(args: Namespace) -> None:
    """Refuse options that do not go together, before the file is read."""
    fair = args.demographic_parity or args.equal_opportunity
    for wrong, message in (
        (args.output in STANDARD_OUTPUT, "fit prints its report, so -o needs a file's name."),
        (fair and not args.sensitive_features, "a fairness constraint needs --sensitive-features COLUMN."),
        (
            args.sensitive_features and not fair,
            "--sensitive-features needs --demographic-parity or --equal-opportunity.",
        ),
        (args.split_on_sensitive and not args.sensitive_features, "--split-on-sensitive needs --sensitive-features."),
        (
            args.confidence is not None and not (fair or args.min_recall or args.min_precision),
            "--confidence needs --min-recall, --min-precision, --demographic-parity or --equal-opportunity.",
        ),
        (
            args.confidence is not None and not 0 < args.confidence < 1,
            "--confidence must be between 0 and 1, as in 0.9.",
        ),
        (
            not all(len(words) > 1 and words[0].isdecimal() for words in args.force_split),
            "--force-split takes a node, a column and perhaps a test, as in: --force-split 0 age 50",
        ),
        (args.scoring is not None and args.cv is None, "--scoring needs --cv."),
        (args.cv is not None and args.cv < 2, "--cv needs at least 2 folds."),
        (args.cv is not None and args.leaf_penalty is not None, "--cv and --leaf-penalty both set the size. Give one."),
        (args.max_features is not None and args.max_features < 1, "--max-features must be at least 1."),
    ):
        if wrong:
            raise UsageError(message)
    if args.scoring is not None and args.scoring not in get_scorer_names():
        advice = suggest(args.scoring, get_scorer_names(), "scorers")
        raise UsageError(f"--scoring: scikit-learn has no scorer {args.scoring!r}. {advice}")


def make_estimator(args: Namespace, train: Examples, declared: list[str]) -> Any:
    """The estimator, not yet fitted. `declared` names the columns that are to be categories."""
    classes = np.unique(train.y).tolist()
    params = {name: getattr(args, name) for name in _PARAMETERS if getattr(args, name) is not None}
    params["class_weight"] = _class_weight(args.class_weight, classes)
    params["constraints"] = _constraints(args, train.X, classes) or None
    params["monotonic_cst"] = {_find_column(x, train.X, "--monotonic"): sign for x, sign in args.monotonic_cst} or None
    if args.teacher is not None:
        params["teacher"] = "auto" if args.teacher == "auto" else None
    if args.effort is not None:
        params["candidates"] = cgtree.LocalSearch(effort=args.effort)
    if args.ordered_features:
        params["ordered_features"] = [_find_column(name, train.X, "--ordered") for name in args.ordered_features]
    if declared:
        params["categorical_features"] = declared
    kind = cgtree.CGTreeClassifier if args.cv is None else cgtree.CGTreeClassifierCV
    return kind.predictive(**params) if args.predictive else kind(**params)


def _constraints(args: Namespace, X: pd.DataFrame, classes: list[Any]) -> list[Any]:
    def label(text: str | None, option: str) -> Any:
        return classes[-1] if text is None else _find_class(text, classes, option)

    confidence = args.confidence
    return [
        *(MinRecall(label(text, "--min-recall"), share, confidence) for text, share in args.min_recall),
        *(MinPrecision(label(text, "--min-precision"), share, confidence) for text, share in args.min_precision),
        *(
            DemographicParity(gap, label(text, "--demographic-parity"), confidence)
            for text, gap in args.demographic_parity
        ),
        *(
            EqualOpportunity(gap, label(text, "--equal-opportunity"), confidence)
            for text, gap in args.equal_opportunity
        ),
        *([] if args.max_features is None else [MaxFeatures(args.max_features)]),
        *(_forced_split(words, X, args) for words in args.force_split),
    ]


def _forced_split(words: list[str], X: pd.DataFrame, args: Namespace) -> ForceSplit:
    node, name, tests = int(words[0]), _find_column(words[1], X, "--force-split"), words[2:]
    column = X[name]
    if not tests:
        return ForceSplit(node, name)
    if pd.api.types.infer_dtype(column) in ("categorical", "string") or name in args.categorical_features:
        known = Matcher(column.dropna().unique().tolist())
        categories = [text if known.find(text) is None else known.find(text) for text in tests]
        by_order = name in args.ordered_features or (args.predictive and getattr(column.dtype, "ordered", False))
        return ForceSplit(node, name, categories[0] if by_order and len(tests) == 1 else categories)
    try:
        [text] = tests
        return ForceSplit(node, name, _threshold(text, column))
    except ValueError:
        raise UsageError(
            f"--force-split: column {quote(name)} takes one threshold, such as 1234.5 or 2024-01-31, not "
            f"{quote(' '.join(tests))}."
        ) from None


def _threshold(text: str, column: pd.Series) -> Any:
    contents = pd.api.types.infer_dtype(column)
    if contents.startswith("date"):
        time = pd.Timestamp(text)
        return time if time.tzinfo else time.tz_localize(getattr(column.dtype, "tz", None))
    if contents.startswith("timedelta"):
        return pd.Timedelta(text)
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def _find_column(name: str, X: pd.DataFrame, option: str) -> str:
    if name not in X:
        raise ValueError(f"{option}: the tree has no column {quote(name)} to use. {suggest(name, list(X), 'columns')}")
    return name


def _find_class(text: str, classes: list[Any], option: str) -> Any:
    found = Matcher(classes).find(text)
    if found is None:
        advice = suggest(text, [str(label) for label in classes], "classes")
        raise ValueError(f"{option}: the training rows have no class {quote(text)}. {advice}")
    return found


def _class_weight(given: list[str], classes: list[Any]) -> Any:
    if not given or given == ["balanced"]:
        return "balanced" if given else None
    weights = {}
    for item in given:
        pair = re.fullmatch(r"(?s)(.+)=((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)", item)
        if pair is None:
            raise UsageError(f"--class-weight takes 'balanced', or CLASS=WEIGHT such as yes=5, not {item!r}.")
        weights[_find_class(pair[1], classes, "--class-weight")] = float(pair[2])
    return weights
