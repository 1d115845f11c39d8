"""What the steps that only shift and scale each column share."""

from torch import Tensor

from eeg_torch.models.base import Step


class Rescaling(Step):
    def rescale_(self, features: Tensor) -> Tensor:
        """In place, which spares a large table a copy."""
        raise NotImplementedError

    def forward(self, features: Tensor) -> Tensor:
        return self.rescale_(features.clone())
