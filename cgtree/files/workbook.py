"""Reads a sheet of an xlsx, xls, xlsb or ods workbook. Its cells become text, as a column may mix types freely."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import IO, Any
from xml.etree import ElementTree

from cgtree.data.values import EXACT_FLOATS
from cgtree.files.layout import Layout, Row, find_header, head_of, like_the_fit
from cgtree.files.options import Options
from cgtree.files.sheet import EITHER_MARK, UNSAVED, Sheet
from cgtree.support.wording import listing, quote, suggest, warn

# A formula's column, row and type, and its stored value.
_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]*? t="(\w+)")?[^>]*>\s*<f(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v>([^<]*))?'
)


def read_workbook(file: IO[bytes], name: str, options: Options) -> Sheet:
    """The table of one sheet, whole."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    data = file.read()
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        cells = cache(lambda title: book.get_sheet_by_name(title).to_python(skip_empty_area=False))
        title = options.sheet
        if title is None:
            shown = SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible
            visible = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
            title = _choose({title: cells(title) for title in visible}, name, options)
        elif title not in book.sheet_names:
            raise ValueError(f"{name} has no sheet {quote(title)}. {suggest(title, book.sheet_names, 'sheets')}")
        grid = cells(title)
    except PasswordError:
        raise ValueError(f"{name} has a password. Save it without one.") from None
    except CalamineError as error:
        problem = f"{name} is no xlsx, xls or ods workbook, or is damaged or cut short ({error})."
        raise ValueError(problem + " If it is a zip archive, unpack it." * data.startswith(b"PK")) from None
    _mark_unsaved(grid, data, title)
    options = like_the_fit(replace(options, sheet=title), lambda options: head_of(_rows(grid, options), options))
    stored = frozenset(filter(EITHER_MARK.fullmatch, (str(x) for row in grid for x in row if isinstance(x, float))))
    rows = _rows(grid, options)
    layout = Layout(name, head_of(rows, options), options, None, max(map(len, grid), default=0))
    first, *others = layout.sheets(layout.gather(rows))
    return replace(first.followed_by(others), stored=stored)


def _choose(grids: dict[str, list[list[Any]]], name: str, options: Options) -> str:
    headers = {title: find_header(head_of(_rows(grid, options), options), options) for title, grid in grids.items()}
    hits = {title: header.hits for title, header in headers.items() if header}
    if not hits:
        raise ValueError(f"{name} is empty.")
    best = [title for title, count in hits.items() if count == max(hits.values())]
    first, *others = sorted(best, key=lambda title: title != options.earlier.sheet)
    if others:
        warn(f"{name}: reading the sheet {quote(first)}, and not {listing(others)}. Choose one with --sheet.")
    return first


def _rows(grid: list[list[Any]], options: Options) -> Iterator[Row]:
    end = next((line for line in range(len(grid), 0, -1) if any(value != "" for value in grid[line - 1])), 0)
    for line, values in enumerate(grid[:end], 1):
        cells = [_as_text(value, options.decimal or ".") for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def _as_text(value: Any, decimal: str) -> str:
    if isinstance(value, dt.timedelta):
        return f"{value.days} days +{value - dt.timedelta(value.days)}"
    if isinstance(value, float):
        return (
            str(int(value)) if value.is_integer() and abs(value) <= EXACT_FLOATS else str(value).replace(".", decimal)
        )
    return str(value)


def _mark_unsaved(grid: list[list[Any]], data: bytes, title: str) -> None:
    # A program that writes an xlsx file does not work its formulas out. It stores nothing, or zeros and a request.
    with suppress(zipfile.BadZipFile, KeyError, StopIteration):
        archive = zipfile.ZipFile(io.BytesIO(data))
        book, links = (archive.read(f"xl/{part}") for part in ("workbook.xml", "_rels/workbook.xml.rels"))
        sheet = next(item for item in ElementTree.fromstring(book).iterfind(".//{*}sheet") if item.get("name") == title)
        key = next(value for label, value in sheet.items() if label.endswith("}id"))
        part = next(link.attrib["Target"] for link in ElementTree.fromstring(links) if link.get("Id") == key)
        formulas = _FORMULA.findall(archive.read(part[1:] if part.startswith("/") else f"xl/{part}"))
        zeros = b'fullCalcOnLoad="1"' in book and all(value == b"0" for *_, value in formulas)
        for letters, line, kind, value in formulas:
            if zeros or not (value or kind == b"str"):
                place = sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters)))
                grid += ([] for _ in range(int(line) - len(grid)))
                row = grid[int(line) - 1]
                row += [""] * (place - len(row))
                row[place - 1] = UNSAVED + (letters + line).decode()
