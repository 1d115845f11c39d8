"""How the papers split their rows, and the accuracy of a head on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

import eeg_torch.models.pipeline  # noqa: F401 (registers the steps and heads)
from eeg_torch.models.base import HEADS, Fold, TrainingRows
from eeg_torch.models.kernel.codes import class_scores, code_matrix
from eeg_torch.models.kernel.kernels import scale_gamma
from eeg_torch.models.scaling import mean_and_deviation
from eeg_torch.models.seeding import seeded
from eeg_torch.models.steps.chain import prepared
from eeg_torch.published.rows import Rows, values_past
from eeg_torch.registry import Spec
from eeg_torch.runtime.precision import full_precision


@dataclass(frozen=True)
class Scoring:
    """Without ``folds`` or ``trains_on``, the score is that on the training rows."""

    head: Mapping[str, Any]
    folds: int | None = None
    trains_on: float | None = None  # this share of each set's recordings, from the first on
    standardize: bool = True
    most_rows: int | None = None  # a random sample of this many stands in for more
    keeps: str | None = None  # a rule for ``values_past``


def classified(head: Spec, fold: Fold) -> Tensor:
    """The classes that a pipeline with this head would give, without the cost of its probabilities."""
    name, options = HEADS.split(HEADS.completed(head))
    with full_precision(), seeded(fold[0].seed, fold[1].device):
        return HEADS[name].predict_grid([options], [fold])[0][0]


class Scorer:
    """Scores heads on one set of rows. ``steps`` are fitted on all of them, as in the papers."""

    def __init__(self, rows: Rows, steps: Sequence[Spec], seed: int) -> None:
        device = rows.features.device
        each_alone = torch.arange(len(rows.labels), device=device)
        whole = TrainingRows(
            rows.features, rows.labels.to(device), each_alone, int(rows.labels.max()) + 1, seed
        )
        self._rows, _ = prepared(steps, whole, rows.features[:1])
        self._place = rows.place
        self._shuffled = torch.randperm(len(rows.labels), generator=torch.Generator().manual_seed(seed))
        self._decisions: dict[str, dict[tuple[float, ...], Tensor]] = {}

    def accuracy(self, scoring: Scoring) -> float:
        rows = self._rows
        if scoring.keeps is not None:
            rows = replace(rows, features=values_past(rows.features, scoring.keeps))
        steps = ["standardize"] if scoring.standardize else []
        # Output codes have most of their binary problems in common.
        problem = repr(replace(scoring, head={**scoring.head, "code": None}))
        hits = []
        for number, (train, test) in enumerate(self._splits(scoring)):
            fold = prepared(steps, rows.take(train), rows.features[test])
            if scoring.head["name"] == "svm":
                solved = self._decisions.setdefault(f"{number} {problem}", {})
                predicted = _coded_svm(scoring.head, fold, solved)
            else:
                predicted = classified(scoring.head, fold)
            hits.append(predicted.cpu() == rows.labels[test].cpu())
        return float(torch.cat(hits).double().mean())

    def _splits(self, scoring: Scoring) -> list[tuple[Tensor, Tensor]]:
        if scoring.trains_on is not None:
            trains = self._place < scoring.trains_on
            return [(trains.nonzero()[:, 0], (~trains).nonzero()[:, 0])]
        used = self._shuffled[: scoring.most_rows]
        if scoring.folds is None:
            return [(used, used)]
        used = used[self._rows.labels.cpu()[used].argsort(stable=True)]
        fold_of_row = torch.arange(len(used)) % scoring.folds
        return [(used[fold_of_row != fold], used[fold_of_row == fold]) for fold in range(scoring.folds)]


def _coded_svm(head: Mapping[str, Any], fold: Fold, solved: dict[tuple[float, ...], Tensor]) -> Tensor:
    """The ``svm`` head's machines by LIBSVM, which is quicker on thousands of rows whose classes overlap.

    ``solved`` keeps the decision values of each binary problem.
    """
    from sklearn.svm import SVC

    machine = HEADS.build(head)
    rows, held_out = fold
    x, labels = rows.features.double().cpu(), rows.labels.cpu()
    gamma = x.new_tensor(1 if machine.kernel.name == "linear" else float(scale_gamma(*mean_and_deviation(x))))
    kernel, to_held_out = (machine.kernel(side, x, gamma) for side in (x, held_out.double().cpu()))
    code = code_matrix(machine.code, rows.n_classes, rows.seed)
    decisions = []
    for sides in code.T:
        sign = sides[sides != 0][0]
        key = tuple((sign * sides).tolist())
        if key not in solved:
            targets = sign * sides[labels]
            used = targets.nonzero()[:, 0]
            svm = SVC(C=machine.c, kernel="precomputed").fit(
                kernel[used][:, used].numpy(), targets[used].numpy()
            )
            weights = torch.tensor(svm.dual_coef_[0])
            solved[key] = to_held_out[:, used[svm.support_]] @ weights + float(svm.intercept_[0])
        decisions.append(sign * solved[key])
    return class_scores(machine.code, code, torch.stack(decisions, 1)).argmax(1)
