"""Feature files."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from eeg_torch.errors import EEGTorchError, unknown_name
from eeg_torch.features.table import ROW_FIELDS, TEXT_FIELDS, FeatureTable
from eeg_torch.files import whole_file
from eeg_torch.versions import versions

FORMAT_VERSION = 1


def check_ending(path: Path) -> None:
    if path.suffix.lower() != ".npz":
        raise unknown_name("ending for a feature file:", path.suffix, [".npz"])


def save_features(table: FeatureTable, path: str | os.PathLike[str]) -> None:
    check_ending(Path(path))
    meta = {**table.meta, "format_version": FORMAT_VERSION, "versions": versions()}
    with whole_file(path) as draft, draft.open("wb") as file:
        np.savez(
            file,
            features=table.features.cpu().numpy(),
            columns=np.array(table.columns, dtype=str),
            start_s=table.rows["start_s"].to_numpy(dtype=float),
            meta=json.dumps(meta),
            **{name: table.rows[name].to_numpy(dtype=str) for name in TEXT_FIELDS},
        )


def load_features(path: str | os.PathLike[str]) -> FeatureTable:
    try:
        with np.load(Path(path).expanduser(), allow_pickle=False) as stored:
            rows = pd.DataFrame({name: stored[name] for name in ROW_FIELDS})
            meta = json.loads(str(stored["meta"]))
            return FeatureTable(torch.from_numpy(stored["features"]), stored["columns"].tolist(), rows, meta)
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise EEGTorchError(f"Cannot read the feature file {path}: {error}.") from error
