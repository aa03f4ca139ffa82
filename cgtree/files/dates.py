"""Reads dates, times and durations."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from cgtree.files.sheet import Cells, matches, only
from cgtree.support.arrays import BoolArray
from cgtree.support.wording import quote

_CLOCK = r"([ T]\d\d?:\d\d.*)?$"
_ISO = rf"^\d{{4}}[-/.]\d\d?[-/.]\d\d?{_CLOCK}"
_LOCAL = rf"^(\d\d?[-/. ](\d\d?|\pL+)[-/. ]\d{{4}}|\d\d?(/\d\d?/|-\pL+-)\d\d|\pL+ \d\d?, \d{{4}}){_CLOCK}"
_ZONE = r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$"
_DAYS = (
    *(f"%{a}{s}%{b}{s}%{year}" for s, year in ("/Y", "-Y", "/y") for a, b in ("dm", "md")),
    *("%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y"),
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
DURATION = r"^-?\d+ days?(,? \+?\d\d?:\d\d:\d\d(\.\d+)?)?$"


def read_dates(cells: Cells) -> tuple[BoolArray, pd.DatetimeIndex | None]:
    """Which texts are dates, and the instant for each. A time without a zone is taken to be in UTC."""
    given = cells.sheet.options.date_format
    iso, local = matches(cells.texts, _ISO), matches(cells.texts, _LOCAL)
    if not (given or iso.any() or local.any()):
        return iso, None
    texts = np.asarray(cells.texts, object)

    def parse(form: str, rows: BoolArray) -> pd.DatetimeIndex:
        return pd.to_datetime(only(texts, rows & ~cells.marked), format=form, errors="coerce", utc=True)

    readings = {"ISO8601": parse("ISO8601", iso)}
    if given:
        readings = {given: parse(given, matches(cells.texts, r"\d"))} | readings
    if local.any() and not (given and readings[given].notna().any()):
        sample = texts[local][:20]
        for form in map("".join, product(_DAYS, _TIMES)):
            if pd.to_datetime(sample, format=form, errors="coerce").notna().any():
                readings[form] = parse(form, local)
    most = max(reading.notna().sum() for reading in readings.values())
    (form, best), *rivals = ((form, reading) for form, reading in readings.items() if reading.notna().sum() == most)
    for other, rival in () if form == given or not cells.all_or_absent(best.notna()) else rivals:
        if not best.equals(rival):
            raise ValueError(
                f"column {quote(cells.name)} holds dates that may have the day or the month first "
                f"({cells.example(best.notna() & (best != rival))}). Give --date-format '{form}' or '{other}'."
            )
    return best.notna(), best


def as_moments(cells: Cells, instants: pd.DatetimeIndex, needs_zone: bool = False) -> Any:
    """The instants as the file means them: plain dates, local times, or times with a zone."""
    valid = instants.notna()
    zoned = matches(cells.texts, _ZONE) & valid
    if zoned.any():
        if (valid & ~zoned).any():
            raise ValueError(
                f"column {quote(cells.name)} holds times with a zone ({cells.example(zoned)}) and without "
                f"({cells.example(valid & ~zoned)}). Write them all one way."
            )
        return instants
    if needs_zone:
        raise ValueError(
            f"column {quote(cells.name)} had a time zone during fit, but now has none ({cells.example(valid)}). "
            "Add an offset, such as Z or +01:00."
        )
    local = instants.tz_localize(None)
    return only(local.date, valid) if (local == local.normalize())[valid].all() else local


def read_durations(cells: Cells) -> tuple[BoolArray, pd.TimedeltaIndex]:
    """Which texts are durations, and the length of each. A bare number is none, since it has no unit."""
    plausible = matches(cells.texts, r"\d.*[\pL:]") & ~cells.marked
    lengths = pd.to_timedelta(only(cells.texts, plausible), errors="coerce")
    return lengths.notna(), lengths
