"""Reads dates, times and durations."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cgtree.files.options import Reading
from cgtree.files.sheet import AmbiguityError, Cells, folded, matches, only
from cgtree.files.spellings import respelled
from cgtree.support.arrays import BoolArray
from cgtree.support.wording import quote, warn

_CLOCK = r"([ T]\d\d?:\d\d.*)?$"
_ISO = rf"^\d{{4}}[-/.]\d\d?[-/.]\d\d?{_CLOCK}"
_ISO_DAY = "%Y-%m-%d"
_NAME = r"[-/., ]{0,2}[A-Za-z]{3}[-/., ]{0,2}"  # of a month, with what stands round it
_NUMBERED = r"\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d(\.\d\d\.|-\d\d-)\d\d"
_LOCAL = rf"^({_NUMBERED}|\d\d?{_NAME}\d\d(\d\d)?|{_NAME}\d\d?(,? |[-/])\d{{4}}|\d{{4}}{_NAME}\d\d?){_CLOCK}"
_YEAR = r"(1[6-9]|20)\d\d"  # other numbers beside a month alone are more likely codes
_PADDED_MONTH = rf"(0[1-9]|1[012])[-.]{_YEAR}"
_MONTH = rf"^({_NAME}({_YEAR}|[-']\d\d)|{_YEAR}{_NAME}|\d{{4}}[-/]\d\d|\d\d?/\d{{4}}|{_PADDED_MONTH})$"
_ZONE = r":\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$"
# What a date's short numbers may be, by its other fields and their count.
_SHORT_FIELDS = {
    ("Yb", 0): [""],
    ("Yb", 1): ["d"],
    ("Y", 1): ["m"],
    ("Y", 2): ["dm", "md"],
    ("b", 1): ["y"],
    ("b", 2): ["dy"],
    ("", 3): ["dmy", "mdy"],
}
_SAMPLE = 20  # texts from which formats are taken
_TIMES = (" %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %H:%M:%S%z", " %H:%M:%S %z")
_SECONDS = r":[0-5]\d:[0-5]\d(\.\d+)?"
_LONG = rf"^-?\d+ days?(,? \+?\d\d?{_SECONDS})?$|^(2[5-9]|[3-9]\d|[1-9]\d\d+){_SECONDS}$"  # past a day


def read_dates(cells: Cells, found: Reading) -> tuple[BoolArray, pd.DatetimeIndex | None]:
    """Which texts are dates, and the instant for each. A time without a zone is taken to be in UTC.

    The column's format is noted in `found`, and one that is there already is kept to.
    """
    options = cells.sheet.options
    given = options.date_format or cells.sheet.date_formats.get(cells.name) or found.date_formats.get(cells.name)
    formats = {folded(name): form for name, form in options.earlier.date_formats.items()}
    earlier = formats.get(folded(cells.name), options.earlier.date_format)
    readings = _readings(cells, given or earlier, bool(given))
    most = max((reading.notna().sum() for reading in readings.values()), default=0)
    if not most:
        return np.zeros(len(cells.texts), bool), None
    forms = [form for form, reading in readings.items() if reading.notna().sum() == most]
    form, *rivals = [form for form in forms if _order(form) == _order(given or earlier) != ""][:1] or forms
    best = readings[form]
    if cells.all_or_absent(best.notna()):
        for rival in rivals:
            if not best.equals(readings[rival]):
                first = "the year" if rival.startswith("%y") else "the month"
                raise AmbiguityError(
                    f"column {quote(cells.name)} holds dates that may have the day or {first} first "
                    f"({cells.example(best.notna() & (best != readings[rival]))}). "
                    f"Give --date-format '{form}' or '{rival}'."
                )
        if not given and {_order(form), _order(earlier)} == {"dmy", "mdy"}:
            warn(f"column {quote(cells.name)} had dates as {earlier} during fit, but these can only be {form}.")
    if form != "ISO8601":
        found.date_formats[cells.name] = form
    return best.notna(), best


def _order(form: str) -> str:
    return "".join(re.findall("%([dmyY])", form)).lower()


def _readings(cells: Cells, first: str, binding: bool) -> dict[str, pd.DatetimeIndex]:
    # The texts under each format that some of them may have.
    def parse(form: str, rows: BoolArray, source: pa.Array | None = None) -> pd.DatetimeIndex:
        written = only(texts if source is None else source, rows & ~cells.marked)
        reading = pd.to_datetime(written, format=form, errors="coerce", utc=True)
        day = form.replace("ISO8601", _ISO_DAY)
        for time in () if re.search("%[HIMSTX]", form) else _TIMES:
            if (left := rows & timed & reading.isna()).any():  # each row may have a time of day or not
                reading = _filled(reading, parse(day + time, left, source))
        return reading

    texts = respelled(cells.texts, bool(first))
    iso, local, monthly, timed = (matches(texts, pattern) for pattern in (_ISO, _LOCAL, _MONTH, r":\d\d"))
    readings = {first: parse(first, digits := matches(texts, r"\d"), cells.texts)} if first else {}
    if first and texts is not cells.texts:  # a user's format is of the texts as written, and the fit's is not
        readings[first] = _filled(readings[first], parse(first, digits & readings[first].isna()))
    if iso.any():
        readings["ISO8601"] = parse("ISO8601", iso)
    if first and (readings[first].notna().any() if binding else cells.all_or_absent(readings[first].notna())):
        return readings
    readings |= {form: parse(form, local) for form in _formats(texts, local)}
    for form in [form for form in readings if re.match("%d.%m.%y", form)]:
        # 24/01/03 may have the year first. That is worth asking if the years would then be fewer.
        other = f"%y{form[2:6]}%d{form[8:]}"
        if (turned := parse(other, local)).year.nunique() < readings[form].year.nunique():
            readings[other] = turned
    for form in _formats(texts, monthly):
        if (reading := parse(form, monthly)).notna()[monthly].all():  # 2011-12 beside 2012-13 is a season
            readings[form] = reading
    return readings


def _filled(reading: pd.DatetimeIndex, others: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return reading if others.isna().all() else reading.as_unit("us").where(others.isna(), others.as_unit("us"))


def _formats(texts: pa.Array, rows: BoolArray) -> list[str]:
    # Those that the first of these texts may have. Numbers with points between them have the day first.
    sample, forms = [re.sub(_CLOCK, "", text) for text in texts.filter(pa.array(rows))[:_SAMPLE].to_pylist()], []
    for text in sample:
        shape = re.sub(r"\d+", "%{}", re.sub(r"\d{4}", "%Y", re.sub("[A-Za-z]+", "%b", text)))
        orders = _SHORT_FIELDS["".join(sorted(re.findall("[Yb]", shape))), shape.count("{}")]
        forms += [shape.format(*order) for order in orders[: 1 if "." in shape else None]]
    return [form for form in dict.fromkeys(forms) if pd.to_datetime(sample, format=form, errors="coerce").notna().any()]


def are_months(cells: Cells) -> bool:
    """Whether texts that would pass for numbers are months, as 09.2011 and 10.2011 are."""
    month = f"^{_PADDED_MONTH}$"
    if not matches(cells.texts[:_SAMPLE], month).any():
        return False
    return cells.all_or_absent(matches(cells.texts, month)) and bool(matches(cells.texts, "^0").any())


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


def are_durations(cells: Cells) -> bool:
    """Whether the texts are lengths of time, of which some are too long to be times of day."""
    long = matches(cells.texts, _LONG)
    return bool(long.any()) and cells.all_or_absent(long | matches(cells.texts, rf"^\d+{_SECONDS}$"))


def read_durations(cells: Cells) -> tuple[BoolArray, pd.TimedeltaIndex]:
    """Which texts are durations, and the length of each. A bare number is none, since it has no unit."""
    plausible = matches(cells.texts, r"\d.*[\pL:]") & ~cells.marked
    lengths = pd.to_timedelta(only(cells.texts, plausible), errors="coerce")
    return lengths.notna(), lengths
