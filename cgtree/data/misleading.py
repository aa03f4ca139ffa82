"""Names the columns that would mislead a fit: identifiers, copies of the label, and text that says too little."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cgtree.data.encode import Dataset
from cgtree.data.values import Values
from cgtree.errors import ColumnWarning
from cgtree.support.arrays import Array, IndexArray
from cgtree.support.wording import callers_level, quote

_MANY = 12  # distinct values. Fewer may all differ by chance, and lose nothing as categories
_NEARLY_ALL = 0.9
_LONG_COUNT = 120  # a count that goes further is no age
_PROBES, _SAMPLE = 16, 500  # rows and categories on which a column is tried before it is read whole
_RESTATED, _RESTATED_ROWS, _RARER_ROWS = 0.98, 20, 5  # each class's agreement; rows in all, and beside the commonest
_MOST_WARNINGS = 10
_KEY_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uid|uuid|key|idx|nr|no)\.?$|^(id|unnamed:)[\W_]|^(#|n°|index|rownames?|__index_level_\d+__)$)"
    r"|(?i:^(row|record|case|serial|sample|obs|observation|subject|patient|customer|user|account|order|invoice)"
    r"[\W_]?(id|no|num|number|index)?$)|[a-z](Id|ID|No|Nr)$"
)
_MEASURE_NAME = re.compile(r"(?i)(^|[\W_])(age|year|yr|month|week|day|hour|minute|second|time|period|rank)s?([\W_]|$)")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|t?ember|ober)?"
_YEAR = r"(19|20)\d\d"
_LOOKS = {
    "dates": re.compile(
        rf"(?i)(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d{{4}}[-/](0\d|1[012])|\d\d?[-/]{_YEAR}|\d\d?:\d\d.*"
        rf"|{_YEAR}[年년].*|\d{{1,4}}\. ?\d\d?\. ?\d{{2,4}}\.?"
        rf"|{_YEAR}[- ]?[QMW]\d\d?|Q[1-4][-/ ]?{_YEAR}|(\d\d?\.? )?[^\W\d]{{3,9}}\.?[-/ ]{_YEAR}"
        rf"|([a-z]{{3,9}},? )?(\d{{1,4}}\W*{_MONTH}[\d\W]*|{_MONTH}\W*\d[\d\W]*))(,?[ T]+\d\d?:\d\d.*)?"
    ),
    # With signs and units. A leading zero marks a code.
    "numbers": re.compile(r"[^\w]{0,3}(?!0\d)\d[\d.,'\s]*(e[-+]?\d+)?([^\w\s]{0,2}| [^\d]{1,8}|[a-z]{1,3}|[KMB])"),
}


def warn_of_columns(data: Dataset, labels: IndexArray, declared: set[int]) -> None:
    """Warn once for each column that would mislead. `labels` has the class of each row of the table."""
    found = dict(_restating(data, labels[data.source]))
    for feature in _suspects(data):
        if problem := found.get(feature) or _problem(data, feature, feature in declared):
            found[feature] = problem
    messages = [
        f"column {quote(data.columns[feature].name)} {found[feature]}"
        for feature in sorted(found, key=data.places.__getitem__)
    ]
    if len(messages) > _MOST_WARNINGS + 1:
        messages[_MOST_WARNINGS:] = [f"{len(messages) - _MOST_WARNINGS:,} more columns may mislead in such ways."]
    for message in messages:
        warnings.warn(message, ColumnWarning, stacklevel=callers_level())


def is_identifier(name: str, values: Values) -> bool:
    """Whether a column plainly tells its rows apart and measures nothing: names, keys or row numbers."""
    if values.kind != "category" and not _KEY_NAME.search(name):
        return (len(values.data) > _LONG_COUNT or name.lower().endswith("id")) and _counts_rows(name, values)
    cells = values.data if values.missing is None else values.data[~values.missing]
    if len(cells) < max(_MANY, len(values.data) / 2) or values.kind not in ("category", "number", "integer"):
        return False
    if values.kind == "category":
        distinct = np.count_nonzero(np.bincount(cells)) >= _NEARLY_ALL * len(cells)
        return bool(distinct and (_KEY_NAME.search(name) or not _looks_like(values.categories)))
    return not (cells % 1).any() and len(np.unique(cells)) >= _NEARLY_ALL * len(cells)


def _counts_rows(name: str, values: Values) -> bool:
    cells = values.data
    if values.kind != "number" or len(cells) < _MANY or cells[0] not in (0, 1) or _MEASURE_NAME.search(name):
        return False
    return bool((np.diff(cells) == 1).all())


def _suspects(data: Dataset) -> list[int]:
    # Judged from the codes, so that a clean table is not read twice.
    counting = (data.codes[:, :_PROBES] == data.source[:_PROBES] + 1).all(axis=1)
    varied = np.flatnonzero(data.categorical | (data.n_levels >= max(_MANY, _NEARLY_ALL * len(data.source) / 2)))
    return [
        feature
        for feature in varied.tolist()
        if data.categorical[feature] or counting[feature] or _KEY_NAME.search(data.columns[feature].name)
    ]


def _problem(data: Dataset, feature: int, declared: bool) -> str | None:
    name, named, codes = data.columns[feature].name, data.columns[feature].categories, data.codes[feature]
    pooled = 0.0
    if data.categorical[feature] and data.n_levels[feature] > len(named):
        pooled = float(data.count[codes > len(named)].sum() / data.count[codes > 0].sum())
    if data.categorical[feature] and pooled < 0.5:
        if len(named) < _MANY:
            return None
        cells = codes.repeat(data.count.astype(np.int64)).astype(np.int64) - 1
        values = Values("category", cells, cells < 0, categories=named)
    else:
        values = data.table.read(data.places[feature], name, data.columns[feature].kind == "category")
    if not declared and (look := _looks_like(values.categories)):
        return _describe_text(look, values.categories)
    if len(data.columns) > 1 and (is_identifier(name, values) or _counts_rows(name, values)):
        return "looks like names or row identifiers, and a split on it says nothing about new rows. Leave it out."
    if pooled >= _NEARLY_ALL:
        return (
            "has categories too many and too rare for the tree to tell apart. Join them into groups, or leave it out."
        )
    return None


def _looks_like(categories: Sequence[Any]) -> str | None:
    sample = categories[:: len(categories) // _SAMPLE + 1]
    for look, pattern in _LOOKS.items() if len(categories) >= _MANY else ():
        if sum(isinstance(x, str) and bool(pattern.fullmatch(x.strip())) for x in sample) >= 0.8 * len(sample):
            return look
    return None


def _describe_text(look: str, categories: Sequence[Any]) -> str:
    odd = next((str(text) for text in categories if not _LOOKS[look].fullmatch(str(text).strip())), None)
    example = f"such as {quote(str(categories[0]))}" if odd is None else f"except for cells such as {quote(odd)}"
    return (
        f"is text that looks like {look} ({example}), and is read as categories, which have no order. "
        f"Convert it to {look}, or list it in categorical_features."
    )


def _restating(data: Dataset, labels: IndexArray) -> Iterator[tuple[int, str]]:
    sizes = np.bincount(labels, data.count)
    classes = np.argsort(-sizes)[: np.count_nonzero(sizes)]
    if sizes.sum() < _RESTATED_ROWS or sizes.sum() - sizes.max() < _RARER_ROWS or len(data.columns) == 1:
        return
    # A column with more values than there are classes can restate them only by where it is missing.
    few = data.n_levels <= len(classes)
    first, second = (data.codes[:, np.resize(np.flatnonzero(labels == k)[:_PROBES], _PROBES)] for k in classes[:2])
    differ = np.where(few[:, None], first != second, (first > 0) != (second > 0))
    for feature in np.flatnonzero(differ.mean(axis=1) > 0.5).tolist():
        codes, width = data.codes[feature] if few[feature] else data.codes[feature] > 0, len(classes) + 1
        table = np.bincount(labels * width + codes, data.count, len(sizes) * width).reshape(-1, width)[classes]
        if _one_to_one(table) or (few[feature] and _one_to_one(table[:, 1:])):
            how = "" if few[feature] else ", by where it is missing"
            yield feature, f"restates the target{how}. Leave it out, unless it is known before the target is."


def _one_to_one(table: Array) -> bool:
    agree = (table.max(axis=1) >= _RESTATED * table.sum(axis=1)) & table.any(axis=1)
    return bool(agree.all()) and len(set(table.argmax(axis=1).tolist())) == len(table)
