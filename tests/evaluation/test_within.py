import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from eeg_torch.evaluation.interval import of_mean
from eeg_torch.workflows.rank import rank


def test_the_headline_is_the_mean_over_people_whose_class_shares_differ(cli, tmp_path):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(6), 40)
    labels = (np.arange(240) % 5 == 0) ^ (people % 2 == 0)
    np.savez("noise.npz", x=rng.standard_normal((240, 1, 64)), y=labels.astype(int), subject=people, fs=64)
    job = "train", "data=arrays", "data.root=noise.npz", "features=stats", "cv.within=subject", "cv.folds=2"
    printed = cli(*job, "head=knn", "head.k=9", "cv.permutations=2", "out=sweep/a").out
    metrics = json.loads((tmp_path / "sweep/a/metrics.json").read_text())
    each = [own for _, own in pd.read_csv("sweep/a/predictions.csv").groupby("subject")]
    scores = [balanced_accuracy_score(own["label"], own["predicted"]) for own in each]

    assert metrics["within"]["pooled"]["balanced_accuracy"] > 0.75
    assert metrics["balanced_accuracy"] == pytest.approx(np.mean(scores)) == pytest.approx(0.5, abs=0.05)
    assert metrics["auroc"] == pytest.approx(
        np.mean([roc_auc_score(own["label"], own["p_1"]) for own in each]), abs=1e-5
    )
    assert metrics["per_class"]["1"]["sensitivity"] == metrics["sensitivity"] < 0.6
    assert metrics["interval"]["balanced_accuracy"] == pytest.approx(of_mean(scores))
    assert max(metrics["permutation_test"]["balanced_accuracies"]) < 0.6
    assert printed.lstrip().startswith("Within person") and f"{np.mean(scores):.3f}" in printed
    assert '<p class="lead">\n<b>Within person' in (tmp_path / "sweep/a/report.html").read_text("utf-8")

    cli(*job, "head=knn", "head.k=7", "report=false", "out=sweep/b")
    assert rank(tmp_path / "sweep").leaderboard["corrected"][0] < 0.6
