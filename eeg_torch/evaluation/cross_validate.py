"""Fit a fresh pipeline on the training rows of each split, and score it on the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from eeg_torch.errors import EEGTorchError, NotFiniteError, require_int
from eeg_torch.evaluation.folds import CrossValidation, Split, make_splits
from eeg_torch.evaluation.grouping import Grouping
from eeg_torch.evaluation.metrics import HeldOut, score_held_out
from eeg_torch.evaluation.people import mean_balanced_accuracy, mean_over_people, score_people
from eeg_torch.evaluation.permutations import permutation_test
from eeg_torch.evaluation.shortcuts import find_shortcuts
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.networks.options import in_subfolder
from eeg_torch.models.overflow import place_of, require_finite
from eeg_torch.models.pipeline import Pipeline


@dataclass(frozen=True)
class Evaluation:
    metrics: dict[str, Any]  # strict JSON
    predictions: pd.DataFrame  # a line for each held-out row of each repeat, in the table's order
    # These two follow metrics["per_fold"].
    histories: list[dict[str, list[float]]]  # learning curves; empty for heads that have none
    chosen: list[dict[str, Any]]  # the options that tuning picked; empty without tuning
    timelines: Sequence[Any] = ()  # of a detector: one for each time that a recording was held out


def cross_validate(
    table: FeatureTable,
    classes: Sequence[str],
    grouping: Grouping,
    cv: CrossValidation,
    make_pipeline: Callable[[], Pipeline],
    seed: int = 0,
    device: torch.device | str = "cpu",
    on_fold: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """``on_fold`` is told after each split how many are done, and how many there are."""
    rows = training_rows(table, classes, grouping, seed, device)
    labels = rows.labels.cpu().numpy()
    splits = make_splits(labels, classes, grouping, cv, seed)
    total = len(splits) * (1 + cv.permutations)
    steps = iter(range(1, total + 1))

    def fitted(rows: TrainingRows, splits: list[Split]) -> Iterator[tuple[NDArray[np.float32], Any, Any]]:
        left = list(splits)
        while left:
            pipelines = [make_pipeline()]
            count = min(len(left), pipelines[0].head.fits_at_once(rows))
            pipelines += [make_pipeline() for _ in range(count - 1)]
            now, left = left[:count], left[count:]
            _fit(pipelines, rows, now)
            for split in now:
                pipeline = pipelines.pop(0)
                yield _held_out_probabilities(pipeline, rows, split), pipeline.history, pipeline.chosen
                del pipeline  # or it would hold its memory during the next fit
                if on_fold is not None:
                    on_fold(next(steps), total)

    def score_shuffled(number: int, labels: NDArray[np.int64]) -> float:
        own_rows = replace(rows, labels=torch.tensor(labels, device=device))
        own_splits = make_splits(labels, classes, grouping, cv, seed)
        with in_subfolder(f"permutation-{number}"):
            probabilities = np.concatenate([found for found, *_ in fitted(own_rows, own_splits)])
        held_out = np.concatenate([split.held_out for split in own_splits])
        people = np.zeros_like(held_out) if grouping.units is None else grouping.units[held_out]
        return mean_balanced_accuracy(labels[held_out], probabilities.argmax(1) == labels[held_out], people)

    probabilities, histories, chosen = map(list, zip(*fitted(rows, splits), strict=True))
    metrics, predictions = evaluation_of(table, labels, classes, grouping, cv, seed, splits, probabilities)
    if cv.permutations:
        shuffling = table, labels, grouping.ids, cv.permutations, seed
        metrics["permutation_test"] = permutation_test(
            metrics["balanced_accuracy"], *shuffling, score_shuffled, grouping.units
        )
    return Evaluation(metrics, predictions, histories, chosen)


def _fit(pipelines: list[Pipeline], rows: TrainingRows, splits: list[Split]) -> None:
    from eeg_torch.models.classifier import Classifier

    device = rows.features.device
    own = [
        replace(rows.take(torch.from_numpy(split.train).to(device)), seed=rows.seed + split.repeat)
        for split in splits
    ]
    if len(splits) > 1:
        Pipeline.fit_together(pipelines, own)
        return
    with in_subfolder(splits[0].name):
        Classifier(pipelines[0], rows.n_classes).fit(own[0])


def _held_out_probabilities(pipeline: Pipeline, rows: TrainingRows, split: Split) -> NDArray[np.float32]:
    held_out = torch.from_numpy(split.held_out).to(rows.features.device)
    with torch.no_grad():
        probabilities = pipeline.eval()(rows.features[held_out]).float().cpu().numpy()
    if not np.isfinite(probabilities).all():
        raise NotFiniteError(
            f"The head gave probabilities that are not finite in fold {split.fold}. "
            "Scale the features, or try milder options for the head."
        )
    return probabilities


def evaluation_of(
    table: FeatureTable,
    labels: NDArray[np.int64],
    classes: Sequence[str],
    grouping: Grouping,
    cv: CrossValidation,
    seed: int,
    splits: list[Split],
    probabilities: list[NDArray[np.float32]],
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The metrics and the predictions, from the probabilities of each split's held-out rows."""
    positions, lines = _gather(table, labels, grouping, splits, probabilities)
    metrics = score_held_out(lines, classes)
    if grouping.units is not None:
        metrics |= mean_over_people(metrics, lines, grouping.units[positions], classes)
    if table.meta.get("data") == "table" or (table.meta.get("cut_from") and table.meta.get("epochs")):
        # Its recordings may be rows gathered by their label, so a vote among them would use the answer.
        metrics["by_recording"] = None
    metrics |= score_people(lines, table.rows["subject"].iloc[positions], classes)
    metrics["shortcuts"] = find_shortcuts(table, labels, grouping.ids, splits, metrics["balanced_accuracy"])
    metrics["grouping"] = grouping.summary
    metrics["cv"] = {
        "folds": len(splits) // cv.repeats,
        "repeats": int(cv.repeats),
        "holdout": None if cv.holdout is None else float(cv.holdout),
        "seed": int(seed),
    }
    return metrics, _predictions(table.rows.iloc[positions], lines, classes, with_repeats=cv.repeats > 1)


