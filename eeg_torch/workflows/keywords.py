"""The arguments of the Python functions, as settings."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import torch

from eeg_torch.configs import compose
from eeg_torch.data.sets import DataChoice, memory
from eeg_torch.errors import EEGTorchError
from eeg_torch.extraction.stored import StoredRows
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.table import ROW_FIELDS, FeatureTable
from eeg_torch.registry import as_plain, given
from eeg_torch.workflows.settings import Settings

Made = TypeVar("Made", bound=Settings)
_ARGUMENTS = ("x", "y", "groups", "sfreq", "channels", "progress")


def settings_of(
    kind: type[Made], verb: str, keys: Mapping[str, Any], x: Any, y: Any = None, groups: Any = None
) -> Made:
    """``keys`` are the config's, and ``sfreq`` and ``channels``, which describe ``x`` or ``data``."""
    keys = {key: _as_config(value) for key, value in keys.items()}
    reading = given({key: keys.pop(key, None) for key in ("sfreq", "channels")})
    if not any(key.partition(".")[0] == "cache" for key in keys):
        keys["cache"] = {"enabled": False}
    if isinstance(x, str | os.PathLike):
        keys, x = {"data.name": "folder", "data.root": x} | keys, None
    if x is None:
        if y is not None or groups is not None:
            raise EEGTorchError(
                "y and groups go with signals in x. Files bring their own, as in data=manifest."
            )
        return kind.of(
            compose(verb, keys | {f"data.{key}": value for key, value in reading.items()}, _ARGUMENTS)
        )

    options = keys.pop("data", None) or {}
    if not isinstance(options, Mapping) or {"name", "root"} & set(options):
        raise EEGTorchError(
            "Give x or data=, not both. With x, data= takes only options such as unit or montage."
        )
    options = {**options, **{key[5:]: keys.pop(key) for key in list(keys) if key.startswith("data.")}}
    config = compose(verb, keys, _ARGUMENTS)
    if isinstance(x, FeatureTable):
        if others := [key for key in reading | options if key not in ("subject", "session")]:
            raise EEGTorchError(f"{others[0]} works on signals, and a FeatureTable has none.")
        config["data"] = as_plain({"name": StoredRows.name, **options})
        return kind.of(config, data=StoredRows.named(partial(_relabelled, x, y, groups), options))
    if memory.is_bare(x) and "channels" in reading:
        reading["channel_names"] = reading.pop("channels")
    config["data"] = as_plain({"name": memory.NAME, **options, **reading})
    data = DataChoice.of(config["data"], partial(memory.open_memory, x, y, groups))
    return kind.of(config, data=replace(data, is_in_memory=True, is_array=memory.is_bare(x)))


def _as_config(value: Any) -> Any:
    if isinstance(value, Extractor):
        return value.spec
    return str(value) if isinstance(value, torch.device) else value


def _relabelled(table: FeatureTable, y: Any, groups: Any) -> FeatureTable:
    rows, meta, places = table.rows.copy(), dict(table.meta), list(range(len(table)))
    if y is not None:
        rows["label"], meta["labels"] = memory.texts_of("y", y, places)
        meta["aliases"] = {}
    for name, own in memory.columns_given(groups, places).items():
        rows[f"{name} (listed)" if name in ROW_FIELDS and name != "subject" else name] = own
    # Rows that each came alone are trials, of the sessions and runs that are now given.
    if len(rows.columns) > len(table.rows.columns) and rows["recording"].is_unique:
        meta.setdefault("cut_from", {"": rows["recording"].tolist()})
    return replace(table, rows=rows, meta=meta)
