"""Fitted steps and a head, from a table of features to class probabilities."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import torch
from torch import Tensor, nn

import eeg_torch.models.heads
import eeg_torch.models.steps  # noqa: F401
from eeg_torch.errors import EEGTorchError, NotFiniteError, require_int
from eeg_torch.features.disk_rows import is_on_disk
from eeg_torch.models.base import HEADS, STEPS, Head, TrainingRows
from eeg_torch.models.networks.options import in_subfolder
from eeg_torch.models.seeding import seeded
from eeg_torch.models.steps.chain import fit_steps, new_steps, prepared, under
from eeg_torch.models.tuning import best_candidate, candidates_of, check_tune
from eeg_torch.registry import Spec, as_plain, complete_options
from eeg_torch.renamed import first_name, under_first_names
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.memory import retrying
from eeg_torch.runtime.precision import full_precision
from eeg_torch.runtime.transfers import by_device

_COPIES_OF_A_ROW = 16  # in the steps; a head that needs more works in pieces of its own


class Pipeline(nn.Module):
    """``forward`` maps (row, column) features to (row, class) probabilities.

    >>> pipeline = Pipeline(["standardize"], {"name": "knn", "k": 3}, tune={"grid": {"k": [1, 3, 5]}})

    ``tune`` chooses among the head's options by ``folds`` group folds within the training rows.
    """

    # A row of zeros with the width, dtype and device of the training rows; None until fitted.
    blank_row: Tensor | None

    def __init__(self, steps: Sequence[Spec], head: Spec, tune: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        if isinstance(steps, str) or not isinstance(steps, Sequence):
            raise EEGTorchError(f"steps must be a list, such as [standardize, pca], not {steps!r}.")
        self._step_specs = [STEPS.completed(step) for step in steps]
        self._head_spec = HEADS.completed(head)
        self._tune = check_tune(as_plain(tune))
        self.steps = new_steps(self._step_specs)
        self.head: Head = HEADS.build(self._head_spec)
        self.register_buffer("blank_row", None)
        if self._tune:
            # A bad value in the grid fails here, before any features are computed.
            name, options = HEADS.split(self._head_spec)
            complete_options(f"head {name} in tune.grid", HEADS[name], options | self._grid)
            for candidate in candidates_of(options, self._grid):
                HEADS[name](**candidate)

    @property
    def _grid(self) -> dict[str, Any]:
        return under_first_names(f"head {self._head_spec['name']}", (self._tune or {})["grid"], {})

    @property
    def spec(self) -> dict[str, Any]:
        """The arguments as JSON, with every default written out and the tuned options in the head."""
        return deepcopy({"steps": self._step_specs, "head": self._head_spec, "tune": self._tune})

    @property
    def chosen(self) -> dict[str, Any]:
        """The head's options that tuning picked; empty without tuning."""
        if self._tune is None or self.blank_row is None:
            return {}
        owner = f"head {self._head_spec['name']}"
        return {option: deepcopy(self._head_spec[first_name(owner, option)]) for option in self._tune["grid"]}

    @property
    def history(self) -> dict[str, list[float]]:
        """A network head's learning curves, a value an epoch; empty for other heads and after ``restore``."""
        return deepcopy(getattr(self.head, "history", {}))

    def fit(self, rows: TrainingRows) -> None:
        """Fit afresh, on the rows' device. The result depends on the rows and their seed alone."""
        rows = rows if is_on_disk(rows.features) else _checked(rows)

        def attempt() -> None:
            with full_precision(), seeded(rows.seed, rows.features.device):
                options, steps, head, prepared_rows = self._before_the_head(rows)
                head.fit(prepared_rows)
            self._adopt(options, steps, head, rows)

        retrying(attempt, rows.features.device, self.head.way_out_of_memory)

    @staticmethod
    def fit_together(pipelines: Sequence["Pipeline"], rows: Sequence[TrainingRows]) -> None:
        """Pipelines with one kind of head, each on its own rows, where ``fits_at_once`` says that it pays."""
        rows, device, kind = [_checked(own) for own in rows], rows[0].features.device, type(pipelines[0].head)

        def attempt() -> None:
            begun = []
            with full_precision():
                for pipeline, own in zip(pipelines, rows, strict=True):
                    with seeded(own.seed, device):
                        begun.append(pipeline._before_the_head(own))
                kind.fit_together([head for _, _, head, _ in begun], [own for *_, own in begun])
            for pipeline, (options, steps, head, _), own in zip(pipelines, begun, rows, strict=True):
                pipeline._adopt(options, steps, head, own)

        retrying(attempt, device, kind.way_out_of_memory)

    def _before_the_head(
        self, rows: TrainingRows
    ) -> tuple[dict[str, Any], nn.Sequential, Head, TrainingRows]:
        """The head's tuned options, the fitted steps, a new head, and the rows that it is to see."""
        name, options = HEADS.split(self._head_spec)
        if self._tune:
            candidates = candidates_of(options, self._grid)
            prepare = partial(prepared, self._step_specs)
            with in_subfolder("tuning"):
                options = dict(best_candidate(HEADS[name], candidates, rows, self._tune["folds"], prepare))
        steps = new_steps(self._step_specs)
        return options, steps, HEADS[name](**options), fit_steps(steps, rows)

    def _adopt(self, options: dict[str, Any], steps: nn.Sequential, head: Head, rows: TrainingRows) -> None:
        self.steps, self.head, self._head_spec = steps, head, {"name": self._head_spec["name"], **options}
        self.blank_row = rows.features.new_zeros(rows.features.shape[1])
        # safetensors stores only contiguous tensors.
        for part in self.modules():
            for key, buffer in part.named_buffers(recurse=False):
                setattr(part, key, buffer.contiguous())

    def forward(self, features: Tensor) -> Tensor:
        if self.blank_row is None:
            raise EEGTorchError("The pipeline has not been fitted: call fit first.")
        if is_on_disk(features):
            return in_chunks(self.forward, features, bytes_each=4 * features.shape[1])
        if features.ndim != 2 or features.shape[1] != len(self.blank_row):
            raise EEGTorchError(
                f"The model was fitted on rows of {len(self.blank_row)} features, "
                f"but these have the shape {tuple(features.shape)}."
            )
        table = features.to(self.blank_row.dtype)
        _require_finite(table)
        with full_precision():
            probabilities = by_device(
                self._classify, table, self.blank_row.device, _COPIES_OF_A_ROW, "Free some of it"
            )
        _require_verdicts(probabilities)
        return probabilities.to(features.dtype) if features.is_floating_point() else probabilities

    def _classify(self, rows: Tensor) -> Tensor:
        """A row that the steps make infinite gets NaN, where trees or neighbours would give it a class."""
        prepared_rows = self.steps(rows)
        is_finite = prepared_rows.flatten(1).sum(1, keepdim=True).isfinite()
        return self.head(prepared_rows).where(is_finite, torch.nan)

    @torch.no_grad()
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and classes, by a trial on a row of zeros, which need get no verdict."""
        assert self.blank_row is not None
        with full_precision():
            return len(self.blank_row), self._classify(self.blank_row.unsqueeze(0)).shape[1]

    @classmethod
    def restore(cls, spec: Mapping[str, Any], state: Mapping[str, Tensor]) -> Self:
        """The fitted pipeline with this ``spec`` and ``state_dict``, on the device of the tensors."""
        pipeline = cls(**complete_options("pipeline", cls, spec))
        parts: dict[str, Any] = {f"steps.{index}.": step for index, step in enumerate(pipeline.steps)}
        parts["head."] = pipeline.head
        if strays := [name for name in state if name != "blank_row" and not name.startswith(tuple(parts))]:
            raise EEGTorchError(f"The saved tensor '{strays[0]}' belongs to no step or head of the model.")
        try:
            for prefix, part in parts.items():
                part.restore(under(prefix, state))
            pipeline.blank_row = state["blank_row"]
            # One trial row, so that a missing or misshapen tensor shows now and not at some later prediction.
            pipeline.shape()
        except (AttributeError, IndexError, KeyError, RuntimeError, TypeError, ValueError) as error:
            raise EEGTorchError(
                f"The saved tensors do not fit the model's steps and head: {error}"
            ) from error
        return pipeline


def _checked(rows: TrainingRows) -> TrainingRows:
    features = rows.features.detach()
    if features.ndim != 2 or features.numel() == 0:
        raise EEGTorchError(f"Fitting needs a (row, column) table with content, not {tuple(features.shape)}.")
    if not rows.labels.shape == rows.groups.shape == features.shape[:1]:
        raise EEGTorchError(
            f"Each of the {len(features)} rows needs one label and one group, but their shapes are "
            f"{tuple(rows.labels.shape)} and {tuple(rows.groups.shape)}."
        )
    extremes = [*rows.labels.to(features.device).aminmax(), *features.aminmax()]
    lowest, highest, *of_features = torch.stack([own.double() for own in extremes]).tolist()
    if rows.labels.is_floating_point() or lowest < 0 or highest >= rows.n_classes:
        raise EEGTorchError(f"Labels must be whole numbers from 0 to {rows.n_classes - 1}.")
    if not all(map(math.isfinite, of_features)):
        _require_finite(features)
    return replace(
        rows,
        features=features if features.dtype == torch.float64 else features.float(),
        labels=rows.labels.to(features.device, torch.int64),
        groups=rows.groups.to(features.device, torch.int64),
        seed=require_int("seed", rows.seed, at_least=0),
    )


def _require_verdicts(probabilities: Tensor) -> None:
    """The largest of a row of NaN, or of zeros, would be the first class."""
    has_verdict = probabilities.isfinite().all(1) & probabilities.any(1)
    if not has_verdict.all():
        row = int((~has_verdict).nonzero()[0])
        raise NotFiniteError(
            f"The model gives no finite probabilities that add up to one for row {row} (counted from 0), but "
            f"{probabilities[row].tolist()}. Its file may be damaged, its training may have diverged, or the "
            "row may lie far outside all that it was trained on."
        )


def _require_finite(features: Tensor) -> None:
    """A head would turn a NaN into a plausible class."""
    if features.numel() == 0 or torch.stack(features.aminmax()).isfinite().all():
        return
    row, column = (~features.isfinite()).nonzero()[0].tolist()
    raise NotFiniteError(
        f"The feature in row {row}, column {column} (counted from 0) is {features[row, column].item()}. "
        "Drop that row or fill in its value."
    )
