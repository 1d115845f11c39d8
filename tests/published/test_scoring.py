"""The papers' splits and scores."""

import pytest
import torch
from sklearn.neighbors import KNeighborsClassifier

from eeg_torch.models.base import TrainingRows
from eeg_torch.models.kernel.codes import CODES
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.published.papers import published_and_control
from eeg_torch.published.rows import RowMaker
from eeg_torch.published.scoring import Scorer, Scoring

NEAREST = {"name": "knn", "k": 1}


def recordings(n_sets, n_rows, n_columns, gap):
    """(recording, row, column) and the sets, of 20 recordings each."""
    values = torch.randn(20 * n_sets, n_rows, n_columns, generator=torch.Generator().manual_seed(0))
    values += gap * torch.arange(n_sets).repeat_interleave(20)[:, None, None]
    return values, list(enumerate(torch.arange(20 * n_sets).split(20)))


def test_the_first_recordings_of_each_set_train():
    values, sets = recordings(2, 8, 3, gap=1)
    labels = torch.arange(2)[:, None, None].expand(2, 20, 8)
    by_set = values.view(2, 20, 8, 3)
    reference = KNeighborsClassifier(1).fit(by_set[:, :15].reshape(-1, 3), labels[:, :15].flatten())
    expected = reference.score(by_set[:, 15:].reshape(-1, 3), labels[:, 15:].flatten())
    scorer = Scorer(RowMaker().rows(values, sets, 0), [], 0)
    assert scorer.accuracy(Scoring(NEAREST, trains_on=0.75, standardize=False)) == pytest.approx(expected)


def test_noise_scores_perfectly_on_its_training_rows_and_not_in_folds():
    scorer = Scorer(RowMaker().rows(*recordings(2, 10, 3, gap=0), 0), [], 0)
    assert scorer.accuracy(Scoring(NEAREST)) == 1
    assert scorer.accuracy(Scoring(NEAREST, folds=5)) == pytest.approx(0.5, abs=0.1)


def test_the_control_tells_a_pooled_protocol_from_a_sound_one():
    values, sets = recordings(2, 1, 200, gap=5)
    pooled = RowMaker(pool=lambda own, generator: own[:, 0].T)
    scoring = Scoring(NEAREST, folds=5)
    assert published_and_control(pooled, values, sets, 0)(scoring) == (1, 1)
    true, false = published_and_control(RowMaker(), values, sets, 0)(scoring)
    assert true == 1
    assert false < 0.75


def test_shared_machines_score_as_the_svm_head_under_each_code():
    rows = RowMaker().rows(*recordings(4, 2, 3, gap=0.7), 0)
    scorer, trains = Scorer(rows, [], 0), rows.place < 0.5
    for code in CODES:
        head = {"name": "svm", "kernel": "poly", "degree": 2, "c": 1.0, "code": code}
        pipeline = Pipeline(["standardize"], head)
        pipeline.fit(TrainingRows(rows.features[trains], rows.labels[trains], torch.zeros(80), 4))
        expected = (pipeline(rows.features[~trains]).argmax(1) == rows.labels[~trains]).double().mean()
        assert scorer.accuracy(Scoring(head, trains_on=0.5)) == pytest.approx(float(expected), abs=0.013)
