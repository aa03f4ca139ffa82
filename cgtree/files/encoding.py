"""Unpacks a file's bytes, and finds their encoding."""

import bz2
import codecs
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import IO

from cgtree.files.options import Options
from cgtree.support.wording import quote, warn

_PACKERS = ((rb"\x1f\x8b", gzip), (rb"BZh[1-9]1AY&SY", bz2), (rb"\xfd7zXZ\x00", lzma))
_MARKS = (  # UTF-32's begins with UTF-16's, and so comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHUNK = 2**18  # bytes
# Read as cp1252, other code pages give runs of accents, words of accents alone, or signs and capitals inside words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|(?<![A-Za-z])[\xc0-\xff]{3}|(?<![A-Za-z\x80-\xff])([\x81-\x9f\xa1-\xff])(?!\1)[\x81-\x9f\xa1-\xff]"
    rb"(?![A-Za-z\x80-\xff])|[A-Za-z][\x82-\x89\xa1-\xac\xaf\xb1-\xb3\xb9-\xbf][a-z]|[\x83\x86-\x89\x98\xb3\xb9][a-z]"
    rb"|[a-z][\x8a\x8c\x8e\x9f]|(?<![A-Za-z\x80-\xff])[\x81-\xff][{}~^]"
)
_WORD = re.compile(rb"[\w\x80-\xff]{0,20}[\x80-\xff][\w\x80-\xff]{0,20}")


@contextmanager
def unpacked(path: str, name: str) -> Iterator[IO[bytes]]:
    """The file's bytes, to be read more than once. A pipe, or gzip, bzip2 or xz, goes through a temporary file."""
    with ExitStack() as stack:

        def copy(source: IO[bytes]) -> IO[bytes]:
            shutil.copyfileobj(source, spare := stack.enter_context(tempfile.TemporaryFile()))
            return spare

        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        file = file if path != "-" and file.seekable() else copy(file)
        for magic, packer in _PACKERS:
            if re.match(magic, beginning(file)):
                try:
                    file = copy(packer.open(file))
                except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                    if getattr(error, "errno", None):  # of the disk, not of the data
                        raise
                    raise ValueError(f"{name} is compressed, but damaged or cut short ({error}).") from None
        yield file


def beginning(file: IO[bytes]) -> bytes:
    """The first bytes. The file is left at its start."""
    file.seek(0)
    head = file.read(4096)
    file.seek(0)
    return head


def find_encoding(file: IO[bytes], name: str, options: Options) -> str:
    """An encoding in which all of the bytes are valid."""
    head, earlier = beginning(file), options.earlier.encoding
    declared = next((code for mark, code in _MARKS if head.startswith(mark)), options.encoding) or _wide(head, name)
    fault = _first_fault(file, declared or "utf-8")
    if fault is None:
        return declared or "utf-8"
    if declared:
        raise ValueError(f"{name}, line {fault[0]}: the bytes are not valid in the encoding {declared}.")
    if earlier and not earlier.startswith("utf") and _first_fault(file, earlier) is None:
        return earlier
    return _western(file, fault[1], f"{name} is not in UTF-8 (line {fault[0]})")


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(_CHUNK), b"")


def _first_fault(file: IO[bytes], encoding: str) -> tuple[int, bytes] | None:
    # Its line, and some bytes from the start of that line on.
    decoder = codecs.getincrementaldecoder(encoding)()
    for count, chunk in enumerate(chain(_chunks(file), [b""])):
        try:
            decoder.decode(chunk, not chunk)
        except UnicodeDecodeError as error:
            before = error.object[: error.start]
            sample = error.object[before.rfind(b"\n") + 1 :] + file.read(_CHUNK)
            texts = codecs.iterdecode(chain(islice(_chunks(file), count), [before]), encoding, "replace")
            return 1 + sum(text.count("\n") for text in texts), sample
    return None


def _wide(head: bytes, name: str) -> str | None:
    # In UTF-16 without a mark, each ASCII character brings a zero byte, always on the same side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 20:
        raise ValueError(f"{name} is not a table that cgtree reads: delimited text, ARFF, Parquet or a workbook.")
    return None


def _western(file: IO[bytes], sample: bytes, problem: str) -> str:
    if _NOT_WESTERN.search(sample) or _first_fault(file, "cp1252"):
        # Code pages differ too little, in the few words of a table, for a guess to be right.
        raise ValueError(f"{problem}. Save it as UTF-8, or give its code page with --encoding.")
    if not all(chunk.decode("utf-8", "ignore").isascii() for chunk in _chunks(file)):
        raise ValueError(f"{problem}, but partly so: it may mix encodings. Save it as UTF-8, or give --encoding.")
    word = _WORD.findall(sample)[0].decode("cp1252")
    warn(f"{problem}, and is read as cp1252. If {quote(word)} looks wrong, give --encoding.")
    return "cp1252"
