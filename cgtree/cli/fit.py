"""`cgtree fit`."""

import re
import sys
import time
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names

import cgtree
from cgtree.cli import console
from cgtree.cli.arguments import UsageError
from cgtree.cli.examples import Examples, hold_out, read_examples
from cgtree.cli.output import STANDARD_OUTPUT, destination
from cgtree.cli.report import report
from cgtree.constraints import DemographicParity, EqualOpportunity, MaxFeatures, MinPrecision, MinRecall
from cgtree.errors import ColumnWarning
from cgtree.files.categories import Matcher
from cgtree.files.formats import read_sheet
from cgtree.files.options import Options
from cgtree.support.wording import quote, suggest

# The options that are the estimator's parameters, under the same names.
_PARAMETERS = (
    *("max_depth", "max_leaf_nodes", "min_samples_leaf", "min_weight_fraction_leaf", "leaf_penalty"),
    *("cv", "scoring", "prove", "solver", "time_limit", "n_jobs", "random_state"),
)
_AS_OPTIONS = re.compile(
    r"""(?<![\w'"-])(max_depth|max_leaf_nodes|min_\w+_leaf|leaf_penalty|time_limit|n_jobs|(class|sample)_weight"""
    r"""|(categorical|sensitive)_features|^effort|^cv)\b(?!['"=])"""
)


def run(args: Namespace) -> None:
    """Fit a tree to a file, save it if asked, and print it."""
    _check(args)
    path = destination(args.output, args.file)
    sheet = read_sheet(args.file, Options.of(args, [args.target]))
    examples, declared, reading = read_examples(sheet, args)
    del sheet  # its text can be larger than all that the fit needs
    train, test = hold_out(examples, args.test_size, args.random_state) if args.test_size else (examples, None)
    model = _estimator(args, np.unique(train.y).tolist(), declared)
    start = time.perf_counter()
    _fit(model, train, show_progress=sys.stderr.isatty() and not args.quiet)
    seconds = time.perf_counter() - start
    if path is not None:  # before printing, which a closed pipe can cut short
        model._reading = reading.to_json()
        model.save(path)
    console.write(console.printable(report(model, train, test, seconds)))
    if path is not None:
        console.write(f"\nSaved to {path}.\n")


def _check(args: Namespace) -> None:
    fair = args.demographic_parity or args.equal_opportunity
    for wrong, message in (
        (args.output in STANDARD_OUTPUT, "fit prints its report, so -o needs a file's name."),
        (fair and not args.sensitive_features, "a fairness constraint needs --sensitive-features COLUMN."),
        (
            args.sensitive_features and not fair,
            "--sensitive-features needs --demographic-parity or --equal-opportunity.",
        ),
        (args.split_on_sensitive and not args.sensitive_features, "--split-on-sensitive needs --sensitive-features."),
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


def _estimator(args: Namespace, classes: list[Any], declared: list[str]) -> Any:
    params = {name: getattr(args, name) for name in _PARAMETERS if getattr(args, name) is not None}
    constraints: list[Any] = [
        *(MinRecall(_find_class(text, classes, "--min-recall"), share) for text, share in args.min_recall),
        *(MinPrecision(_find_class(text, classes, "--min-precision"), share) for text, share in args.min_precision),
        *(
            kind(gap, classes[-1] if text is None else _find_class(text, classes, option))
            for kind, option, given in (
                (DemographicParity, "--demographic-parity", args.demographic_parity),
                (EqualOpportunity, "--equal-opportunity", args.equal_opportunity),
            )
            for text, gap in given
        ),
        *([] if args.max_features is None else [MaxFeatures(args.max_features)]),
    ]
    if args.effort is not None:
        params["candidates"] = cgtree.LocalSearch(effort=args.effort)
    if declared:
        params["categorical_features"] = declared
    kind = cgtree.CGTreeClassifier if args.cv is None else cgtree.CGTreeClassifierCV
    return kind(class_weight=_class_weight(args.class_weight, classes), constraints=constraints or None, **params)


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


def _fit(model: Any, train: Examples, show_progress: bool) -> None:
    model.set_params(verbose=int(show_progress))
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings(action="always", category=ColumnWarning):
            warnings.showwarning = lambda message, *_, **__: console.tell(f"warning: {_in_options(message)}")
            model.fit(train.X, train.y, sample_weight=train.weight, sensitive_features=train.groups)
    except ValueError as error:
        raise ValueError(_in_options(error)) from error
    model.set_params(verbose=0)  # a saved model must not depend on where the command ran


def _in_options(message: object) -> str:
    return _AS_OPTIONS.sub(lambda name: f"--{name[0].replace('_', '-')}", str(message))
