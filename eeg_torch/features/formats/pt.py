"""PyTorch: a dict of tensors and plain values.

``torch.save`` writes a zip of a pickle and the tensors' raw bytes. One more member, which ``torch.load``
passes over, repeats the rest as JSON, so that ``read`` never has to touch the pickle.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import torch

from eeg_torch.features.formats.contents import foreign, read_meta, table_from
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import FeatureTable

_INDEX = "eeg_torch.json"


def write(stream: Stream, draft: Path) -> None:
    rows = stream.whole()
    features, texts, meta = stream.shaped(rows), stream.names | stream.keyed(rows), stream.meta()
    # The tensors are numbered in this order.
    tensors = {"features": torch.from_numpy(features), "start_s": torch.from_numpy(rows.start_s)}
    with draft.open("wb") as file:
        torch.save({**tensors, **texts, "meta": json.loads(meta)}, file)
    index = json.dumps({"shape": features.shape, **texts, "meta": meta})
    with zipfile.ZipFile(draft, "a") as archive:
        archive.writestr(f"{_folder(archive)}/{_INDEX}", index, zipfile.ZIP_DEFLATED)


def read(path: Path) -> FeatureTable:
    with zipfile.ZipFile(path) as archive:
        folder = _folder(archive)
        if f"{folder}/{_INDEX}" not in archive.namelist():
            raise foreign(path, "another program saved it, and its pickle is never opened")
        index = json.loads(archive.read(f"{folder}/{_INDEX}"))
        meta = read_meta(index.get("meta"), path)
        features = np.frombuffer(archive.read(f"{folder}/data/0"), "<f4").reshape(index["shape"])
        start_s = np.frombuffer(archive.read(f"{folder}/data/1"), "<f8")
    return table_from(index | {"features": features, "start_s": start_s}, meta)


def _folder(archive: zipfile.ZipFile) -> str:
    return archive.namelist()[0].partition("/")[0]
