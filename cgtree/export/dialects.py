"""How each database spells a name, a text, and an exact comparison of each kind of column."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from cgtree.support.extras import needing

_AS_TEXT = "REPLACE(CAST({x} AS VARCHAR), 'T', ' ') {op} '{nano}'"  # DuckDB would round a time to the column's unit
_NOT_NAN = "{} <> 'NaN'"  # where NaN equals itself, and ranks above every number
_FINITE = "{} <= 1.7976931348623157e308"  # holds for no NaN, however it is ranked
# SQLite's times are text. This is the whole second in UTC, then the fraction, which its functions would round.
_SQLITE_TIME = (
    "(DATETIME(SUBSTR({x}, 1, 19) || LTRIM(SUBSTR({x}, 20), '.0123456789')), CAST('0' || SUBSTR({x}, 20) AS REAL)) "
    "{op} ('{second}', 0.{fraction}5)"
)


class Dialect(NamedTuple):
    """Templates. The defaults are the SQL that SQLite, DuckDB and PostgreSQL share, and need no library."""

    name: Callable[[str], str] = lambda name: _quoted(name, '"')
    text: Callable[[str], str] = lambda text: _quoted(text, "'")
    truth: tuple[str, str] = ("FALSE", "TRUE")
    folds_names: bool = True  # whether names that differ in case alone are one name
    double: str = "CAST({} AS DOUBLE PRECISION)"  # a result
    # A column, ready to be compared.
    number: str = "CAST({} AS DOUBLE PRECISION)"
    integer: str = "({} + 0)"  # SQLite thereby reads text as a number, and keeps every digit
    boolean: str = "CAST({} AS INTEGER)"
    string: str = "{}"
    mixed: str = "CAST({} AS VARCHAR)"
    category: str = "{}"  # a text to compare those two with
    not_nan: str = _NOT_NAN  # empty where there is no NaN
    # Whole comparisons of a column {x} with a threshold.
    moment: str = _AS_TEXT
    instant: str = "{x} {op} '{local}'"
    duration: str = "{x} {op} CAST('{microseconds} microseconds' AS INTERVAL)"  # to SQLite, the bare number


_BYTES = "CAST(CONVERT({} USING utf8mb4) AS BINARY)"  # MySQL's collations ignore case, accents and trailing spaces
_WIDE = "CAST(CAST({} AS NVARCHAR(MAX)) + N'.' AS VARBINARY(MAX))"  # likewise SQL Server's
# Where a database departs from sqlglot's translation of `_translated`.
_DEPARTURES: dict[str, dict[str, Any]] = {
    "sqlite": {
        "name": lambda name: _quoted(name, "`"),  # in double quotes, a name that is no column would be a text
        "number": "CAST(NULLIF({}, '') AS REAL)",
        "integer": "CAST(NULLIF({}, '') AS NUMERIC)",
        "boolean": "CAST(REPLACE(LOWER(NULLIF({}, '')), 'true', '1') AS REAL)",
        "string": "{} COLLATE BINARY",
        "mixed": "CAST({} AS TEXT) COLLATE BINARY",
        "not_nan": "",
        "moment": _SQLITE_TIME,
        "instant": _SQLITE_TIME,
    },
    "duckdb": dict.fromkeys(["string", "mixed"], 'CAST({} AS TEXT) COLLATE "C"')
    | {"not_nan": _NOT_NAN, "moment": _AS_TEXT, "duration": Dialect().duration},
    "postgres": dict.fromkeys(["string", "mixed"], 'CAST({} AS TEXT) COLLATE "C"')
    | {"not_nan": _NOT_NAN, "duration": Dialect().duration, "folds_names": False},
    "mysql": dict.fromkeys(["string", "mixed", "category"], _BYTES)
    | {
        "not_nan": "",
        "moment": "CAST({x} AS DATETIME(6)) {op} CAST('{micro}' AS DATETIME(6))",
        "instant": "CONVERT_TZ({x}, @@session.time_zone, '+00:00') {op} CAST('{micro}' AS DATETIME(6))",
    },
    "spark": {
        "text": lambda text: _translated("spark").text(text).replace("${", "$\\{"),  # it would fill in a variable
        "moment": "CAST({x} AS TIMESTAMP_NTZ) {op} CAST('{micro}' AS TIMESTAMP_NTZ)",
        "duration": "{x} {op} INTERVAL '{microseconds}' MICROSECOND",
    },
    "bigquery": {"duration": "{x} {op} INTERVAL {microseconds} MICROSECOND"},
    "snowflake": dict.fromkeys(["string", "mixed"], "COLLATE(CAST({} AS VARCHAR), '')")
    | {
        "moment": "CAST({x} AS TIMESTAMP_NTZ) {op} CAST('{nano}' AS TIMESTAMP_NTZ)",
        "instant": "{x} {op} CAST('{nano} +00:00' AS TIMESTAMP_TZ)",
        "folds_names": False,
    },
    "trino": {"moment": "{x} {op} TIMESTAMP '{nano}'", "instant": "{x} {op} TIMESTAMP '{nano} UTC'"},
    "tsql": dict.fromkeys(["string", "mixed", "category"], _WIDE)
    | {"text": lambda text: "N" + _quoted(text, "'"), "truth": ("0", "1"), "not_nan": ""},
}
_KIN = {"mariadb": "mysql", "postgresql": "postgres", "databricks": "spark"}
DIALECTS = sorted({*_DEPARTURES, *_KIN})


def find_dialect(given: str | None) -> Dialect:
    """The dialect of that name, which may be any of sqlglot's."""
    if given is None:
        return Dialect()
    with needing("A dialect of SQL", "sqlglot"):
        from sqlglot.dialects.dialect import Dialects
    name = _KIN.get(given.lower(), given.lower()) if isinstance(given, str) else None
    if not name or name not in {known.value for known in Dialects}:
        raise ValueError(f"dialect must be None, {', '.join(DIALECTS)} or another of sqlglot's, not {given!r}.")
    if name not in _DEPARTURES:
        message = f"cgtree does not know how {name} compares text and times. Check its answers against predict()."
        warnings.warn(message, stacklevel=4)
    return _translated(name)._replace(**_DEPARTURES.get(name, {}))


def _translated(dialect: str) -> Dialect:
    from sqlglot import exp

    def cast(operand: str, kind: str) -> str:
        return exp.cast(exp.var(operand), kind).sql(dialect)

    return Dialect(
        name=lambda name: exp.to_identifier(name, quoted=True).sql(dialect),
        text=lambda text: exp.Literal.string(text).sql(dialect),
        number=cast("{}", "double"),
        integer="{}",
        boolean=cast("{}", "int"),
        string=cast("{}", "text"),
        mixed=cast("{}", "text"),
        not_nan=_FINITE,
        double=cast("{}", "double"),
        moment=cast("{x}", "timestamp") + " {op} " + cast("'{micro}'", "timestamp"),
        instant="{x} {op} " + cast("'{micro}+00:00'", "timestamptz"),
        duration="{x} {op} {microseconds}",
    )


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark
