"""Matrix products."""

from torch import Tensor

from eeg_torch.runtime.operations import operation


@operation
def matmul(left: Tensor, right: Tensor) -> Tensor:
    """``left @ right`` for matrices, or for batches of them with equal leading axes."""
    return left @ right
