"""The ``svm`` and ``lssvm`` heads, which differ in their solver alone."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from eeg_torch.errors import NotFiniteError, require_choice, require_int, require_number, warn
from eeg_torch.models.base import HEADS, Fold, Head, TrainingRows
from eeg_torch.models.kernel.calibration import calibration_folds, fit_sharpness, shift_to_equal_priors
from eeg_torch.models.kernel.codes import CODES, class_scores, code_matrix
from eeg_torch.models.kernel.hinge import solve_hinge
from eeg_torch.models.kernel.kernels import KERNELS, Kernel, chunk_elements, scale_gamma
from eeg_torch.models.kernel.large import LargeSolver, fit_large, rows_within_budget
from eeg_torch.models.kernel.large_hinge import solve_large_hinge
from eeg_torch.models.kernel.least_squares import solve_large_least_squares, solve_least_squares
from eeg_torch.models.kernel.machines import Machines, Problems, fit_dense
from eeg_torch.models.kernel.nystrom import choose_rows
from eeg_torch.models.kernel.threads import map_splits
from eeg_torch.models.kernel.together import Fit, Solver, run_together
from eeg_torch.models.scaling import mean_and_deviation
from eeg_torch.models.weights import ClassWeight, check_class_weight, row_weights
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.precision import full_precision


class KernelHead(Head):
    """Binary kernel machines with a bias, joined by an output code."""

    way_out_of_memory = "Lower head.max_rows and head.centres"
    solver: ClassVar[Solver]
    large_solver: ClassVar[LargeSolver]
    # Up to here, whole matrices in float64 are solved in batches, at about 20 bytes for each pair of rows.
    dense_rows: ClassVar[int] = 5000

    equal_priors = False

    origin: Tensor  # (column,)
    fitted_gamma: Tensor  # (1,)
    basis: Tensor  # (basis row, column): support vectors, less the origin, in the rows' dtype
    weights: Tensor  # (problem, basis row)
    bias: Tensor  # (problem,)
    sides: Tensor  # (class with rows, problem): the output code
    membership: Tensor  # (class with rows, class): 1 at the class's place among all
    sharpness: Tensor  # (): the factor on the class scores before the softmax

    def __init__(
        self,
        kernel: str = "rbf",
        c: float = 10.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float = 1.0,
        class_weight: ClassWeight = None,
        code: str = "one_vs_one",
        max_rows: int | None = None,
        centres: int = 2000,
    ) -> None:
        super().__init__()
        self.kernel = Kernel(
            require_choice("head.kernel", kernel, KERNELS),
            require_int("head.degree", degree),
            require_number("head.coef0", coef0, at_least=0),
        )
        self.c = require_number("head.c", c, above=0)
        self.gamma = None if gamma == "scale" else require_number("head.gamma, unless scale,", gamma, above=0)
        self.class_weight = check_class_weight(class_weight)
        self.code = require_choice("head.code", code, CODES)
        self.max_rows = None if max_rows is None else require_int("head.max_rows", max_rows, at_least=2)
        self.centres = require_int("head.centres", centres)

    def fit(self, rows: TrainingRows) -> None:
        with torch.no_grad(), full_precision():
            run_together(type(self).solver, [self._fitting(rows)])

    def fits_at_once(self, rows: TrainingRows) -> int:
        is_built_in_fit = type(self).fit is KernelHead.fit
        return _fits_at_once(rows, self.code) if is_built_in_fit and self._is_dense(rows) else 1

    def _is_dense(self, rows: TrainingRows) -> bool:
        return len(rows.labels) <= min(self.dense_rows, self.max_rows or self.dense_rows)

    @classmethod
    def fit_together(cls, heads: Sequence[Self], rows: Sequence[TrainingRows]) -> None:
        fits = [head._fitting(own) for head, own in zip(heads, rows, strict=True)]
        step = heads[0].fits_at_once(rows[0])  # fewer than were given, once memory has run out
        with torch.no_grad(), full_precision():
            for start in range(0, len(fits), step):
                run_together(cls.solver, fits[start : start + step])

    def _fitting(self, rows: TrainingRows) -> Fit[None]:
        device = rows.features.device
        labels, groups = torch.stack([rows.labels, rows.groups]).cpu()
        folds = calibration_folds(replace(rows, labels=labels, groups=groups))
        weight_of_row = row_weights(self.class_weight, rows)
        # An inner fold is one more setting of the costs, so it shares the kernel matrix of the whole fit.
        shares = torch.zeros(1 + len(folds), len(labels), dtype=torch.float64, device="cpu")
        shares[0] = 1
        for share, (train, _) in zip(shares[1:], folds, strict=True):
            share[train] = 1
        costs = (self.c * shares).to(device)
        present, problems, machines = yield from self._fit_machines(rows, labels, [self.gamma], costs)

        places = [
            torch.stack([index, torch.full_like(index, 1 + fold)]) for fold, (_, index) in enumerate(folds)
        ]
        held_out, settings = torch.cat([labels.new_zeros(2, 0), *places], 1).to(device)
        if machines.own_decisions is None:
            decisions = machines.decide(self.kernel, problems.gammas, problems.centred(held_out))[0]
        else:
            decisions = machines.own_decisions[0, held_out]
        decisions = decisions[torch.arange(len(held_out), device=held_out.device), settings]
        bias = machines.bias[0, 0].clone()
        if self.equal_priors:
            shift = shift_to_equal_priors(
                decisions, problems.labels[held_out], problems.labels, problems.code
            )
            decisions, bias, weight_of_row = decisions - shift, bias - shift, row_weights("balanced", rows)
        scores = class_scores(self.code, problems.code, decisions)

        weights = machines.weights[0, 0]
        support = (weights != 0).any(0).nonzero().squeeze(1)
        self.restore(
            {
                "origin": problems.origin,
                "fitted_gamma": problems.gammas,
                "basis": machines.basis.to(torch.promote_types(rows.features.dtype, torch.float32))[support],
                "weights": weights[:, support].contiguous(),
                "bias": bias,
                "sides": problems.code,
                "membership": torch.eye(rows.n_classes, dtype=weights.dtype, device=weights.device)[present],
                "sharpness": fit_sharpness(scores, problems.labels[held_out], weight_of_row[held_out]),
            }
        )

    def decision_values(self, features: Tensor) -> Tensor:
        """(row, binary problem) in float64, positive for the classes that the code marks with 1."""
        x = features.double() - self.origin
        return (
            self.kernel.expand(x, self.basis.double(), self.fitted_gamma, self.weights[None])[0] + self.bias
        )

    def forward(self, features: Tensor) -> Tensor:
        scores = class_scores(self.code, self.sides, self.decision_values(features))
        probabilities = (self.sharpness * scores).softmax(1) @ self.membership
        return probabilities.to(features.dtype if features.is_floating_point() else torch.float32)

    @classmethod
    def predict_grid(cls, candidates: Sequence[Mapping[str, Any]], splits: Sequence[Fold]) -> list[Tensor]:
        """Candidates that differ in c and gamma alone are solved together, and none is calibrated."""
        heads = [cls(**options) for options in candidates]
        grids = _full_grids(heads)

        def predicting(split: Fold) -> Fit[Tensor]:
            rows, held_out = split
            labels, result = rows.labels.cpu(), rows.labels.new_empty(len(heads), len(held_out))
            for members in grids:
                first = heads[members[0]]
                gammas = list(dict.fromkeys(heads[member].gamma for member in members))
                cs = list(dict.fromkeys(heads[member].c for member in members))
                costs = held_out.new_tensor(cs, dtype=torch.float64)[:, None]
                present, problems, machines = yield from first._fit_machines(rows, labels, gammas, costs)
                decisions = machines.decide(first.kernel, problems.gammas, held_out - problems.origin)
                classes = present[class_scores(first.code, problems.code, decisions).argmax(3)]
                for member in members:
                    result[member] = classes[gammas.index(heads[member].gamma), :, cs.index(heads[member].c)]
            return result

        @torch.no_grad()
        def predict(split: Fold) -> Tensor:
            return run_together(cls.solver, [predicting(split)])[0]

        with full_precision():
            return map_splits(predict, splits)

    def _fit_machines(
        self, rows: TrainingRows, labels: Tensor, gammas: list[float | None], costs: Tensor
    ) -> Fit[tuple[Tensor, Problems, Machines]]:
        """The classes that have rows, and the problems and machines for (setting, row) costs.

        ``labels`` are those of the rows, on the host.
        """
        x = rows.features.to(torch.promote_types(rows.features.dtype, torch.float32))
        if x.numel() == 0 or not torch.stack(x.aminmax()).isfinite().all():
            raise NotFiniteError(
                "A kernel head needs at least one row and one column, all of finite numbers."
            )
        mean, deviation = mean_and_deviation(x)
        present, labels = labels.unique(return_inverse=True)
        present, code = present.to(x.device), code_matrix(self.code, len(present), rows.seed).contiguous()
        values, costs = self._gammas(gammas, mean, deviation), costs * row_weights(self.class_weight, rows)
        problems = Problems(
            x, self.kernel.origin(mean), labels.to(x.device), code.to(x.device), values, costs, (labels, code)
        )
        self.kernel.require_in_range(x, problems.origin, values)

        if self._is_dense(rows):
            return present, problems, (yield from fit_dense(problems, self.kernel))
        if len(present) == 1:
            return present, problems, Machines.empty(problems, problems.centred(slice(0)))
        n_exact = self.max_rows or max(self.dense_rows, rows_within_budget(x.device))
        if len(x) > n_exact:
            limit = "head.max_rows" if self.max_rows else "memory_mb"
            warn(
                f"There are more training rows than the {n_exact} for which {limit} allows an exact kernel. "
                f"The others enter through a Nyström approximation on {min(self.centres, n_exact)} centres, "
                f"so they may add less accuracy than they could. Raise {limit} for the exact solution."
            )
        basis = choose_rows(labels, n_exact, rows.seed).to(x.device)
        return (
            present,
            problems,
            fit_large(problems, self.kernel, type(self).large_solver, basis, self.centres),
        )

    def _gammas(self, asked: list[float | None], mean: Tensor, deviation: Tensor) -> Tensor:
        """From the columns' statistics. None stands for ``scale``."""
        given = mean.new_tensor([1.0 if self.kernel.name == "linear" else gamma or 0.0 for gamma in asked])
        return torch.where(given > 0, given, scale_gamma(mean, deviation))


