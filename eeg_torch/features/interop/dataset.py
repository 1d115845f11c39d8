"""A feature table as a torch data set."""

import os
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.utils.data import Dataset

from eeg_torch.errors import EEGTorchError, require_flag
from eeg_torch.features.formats import load_features
from eeg_torch.features.table import FeatureTable

# The class index that torch's cross-entropy ignores.
UNLABELLED = -100


class FeatureDataset(Dataset[tuple[Tensor, Tensor]]):
    """Pairs of a row's features and its place in ``classes``, which is -100 where it has no label.

    ``source`` is a table, or a path that ``load_features`` opens. ``classes`` are the sorted labels, unless
    given: pass a training set's to its test set. ``keep_axes`` gives each row as (channel, feature).
    """

    def __init__(
        self,
        source: FeatureTable | str | os.PathLike[str],
        classes: Sequence[str] | None = None,
        keep_axes: bool = False,
    ) -> None:
        self.table = source if isinstance(source, FeatureTable) else load_features(source)
        labels = self.table.rows["label"].tolist()
        self.classes = sorted(set(labels) - {""}) if classes is None else list(classes)
        if isinstance(classes, str) or len(set(self.classes)) < len(self.classes):
            raise EEGTorchError(f"classes is a list that names each label once, not {classes!r}.")
        index = {"": UNLABELLED} | {name: place for place, name in enumerate(self.classes)}
        if strays := sorted(set(labels) - set(index)):
            raise EEGTorchError(
                f"The label '{strays[0]}' is not among the classes {self.classes}. "
                "Add it, or leave its rows out with table.take."
            )
        self.targets = torch.tensor([index[label] for label in labels], dtype=torch.int64)
        by_channel = require_flag("keep_axes", keep_axes)
        self.features = self.table.by_channel().values if by_channel else self.table.features

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, row: int) -> tuple[Tensor, Tensor]:
        return self.features[row], self.targets[row]
