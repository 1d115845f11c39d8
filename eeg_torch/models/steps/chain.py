"""Steps, one after another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from eeg_torch.models.base import STEPS, Fold, TrainingRows
from eeg_torch.models.steps.rescaling import Rescaling
from eeg_torch.models.steps.selector import Selector
from eeg_torch.registry import Spec
from eeg_torch.runtime.precision import full_precision


def new_steps(specs: Sequence[Spec]) -> nn.Sequential:
    return nn.Sequential(*map(STEPS.build, specs))


def fit_steps(steps: nn.Sequential, rows: TrainingRows) -> TrainingRows:
    """The rows as the last step leaves them."""
    step: Any
    is_own_copy = False
    for step in steps:
        if is_own_copy and isinstance(step, Rescaling):
            step.fit(rows)
            with torch.no_grad():
                features = step.rescale_(rows.features)
        else:
            features = step.fit_transform(rows)
        rows = replace(rows, features=features, columns=step.names(rows.columns))
        is_own_copy = isinstance(step, Rescaling | Selector)
    return rows


def prepared(steps: Sequence[Spec], rows: TrainingRows, held_out: Tensor) -> Fold:
    """Both sides of a fold after fresh steps, which are fitted on ``rows``."""
    fresh = new_steps(steps)
    with full_precision():
        rows = fit_steps(fresh, rows)
        with torch.no_grad():
            return rows, fresh(held_out)


def under(prefix: str, state: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name.removeprefix(prefix): state[name] for name in state if name.startswith(prefix)}
