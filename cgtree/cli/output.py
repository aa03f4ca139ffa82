"""Writes a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cgtree.cli import console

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
    with _scratch(path):
        return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write in full, which then takes the place of `path`."""
    with _scratch(path) as folder:
        draft = Path(folder, path.name)
        yield draft
        if _is_stream(path):
            path.write_bytes(draft.read_bytes())
            return
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())


def write_text(text: str, path: Path | None) -> None:
    """Write lines to a file, or to standard output."""
    text = text if text.endswith("\n") else f"{text}\n"
    if path is None:
        console.write(text)
        return
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def _is_stream(path: Path) -> bool:
    # A device or a pipe, such as /dev/null, must be written to and not replaced.
    return path.exists() and not path.is_file()


def _scratch(path: Path) -> tempfile.TemporaryDirectory[str]:
    # A rename is atomic only within one file system.
    try:
        return tempfile.TemporaryDirectory(prefix=".cgtree-", dir=None if _is_stream(path) else path.resolve().parent)
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise ValueError(f"cannot write {str(path)!r}: {reason}.") from None
