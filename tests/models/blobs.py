"""Small synthetic tables for the tests of steps and heads."""

import torch

from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline


def blobs(n_rows=90, n_columns=6, n_classes=3, gap=3.0, seed=0, dtype=torch.float32, device="cpu"):
    """Unit Gaussians, class c moved by ``gap`` along column c. Three rows in a row form a group."""
    generator = torch.Generator().manual_seed(seed)
    groups = torch.arange(n_rows) // 3
    labels = groups % n_classes
    features = torch.randn(n_rows, n_columns, generator=generator, dtype=torch.float64)
    features[torch.arange(n_rows), labels] += gap
    return TrainingRows(features.to(device, dtype), labels.to(device), groups.to(device), n_classes, sfreq=8)


def rows_of(features, labels, n_classes=None):
    """Training rows from arrays or lists, each row a group of its own."""
    features, labels = torch.as_tensor(features), torch.as_tensor(labels)
    return TrainingRows(
        features, labels, torch.arange(len(labels)), n_classes or int(labels.max()) + 1, sfreq=8
    )


def fitted(head, rows, steps=(), tune=None):
    pipeline = Pipeline(list(steps), head, tune)
    pipeline.fit(rows)
    return pipeline
