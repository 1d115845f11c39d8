"""Choosing a head's options by folds within the training rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.models.base import Fold, Head, TrainingRows
from eeg_torch.models.classes import membership
from eeg_torch.models.inner_folds import inner_folds
from eeg_torch.registry import given
from eeg_torch.sections import read_section


@dataclass(frozen=True)
class Tuning:
    """The ``tune`` section."""

    grid: Mapping[str, Any] | None = None  # the head's options to choose among, as in c: [1, 10, 100]
    folds: int = 5  # group folds within the training rows

    def __post_init__(self) -> None:
        if not isinstance(self.grid or {}, Mapping):
            raise EEGTorchError(
                f"tune must look like {{grid: {{k: [1, 3, 5]}}, folds: 5}}, not {vars(self)}."
            )
        for option, values in given(self.grid or {}).items():
            if not isinstance(values, list) or not values:
                raise EEGTorchError(
                    f"tune.grid.{option} must be a list of the values to try, not {values!r}."
                )
        require_int("tune.folds", self.folds, at_least=2)


def check_tune(tune: Any) -> dict[str, Any] | None:
    """The completed settings, or None where there is nothing to tune. A null list is left out of the grid."""
    if not isinstance(tune, Mapping | None):
        raise EEGTorchError(f"tune must look like {{grid: {{k: [1, 3, 5]}}, folds: 5}}, not {tune!r}.")
    tuning = read_section(Tuning, "tune", tune or {})
    return {"grid": grid, "folds": tuning.folds} if (grid := given(tuning.grid or {})) else None


def candidates_of(options: Mapping[str, Any], grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """``options`` under every combination in ``grid``; its last option varies fastest."""
    return [{**options, **dict(zip(grid, values, strict=True))} for values in product(*grid.values())]


def best_candidate(
    head: type[Head],
    candidates: Sequence[Mapping[str, Any]],
    rows: TrainingRows,
    n_folds: int,
    prepare: Callable[[TrainingRows, Tensor], Fold],
) -> Mapping[str, Any]:
    """The first candidate with the best balanced accuracy over the held-out rows of all inner folds.

    ``prepare`` fits the steps on a fold's training rows and applies them to both of its sides.
    """
    if len(candidates) == 1:
        return candidates[0]
    folds = inner_folds(rows, n_folds, "Tuning")
    splits = [prepare(rows.take(train), rows.features[held_out]) for train, held_out in folds]
    predicted = torch.cat(head.predict_grid(candidates, splits), dim=1).cpu()
    labels = torch.cat([rows.labels[held_out] for _, held_out in folds]).cpu()
    members = membership(labels, rows.n_classes).double()
    recalls = (predicted == labels).double() @ members / members.sum(0).clamp(min=1)
    # Rounded, so that the order of a sum cannot break a tie.
    return candidates[int(recalls.sum(1).round(decimals=12).argmax())]