def _fits_at_once(rows: TrainingRows, code: str) -> int:
    if use_cpu_path(rows.features):
        return 1
    n_rows, n_columns = rows.features.shape
    # Each pair of classes has a matrix of its own, padded to the largest.
    matrices = 1 if code == "one_vs_all" else math.comb(rows.n_classes, 2)
    return max(1, chunk_elements(rows.features) // (n_rows * (max(1, matrices) * n_rows + n_columns)))


def _full_grids(heads: Sequence[KernelHead]) -> list[list[int]]:
    """The heads' indices in sets, each of which pairs all its gammas with all its values of c."""
    lines = defaultdict(list)
    for index, head in enumerate(heads):
        lines[
            (head.kernel, str(head.class_weight), head.code, head.max_rows, head.centres), head.gamma
        ].append(index)
    grids = defaultdict(list)
    for (others, _), members in lines.items():
        grids[others, frozenset(heads[member].c for member in members)].extend(members)
    return list(grids.values())


@HEADS.register("svm")
class SVM(KernelHead):
    """Soft-margin support vector machine (Cortes and Vapnik, 1995), solved in the dual."""

    solver = solve_hinge
    large_solver = solve_large_hinge


@HEADS.register("lssvm")
class LSSVM(KernelHead):
    """Least-squares support vector machine (Suykens and Vandewalle, 1999), in closed form."""

    solver = solve_least_squares
    large_solver = solve_large_least_squares
