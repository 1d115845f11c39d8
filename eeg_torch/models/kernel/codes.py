"""Output codes: how classes become binary problems, and how decision values become classes again.

A random code is the best separated of 200 draws.
"""

import itertools
import math

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError

CODES = (
    "one_vs_one",
    "all_pairs",
    "one_vs_all",
    "binary_complete",
    "ternary_complete",
    "ordinal",
    "sparse_random",
    "dense_random",
)
_MOST_PROBLEMS = 5000
_RANDOM_DRAWS = 200


def code_matrix(name: str, n_classes: int, seed: int) -> Tensor:
    """(class, problem) on the CPU: the side, 1 or -1, that a class takes in a problem, or 0 for none."""
    if n_classes <= 2:
        return torch.tensor([[1.0], [-1.0]], dtype=torch.float64)[:n_classes, : n_classes - 1]
    identity = torch.eye(n_classes, dtype=torch.float64)
    if name == "one_vs_all":
        return 2 * identity - 1
    if name == "ordinal":
        return 1 - 2 * torch.ones_like(identity).triu()[:, :-1]
    if name in ("one_vs_one", "all_pairs"):
        _require_few(name, n_classes, math.comb(n_classes, 2))
        first, second = torch.triu_indices(n_classes, n_classes, 1)
        return identity[:, first] - identity[:, second]

    sides = (1, -1) if name in ("binary_complete", "dense_random") else (1, -1, 0)
    n_possible = 2 ** (n_classes - 1) - 1 if len(sides) == 2 else (3**n_classes + 1) // 2 - 2**n_classes
    if name.endswith("random"):
        n_problems = math.ceil((10 if name == "dense_random" else 15) * math.log2(n_classes))
        if n_problems < n_possible:
            return _random_code(n_classes, n_problems, name == "sparse_random", seed)
    _require_few(name, n_classes, n_possible)
    return _distinct_problems(torch.tensor(list(itertools.product(sides, repeat=n_classes)))).T.double()


def _require_few(name: str, n_classes: int, n_problems: int) -> None:
    if n_problems > _MOST_PROBLEMS:
        raise EEGTorchError(
            f"head.code={name} needs {n_problems:,} binary problems for {n_classes} classes, and the limit "
            f"is {_MOST_PROBLEMS:,}. Use one_vs_all, sparse_random or dense_random."
        )


def _distinct_problems(problems: Tensor) -> Tensor:
    """Of (problem, class), those with both sides, in their order, without repeats or mirror images."""
    problems = problems[(problems > 0).any(1) & (problems < 0).any(1)]
    problems = problems * problems.gather(1, problems.abs().argmax(1, keepdim=True))
    return torch.tensor(list(dict.fromkeys(map(tuple, problems.tolist()))))


def _random_code(n_classes: int, n_problems: int, sparse: bool, seed: int) -> Tensor:
    """Of many random codes, the one whose closest two classes are opposed in the most problems."""
    generator = torch.Generator().manual_seed(seed)
    sides = torch.tensor([1, -1, 0, 0] if sparse else [1, -1])
    pool = sides[torch.randint(len(sides), (40 * n_problems, n_classes), generator=generator)]
    pool = _distinct_problems(pool).double()
    picks = torch.rand(_RANDOM_DRAWS, len(pool), generator=generator).argsort(1)[:, :n_problems]

    def separation(code: Tensor) -> float:
        opposed = (code.abs() @ code.abs().T - code @ code.T) / 2
        return float(opposed.fill_diagonal_(math.inf).min())

    return max((pool[pick].T for pick in picks), key=separation).contiguous()


def class_scores(name: str, code: Tensor, decisions: Tensor) -> Tensor:
    """Decision values (..., problem) as scores (..., class), of which the highest is the prediction."""
    positive, negative = code.clamp(min=0).T, (-code).clamp(min=0).T
    if name != "one_vs_one" or len(code) == 1:
        losses = (1 - decisions).clamp(min=0) @ positive + (1 + decisions).clamp(min=0) @ negative
        return -losses / code.abs().sum(1).clamp(min=1)

    wins = (decisions > 0).to(code.dtype)
    votes = wins @ positive + (1 - wins) @ negative
    # A class scores its worst margin. Where no class beats all others the vote decides, as in LIBSVM.
    own = code.abs().argsort(dim=1, descending=True, stable=True)[:, : len(code) - 1]
    margins = (decisions[..., own] * code.gather(1, own)).amin(-1)
    order = torch.arange(len(code), device=code.device)
    is_winner = order == (votes - order / len(code)).argmax(-1, keepdim=True)
    return torch.where(is_winner, margins.amax(-1, keepdim=True) + 1e-3, margins)
