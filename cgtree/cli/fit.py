"""`cgtree fit`."""

import re
import sys
import time
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from typing import Any

from cgtree.cli import console
from cgtree.cli.examples import Examples, hold_out, read_examples
from cgtree.cli.output import destination
from cgtree.cli.report import report
from cgtree.cli.settings import check_options, make_estimator
from cgtree.errors import ColumnWarning
from cgtree.files.formats import read_sheet
from cgtree.files.options import Options

_AS_OPTIONS = re.compile(
    r"""(?<![\w'"-])(max_depth|max_leaf_nodes|min_\w+_leaf|leaf_penalty|time_limit|n_jobs|(class|sample)_weight"""
    r"""|(categorical|ordered|sensitive)_features|monotonic_cst|^shrinkage|^effort|^cv)\b(?!['"=])"""
)
_SETTINGS = {
    "predictive()": "--predictive",
    "prove=True": "--prove",
    "or MinRecall.": "or --min-recall.",
    'criterion="gini"': "--criterion gini",
    'class_weight="balanced"': "--class-weight balanced",
    'leaf_penalty="auto"': "--leaf-penalty auto",
    'scoring="roc_auc"': "--scoring roc_auc",
}


def run(args: Namespace) -> None:
    """Fit a tree to a file, save it if asked, and print it."""
    check_options(args)
    path = destination(args.output, args.file)
    sheet = read_sheet(args.file, Options.of(args, [args.target]))
    examples, declared, reading = read_examples(sheet, args)
    del sheet  # its text can be larger than all that the fit needs
    train, test = hold_out(examples, args.test_size, args.random_state) if args.test_size else (examples, None)
    model = make_estimator(args, train, declared)
    start = time.perf_counter()
    _fit(model, train, show_progress=sys.stderr.isatty() and not args.quiet)
    seconds = time.perf_counter() - start
    if path is not None:  # before printing, which a closed pipe can cut short
        model._reading = reading.to_json()
        model.save(path)
    console.write(console.printable(report(model, train, test, seconds)))
    if path is not None:
        console.write(f"\nSaved to {path}.\n")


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
    text = _AS_OPTIONS.sub(lambda name: f"--{name[0].replace('_', '-')}", str(message))
    for in_python, option in _SETTINGS.items():
        text = text.replace(in_python, option)
    return text
