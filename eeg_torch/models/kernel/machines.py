"""Fitting every binary problem of an output code, for several gammas and several settings of the costs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from eeg_torch.models.kernel.gram import Gram, similar_sizes
from eeg_torch.models.kernel.kernels import Kernel, chunk_elements
from eeg_torch.models.kernel.together import Fit, Systems
from eeg_torch.runtime.dispatch import use_cpu_path


@dataclass(frozen=True)
class Problems:
    features: Tensor  # (row, column)
    origin: Tensor  # (column,), float64 like all that follows
    labels: Tensor  # (row,): indices into the code's classes
    code: Tensor  # (class, problem)
    gammas: Tensor  # (gamma,)
    costs: Tensor  # (setting, row); a row of cost 0 takes no part
    on_host: tuple[Tensor, Tensor]  # the labels and the code again, to be read without a wait

    def centred(self, rows: Tensor | slice = slice(None)) -> Tensor:
        return self.features[rows].to(self.origin.dtype, copy=True).sub_(self.origin)

    def blocks(self) -> list[tuple[Tensor, Tensor]]:
        """(rows, problems) for each set of problems that use the same rows, and so one kernel matrix."""
        sharing, labels, code = defaultdict(list), *self.on_host
        for problem, classes in enumerate((code != 0).T.tolist()):
            sharing[tuple(classes)].append(problem)
        return [
            (
                code[labels, problems[0]].nonzero().squeeze(1).to(self.labels.device),
                self.labels.new_tensor(problems),
            )
            for problems in sharing.values()
        ]


@dataclass(frozen=True)
class Machines:
    basis: Tensor  # (basis row, column)
    weights: Tensor  # (gamma, setting, problem, basis row)
    bias: Tensor  # (gamma, setting, problem)
    own_decisions: Tensor | None = None  # as ``decide`` gives them for the basis, where that came free

    @classmethod
    def empty(cls, problems: Problems, basis: Tensor) -> "Machines":
        shape = (len(problems.gammas), len(problems.costs), problems.code.shape[1])
        return cls(basis, problems.costs.new_zeros(*shape, len(basis)), problems.costs.new_zeros(shape))

    def decide(self, kernel: Kernel, gammas: Tensor, x: Tensor) -> Tensor:
        """Decision values (gamma, row, setting, problem), computed in the precision of the basis."""
        basis, weights = self.basis, self.weights.flatten(1, 2)
        if use_cpu_path(x):  # a GPU would have to wait for their number
            support = weights.flatten(0, 1).any(0).nonzero().squeeze(1)
            if len(support) < len(basis):
                basis, weights = basis[support], weights[..., support]
        sums = kernel.expand(x.to(basis.dtype), basis, gammas.to(basis.dtype), weights.to(basis.dtype))
        return sums.view(len(gammas), len(x), *self.bias.shape[1:]) + self.bias.unsqueeze(1)


def fit_dense(problems: Problems, kernel: Kernel) -> Fit[Machines]:
    machines = Machines.empty(problems, problems.centred())
    n_gammas = len(problems.gammas)
    budget = chunk_elements(problems.origin)
    blocks = problems.blocks()
    is_whole = len(blocks) == 1 and len(blocks[0][0]) == len(machines.basis)
    for batch in _batches(blocks, budget // n_gammas):
        padded = pad_sequence([rows for rows, _ in batch], batch_first=True, padding_value=-1)
        rows, columns = padded.clamp(min=0), torch.stack([columns for _, columns in batch])
        targets = problems.code[problems.labels[rows].unsqueeze(1), columns.unsqueeze(2)]
        costs = (problems.costs[:, rows] * (padded >= 0)).transpose(0, 1)
        x = machines.basis[None] if is_whole else machines.basis[rows]
        pairwise = kernel.pairwise(x, x)
        step = max(1, budget // pairwise.numel())
        for start in range(0, n_gammas, step):
            chosen = slice(start, start + step)
            gammas = problems.gammas[chosen, None, None, None]
            scaled = pairwise[None].mul_(gammas) if n_gammas == 1 else pairwise * gammas
            gram = Gram(kernel.finish_(scaled).flatten(0, 1))
            beta, bias = yield Systems(
                gram.matrix, targets.repeat(len(gammas), 1, 1), costs.repeat(len(gammas), 1, 1)
            )
            if is_whole and n_gammas == 1:
                sums = gram.times(beta.flatten(1, 2)).view_as(beta).movedim(3, 1)
                machines = replace(machines, own_decisions=sums + bias.unsqueeze(1))
            for place, (own_rows, own_columns) in enumerate(batch):
                own = slice(place, None, len(batch))
                machines.weights[chosen, :, own_columns[:, None], own_rows] = beta[own, ..., : len(own_rows)]
                machines.bias[chosen, :, own_columns] = bias[own]
    return machines


def _batches(blocks: list[tuple[Tensor, Tensor]], budget: int) -> Iterator[list[tuple[Tensor, Tensor]]]:
    for n_problems in sorted({len(columns) for _, columns in blocks}):
        alike = [block for block in blocks if len(block[1]) == n_problems]
        for batch in similar_sizes([len(rows) for rows, _ in alike], budget, alike[0][0]):
            yield [alike[index] for index in batch]
