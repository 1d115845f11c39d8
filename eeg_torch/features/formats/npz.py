"""NumPy: an array for each field."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from eeg_torch.features.formats.contents import read_meta, table_from, text_lists
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import FeatureTable


def write(stream: Stream, draft: Path) -> None:
    rows = stream.whole()
    texts: dict[str, Any] = {
        name: np.array(values, dtype=str) for name, values in (stream.names | stream.keyed(rows)).items()
    }
    with draft.open("wb") as file:
        np.savez(file, features=stream.shaped(rows), start_s=rows.start_s, meta=stream.meta(), **texts)


def read(path: Path) -> FeatureTable:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is not a whole zip archive")
    with np.load(path, allow_pickle=False) as stored:
        meta = read_meta(str(stored["meta"]) if "meta" in stored else None, path)
        texts = {name: stored[name].tolist() for name in text_lists(meta)}
        return table_from({"features": stored["features"], "start_s": stored["start_s"], **texts}, meta)
