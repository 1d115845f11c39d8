"""Whether the classes can be told, on a run's own folds, from something other than the brain."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.errors import warn
from eeg_torch.evaluation.folds import Split
from eeg_torch.evaluation.interval import SHARED_TRAINING, drawn_totals, mean_recall, tally
from eeg_torch.evaluation.time_shortcuts import IN_RECORDING, ORDER, time_shortcuts
from eeg_torch.extraction.conditions import CONDITIONS
from eeg_torch.features.table import EVENT_FIELD, FeatureTable, further_fields

FLAGGED, OK, CANNOT_TELL = "flagged", "ok", "cannot tell"

_LEVEL = 0.05  # of a run with nothing to find, shared among all that it tries
# Above chance. Many groups would make a smaller margin significant, but not worth a warning.
_LEAST_MARGIN = 0.05
# Shares of the way from chance to 1. A shortcut is "ok" only if a strong one is ruled out, and a suspect
# score is worth a warning even where it could be chance.
_STRONG, _SUSPECT = 0.6, 0.5
_DRAWS = 1000
_RIDGE = 0.01
_MOST_CATEGORIES, _BINS = 40, 4

Numbers = NDArray[np.float64]
# The regressors of all cases, from what is learnt of those under a mask.
Design = Callable[[NDArray[np.bool_]], Numbers]


class _Cases(NamedTuple):
    """Rows that are alike in recording, class, folds and fields count as one case."""

    row: NDArray[np.int64]
    size: NDArray[np.int64]
    label: NDArray[np.int64]


def find_shortcuts(
    table: FeatureTable,
    labels: NDArray[np.int64],
    groups: NDArray[np.int64],
    splits: Sequence[Split],
    eeg_score: float | None = None,
) -> list[dict[str, Any]]:
    """The ``name``, ``balanced_accuracy``, ``verdict``, ``flagged`` and ``beats_eeg`` of each, with warnings.

    ``eeg_score`` is the run's own balanced accuracy.
    """
    chance = 1 / len(np.unique(labels))
    tallies = dict(_of_conditions(table, labels, groups, splits))
    constant = {name for name, counts in tallies.items() if counts is None}
    tallies |= time_shortcuts(table, labels, groups, splits)
    tries = sum(counts is not None for counts in tallies.values())
    shortcuts = []
    for name, counts in tallies.items():
        score: float | None
        if counts is None:
            score, verdict, is_suspect = (
                (chance, OK, False) if name in constant else (None, CANNOT_TELL, False)
            )
        else:
            score, verdict, is_suspect = _judged(counts, _LEVEL / tries)
        beats_eeg = is_suspect and score is not None and eeg_score is not None and score > eeg_score + 1e-9
        shortcuts.append(
            {"name": name, "balanced_accuracy": score, "verdict": verdict}
            | {"flagged": verdict == FLAGGED, "beats_eeg": beats_eeg}
        )
    _warn_of(shortcuts, chance, eeg_score)
    return shortcuts


def named(shortcuts: Iterable[Mapping[str, Any]]) -> str:
    """Their names, each with its score."""
    return ", ".join(
        f"{one['name']} ({'not known' if (score := one['balanced_accuracy']) is None else f'{score:.2f}'})"
        for one in shortcuts
    )


def beaten(shortcuts: Iterable[Mapping[str, Any]], eeg_score: float | None) -> str:
    """A sentence on those that beat the EEG, if any do."""
    if not (better := [one for one in shortcuts if one.get("beats_eeg")]):
        return ""
    doubt = "" if any(one["flagged"] for one in better) else " With so few groups, that may be chance."
    return f"A shortcut beats the EEG's balanced accuracy of {eeg_score:.2f}: {named(better)}.{doubt}"


def _warn_of(shortcuts: list[dict[str, Any]], chance: float, eeg_score: float | None) -> None:
    sentences = []
    if flagged := [one for one in shortcuts if one["flagged"]]:
        sentences.append(
            f"The classes can be told without the EEG itself, from: {named(flagged)}. These are balanced "
            f"accuracies on the same folds, where chance is {chance:.2f}. The run's score may rest on them."
        )
    undecided = [one for one in shortcuts if one["verdict"] == CANNOT_TELL and not one["beats_eeg"]]
    if high := [one for one in undecided if (one["balanced_accuracy"] or 0) >= _between(chance, _SUSPECT)]:
        sentences.append(f"With so few groups, the run cannot tell whether it rests on: {named(high)}.")
    if text := " ".join([*sentences, beaten(shortcuts, eeg_score)]).strip():
        if IN_RECORDING in text or ORDER in text:
            text += " Where the classes follow each other in time, slow drift alone can separate them."
        if ORDER in text:
            text += " If the data was only sorted by class afterwards, its order does no harm."
        warn(text)


def _judged(counts: Numbers, level: float) -> tuple[float, str, bool]:
    """A tally's score and verdict, and whether the score is high enough to set against the EEG's."""
    chance, score, drawn = 1 / counts.shape[-1], float(mean_recall(counts.sum(0))), _drawn_scores(counts)
    if score > chance + _LEAST_MARGIN and (drawn <= chance).mean() < level:
        return score, FLAGGED, True
    perfect = np.stack([np.zeros_like(counts[:, 0]), counts.sum(1)], 1)
    if (_drawn_scores(perfect) <= chance).mean() >= level:  # no score at all would have been flagged
        return score, CANNOT_TELL, score > chance + _LEAST_MARGIN
    if np.quantile(drawn, 1 - _LEVEL) >= _between(chance, _STRONG):
        return score, CANNOT_TELL, score >= _between(chance, _SUSPECT)
    return score, OK, False


def _between(chance: float, share: float) -> float:
    return chance + share * (1 - chance)


def _drawn_scores(counts: Numbers) -> Numbers:
    return mean_recall(np.add(*drawn_totals(counts, SHARED_TRAINING, _DRAWS)))


def _of_conditions(
    table: FeatureTable, labels: NDArray[np.int64], groups: NDArray[np.int64], splits: Sequence[Split]
) -> Iterator[tuple[str, Numbers | None]]:
    """The name and the ``tally`` of each condition and field. None for what is the same everywhere."""
    rows, folds = table.rows, {split.repeat: split.fold_of_row for split in splits}
    keys = [rows[name].to_numpy() for name in ("recording", *_fields(rows))]
    case = pd.Series(labels).groupby([*keys, labels, groups, *folds.values()], dropna=False).ngroup()
    _, first, size = np.unique(case, return_index=True, return_counts=True)
    cases = _Cases(first, size, labels[first])
    sides = [(np.isin(first, split.train), split.fold_of_row[first] == split.fold) for split in splits]
    tested = np.concatenate([np.flatnonzero(held_out) for _, held_out in sides])
    label = cases.label[tested]
    for name, design in _designs(table, cases):
        if design is None:
            yield name, None
        else:
            predicted = np.concatenate([_predicted(design(side[0]), cases, *side) for side in sides])
            yield name, tally(label, predicted == label, groups[first][tested], size[tested])


def _designs(table: FeatureTable, cases: _Cases) -> Iterator[tuple[str, Design | None]]:
    """None for what is the same everywhere."""
    rows, known = table.rows.iloc[cases.row], table.meta.get("conditions") or {}
    if all(name in known for name in rows["recording"]):
        values = np.array([known[name] for name in rows["recording"]], float)
        for name, columns in CONDITIONS.items():
            own = values[:, 2:][:, columns]
            yield name, partial(_compressed, own) if np.ptp(own, axis=0).any() else None
        # A table's recordings are rows gathered by their label.
        if table.meta.get("data") != "table":
            yield "recording length", _of_values(values[:, 0])
        if np.ptp(values[:, 1]):
            yield "sampling rate", _of_values(values[:, 1])
    for name in _fields(rows):
        yield name, _of_values(_in_order(rows[name]))


def _fields(rows: pd.DataFrame) -> list[str]:
    return [name for name in further_fields(rows) if name != EVENT_FIELD]


def _in_order(column: pd.Series) -> Numbers:
    """Numbers where the cells are such, else their place in the alphabet, as suits dates. NaN where empty."""
    text = column.fillna("").astype(str).str.strip().str.casefold()
    empty = text.isin(["", "n/a", "na", "nan"])
    numbers = pd.to_numeric(text.mask(empty).str.replace(",", "."), errors="coerce").to_numpy(float)
    if not np.isfinite(numbers[~empty]).all():
        numbers = pd.factorize(text, sort=True)[0].astype(float)
    return np.where(empty, np.nan, numbers)


def _of_values(values: Numbers) -> Design | None:
    values = np.nan_to_num(values, nan=-np.inf)
    return partial(_ranked_and_binned, values) if (values != values[0]).any() else None


def _ranked_and_binned(values: Numbers, training: NDArray[np.bool_]) -> Numbers:
    """The rank among the training values, the quarter that it falls in, and each value that recurs."""
    ordered = np.sort(values[training])
    rank = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (2 * len(ordered))
    distinct, counts = np.unique(ordered, return_counts=True)
    most = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
    # Among many values, such as ages, a few recur by chance.
    recurring = distinct[most[counts[most] > 1]] if len(distinct) <= len(ordered) / 2 else distinct[:0]
    quarters = rank[:, None] > np.arange(1, _BINS) / _BINS
    return np.column_stack([rank, quarters, values[:, None] == recurring])


def _compressed(values: Numbers, training: NDArray[np.bool_]) -> Numbers:
    """So that one wild recording does not decide the fit."""
    centred = values - np.median(values[training], 0)
    spread = np.abs(centred[training]).mean(0)
    return np.arcsinh(centred / np.where(spread > 0, spread, 1))


def _predicted(
    x: Numbers, cases: _Cases, training: NDArray[np.bool_], held_out: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """By a ridge classifier in which each class weighs the same."""
    classes, label = np.unique(cases.label[training], return_inverse=True)
    size = cases.size[training]
    weight = size / np.bincount(label, size)[label] / len(classes)
    x = x - weight @ x[training]
    weighted = x[training].T * weight
    scatter = weighted @ x[training] + _RIDGE * np.eye(x.shape[1])
    slopes = np.linalg.solve(scatter, weighted @ np.eye(len(classes))[label])
    # Rounded, so that without evidence the first class wins, and not the rounding errors of each fold.
    return classes[(x[held_out] @ slopes).round(9).argmax(1)]
