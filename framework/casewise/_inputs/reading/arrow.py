"""Parquet and Feather files."""

from __future__ import annotations

from typing import Any

import pandas as pd

from casewise._base.errors import listed, warn
from casewise._inputs.reading.cells import as_cells
from casewise._inputs.reading.frame import Grid
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged, library


def read_parquet(data: bytes, options: Options) -> Grid:
    """The columns of a Parquet file."""
    arrow = library("pyarrow", "a Parquet file", options)
    import pyarrow.parquet as parquet

    with damaged("a Parquet file", options):
        about = parquet.read_metadata(arrow.BufferReader(data))
        groups = map(about.row_group, range(about.num_row_groups))
        parts = (group.column(at) for group in groups for at in range(group.num_columns))
        size = sum(max(8 * part.num_values, part.total_uncompressed_size) for part in parts)
        options.require_size(size, "expands to")
        # A long text that is stored once must stay so in memory.
        texts = [c.path for c in about.schema if c.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=texts)
        return _grid(file.read(), about.schema.to_arrow_schema(), options)


def read_feather(data: bytes, options: Options) -> Grid:
    """The columns of a Feather file, which is Arrow's own format."""
    arrow = library("pyarrow", "a Feather file", options)
    from pyarrow.dataset import IpcFileFormat

    with damaged("a Feather file", options):
        file = arrow.ipc.open_file(data)
        rows = IpcFileFormat().make_fragment(arrow.py_buffer(data)).count_rows()
        options.require_size(8 * rows * len(file.schema), "expands to")
        # The file does not say how long its text is, so that is counted as it is unpacked.
        batches, size = [], 0
        for batch in map(file.get_batch, range(file.num_record_batches)):
            size += sum(
                getattr(column, "indices", column).get_total_buffer_size()
                for column in batch.columns
            )
            options.require_size(size, "expands to at least")
            batches.append(batch)
        return _grid(arrow.Table.from_batches(batches, file.schema), file.schema, options)


def _grid(table: Any, schema: Any, options: Options) -> Grid:
    from pyarrow import types

    nested = [field.name for field in schema if types.is_nested(field.type)]
    if nested:
        warn(f"{listed(nested)} in {options.name} holds lists or records, and was left out.")
    frame = table.drop_columns(nested).to_pandas()
    labelled = frame.index.nlevels == 1 and not frame.index.equals(pd.RangeIndex(len(frame)))
    if labelled or any(name is not None for name in frame.index.names):
        labelled = frame.index.nlevels == 1
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    names = [*map(str, frame.columns)]
    factors = {field.name for field in schema if types.is_dictionary(field.type)}
    return Grid(
        names,
        [as_cells(column.to_numpy()) for _, column in frame.items()],
        0 if labelled else None,
        classes={at: {} for at, name in enumerate(names) if name in factors},
    )
