"""What goes to the terminal: results on standard output, and one line per message on standard error."""

import io
import re
import sys

# Controls, and the marks that reorder text: a name from a file must not be able to redraw the screen.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PIECE = 2**14  # characters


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
    text = printable(text) if sys.stdout.isatty() else text
    # Unbuffered, Python passes over a write that a closed pipe cuts short, and notices only at the next.
    sys.stdout.writelines(text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    sys.stdout.flush()


def tell(message: str) -> None:
    """Write one line to standard error."""
    print("cgtree:", printable(re.sub(r"\s*\n\s*", " ", message.strip())), file=sys.stderr, flush=True)
