"""Choosing a head's options by folds within the training rows."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_choice, require_int
from eeg_torch.models.base import Fold, Head, TrainingRows
from eeg_torch.models.classes import membership
from eeg_torch.models.inner_folds import inner_folds

_DEFAULT_FOLDS = 5


def check_tune(tune: Any) -> dict[str, Any] | None:
    """The completed settings, or None where there is nothing to tune. A null list is left out of the grid."""
    if tune is None:
        return None
    if not isinstance(tune, Mapping) or not isinstance(tune.get("grid") or {}, Mapping):
        raise EEGTorchError(f"tune must look like {{grid: {{k: [1, 3, 5]}}, folds: 5}}, not {tune!r}.")
    for key in tune:
        require_choice("option of tune:", key, ["grid", "folds"])
    grid = {option: values for option, values in (tune.get("grid") or {}).items() if values is not None}
    for option, values in grid.items():
        if not isinstance(values, list) or not values:
            raise EEGTorchError(f"tune.grid.{option} must be a list of the values to try, not {values!r}.")
    folds = require_int("tune.folds", tune.get("folds", _DEFAULT_FOLDS), at_least=2)
    return {"grid": grid, "folds": folds} if grid else None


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
