"""What the user has said about a file."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self


@dataclass(frozen=True)
class Options:
    """The reading options. None leaves one to detection."""

    wanted: Sequence[str]  # columns that the command needs: they point to the sheet, the separator and the header
    keep_empty_rows: bool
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
    def of(cls, args: Namespace, wanted: Sequence[str], *, keep_empty_rows: bool) -> Self:
        """Take the options from a command's arguments."""
        return cls(wanted, keep_empty_rows, **{field.name: getattr(args, field.name) for field in fields(cls)[2:]})
