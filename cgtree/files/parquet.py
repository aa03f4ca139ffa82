"""Reads Parquet, with what pandas notes in it: the index, categoricals and periods."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cgtree.files.options import Options
from cgtree.files.sheet import Sheet

_BATCH = 2**20  # cells


def read_parquet(file: IO[bytes], name: str, options: Options) -> Iterator[Sheet]:
    """The table, in batches."""
    from pyarrow import parquet

    try:
        # As nanoseconds, the INT96 times of Spark and Hive wrap round outside the years 1677 to 2262.
        source = parquet.ParquetFile(file, coerce_int96_timestamp_unit="us", buffer_size=2**16, pre_buffer=False)
        schema, start = source.schema_arrow, 1
        about = schema.pandas_metadata or {}
        notes = {note.get("field_name"): note for note in about.get("columns", ())}
        index = frozenset(label for label in about.get("index_columns", ()) if isinstance(label, str))
        categorical = {
            label: bool((note.get("metadata") or {}).get("ordered"))
            for label, note in notes.items()
            if note.get("pandas_type") == "categorical" and label in schema.names
        }
        batches = source.iter_batches(max(_BATCH // max(len(schema), 1), 1024))
        for batch in batches if source.metadata.num_rows else [pa.RecordBatch.from_pylist([], schema)]:
            columns = [_plain(cells, notes.get(label, {})) for label, cells in zip(schema.names, batch, strict=True)]
            lines = np.arange(start, start := start + len(batch))
            yield Sheet(name, schema.names, columns, lines, "row", options, None, True, index, categorical)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{name} is a Parquet file, but damaged or cut short ({error})") from None


def _plain(cells: pa.Array, note: dict[str, Any]) -> pa.ChunkedArray:
    if cells.type in (pa.string_view(), pa.binary_view()):  # few of Arrow's functions take views
        cells = pa.array(cells.to_pylist(), pa.large_string() if cells.type == pa.string_view() else pa.large_binary())
    elif str(note.get("numpy_type")).startswith("period["):  # stored as a count of months, say
        counts = np.asarray(getattr(cells, "storage", cells).fill_null(pd.NaT.value))
        cells = pa.array(pd.PeriodIndex.from_ordinals(counts, freq=note["numpy_type"][7:-1]).to_timestamp())
    return pa.chunked_array([cells])
