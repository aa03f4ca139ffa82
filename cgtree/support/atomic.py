"""Writes a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write in full, which then takes the place of `path`. An error names `path`, not the draft."""
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder, not a regular file. Give a file's name.")
    try:
        with scratch_folder(path) as folder:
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
    except OSError as error:
        raise (error if error.errno is None else OSError(error.errno, error.strerror, str(path))) from None


def scratch_folder(path: Path) -> tempfile.TemporaryDirectory[str]:
    """A private folder beside the path, as a rename is atomic only within one file system."""
    return tempfile.TemporaryDirectory(prefix=".cgtree-", dir=None if _is_stream(path) else path.resolve().parent)


def _is_stream(path: Path) -> bool:
    # A device or a pipe, such as /dev/null, must be written to and not replaced.
    return path.exists() and not path.is_file()
