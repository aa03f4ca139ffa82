"""Unpacks a file's bytes, and finds their encoding."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib

from cgtree.support.wording import quote, warn

_PACKERS = ((rb"\x1f\x8b", gzip), (rb"BZh[1-9]1AY&SY", bz2), (rb"\xfd7zXZ\x00", lzma))
_MARKS = (  # UTF-32's begins with UTF-16's, and so comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 200_000  # bytes
# Read as cp1252, other code pages give unassigned bytes, runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|(?<![A-Za-z])[\xc0-\xff]{3}|[A-Za-z][\xa1-\xac\xaf\xb1-\xb3\xb9-\xbf][a-z]"
)
_WORD = re.compile(rb"[\w\x80-\xff]{0,20}[\x80-\xff][\w\x80-\xff]{0,20}")


def unpack(data: bytes, name: str) -> bytes:
    """The bytes, decompressed if they begin like gzip, bzip2 or xz."""
    for magic, packer in _PACKERS:
        if re.match(magic, data):
            try:
                return bytes(packer.decompress(data))
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"{name} is compressed, but damaged or cut short ({error}).") from None
    return data


def find_encoding(data: bytes, name: str, given: str | None) -> str:
    """An encoding in which all of the bytes are valid."""
    declared = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), given) or _wide(data, name)
    try:
        data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(declared or "utf-8", "replace").count("\n") + 1
        if declared is None:
            return _legacy(data, error.start, f"{name} is not in UTF-8 (line {line})")
        raise ValueError(f"{name}, line {line}: the bytes are not valid in the encoding {declared}.") from None
    return declared or "utf-8"


def _wide(data: bytes, name: str) -> str | None:
    # In UTF-16 without a mark, each ASCII character brings a zero byte, always on the same side.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 20:
        raise ValueError(f"{name} is not a table that cgtree reads: CSV, TSV, Parquet or xlsx.")
    return None


def _legacy(data: bytes, first: int, problem: str) -> str:
    sample = data[data.rfind(b"\n", 0, first) + 1 :][:_SAMPLE]
    if not _NOT_WESTERN.search(sample) and not any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d"):
        if not data.decode("utf-8", "ignore").isascii():
            raise ValueError(f"{problem}, but partly so: it may mix encodings. Save it as UTF-8, or give --encoding.")
        word = _WORD.findall(data[max(first - 20, 0) : first + 20])[0].decode("cp1252")
        warn(f"{problem}, and is read as cp1252. If {quote(word)} looks wrong, give --encoding.")
        return "cp1252"
    from charset_normalizer import from_bytes

    # Code pages differ too little for a guess to be trusted unseen.
    guess = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample).best()
    raise ValueError(
        f"{problem}. Give its code page with --encoding" + (f"; it may be {guess.encoding}." if guess else ".")
    )
