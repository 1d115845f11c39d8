import pytest
import torch
from torch.utils.data import DataLoader

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.formats import save_features
from eeg_torch.features.interop.dataset import FeatureDataset
from tests.features.formats.tables import sample, table_of


def test_a_loader_batches_a_feature_file(tmp_path):
    save_features(sample(), tmp_path / "f.npz")
    dataset = FeatureDataset(tmp_path / "f.npz")
    features, targets = next(iter(DataLoader(dataset, batch_size=4)))
    assert (len(dataset), dataset.classes) == (6, ["ictal", "rest"])
    assert torch.equal(features, sample().features[:4])
    assert torch.equal(targets, torch.tensor([1, 0, 1, 0]))
    assert FeatureDataset(sample(), keep_axes=True)[0][0].shape == (2, 3)


def test_given_classes_fix_the_indices():
    table = table_of([[0], [1]], ["x"], label=["b", ""])
    assert FeatureDataset(table, classes=["a", "b"]).targets.tolist() == [1, -100]
    with pytest.raises(EEGTorchError, match="'b' is not among the classes"):
        FeatureDataset(table, classes=["a"])