def training_rows(
    table: FeatureTable,
    classes: Sequence[str],
    grouping: Grouping,
    seed: int = 0,
    device: torch.device | str = "cpu",
) -> TrainingRows:
    """All of a table's rows on the device, checked for what a fit cannot use."""
    if not len(table) or not table.columns:
        raise EEGTorchError(f"Nothing to train on: {len(table)} rows of {len(table.columns)} features.")
    if len(grouping.ids) != len(table):
        raise EEGTorchError(f"The grouping has {len(grouping.ids)} rows, but the table has {len(table)}.")
    labels = _class_positions(table.rows, classes)
    require_finite(table)
    return TrainingRows(
        features=table.features.to(device),
        labels=torch.tensor(labels, device=device),
        groups=torch.tensor(grouping.ids, device=device),
        n_classes=len(classes),
        seed=require_int("seed", seed, at_least=0),
        n_channels=len(table.meta.get("channels") or ()) or 1,
        columns=table.columns,
        sfreq=table.meta.get("sfreq"),
    )


def _class_positions(rows: pd.DataFrame, classes: Sequence[str]) -> NDArray[np.int64]:
    names = rows["label"].fillna("")
    if (unlabelled := (names == "").to_numpy()).any():
        raise EEGTorchError(
            f"{unlabelled.sum()} of the {len(rows)} rows have no label, the first in "
            f"{place_of(rows, unlabelled.argmax())}. Training needs a label for each: put the recordings "
            "in a subfolder for each class, or give a label column in data=manifest."
        )
    positions = pd.Index(list(classes)).get_indexer(names).astype(np.int64)
    if (positions < 0).any():
        first = positions.argmin()
        raise EEGTorchError(
            f"The label '{names.iloc[first]}' of {place_of(rows, first)} is not one of the classes "
            f"({', '.join(classes)}). Name it in task=, or leave those rows out."
        )
    return positions


def _gather(
    table: FeatureTable,
    labels: NDArray[np.int64],
    grouping: Grouping,
    splits: list[Split],
    probabilities: list[NDArray[np.float32]],
) -> tuple[NDArray[np.int64], HeldOut]:
    """Each held-out line's row in the table, and the lines, by repeat and then by row."""
    sizes = [len(part) for part in probabilities]
    positions = np.concatenate([split.held_out for split in splits])
    repeats = np.repeat([split.repeat for split in splits], sizes)
    order = np.lexsort((positions, repeats))
    positions = positions[order]
    return positions, HeldOut(
        labels=labels[positions],
        probabilities=np.concatenate(probabilities)[order],
        groups=grouping.ids[positions],
        recordings=table.rows["recording"].fillna("").to_numpy()[positions],
        repeats=repeats[order],
        folds=np.repeat([split.fold for split in splits], sizes)[order],
    )


def _predictions(
    rows: pd.DataFrame, lines: HeldOut, classes: Sequence[str], with_repeats: bool
) -> pd.DataFrame:
    names = np.array(classes, dtype=object)
    return pd.DataFrame(
        {
            **{field: rows[field].to_numpy() for field in ("recording", "subject", "start_s")},
            "fold": lines.folds,
            "label": names[lines.labels],
            "predicted": names[lines.probabilities.argmax(1)],
            **{f"p_{name}": lines.probabilities[:, index] for index, name in enumerate(classes)},
            **({"repeat": lines.repeats} if with_repeats else {}),
        }
    )
