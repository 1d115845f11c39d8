"""A folder of files such as ``part-00003-of-00008.parquet``, which together hold one table."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import torch

from eeg_torch.data.fingerprints import copies_in
from eeg_torch.errors import EEGTorchError
from eeg_torch.features.table import FeatureTable

_NAME = re.compile(r"part-(\d+)-of-(\d+)(\.\w+)", re.I)
_AGREED = ("extractor", "extractor_version", "sfreq", "channels", "montage", "window", "epochs", "filter")
_COUNTS = ("flat_windows", "dropped_windows")


def find_shards(folder: Path) -> list[Path]:
    """In order. They may be numbered from 0 or from 1."""
    found = {path: match for path in folder.iterdir() if (match := _NAME.fullmatch(path.name))}
    if not found:
        raise EEGTorchError(
            f"{folder} is a folder without files such as part-00001-of-00008.parquet. Name a feature file."
        )
    kinds = sorted({(int(match[2]), match[3].lower()) for match in found.values()})
    if len(kinds) > 1:
        sets = " and ".join(f"{count} as {ending}" for count, ending in kinds)
        raise EEGTorchError(f"{folder} mixes the parts of several tables: {sets}. Keep one set.")
    count = kinds[0][0]
    numbers = sorted(int(match[1]) for match in found.values())
    first = min(numbers[0], 1)
    if len(numbers) != count or numbers != list(range(first, first + count)):
        cause = "Extract the missing ones." if len(numbers) < count else "Remove those that do not belong."
        raise EEGTorchError(
            f"{folder} should hold {count} parts, but holds the numbers {_runs(numbers)}. {cause}"
        )
    return sorted(found, key=lambda path: int(found[path][1]))


def _runs(numbers: list[int]) -> str:
    present = set(numbers)
    starts = sorted(number for number in present if number - 1 not in present)
    ends = sorted(number for number in present if number + 1 not in present)
    return ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True))


def join_shards(paths: Sequence[Path], tables: Sequence[FeatureTable]) -> FeatureTable:
    # A part without rows saw no signal, so its columns and length say nothing.
    filled = {path: table for path, table in zip(paths, tables, strict=True) if len(table)}
    filled = filled or {paths[0]: tables[0]}
    first_path, first = next(iter(filled.items()))
    for path, table in filled.items():
        differing = [key for key in _AGREED if table.meta.get(key) != first.meta.get(key)]
        if differing or table.columns != first.columns:
            raise EEGTorchError(
                f"{path} and {first_path.name} differ in their {[*differing, 'columns'][0]}. "
                "Extract all parts with one config."
            )
    meta = dict(first.meta)
    for key in _COUNTS:
        if any(key in table.meta for table in tables):
            meta[key] = sum(table.meta.get(key, 0) for table in tables)
    if any("skipped" in table.meta for table in tables):
        meta["skipped"] = [file for table in tables for file in table.meta.get("skipped", [])]
    for key in meta.keys() & {"conditions", "digests", "fingerprints"}:
        meta[key] = dict(item for one in tables for item in one.meta.get(key, {}).items())
    if all("digests" in table.meta for table in filled.values()):
        meta["copies"] = copies_in(meta["digests"])
    if any(table.meta.get("samples") != meta.get("samples") for table in filled.values()):
        meta["samples"] = None
    rows = pd.concat([table.rows for table in filled.values()], ignore_index=True)
    return FeatureTable(torch.cat([table.features for table in filled.values()]), first.columns, rows, meta)
