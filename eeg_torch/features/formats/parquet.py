"""Parquet: a column for each row field and each feature, and ``meta`` in the footer.

The footer waits in memory until the end, with an entry for each column of each row group.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from eeg_torch.features.formats.contents import flat_table, read_meta
from eeg_torch.features.formats.stream import Rows, Stream
from eeg_torch.features.table import ROW_FIELDS, FeatureTable

# The footer, which stays in memory, has an entry for each column of each row group: so groups are large.
GROUP_BYTES = 128 * 2**20
_MOST_GROUP_ROWS = 2**18
_BUFFER_BYTES = 2**20
_VALUES_AT_ONCE = 2**14
_META_KEY = b"eeg_torch"


def write(stream: Stream, draft: Path) -> None:
    schema = pa.schema(
        [pa.field(name, pa.string()) for name in stream.text_fields]
        + [pa.field("start_s", pa.float64())]
        + [pa.field(name, pa.float32(), nullable=False) for name in stream.columns]
    )
    with (
        pa.output_stream(draft, compression=None, buffer_size=_BUFFER_BYTES) as file,
        pq.ParquetWriter(
            file,
            schema,
            compression="none",
            use_dictionary=stream.text_fields,
            write_statistics=list(ROW_FIELDS),
            write_page_checksum=True,
            write_batch_size=_VALUES_AT_ONCE,
            store_schema=False,
        ) as writer,
    ):
        group = _RowGroup(writer, stream)
        stream.write_blocks(group.add)
        group.flush()
        writer.add_key_value_metadata({_META_KEY: stream.meta()})


class _RowGroup:
    """Gathers rows by column, and writes them once it is full. One buffer serves all groups."""

    def __init__(self, writer: pq.ParquetWriter, stream: Stream) -> None:
        self._writer = writer
        # Odd, since a stride that is a power of two makes transposing slow.
        self._capacity = min(_MOST_GROUP_ROWS, GROUP_BYTES // (4 * len(stream.columns))) | 1
        self._by_column = np.empty((len(stream.columns), self._capacity), np.float32)
        self._fields: dict[str, list[str | float]] = {name: [] for name in (*stream.text_fields, "start_s")}

    def __len__(self) -> int:
        return len(self._fields["start_s"])

    def add(self, block: Rows) -> None:
        while len(block):
            filled = len(self)
            rows, block = block[: self._capacity - filled], block[self._capacity - filled :]
            self._by_column[:, filled : filled + len(rows)] = rows.features.T
            for name, values in (rows.texts | {"start_s": rows.start_s.tolist()}).items():
                self._fields[name] += values
            if len(self) == self._capacity:
                self.flush()

    def flush(self) -> None:
        if not (count := len(self)):
            return
        schema, flat = self._writer.schema, pa.array(self._by_column.reshape(-1))
        arrays = [pa.array(values, schema.field(name).type) for name, values in self._fields.items()]
        arrays += [flat.slice(start, count) for start in range(0, len(flat), self._capacity)]
        self._fields = {name: [] for name in self._fields}
        self._writer.write_batch(pa.record_batch(arrays, schema=schema), count)


def read(path: Path) -> FeatureTable:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        meta = read_meta((file.metadata.metadata or {}).get(_META_KEY), path)
        names = file.schema_arrow.names
        of_rows = [*ROW_FIELDS, *meta.get("fields", ())]
        places = [place for place, name in enumerate(names) if name not in of_rows]
        features = np.empty((file.metadata.num_rows, len(places)), np.float32)
        fields: dict[str, list[str | float]] = {name: [] for name in of_rows}
        start = 0
        for number in range(file.num_row_groups):
            group = file.read_row_group(number, use_threads=False)
            for first in range(0, len(places), 64):
                stripe = np.stack([group.column(place).to_numpy() for place in places[first : first + 64]])
                features[start : start + len(group), first : first + 64] = stripe.T
            for name, values in fields.items():
                values += group.column(name).to_pylist()
            start += len(group)
    if start != len(features):
        raise ValueError("its row groups do not add up")
    numbers = {
        "features": features,
        "columns": [names[place] for place in places],
        "start_s": fields.pop("start_s"),
    }
    return flat_table(numbers, fields, meta)
