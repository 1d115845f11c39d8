"""HDF5: a data set for each field, grown block by block."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eeg_torch.features.formats.contents import read_meta, table_from, text_lists
from eeg_torch.features.formats.stream import Rows, Stream
from eeg_torch.features.table import FeatureTable

_CHUNK_BYTES = 2**20


def write(stream: Stream, draft: Path) -> None:
    text = h5py.string_dtype()
    with h5py.File(draft, "w") as file:
        stream.write_blocks(partial(_append, file, stream))
        if not stream.rows:
            file.create_dataset("features", (0, *stream.row_shape), np.float32)
            file.create_dataset("start_s", (0,), np.float64)
            for name in text_lists(json.loads(stream.meta()))[1:]:
                file.create_dataset(name, (0,), text)
        for name, names in stream.names.items():
            file.create_dataset(name, data=np.array(names, dtype=text))
        file.attrs["meta"] = stream.meta()


def _append(file: h5py.File, stream: Stream, block: Rows) -> None:
    text = h5py.string_dtype()
    fields: dict[str, Any] = {"features": stream.shaped(block), "start_s": block.start_s}
    fields |= {name: np.array(values, dtype=text) for name, values in stream.keyed(block).items()}
    for name, values in fields.items():
        if name not in file:
            # No larger than the first block, so that a small table gives a small file.
            rows = max(1, min(len(values), _CHUNK_BYTES // values[:1].nbytes))
            shape = values.shape[1:]
            file.create_dataset(
                name,
                (0, *shape),
                values.dtype,
                maxshape=(None, *shape),
                chunks=(rows, *shape),
                fletcher32=name in ("features", "start_s"),
            )
        stored = file[name]
        stored.resize(len(stored) + len(values), axis=0)
        stored[-len(values) :] = values


def read(path: Path) -> FeatureTable:
    with h5py.File(path, "r") as file:
        meta = read_meta(file.attrs.get("meta"), path)
        texts = {name: file[name].asstr()[()].tolist() for name in text_lists(meta)}
        return table_from({"features": file["features"][()], "start_s": file["start_s"][()], **texts}, meta)
