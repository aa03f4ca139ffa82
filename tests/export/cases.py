"""Tables with every kind of column, and a reader of exported rules that shares no code with their writer."""

import ast
import operator
import re

import numpy as np
import onnxruntime
import pandas as pd

from cgtree import CartSampling, CGTreeClassifier

AWKWARD = ['say "hi"', "it's", "back\\slash\\N", "$x^2$ \\$", "<b>&amp;</b>", "Größe; -- {a|b}"]


def quick(max_depth=4, **params):
    return CGTreeClassifier(max_depth, candidates=CartSampling(n_runs=3, init_runs=0), n_jobs=1, **params)


def mixed_table(seed, n_rows, new=False):
    """Training rows have gaps in half the columns. New rows have them in all, and hold values between the old ones."""
    rng = np.random.default_rng(seed)

    def steps(count):
        return 2 * rng.integers(0, count, n_rows) + (rng.integers(-1, 2, n_rows) if new else 0)

    def times(start, unit):
        return np.datetime64(start, unit) + steps(20).astype(f"m8[{unit}]")

    texts = ["red", "it's", 'a "b"', "", "NaN", "x, y"] + ["unseen"] * new
    table = pd.DataFrame(
        {
            "real": rng.normal(size=n_rows) * 10.0 ** rng.integers(-9, 9, n_rows),
            "tenths": steps(20) / 20,
            "single": (steps(20) / 20).astype(np.float32),
            "count": pd.array(steps(9) - 5, "Int64"),
            "wide": pd.array(2**62 + steps(20), "Int64"),
            "flag": pd.array(rng.random(n_rows) < 0.5, "boolean"),
            "text": rng.choice(texts, n_rows).astype(object),
            "code": pd.Categorical(rng.choice([0.1, 2.0, 7.5, -3.0] + [9.0] * new, n_rows)),
            "day": times("1969-12-20", "D").astype(object),
            "second": times("2024-02-29T23:59:40", "s"),
            "nano": times("2024-02-29T23:59:59.999999980", "ns"),
            "zoned": pd.DatetimeIndex(times("2024-03-30T00", "h"), tz="UTC").tz_convert("Europe/Paris"),
            "span": ((steps(20) - 10) * 1_800_000_001).astype("m8[us]"),
        }
    )
    for name in table if new else rng.permutation(table.columns)[::2]:
        table[name] = table[name].mask(rng.random(n_rows) < 0.2)
    return table


CASES = list(enumerate([[name] for name in mixed_table(0, 1)] + [None] * 10))  # arguments of random_fit


def random_fit(seed, columns=None):
    """A tree on noise over a few columns, so that they repeat along its paths, with its rows and some new ones."""
    rng = np.random.default_rng(seed)
    X, new = mixed_table(seed, 120), mixed_table(seed + 1000, 300, new=True)
    columns = columns or rng.choice(X.columns, 3, replace=False).tolist()
    costs = (1 - np.eye(3)) * rng.integers(1, 4, (3, 3)) if seed % 2 else None
    model = quick(cost_matrix=costs).fit(X[columns], rng.choice(["a", "b's", "c"], len(X)))
    return model, X[columns], new[columns]


def onnx_session(converted):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(converted.SerializeToString(), options, ["CPUExecutionProvider"])


def in_onnx(converted, table):
    """The labels, probabilities and leaves, with each column written as its input says."""
    feed = {}
    for given in converted.graph.input:
        column, gap = table[given.name], given.doc_string.partition("Missing: ")[2]
        gap = np.nan if gap == "nan" else ast.literal_eval(gap)
        cells = [gap if pd.isna(cell) else cell for cell in column.tolist()]
        if given.doc_string.startswith("Nanoseconds"):
            read = pd.Timestamp if "1970" in given.doc_string else pd.Timedelta
            cells = [cell if cell is gap else read(cell).value for cell in cells]
        feed[given.name] = np.array(cells, object if isinstance(gap, str) else type(gap))[:, None]
    return onnx_session(converted).run(None, feed)


def apply_rules(rules, table):
    """The label that the rules give to each row, which must meet exactly one."""
    labels, met = np.empty(len(table), object), np.zeros(len(table), int)
    for line in rules.splitlines():
        premise, label = re.fullmatch(r"IF (.*) THEN (.*)  \[support .*\]", line).groups()
        terms = [] if premise == "TRUE" else premise.split(" AND ")
        rows = np.all([np.ones(len(table), bool), *(_holds(term, table) for term in terms)], axis=0)
        labels[rows] = label
        met += rows
    assert (met == 1).all()
    return labels


def _holds(term, table):
    or_missing = term.endswith(" or missing)")
    term = term[1 : -len(" or missing)")] if or_missing else term
    pattern = r"(?:(.+) < )?(\w+) (<=|>|=|!=|not in|in|is) (.+)"
    low, name, relation, operand = re.fullmatch(pattern, term).groups()
    column = table[name]
    missing, cells = column.isna().to_numpy(), column.dropna().tolist()
    if operand in ("missing", "not missing"):
        return missing == (operand == "missing")
    holds = np.full(len(column), or_missing)
    if relation == "is":
        holds[~missing] = [cell == (operand == "true") for cell in cells]
    elif relation in ("<=", ">"):
        compare, limit = operator.le if relation == "<=" else operator.gt, _limit(name, operand)
        floor = None if low is None else _limit(name, low)
        holds[~missing] = [compare(cell, limit) and (floor is None or cell > floor) for cell in cells]
    else:
        listed = ast.literal_eval(operand if "in" in relation else f"[{operand}]")
        holds[~missing] = [(cell in listed) == (relation in ("=", "in")) for cell in cells]
    return holds


def _limit(name, text):
    if name == "span":
        return pd.Timedelta(text)
    if name == "day":
        return pd.Timestamp(text).date()
    return pd.Timestamp(text) if name in ("second", "nano", "zoned") else ast.literal_eval(text)
