"""Reads ARFF, the format of Weka and OpenML, dense or sparse."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from cgtree.files.layout import Layout, Row
from cgtree.files.options import Options
from cgtree.files.sheet import Sheet, clean

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)")
_VALUE = re.compile(rf"(?:^|[,\t])[ \t]*({_QUOTED}|[^,\t%]*)|%.*")
_PAIR = re.compile(rf"(\d+)\s+({_QUOTED}|[^,}}]*)")
_WEIGHT = re.compile(r",\s*\{\s*[\d.]+\s*\}$")
_JAVA = {"yyyy": "%Y", "yy": "%y", "MMM": "%b", "MM": "%m", "dd": "%d", "HH": "%H", "mm": "%M", "ss": "%S", "'": ""}


def is_arff(lines: Iterable[str]) -> bool:
    """Whether the first line, after any comments, names a relation."""
    return next(_statements(lines), (0, ""))[1].lower().startswith("@relation")


def read_arff(lines: Iterable[str], name: str, options: Options) -> Iterator[Sheet]:
    """The table, in batches. A nominal attribute is categorical, whatever its values look like."""
    statements, names, nominal, dates = _statements(lines), [], {}, {}
    for _, text in statements:
        if text.lower().startswith("@data"):
            break
        if attribute := _ATTRIBUTE.match(text):
            names.append(clean(_unquote(attribute[1])))
            if attribute[2].startswith("{"):
                nominal[names[-1]] = _values(attribute[2][1:].rpartition("}")[0])[0]
            elif attribute[2].lower().startswith("date") and (pattern := _unquote(attribute[2][4:])):
                dates[names[-1]] = re.sub("|".join(_JAVA), lambda part: _JAVA[part[0]], pattern)
    zeros = [nominal.get(label, "0") for label in names]

    def cells(line: int, text: str) -> list[str]:
        if text.endswith("}") and _WEIGHT.search(text):
            raise ValueError(f"{name}, line {line}: the row has a weight. Make it an attribute, for --sample-weight.")
        if not text.startswith("{"):
            return _values(text)
        given = {int(place): _unquote(value) for place, value in _PAIR.findall(text)}
        return [given.get(place, zero) for place, zero in enumerate(zeros)]

    options = replace(options, decimal=".", no_default_na=True, skip_rows=0, no_header=False)
    rows: Iterator[Row] = ((line, cells(line, text)) for line, text in statements)
    layout = Layout(name, [(1, names)], options, ",")
    sheets = layout.sheets(layout.gather(rows))
    return (replace(sheet, categorical=dict.fromkeys(nominal, False), date_formats=dates) for sheet in sheets)


def _statements(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    return ((line, text) for line, text in enumerate(map(str.strip, lines), 1) if text and text[0] != "%")


def _values(text: str) -> list[str]:
    return [_unquote(match[1]) for match in _VALUE.finditer(text) if match[1] is not None]


def _unquote(text: str) -> str:
    text = text.strip()
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if text.startswith(("'", '"')) else "" if text == "?" else text
