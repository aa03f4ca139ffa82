"""What goes to the terminal: results on standard output, and one line per message on standard error."""

import io
import re
import sys
from collections.abc import Sequence
from difflib import get_close_matches

# Controls, and the marks that reorder text: a name from a file must not be able to redraw the screen.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LISTED = 12


def prepare_streams() -> None:
    """Pipes and files get UTF-8 in any locale. A terminal gets an escape for what it cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def printable(text: str) -> str:
    """The text, with its control characters spelled out."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def write(text: str) -> None:
    """Write to standard output."""
    sys.stdout.write(printable(text) if sys.stdout.isatty() else text)
    sys.stdout.flush()


def tell(message: str) -> None:
    """Write one line to standard error."""
    print("cgtree:", printable(re.sub(r"\s*\n\s*", " ", message.strip())), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Report something that the user should know, but that does not stop the command."""
    tell(f"warning: {message}")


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
