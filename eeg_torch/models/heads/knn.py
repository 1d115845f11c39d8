"""The k-nearest-neighbour head.

It is exact: a matrix product shortlists the neighbours, and float64 decides among them.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.models.base import HEADS, Fold, Head, TrainingRows
from eeg_torch.models.classes import membership
from eeg_torch.models.heads.neighbours import nearest_neighbours
from eeg_torch.models.weights import ClassWeight, check_class_weight, class_weights

# Votes this close are tied: class weights are rounded to float32.
_TIE = 1e-6
# The winner of a tie gains this share, so that the largest probability names it.
_TIE_BREAK = 1e-5


@HEADS.register("knn")
class NearestNeighbours(Head):
    """A vote of the k nearest training rows. The nearest neighbour breaks a tied vote."""

    references: Tensor
    labels: Tensor
    weights: Tensor

    def __init__(self, k: int = 5, class_weight: ClassWeight = None) -> None:
        super().__init__()
        self.k = require_int("head.k", k)
        self.class_weight = check_class_weight(class_weight)

    def fit(self, rows: TrainingRows) -> None:
        if self.k > len(rows.labels):
            raise EEGTorchError(
                f"head.k is {self.k}, but there are only {len(rows.labels)} training rows. "
                f"Set head.k to {len(rows.labels)} or less."
            )
        self.register_buffer("references", rows.features.clone())
        self.register_buffer("labels", rows.labels.clone())
        self.register_buffer("weights", class_weights(self.class_weight, rows))

    def forward(self, features: Tensor) -> Tensor:
        nearest = nearest_neighbours(features, self.references, self.k)
        return _vote(self.labels[nearest], self.weights).to(features.dtype)

    @classmethod
    def predict_grid(cls, candidates: Sequence[Mapping[str, Any]], splits: Sequence[Fold]) -> list[Tensor]:
        """One search a split serves every k. Where k exceeds a split's rows, they all vote."""
        heads = [cls(**options) for options in candidates]
        predictions = []
        for rows, held_out in splits:
            most = min(max(head.k for head in heads), len(rows.labels))
            voters = rows.labels[nearest_neighbours(held_out, rows.features, most)]
            votes = [_vote(voters[:, : head.k], class_weights(head.class_weight, rows)) for head in heads]
            predictions.append(torch.stack(votes).argmax(2))
        return predictions


def _vote(voters: Tensor, weights: Tensor) -> Tensor:
    """(row, class) shares of the vote, from the (row, neighbour) labels, nearest first."""
    votes = membership(voters, len(weights)).sum(1) * weights.double()
    leading = votes >= votes.amax(1, keepdim=True) * (1 - _TIE)
    first_leader = leading.gather(1, voters).byte().argmax(1, keepdim=True)
    winner = membership(voters.gather(1, first_leader).squeeze(1), len(weights))
    votes = torch.where(winner & (leading.sum(1, keepdim=True) > 1), votes * (1 + _TIE_BREAK), votes)
    return votes / votes.sum(1, keepdim=True)
