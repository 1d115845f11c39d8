import pandas as pd
import pytest

from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.features.formats import load_features, save_features
from tests.features.formats.tables import AWKWARD, COLUMNS, assert_same, sample, table_of


@pytest.fixture
def path(tmp_path):
    table = sample()
    table.rows["label"] = ["=1+1", "crise é", "a,b;c", "007", "NA", ""]
    save_features(table, tmp_path / "f.csv")
    return tmp_path / "f.csv"


def frame_in(path):
    return pd.read_csv(path, keep_default_na=False)


def test_a_lost_sidecar_costs_only_the_meta(tmp_path):
    table = table_of([[0.1]] * len(AWKWARD), ["a"], label=AWKWARD, meta={"sfreq": 1})
    save_features(table, tmp_path / "f.csv")
    (tmp_path / "f.csv.json").unlink()
    with pytest.warns(EEGTorchWarning, match=r"f\.csv\.json is missing"):
        loaded = load_features(tmp_path / "f.csv")
    assert_same(loaded, table)
    assert loaded.meta == {}


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "utf-8-sig"},
        {"sep": ";", "decimal": ","},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"sep": "\t", "encoding": "utf-16"},
        {"index": True},
        {"columns": [*COLUMNS[::-1], "start_s", "label", "subject", "recording"]},
    ],
)
def test_a_resaved_file_gives_the_same_table_with_a_notice(path, options):
    table = load_features(path)
    frame_in(path).to_csv(path, **{"index": False, **options})
    with pytest.warns(EEGTorchWarning) as notices:
        loaded = load_features(path)
    assert "saved again" in str(notices[-1].message)
    assert_same(loaded, table)
    assert loaded.meta == table.meta


def test_the_notice_names_what_changed(path):
    frame_in(path).replace("007", "7").iloc[1:, :-1].to_csv(path, index=False)
    with pytest.warns(EEGTorchWarning, match=r"5 rows, not 6.*other columns.*no label '7'"):
        assert load_features(path).meta == {}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("r;s;a;0;1,234", "either decimals or thousands. Repair it"),
        ("r;s;a;0;1\nTotal;;;;1", "line 3, has no start_s"),
        ("r;s;a;0;high", "line 2, column x, holds 'high'"),
        ("r;s;a;0;1\nr;s;a;0", "line 3, has fewer cells"),
        ("r;s;a;0;1\n# 2;s;a;0;1", "a row or a comment"),
    ],
)
def test_a_doubt_is_named(tmp_path, row, message):
    (tmp_path / "f.csv").write_text(f"recording;subject;label;start_s;x\n{row}\n")
    with pytest.raises(EEGTorchError, match=message):
        load_features(tmp_path / "f.csv")


def test_a_damaged_sidecar_is_named(path):
    path.with_name("f.csv.json").write_text("{")
    with pytest.raises(EEGTorchError, match=r"f\.csv\.json is damaged"):
        load_features(path)
