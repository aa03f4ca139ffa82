"""The commands and their options."""

import argparse
import codecs
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from cgtree.support.wording import nearest

PICTURES = ("png", "svg", "pdf")
FORMATS = ("text", "rules", "sql", "graphviz", "dot", "json", "onnx", *PICTURES)

_EXAMPLES = """examples:
  cgtree fit penguins.csv --target species --predictive --test-size 0.25 -o model.json
  cgtree predict model.json new.csv -o predictions.csv
  cgtree show model.json --format sql"""
_WAYS = """Give --predictive for the tree that does best on new rows, with probabilities worth using.
Leave it out for the most training rows right, as --prove needs; add --cv if only new rows' classes matter."""
_FILE = "delimited text, ARFF, Parquet, xlsx, xls or ods, compressed or not; - is standard input"
_MODEL = "a model saved by 'cgtree fit -o' or by save() in Python"


class UsageError(ValueError):
    """The arguments are wrong, whatever the files hold."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break on the day that an option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        if "required: FILE" in message or "required: MODEL" in message:
            message += " (files go before the options)"
        raise UsageError(f"{message}. See '{self.prog} --help'.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("cgtree", version("cgtree"))
        parser.exit()


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, or raise a UsageError."""
    about = f"Learn a small classification tree from a table.\n\n{_WAYS}"
    parser = _Parser(prog="cgtree", description=about, epilog=_EXAMPLES)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,predict,show}")
    for name, summary, add_options in (
        ("fit", "learn a tree, and print it with its accuracy", _add_fit),
        ("predict", "write each row's predicted class, as CSV", _add_predict),
        ("show", "print or draw a saved tree", _add_show),
    ):
        add_options(commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."))
    args, extra = parser.parse_known_args(argv)
    if extra:
        command = commands.choices[args.command]
        near = nearest(extra[0].partition("=")[0], re.findall(r"--[\w-]+", command.format_help()))
        command.error(f"unknown argument {extra[0]!r}" + (f" (did you mean {near}?)" if near else ""))
    return args


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --target COLUMN [--predictive] [options]"
    parser.description = f"{parser.description}\n\n{_WAYS}"
    add = parser.add_argument
    add("file", metavar="FILE", help=_FILE)
    add("-t", "--target", required=True, metavar="COLUMN", help="the column to predict")
    add("--predictive", action="store_true", help="use the settings that do best on new rows")
    add("-o", "--output", metavar="MODEL", help="save the model, as JSON")
    add("--test-size", type=_count_or_share, metavar="SIZE", help="hold out this share, or number, of the rows")
    add("-q", "--quiet", action="store_true", help="show no progress")

    add = parser.add_argument_group("columns and rows").add_argument
    add("--drop", **_many("COLUMN"), help="leave these out")
    add("--categorical-features", "--categorical", **_many("COLUMN"), help="read these as categories")
    add("--ordered-features", "--ordered", **_many("COLUMN"), help="split these ordered categoricals by threshold")
    add("--sample-weight", metavar="COLUMN", help="each row's weight")
    add("--drop-unlabeled", action="store_true", help="leave out the rows whose target is missing")
    add("--keep-identifiers", action="store_true", help="use columns of names, keys or row numbers too")
    add("--keep-totals", action="store_true", help="learn from rows of totals too")

    add = parser.add_argument_group("the tree").add_argument
    add("--max-depth", type=int, metavar="N", help="from 1 to 8 (default: 4)")
    add("--max-leaf-nodes", type=int, metavar="N", help="the most leaves")
    add("--min-samples-leaf", type=_count_or_share, metavar="SIZE", help="the fewest rows in a leaf, or their share")
    add("--min-weight-fraction-leaf", type=_number, metavar="SHARE", help="the least share of the weight in a leaf")
    add("--criterion", choices=("accuracy", "gini"), help="what the tree optimises (default: accuracy)")
    add("--leaf-penalty", type=_number_or_auto, metavar="SHARE", help="what each further leaf must gain, or 'auto'")
    add("--shrinkage", type=_number_or_auto, metavar="ROWS", help="the weight of the prior in each leaf, or 'auto'")
    add("--teacher", choices=("auto", "none"), help="whether forests label invented rows for the tree to learn from")
    add("--class-weight", **_many("CLASS=WEIGHT"), help="or 'balanced'")
    add("--cv", type=int, nargs="?", const=5, metavar="FOLDS", help="choose the size by cross-validation (5 folds)")
    add("--scoring", metavar="NAME", help="a scikit-learn scorer for --cv (default: what the fit itself maximises)")

    add = parser.add_argument_group("constraints").add_argument
    add("--min-recall", **_many("CLASS=SHARE", _class_share), help="find this share of a class")
    add("--min-precision", **_many("CLASS=SHARE", _class_share), help="be right this often on predicting a class")
    gap = _many("[CLASS=]GAP", _class_gap, nargs=1)
    add("--demographic-parity", **gap, help="limit the gap between groups in how often a class is predicted")
    add("--equal-opportunity", **gap, help="limit the gap between groups in a class's recall")
    add("--confidence", type=_number, metavar="P", help="have those four hold on new rows too, with this probability")
    signs = _many("COLUMN=SIGN", _column_sign)
    add("--monotonic-cst", "--monotonic", **signs, help="the last class's chance only rises (1) or falls (-1) with it")
    forced = {**_many("NODE COLUMN"), "action": "append", "metavar": ("NODE COLUMN", "TEST")}
    add("--force-split", **forced, help="fix a node's column and, if given, its threshold or left categories")
    add("--max-features", type=int, metavar="N", help="use at most this many columns in the whole tree")
    add("--sensitive-features", "--sensitive", **_many("COLUMN"), help="the columns that give each row's group")
    add("--split-on-sensitive", action="store_true", help="let the tree use those columns too")

    add = parser.add_argument_group("the search").add_argument
    add("--time-limit", type=_seconds, metavar="SECONDS", help="or 'none' (default: 60)")
    add("--prove", action="store_true", help="go on until no tree can be better, or the time limit comes")
    add("--effort", type=_number, metavar="X", help="search this many times as long (default: 1)")
    add("--solver", choices=("auto", "gurobi", "highs"), help="for the master problem (default: auto)")
    add("--n-jobs", type=int, metavar="N", help="threads (default: -1, one per core)")
    add(
        "--random-state", "--seed", type=_seed, default=0, metavar="N", help="also picks the held-out rows (default: 0)"
    )
    _add_reading(parser)


def _add_predict(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL FILE [options]"
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("file", metavar="FILE", help=_FILE)
    add("-o", "--output", metavar="PATH", help="write to a .csv, .tsv, .csv.gz or .parquet file")
    add("--proba", action="store_true", help="add each class's probability")
    add("--frequency", action="store_true", help="add each class's chance, unbent by weights, costs and constraints")
    add("--keep", **_many("COLUMN"), help="copy these columns to the output")
    add("--keep-all", action="store_true", help="copy every column")
    add("--afresh", action="store_true", help="forget how the training file was read")
    _add_reading(parser)


def _add_show(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [--format FORMAT] [-o PATH] [options]"
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL)
    about = f"{', '.join(FORMATS)} (default: by the extension of PATH, else text)"
    add("-f", "--format", type=str.lower, choices=FORMATS, metavar="FORMAT", help=about)
    add("-o", "--output", metavar="PATH", help="write to a file")
    add("--dialect", type=str.lower, metavar="NAME", help="of the SQL, such as postgresql, mysql or bigquery")
    add("--sql-output", choices=("class", "leaf", "proba"), help="what the SQL gives (default: class)")
    add("--max-depth", type=_natural, metavar="N", help="fold what lies deeper in a picture or in graphviz")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading FILE, where what is detected will not do").add_argument
    add("--sep", "--delimiter", type=_separator, metavar="CHAR", help="between cells; or 'tab', or 'space'")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="the decimal mark: . or ,")
    add("--date-format", type=_date_format, metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--na-values", **_many("MARK"), help="further marks of a missing value")
    add("--no-default-na", action="store_true", help="read NA, ? and the like as text")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--skip-rows", type=_natural, metavar="N", help="the number of lines above the header")
    add("--no-header", action="store_true", help="name the columns x0, x1, ...")


def _many(metavar: str, convert: Callable[[str], Any] = str, nargs: int | str = "+") -> dict[str, Any]:
    return {"nargs": nargs, "action": "extend", "default": [], "metavar": metavar, "type": convert}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _number_or_auto(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else _number(text)


def _column_sign(text: str) -> tuple[str, int]:
    column, _, sign = text.rpartition("=")
    if not column or sign not in ("1", "+1", "0", "-1"):
        raise argparse.ArgumentTypeError(f"expected COLUMN=1 or COLUMN=-1, not {text!r}")
    return column, int(sign)


def _natural(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _seed(text: str) -> int:
    if _natural(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"{text} is not below 2**32")
    return int(text)


def _count_or_share(text: str) -> float:
    if text.isdecimal() and int(text) > 0:
        return int(text)
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is neither a share between 0 and 1 nor a number of rows")
    return float(text)


def _seconds(text: str) -> float:
    return math.inf if text.lower() == "none" else _number(text)


def _class_gap(text: str) -> tuple[str | None, float]:
    label, equals, share = text.rpartition("=")  # the last one, as in "<=50K=0.8"
    if not 0 <= _number(share) <= 1:
        raise argparse.ArgumentTypeError(f"{share} is not a share from 0 to 1")
    return label if equals else None, float(share)


def _class_share(text: str) -> tuple[str | None, float]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"expected CLASS=SHARE, such as yes=0.9, not {text!r}")
    return _class_gap(text)


def _separator(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError(f"expected one character, 'tab' or 'space', not {text!r}")
    return text


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a known encoding") from None
    return codecs.lookup(text).name


def _date_format(text: str) -> str:
    if "%" not in text:
        raise argparse.ArgumentTypeError(f"expected a format such as %d/%m/%Y, not {text!r}")
    return text
