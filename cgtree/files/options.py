"""What the user has said about a file, and how the training file was read."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self


@dataclass
class Reading:
    """How a file was read. A model keeps that of its training file, and docs/model-format.md describes it."""

    header: list[str] = field(default_factory=list)
    target: str = ""
    sep: str = ""
    encoding: str = ""
    sheet: str = ""
    skip_rows: int = 0
    no_header: bool = False
    na_values: list[str] = field(default_factory=list)
    no_default_na: bool = False
    decimal: str = ""  # these two are for a column that has none of its own ...
    date_format: str = ""
    decimals: dict[str, str] = field(default_factory=dict)  # ... and these are by column
    date_formats: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    shares: list[str] = field(default_factory=list)  # the columns that lie between -1 and 1

    def to_json(self) -> dict[str, Any]:
        """The fields that are set."""
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_json(cls, record: dict[str, Any] | None) -> Self:
        """The inverse, with a ValueError for a field that is unsound."""
        blank = vars(cls())
        known = {name: value for name, value in (record or {}).items() if name in blank}
        for name, value in known.items():
            items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else [str(value)]
            sound = type(value) is type(blank[name]) and all(isinstance(item, str) for item in items)
            if not sound or (name[:7] == "decimal" and {*items} - {".", ","}) or (name == "sep" and len(value) > 1):
                raise ValueError(f"{name!r} of its reading is malformed")
        return cls(**known)


@dataclass(frozen=True)
class Options:
    """The reading options. None leaves one to detection, which starts from how the training file was read."""

    wanted: Sequence[str]  # columns that the command needs: they point to the sheet, the separator and the header
    keep_empty_rows: bool
    earlier: Reading
    sep: str | None
    encoding: str | None
    decimal: str | None
    date_format: str | None
    na_values: Sequence[str]
    no_default_na: bool
    sheet: str | None
    skip_rows: int | None
    no_header: bool

    @classmethod
    def of(cls, args: Namespace, wanted: Sequence[str], earlier: Reading | None = None) -> Self:
        """Take the options from a command's arguments. A prediction, which keeps every row, gives `earlier`."""
        given, then = {item.name: getattr(args, item.name) for item in fields(cls)[3:]}, earlier or Reading()
        given["na_values"] = [*then.na_values, *args.na_values]
        given["no_default_na"] |= then.no_default_na
        return cls(wanted, earlier is not None, then, **given)
