"""What every feature file holds, whatever its format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from eeg_torch.errors import EEGTorchError, first_repeated
from eeg_torch.features.table import ROW_FIELDS, TEXT_FIELDS, FeatureTable
from eeg_torch.files import refuse_newer_format

FORMAT_VERSION = 1
# The lists of text that ``table_from`` needs, beside ``features`` and ``start_s``.
TEXT_LISTS = ("columns", *TEXT_FIELDS)


def foreign(path: Path, cause: str) -> EEGTorchError:
    return EEGTorchError(
        f"{path} is not an eeg-torch feature file: {cause}. `eeg-torch extract` writes such files."
    )


def read_meta(text: str | bytes | None, path: Path) -> dict[str, Any]:
    """Read before all else, since a newer version may lay the rest out in another way."""
    if text is None:
        raise foreign(path, "it has no 'meta'")
    meta = json.loads(text)
    version = meta.get("format_version") if isinstance(meta, dict) else None
    if type(version) is not int or version < 1:
        raise foreign(path, "its 'meta' gives no format version")
    refuse_newer_format(path, version, FORMAT_VERSION)
    return dict(meta)


def table_from(fields: Mapping[str, Any], meta: dict[str, Any]) -> FeatureTable:
    """The flat table in a file's fields. Raises ``ValueError`` or ``KeyError`` where they are damaged."""
    features = np.asarray(fields["features"])
    if features.dtype.kind not in "fiu" or features.ndim not in (2, 3):
        raise ValueError(f"its features are {features.dtype} of shape {features.shape}")
    texts = {name: list(fields[name]) for name in TEXT_LISTS}
    for name, values in texts.items():
        if not all(isinstance(value, str) for value in values):
            raise ValueError(f"its '{name}' is not text")
    if (twice := first_repeated(texts["columns"])) is not None:
        raise ValueError(f"it has the column '{twice}' twice")
    start_s = np.asarray(fields["start_s"], dtype=np.float64).reshape(-1)
    flat = features.reshape(len(features), int(np.prod(features.shape[1:])))
    lengths = {len(flat), len(start_s), *(len(texts[name]) for name in TEXT_FIELDS)}
    if len(lengths) > 1 or flat.shape[1] != len(texts["columns"]):
        raise ValueError(f"its features of shape {features.shape} do not fit its rows and columns")
    rows = pd.DataFrame({name: pd.Series(texts[name], dtype=str) for name in TEXT_FIELDS})
    tensor = torch.from_numpy(np.require(flat, np.float32, ["C", "W"]))
    return FeatureTable(tensor, texts["columns"], rows.assign(start_s=start_s)[list(ROW_FIELDS)], meta)
