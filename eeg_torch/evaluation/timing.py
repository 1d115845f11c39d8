"""The order in which rows were recorded, as far as the data tells it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.evaluation.origins import Origins, text_of
from eeg_torch.features.table import FeatureTable

Ids = NDArray[np.int64]


class Timing(NamedTuple):
    """Each has a value for each row of a table."""

    recording: Ids
    person: Ids  # rows without a subject share a number
    event: Ids
    is_named: NDArray[np.bool_]  # whether the subject is known
    is_ordered: NDArray[np.bool_]  # whether the order of that person's recordings is known
    rank: Ids  # by person, then by recording, then by time


def timing_of(table: FeatureTable) -> Timing:
    origins = Origins.of(table.rows, table.meta)
    recording, person = origins.recording, np.where(origins.has_person, origins.person, -1)
    first = np.unique(recording, return_index=True)[1]
    names, labels = (text_of(table.rows[field]).to_numpy()[first] for field in ("recording", "label"))
    turn, is_ordered = np.zeros(len(names), np.int64), np.zeros(len(names), bool)
    for members in members_of(person[first]):
        order = _recording_order(list(names[members]), list(labels[members]), table.meta.get("data"))
        turn[members if order is None else members[order]] = np.arange(len(members))
        is_ordered[members] = order is not None
    rank = np.lexsort((origins.start_s, turn[recording], person)).argsort()
    return Timing(recording, person, origins.event, origins.has_person, is_ordered[recording], rank)


def members_of(ids: Ids) -> list[Ids]:
    """The positions of each number."""
    return list(pd.Series(ids).groupby(ids).indices.values())


def has_several(ids: Ids, values: Ids) -> NDArray[np.bool_]:
    """For each row, whether the rows that share its id differ in their values."""
    _, first, position = np.unique(ids, return_index=True, return_inverse=True)
    return np.bincount(position, values != values[first][position])[position] > 0


def stretches_of(labels: Ids) -> tuple[Ids, Ids]:
    """The class and the length of each unbroken stretch of one class."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    return labels[starts], np.diff(starts, append=len(labels))


def _recording_order(names: list[str], labels: list[str], data: str | None) -> list[int] | None:
    """By the numbers in the names, or else as the user listed them. The alphabet says nothing of time."""
    if data == "table":  # its recordings are rows gathered by their label
        return None
    numbers = [_numbers_in(name, label) for name, label in zip(names, labels, strict=True)]
    if len(set(numbers)) == len(names) and len(set(map(len, numbers))) == 1:
        return sorted(range(len(names)), key=numbers.__getitem__)
    is_listed_by_user = data in ("manifest", "arrays") and names != sorted(names)
    return list(range(len(names))) if is_listed_by_user else None


def _numbers_in(name: str, label: str) -> tuple[int, ...]:
    """Those of the class's own name, as in the folder 1 or the file T1_07, do not count."""
    path = "/".join(part for part in name.split("/") if part != label)
    if not label.isdigit():
        path = re.sub(rf"(?<![^\W_]){re.escape(label)}(?![^\W_])", " ", path)
    return tuple(map(int, re.findall(r"\d+", path)))
