"""Several fits that hand their systems to one call of the solver. On a GPU, the launches are the cost."""

from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.models.kernel.gram import Gram

Result = TypeVar("Result")
Solution = tuple[Tensor, Tensor]  # β and the bias
Solver = Callable[[Gram, Tensor, Tensor], Solution]


class Systems(NamedTuple):
    matrices: Tensor  # (block, row, row)
    targets: Tensor  # (block, problem, row)
    costs: Tensor  # (block, setting, row)


Fit = Generator[Systems, Solution, Result]


def run_together(solver: Solver, fits: Sequence[Fit[Result]]) -> list[Result]:
    results: dict[int, Result] = {}
    answers: dict[int, Solution | None] = dict.fromkeys(range(len(fits)))
    while answers:
        alike: dict[tuple[int, int], dict[int, Systems]] = defaultdict(dict)
        for index, answer in answers.items():
            try:
                systems = next(fits[index]) if answer is None else fits[index].send(answer)
                alike[systems.targets.shape[1], systems.costs.shape[1]][index] = systems
                del systems
            except StopIteration as end:
                results[index] = end.value
        answers = {}
        while alike:
            answers |= _solved(solver, alike.popitem()[1])
    return [results[index] for index in range(len(fits))]


def _solved(solver: Solver, asked: dict[int, Systems]) -> dict[int, Solution]:
    """Each block is solved apart from the others. Padding has a cost of 0, and so takes no part."""
    if len(asked) == 1:
        ((index, (matrices, targets, costs)),) = asked.items()
        return {index: solver(Gram(matrices), targets, costs)}
    width = max(own.targets.shape[2] for own in asked.values())

    def joined(part: int, axes: int) -> Tensor:
        return torch.cat([pad(own[part], (0, width - own[part].shape[2]) * axes) for own in asked.values()])

    blocks = [len(own.matrices) for own in asked.values()]
    betas, biases = (found.split(blocks) for found in solver(Gram(joined(0, 2)), joined(1, 1), joined(2, 1)))
    return {
        index: (beta[..., : own.targets.shape[2]], bias)
        for (index, own), beta, bias in zip(asked.items(), betas, biases, strict=True)
    }
