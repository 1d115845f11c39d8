"""What every feature file holds, whatever its format.

Six keys of ``meta`` serve grouping and the leak checks. ``conditions`` gives each recording's seconds, its
rate, and two figures each of hum, offset and stuck samples, for the shortcuts. Where trials came one by one,
``cut_from`` gives the names of each recording's trials, under an empty name if the recording is unknown.
``twins`` holds lists of the recordings that are twins, and is absent where near-copies were not sought.
``copies`` holds pairs of exact copies. For each recording, ``digests`` gives the digest that its exact copies
share, and ``fingerprints`` those by which fine-tuning knows it.
"""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from eeg_torch.errors import EEGTorchError, first_repeated
from eeg_torch.features.table import ROW_FIELDS, TEXT_FIELDS, FeatureTable
from eeg_torch.files import refuse_newer_format

FORMAT_VERSION = 2  # a table without further fields is still written as 1
# The lists of text that ``table_from`` needs, beside ``features`` and ``start_s``.
_TEXT_LISTS = ("columns", *TEXT_FIELDS)
_TAKEN = (
    *ROW_FIELDS,
    "features",
    "columns",
    "meta",
    "channels",
    "feature_names",
    "shape",
    "file",
    "allow_pickle",
)


def field_keys(fields: Sequence[str]) -> dict[str, str]:
    """Each further field's key in the array formats: its name, if that is free and MATLAB takes it."""
    usable = re.compile(r"(?!field_\d)[A-Za-z]\w{0,62}", re.ASCII)
    return {
        name: name if usable.fullmatch(name) and name not in _TAKEN else f"field_{number}"
        for number, name in enumerate(fields, 1)
    }


def text_lists(meta: Mapping[str, Any]) -> list[str]:
    return [*_TEXT_LISTS, *field_keys(meta.get("fields", ())).values()]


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
    texts = {name: list(fields[name]) for name in text_lists(meta)}
    further = field_keys(meta.pop("fields", ()))
    for name, values in texts.items():
        if not all(isinstance(value, str) for value in values):
            raise ValueError(f"its '{name}' is not text")
    if (twice := first_repeated(texts["columns"])) is not None:
        raise ValueError(f"it has the column '{twice}' twice")
    start_s = np.asarray(fields["start_s"], dtype=np.float64).reshape(-1)
    flat = features.reshape(len(features), int(np.prod(features.shape[1:])))
    lengths = {len(flat), len(start_s), *(len(texts[name]) for name in (*TEXT_FIELDS, *further.values()))}
    if len(lengths) > 1 or flat.shape[1] != len(texts["columns"]):
        raise ValueError(f"its features of shape {features.shape} do not fit its rows and columns")
    rows = pd.DataFrame({name: pd.Series(texts[name], dtype=str) for name in TEXT_FIELDS})
    tensor = torch.from_numpy(np.require(flat, np.float32, ["C", "W"]))
    rows["start_s"] = start_s
    for name, key in further.items():
        rows[name] = pd.Series(texts[key], dtype=str)
    return FeatureTable(tensor, texts["columns"], rows, meta)


def flat_table(fields: Mapping[str, Any], texts: Mapping[str, Any], meta: dict[str, Any]) -> FeatureTable:
    """``table_from`` for the flat formats, whose ``texts`` bear their own names."""
    further = field_keys([name for name in texts if name not in TEXT_FIELDS])
    keyed = {further.get(name, name): values for name, values in texts.items()}
    return table_from({**fields, **keyed}, meta | {"fields": list(further)})
