"""What the steps that keep some of the columns share."""

from torch import Tensor

from eeg_torch.errors import require_int
from eeg_torch.models.base import Step


class Selector(Step):
    """Keeps at least one column. ``kept`` holds the indices, in ascending order, among the step's inputs."""

    kept: Tensor

    def __init__(self, k: int | None) -> None:
        super().__init__()
        self.k = None if k is None else require_int("The k of a selection step", k)

    def keep(self, columns: Tensor) -> None:
        self.register_buffer("kept", columns.sort().values)

    def keep_best(self, scores: Tensor, passing: Tensor) -> None:
        """The ``k`` best columns, or without ``k`` as many as pass. Of equal scores, the earlier wins."""
        count = self.k or max(1, int(passing.sum()))
        self.keep(scores.argsort(descending=True, stable=True)[:count])

    def forward(self, features: Tensor) -> Tensor:
        # A plain copy is several times as fast.
        return (
            features.clone() if len(self.kept) == features.shape[1] else features.index_select(1, self.kept)
        )
