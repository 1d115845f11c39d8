"""Groups within a person: their recordings, or blocks of time where they have only one."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.data.channels import listed
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.grouping import BLOCKS, Grouping, TwinFinder, choose_groups, merged
from eeg_torch.evaluation.origins import Ids, Origins, numbered, text_of
from eeg_torch.features.table import FeatureTable

_BLOCKS_FOR_ALL = 10
_ROUNDING_S = 1e-6


def grouped(
    table: FeatureTable, cv: CrossValidation, twins: TwinFinder | None, check_subjects: bool
) -> tuple[FeatureTable, Grouping]:
    """The rows that can be scored as ``cv`` asks, and their groups."""
    rows, group, people = table.rows, cv.group, None
    origins, twins = Origins.of(rows, table.meta), twins and cache(twins)
    if cv.within:
        if not origins.has_person.all():
            raise EEGTorchError(
                "cv.within=subject needs every row's subject. Give it in data=manifest, or take it from "
                "the paths, as with data.pattern='{subject}/*.csv'."
            )
        people = origins.person
        group = group if group != "auto" else "twins" if twins and check_subjects else "recording"
    wanted = _blocks_wanted(cv)
    grouping = choose_groups(rows, group, twins, check_subjects, wanted, people, origins)
    ids, kept, in_blocks = grouping.ids, np.ones(len(rows), bool), []
    if group == "none" and origins.is_epoch:
        ids = merged(ids, _touching(origins))
    elif cv.group in ("auto", "recording", "twins"):
        units = np.zeros(len(rows), np.int64) if people is None else people
        for own in pd.Series(units).groupby(units).indices.values():
            if np.ptp(origins.recording[own]) == 0 and rows["label"].iloc[own].nunique() > 1:
                blocks, kept[own] = _blocks(origins, own, wanted)
                if twins and "twins" in grouping.kind:
                    kept[own] &= _is_no_copy(rows["recording"].iloc[own], twins, blocks)
                ids = ids.copy()
                in_blocks.append(rows["subject"].iloc[own[0]])
                ids[own] = ids.max() + 1 + blocks
    notes = [_of_blocks(in_blocks if cv.within else [], int((~kept).sum()))] if in_blocks else []
    if people is not None:
        notes += _leave_out_unsplit(rows, people, ids, kept)
    if ids is grouping.ids and kept.all():
        return table, grouping
    for note in notes:
        warn(note)
    ids, kind = pd.factorize(ids[kept])[0], BLOCKS if in_blocks else grouping.kind
    counts = {
        "groups": len(np.unique(ids)),
        "rows": len(ids),
        "largest_group_rows": int(np.bincount(ids).max()),
    }
    summary: dict[str, Any] = (
        grouping.summary | counts | {"kind": kind, "notes": grouping.summary["notes"] + notes}
    )
    person = None if people is None else pd.factorize(people[kept])[0]
    return table if kept.all() else table.take(kept), replace(
        grouping, kind=kind, ids=ids, summary=summary, units=person
    )


def _blocks_wanted(cv: CrossValidation) -> int:
    if cv.holdout is not None:
        return max(2, round(1 / min(cv.holdout, 1 - cv.holdout)))
    return _BLOCKS_FOR_ALL if cv.folds == "all" else int(cv.folds)


def _touching(origins: Origins) -> Ids:
    """The rows of one event, and those that overlap, share a number."""
    order = np.lexsort((origins.start_s, origins.recording))
    apart = np.diff(origins.start_s[order], prepend=-np.inf) >= origins.seconds - _ROUNDING_S
    apart[1:] |= np.diff(origins.recording[order]) != 0
    return merged((apart.cumsum() - 1)[np.argsort(order)], origins.event)


def _is_no_copy(names: pd.Series, twins: TwinFinder, blocks: Ids) -> NDArray[np.bool_]:
    """False for a trial that has a twin in an earlier block."""
    if names.nunique() == 1:
        return np.ones(len(names), bool)
    twin = numbered(text_of(names.map(twins())))
    first = pd.Series(blocks).groupby(twin).transform("min").to_numpy()
    return (first == blocks) | (names.groupby(twin).transform("nunique") == 1).to_numpy()


def _blocks(origins: Origins, rows: NDArray[np.intp], count: int) -> tuple[Ids, NDArray[np.bool_]]:
    """Of one recording's rows: each one's block, and whether it is clear of the blocks before."""
    starts, event, seconds = origins.start_s[rows], pd.factorize(origins.event[rows])[0], origins.seconds
    spans = pd.Series(starts).groupby(event).agg(["min", "max", "size"]).sort_values("min")
    middles = (spans["size"].cumsum() - spans["size"] / 2) / len(rows)
    block = (middles * min(count, len(spans))).astype(np.int64).sort_index().to_numpy()[event]
    kept = np.ones(len(rows), bool)
    for later in np.unique(block)[1:]:
        end = starts[kept & (block < later)].max() + seconds
        kept[block == later] = starts[block == later] >= end - _ROUNDING_S
    return block, kept


def _of_blocks(people: list[str], dropped: int) -> str:
    whose = f" (of {', '.join(people[:5])}{' and others' * (len(people) > 5)})" * bool(people)
    overlap = f" {dropped} row(s) overlap or repeat an earlier block, and are left out." * bool(dropped)
    return (
        f"Where there is only one recording{whose}, unbroken blocks of time are held out. "
        f"The scores hold for that recording, and may be higher than on another day.{overlap}"
    )


def _leave_out_unsplit(rows: pd.DataFrame, people: Ids, ids: Ids, kept: NDArray[np.bool_]) -> list[str]:
    """Clears ``kept`` for each person who lacks two classes, or has one in a single group."""
    spread = pd.Series(ids[kept]).groupby([people[kept], rows["label"].to_numpy()[kept]]).nunique()
    is_split = spread.groupby(level=0).agg(lambda own: len(own) > 1 and own.min() > 1)
    unsplit = np.isin(people, is_split.index[~is_split.astype(bool)])
    reason = "each class in two recordings or blocks, since it could not be told from its recording otherwise"
    if unsplit.all():
        raise EEGTorchError(
            f"cv.within=subject needs people with two classes or more, and {reason}. Nobody here has that."
        )
    kept &= ~unsplit
    names = listed(rows["subject"][unsplit].unique().tolist())
    return [f"Left out: {names}. Within a person, scoring needs two classes, and {reason}."] * bool(
        unsplit.any()
    )
