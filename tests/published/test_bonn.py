"""The pooled protocols reach the printed level on Bonn."""

import pytest
import torch

from eeg_torch.data.sets import open_data_set
from eeg_torch.published.papers import PAPERS
from eeg_torch.published.rows import allocated_instants
from eeg_torch.published.scoring import Scorer

SETS = list(enumerate(torch.arange(500).split(100)))


@pytest.fixture(scope="module")
def bonn(real_data):
    entries = open_data_set({"name": "bonn", "root": str(real_data / "bonn")}).entries
    return torch.cat([entry.load().signal for entry in entries])


def test_set_a_is_allocated_as_printed(bonn):
    drawn = allocated_instants(bonn[:100], torch.Generator())
    assert [segment.shape[1] for segment in drawn] == [797, 822, 837, 832]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "variant", "head"), [("oa_psd", "ar", "knn"), ("dp_pca", "T=0.06", "forest")]
)
def test_as_published_reaches_99_percent(paper, variant, head, bonn):
    ((maker, scoring),) = [
        (study.maker, cell.scoring)
        for study in PAPERS[paper]()
        for cell in study.cells
        if (cell.variant, cell.head) == (variant, head)
    ]
    assert Scorer(maker.rows(bonn, SETS, 0), maker.steps, 0).accuracy(scoring) >= 0.99
