"""Kinds of column that each go through steps of their own, and then share the table's variance.

With ``folds``, each share gains 100 r², where r is the correlation that a ridge classifier on that part
reaches on inner group folds, less 1.5 standard errors.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from eeg_torch.errors import EEGTorchError, require_choice, require_int, require_number
from eeg_torch.models.base import STEPS, Step, TrainingRows
from eeg_torch.models.classes import membership
from eeg_torch.models.solving import solve_penalised
from eeg_torch.models.splits import group_folds
from eeg_torch.models.steps.chain import fit_steps, new_steps, prepared, under
from eeg_torch.models.steps.rescaling import Rescaling
from eeg_torch.registry import Spec

_MOST_TRIAL_ROWS = 3000
_TRIAL_RIDGE = 2.0
_WORTH_OF_A_SHARE = 0.01  # as a squared correlation
_DOUBT = 1.5  # standard errors: inner folds are noisy, and trusting them outright costs more than it gains
# With few columns a part says little: the covariances of one channel are a handful of powers.
_COLUMNS_FOR_A_FULL_SHARE = 100


class _Part(nn.Module):
    places: Tensor  # empty if the table has none of its columns
    centre: Tensor
    gain: Tensor

    def __init__(self, spec: Any, k: int | None) -> None:
        super().__init__()
        if not isinstance(spec, Mapping) or not isinstance(spec.get("steps", []), list):
            raise EEGTorchError(f"A part is such as {{columns: covariance, steps: [csp]}}, not {spec!r}.")
        for key in spec:
            require_choice("key of a part:", key, ("columns", "steps", "share"))
        try:
            self.pattern = None if spec.get("columns") is None else re.compile(str(spec["columns"]))
        except re.error as fault:
            raise EEGTorchError(f"A part's columns are a regular expression: {fault}.") from fault
        self.share = require_number("A part's share", spec.get("share", 1), above=0)
        self.own_specs: list[Spec] = list(spec.get("steps", []))
        best: list[Spec] = [{"name": "anova_f", "k": k}] if k else []
        # Where the order makes no difference, choosing first is less work.
        is_by_column = all(isinstance(step, Rescaling) for step in new_steps(self.own_specs))
        self.steps = new_steps(best + self.own_specs if is_by_column else self.own_specs + best)

    def columns_of(self, features: Tensor) -> Tensor:
        return features if len(self.places) == features.shape[1] else features.index_select(1, self.places)

    def forward(self, features: Tensor) -> Tensor:
        return (self.steps(self.columns_of(features)) - self.centre).mul_(self.gain)


@STEPS.register("parts")
class Parts(Step):
    """Each of ``parts`` takes the ``columns`` whose names match, or else those that no other takes.

    After its ``steps``, at most ``k`` of them are kept, and scaled to its ``share`` of the variance. With
    ``folds``, shares grow with the squared correlation that a ridge reaches on so many inner folds.
    The variances add up to ``total``, or else to the number of columns.
    """

    def __init__(
        self,
        parts: Sequence[Mapping[str, Any]] = ({},),
        k: int | None = None,
        folds: int | None = None,
        total: float | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(parts, list | tuple) or not parts:
            raise EEGTorchError(f"The step parts takes a list of parts, not {parts!r}.")
        self.parts: Any = nn.ModuleList(_Part(spec, k) for spec in parts)
        self.folds = None if folds is None else require_int("The folds of parts", folds, at_least=2)
        self.total = None if total is None else require_number("The total of parts", total, above=0)

    def fit(self, rows: TrainingRows) -> None:
        self.fit_transform(rows)

    @torch.no_grad()
    def fit_transform(self, rows: TrainingRows) -> Tensor:
        outputs, shares = [], []
        for part, own in self._dealt(rows):
            output = fit_steps(part.steps, own).features
            part.register_buffer("centre", output.mean(0))
            outputs.append(output - part.centre)
            share = part.share * min(1, output.shape[1] / _COLUMNS_FOR_A_FULL_SHARE)
            shares.append(
                output.new_tensor(part.share + self._skill(part, own, output) if self.folds else share)
            )
        total = self.total or sum(output.shape[1] for output in outputs)
        for part, output, share in zip(self._used(), outputs, shares, strict=True):
            spread = torch.linalg.vector_norm(output) / len(output) ** 0.5
            part.register_buffer(
                "gain", torch.where(spread > 0, (total * share / sum(shares)).sqrt() / spread, 0)
            )
            output.mul_(part.gain)
        return torch.cat(outputs, 1)

    def forward(self, features: Tensor) -> Tensor:
        return torch.cat([part(features) for part in self._used()], 1)

    def restore(self, state: Mapping[str, Tensor]) -> None:
        for index, part in enumerate(self.parts):
            own = under(f"parts.{index}.", state)
            for name in ("places", "centre", "gain")[: 3 if len(own["places"]) else 1]:
                part.register_buffer(name, own[name])
            for number, step in enumerate(part.steps):
                step.restore(under(f"steps.{number}.", own))

    def _used(self) -> list[Any]:
        return [part for part in self.parts if len(part.places)]

    def _dealt(self, rows: TrainingRows) -> list[tuple[Any, TrainingRows]]:
        names = rows.columns or [""] * rows.features.shape[1]
        found = [
            part.pattern and [place for place, name in enumerate(names) if part.pattern.search(name)]
            for part in self.parts
        ]
        rest = sorted(set(range(len(names))).difference(*filter(None, found)))
        dealt = []
        for part, matched in zip(self.parts, found, strict=True):
            places = rest if matched is None else matched
            part.register_buffer("places", rows.labels.new_tensor(places))
            if places:
                columns = [names[place] for place in places]
                dealt.append((part, replace(rows, features=part.columns_of(rows.features), columns=columns)))
        if not dealt:
            raise EEGTorchError("No column matches any of the parts. Add one without columns, for the rest.")
        return dealt

    def _skill(self, part: Any, rows: TrainingRows, output: Tensor) -> float:
        if not self.folds or len(self._used()) == 1 or len(rows.groups.unique()) < 2:
            return 0.0
        specs = part.own_specs
        if not any(step.is_supervised for step in part.steps):
            rows, specs = replace(rows, features=output), []
        scores, targets = [], []
        for train, held_out in group_folds(rows.labels, rows.groups, self.folds, rows.seed):
            some = train[:: -(-len(train) // _MOST_TRIAL_ROWS)]
            inner, new = prepared(specs, rows.take(some), rows.features[held_out])
            centre = inner.features.mean(0)
            x = inner.features - centre
            spread = (torch.linalg.vector_norm(x) / len(x) ** 0.5).clamp(min=1e-12)
            known = membership(inner.labels, rows.n_classes).to(x.dtype)
            weights = solve_penalised(x / spread, _TRIAL_RIDGE, (x / spread).T @ (known - known.mean(0)))
            own, truth = (new - centre) / spread @ weights, membership(rows.labels[held_out], rows.n_classes)
            scores.append(own)
            targets.append(truth.to(x.dtype) - 1 / rows.n_classes)
        score, target = (torch.cat(own) - torch.cat(own).mean(0) for own in (scores, targets))
        correlation = float(torch.cosine_similarity(score.flatten(), target.flatten(), 0))
        return max(correlation - _DOUBT / len(score) ** 0.5, 0) ** 2 / _WORTH_OF_A_SHARE
