"""Where a command's result goes: a file, or standard output."""

import os
from pathlib import Path

from cgtree.cli import console
from cgtree.support.atomic import replacing, scratch_folder

STANDARD_OUTPUT = ("-", "/dev/stdout")


def destination(given: str | None, *inputs: str) -> Path | None:
    """The file to write, or None for standard output. What would fail after the work fails now."""
    if given is None or given in STANDARD_OUTPUT:
        return None
    path = Path(given)
    if path.is_dir() or given.endswith(("/", os.sep)):
        raise ValueError(f"cannot write {given!r}: it is a folder. Give a file's name.")
    if path.is_file() and any(os.path.exists(other) and path.samefile(other) for other in inputs):
        raise ValueError(f"cannot write {given!r}: it is also an input, which would be lost. Give another name.")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"cannot write {given!r}: it is read-only.")
    try:
        with scratch_folder(path):
            return path
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise ValueError(f"cannot write {given!r}: {reason}.") from None


def write_text(text: str, path: Path | None) -> None:
    """Write lines to a file, or to standard output."""
    text = text if text.endswith("\n") else f"{text}\n"
    if path is None:
        console.write(text)
        return
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
