import pandas as pd
import pytest
import torch

from eeg_torch.evaluation.timing import timing_of
from eeg_torch.features.table import FeatureTable


@pytest.mark.parametrize(
    ("names", "labels", "rank"),
    [
        ("run1 run10 run2 run9", "a a b b", [0, 3, 1, 2]),
        ("0/t1 0/t3 1/t2 1/t4", "0 0 1 1", [0, 2, 1, 3]),
        ("T1_1 T1_3 T2_2 T2_4", "T1 T1 T2 T2", [0, 2, 1, 3]),
        ("closed open", "a b", None),
    ],
)
def test_the_numbers_in_the_names_give_the_order(names, labels, rank):
    rows = pd.DataFrame({"recording": names.split(), "subject": "s", "label": labels.split(), "start_s": 0.0})
    timing = timing_of(FeatureTable(torch.zeros(len(rows), 1), ["x"], rows, {"data": "folder"}))
    assert (timing.rank.tolist() if timing.is_ordered.all() else None) == rank
