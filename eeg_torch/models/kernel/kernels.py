"""The kernel functions, in two stages so that all values of gamma share the costly one."""

from dataclasses import dataclass

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.products import matmul
from eeg_torch.runtime.memory import budget_mb

KERNELS = ("linear", "poly", "rbf")
_CPU_CHUNK_ELEMENTS = 2**22  # a CPU is faster when they stay in its cache
_BYTES_AN_ELEMENT = 8 * 8  # in float64, with the temporaries that it brings
# Below this, products of RBF values become denormal numbers, which are slow.
_LEAST_EXPONENT = {torch.float32: -30.0, torch.float64: -60.0}
_ROWS_AT_ONCE = 1024


def chunk_elements(like: Tensor) -> int:
    """The most elements of kernel matrices that are worked on together."""
    if like.device.type == "cpu":
        return _CPU_CHUNK_ELEMENTS
    return int(budget_mb(like.device) * 2**20 / _BYTES_AN_ELEMENT)


@dataclass(frozen=True)
class Kernel:
    name: str
    degree: int
    coef0: float

    def origin(self, mean: Tensor) -> Tensor:
        """What to subtract from every row. It saves digits, and changes nothing but a polynomial machine."""
        return torch.zeros_like(mean) if self.name == "poly" else mean

    def pairwise(self, a: Tensor, b: Tensor) -> Tensor:
        """Inner products, or minus the squared distances for RBF: (..., row of a, row of b)."""
        products = matmul(a, b.mT)
        if self.name != "rbf":
            return products
        of_a, of_b = (torch.linalg.vector_norm(x, dim=-1).square() for x in (a, b))
        products.mul_(2).sub_(of_a.unsqueeze(-1)).sub_(of_b.unsqueeze(-2))
        return products.clamp_(max=0)

    def finish_(self, scaled: Tensor) -> Tensor:
        """Turn gamma times ``pairwise`` into kernel values, in place."""
        if self.name == "rbf":
            return scaled.clamp_(min=_LEAST_EXPONENT[scaled.dtype]).exp_()
        return scaled.add_(self.coef0).pow_(self.degree) if self.name == "poly" else scaled

    def __call__(self, a: Tensor, b: Tensor, gamma: Tensor) -> Tensor:
        return self.finish_(self.pairwise(a, b).mul_(gamma))

    def diagonal(self, x: Tensor, gamma: Tensor) -> Tensor:
        """The kernel of each row with itself."""
        if self.name == "rbf":
            return x.new_ones(len(x))
        return self.finish_(torch.linalg.vector_norm(x, dim=1).square().mul_(gamma))

    def expand(self, x: Tensor, basis: Tensor, gammas: Tensor, weights: Tensor) -> Tensor:
        """Sums of kernel values: ``weights`` (gamma, sum, basis row) gives (gamma, row of x, sum)."""
        sums = x.new_empty(len(gammas), len(x), weights.shape[1])
        step = max(1, chunk_elements(x) // max(1, len(basis) * len(gammas)))
        for start in range(0, len(x), step):
            scaled = self.pairwise(x[start : start + step], basis) * gammas[:, None, None]
            sums[:, start : start + step] = self.finish_(scaled) @ weights.mT
        return sums

    def require_in_range(self, x: Tensor, origin: Tensor, gammas: Tensor) -> None:
        if self.name == "rbf":
            return
        largest = torch.stack(
            [(part - origin).square().sum(1).max() for part in x.split(_ROWS_AT_ONCE)]
        ).max()
        if not self.finish_(largest * gammas.max()) < torch.finfo(torch.float32).max ** 0.75:
            raise EEGTorchError(
                f"The {self.name} kernel overflows on these features. "
                "Standardise them, or lower head.gamma or head.degree."
            )


def scale_gamma(mean: Tensor, deviation: Tensor) -> Tensor:
    """What ``gamma=scale`` means for columns with these statistics."""
    spread = (deviation.square() + (mean - mean.mean()).square()).sum()
    return torch.where(spread > 0, 1 / spread, 1)
