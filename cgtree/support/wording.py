"""Names, counts and hints, as messages give them."""

import inspect
import warnings
from collections.abc import Sequence
from difflib import get_close_matches

_LISTED = 12


def warn(message: str) -> None:
    """Report something that the user should know, but that does not stop the work."""
    warnings.warn(message, UserWarning, stacklevel=2)


def quote(text: str) -> str:
    """A name or a cell, short enough for a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listing(names: Sequence[str]) -> str:
    """The names, without the middle of a long list."""
    shown = [quote(name) for name in names]
    return ", ".join(shown if len(shown) <= _LISTED else [*shown[: _LISTED - 2], "...", shown[-1]])


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(name: str, names: Sequence[str]) -> str | None:
    """The name that was most likely meant, if any is close."""
    folded = {other.casefold(): other for other in reversed(names)}
    return next((folded[match] for match in get_close_matches(name.casefold(), folded, 1)), None)


def suggest(name: str, names: Sequence[str], plural: str) -> str:
    """A sentence that offers the nearest name, or else all of them."""
    near = nearest(name, names)
    return f"The {plural} are {listing(names)}." if near is None else f"Did you mean {quote(near)}?"


def callers_level() -> int:
    """The `stacklevel` at which a warning points to the user's own line, however deep the fit is."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in ("cgtree", "sklearn"):
        frame, level = frame.f_back, level + 1
    return level
