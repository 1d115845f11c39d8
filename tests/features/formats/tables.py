"""Small tables for the tests of feature files."""

import numpy as np
import pandas as pd
import torch

from eeg_torch.features.table import FeatureTable

COLUMNS = [f"{channel}/signal/w1/{name}" for channel in ("C3", "C4") for name in ("min", "max", "std")]
AWKWARD = [
    "=1+1",
    "007",
    "NA",
    "?",
    "",
    'say "hi"',
    "it's",
    "'",
    "a,b",
    "a\nb",
    "a\r\nb",
    "é µ 脳 🧠",
    " x ",
    "e\u0301",
]
AWKWARD += ["-1", "@a", "%b", "{c}", "a\\n", "\t", "# a", "nan", "inf", " "]


def table_of(features, columns, recording=None, subject=None, label=None, meta=None):
    count = len(features)
    rows = pd.DataFrame(
        {
            "recording": pd.Series(recording or [f"r{row // 2}.edf" for row in range(count)], dtype=str),
            "subject": pd.Series(subject or [f"s{row // 4}" for row in range(count)], dtype=str),
            "label": pd.Series(label or [("rest", "ictal")[row % 2] for row in range(count)], dtype=str),
            "start_s": np.arange(count) / 3,
        }
    )
    return FeatureTable(torch.as_tensor(features, dtype=torch.float32), list(columns), rows, meta or {})


def sample(rows=6, seed=0, **meta):
    features = 50 * torch.randn(rows, len(COLUMNS), generator=torch.Generator().manual_seed(seed))
    return table_of(features, COLUMNS, meta={"sfreq": 173.61, "channels": ["C3", "C4"], **meta})


def assert_same(loaded, table):
    assert loaded.features.dtype == torch.float32
    np.testing.assert_array_equal(loaded.features.numpy(), table.features.numpy())
    assert loaded.columns == table.columns
    assert loaded.rows.to_dict("list") == table.rows.to_dict("list")
