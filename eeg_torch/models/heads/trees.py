"""Decision trees as tensors, whoever grew them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.base import Head, TrainingRows
from eeg_torch.models.weights import ClassWeight, check_class_weight, class_weights
from eeg_torch.runtime.chunks import in_chunks

LEAF = -1


@dataclass(frozen=True)
class Tree:
    """A line a node, the root first. A value at or below the threshold leads to the first child."""

    columns: NDArray[np.int64]
    thresholds: NDArray[np.float64]
    children: NDArray[np.int64]  # (node, 2); LEAF for both at a leaf
    masses: NDArray[np.float64]  # (node, class): the weight of the training rows that reach the node
    depth: int


class TreeHead(Head):
    """The mean over trees of the class shares in a row's leaf. A subclass gives ``grow``."""

    # The nodes of all trees, end to end. A leaf is its own child, so every walk takes the same steps.
    roots: Tensor
    columns: Tensor
    thresholds: Tensor
    children_of: Tensor
    shares: Tensor
    depth: Tensor

    def __init__(self, class_weight: ClassWeight) -> None:
        super().__init__()
        self.class_weight = check_class_weight(class_weight)
        self._n_steps = 0  # depth, where reading it does not wait for the device

    def grow(self, rows: TrainingRows, weights: NDArray[np.float64]) -> Sequence[Tree]:
        """Trees from rows on the CPU, and a weight a class."""
        raise NotImplementedError

    def fit(self, rows: TrainingRows) -> None:
        on_cpu = replace(
            rows, features=rows.features.cpu(), labels=rows.labels.cpu(), groups=rows.groups.cpu()
        )
        trees = self.grow(on_cpu, class_weights(self.class_weight, on_cpu).double().numpy())
        self.restore(
            {name: torch.tensor(array).to(rows.features.device) for name, array in _joined(trees).items()}
        )

    def restore(self, state: Mapping[str, Tensor]) -> None:
        super().restore(state)
        self._n_steps = int(self.depth)
        if not 0 <= self._n_steps < len(self.columns):
            raise EEGTorchError(f"Trees of {len(self.columns)} nodes cannot be {self._n_steps} deep.")

    def forward(self, features: Tensor) -> Tensor:
        bytes_each = len(self.roots) * (48 + 4 * self.shares.shape[1])
        return in_chunks(self._walk, features, bytes_each=bytes_each).to(features.dtype)

    def _walk(self, features: Tensor) -> Tensor:
        nodes = self.roots.expand(len(features), -1)
        for _ in range(self._n_steps):
            above = features.gather(1, self.columns.take(nodes)) > self.thresholds.take(nodes)
            nodes = self.children_of.take(2 * nodes + above)
        return self.shares[nodes].mean(1, dtype=torch.float64)


def _joined(trees: Sequence[Tree]) -> dict[str, NDArray]:
    sizes = [len(tree.columns) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]], dtype=np.int64)
    children = np.concatenate([tree.children for tree in trees])
    masses = np.concatenate([tree.masses for tree in trees])
    leaf = children[:, 0] == LEAF
    children = np.where(leaf[:, None], np.arange(len(leaf))[:, None], children + roots.repeat(sizes)[:, None])
    return {
        "roots": roots,
        "columns": np.where(leaf, 0, np.concatenate([tree.columns for tree in trees])).astype(np.int64),
        "thresholds": np.where(leaf, 0.0, np.concatenate([tree.thresholds for tree in trees])),
        "children_of": children.astype(np.int64),
        "shares": (masses / masses.sum(1, keepdims=True)).astype(np.float32),
        "depth": np.array(max(tree.depth for tree in trees), dtype=np.int64),
    }
