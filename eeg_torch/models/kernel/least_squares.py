"""The LS-SVM's closed form."""

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.kernel.gram import Gram

# Past this product of cost and trace, the ridge 1 / cost drowns in the rounding of the kernel matrix.
_WORST_CONDITION = 1e15


def solve_least_squares(gram: Gram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Solve (K + diag(1 / costs)) β + b = targets with Σβ = 0; rows of cost 0 are left out.

    ``targets`` is (block, problem, row) and ``costs`` (block, setting, row). Gives β as
    (block, setting, problem, row) and b as (block, setting, problem).
    """
    if (gram.trace() * costs.mean(2).amax(1)).max() > _WORST_CONDITION:
        raise EEGTorchError(
            "The LS-SVM's system is singular to working precision. Standardise the features, or lower head.c."
        )
    n_blocks, n_settings, _ = costs.shape
    blocks = torch.arange(n_blocks * n_settings, device=costs.device) // n_settings
    right = torch.cat([targets, torch.ones_like(targets[:, :1])], 1)[blocks]
    solved = gram.solve(blocks, costs.flatten(0, 1), right).unflatten(0, (n_blocks, n_settings))
    for_targets, for_ones = solved[:, :, :-1], solved[:, :, -1:]
    bias = (for_targets.sum(3) / for_ones.sum(3)).nan_to_num(0.0)
    return for_targets - bias.unsqueeze(3) * for_ones, bias
