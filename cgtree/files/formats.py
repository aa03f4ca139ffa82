"""Opens a file of any supported format, which its first bytes tell."""

import re
from collections.abc import Iterator

from cgtree.files.delimited import read_text
from cgtree.files.encoding import beginning, unpacked
from cgtree.files.options import Options
from cgtree.files.parquet import read_parquet
from cgtree.files.sheet import Sheet
from cgtree.files.workbook import read_workbook


def read_batches(path: str, options: Options) -> Iterator[Sheet]:
    """The table in a file, or on standard input if the path is "-", in one or more batches of rows."""
    name = "standard input" if path == "-" else path
    with unpacked(path, name) as file:
        head = beginning(file)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield read_workbook(file, name, options)
        elif options.sheet is not None:
            raise ValueError(f"--sheet is for workbooks, and {name} is not one.")
        else:
            yield from (read_parquet if re.match(rb"PAR1[\x00-\x08\x0e-\x1f]", head) else read_text)(
                file, name, options
            )


def read_sheet(path: str, options: Options) -> Sheet:
    """The whole table."""
    first, *others = read_batches(path, options)
    return first.followed_by(others)
