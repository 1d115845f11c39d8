import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.formats import load_features, save_features
from tests.features.formats.tables import assert_same, sample, table_of


@pytest.mark.parametrize(("ending", "first"), [(".parquet", 0), (".csv", 1)])
def test_parts_load_in_order_as_one_table(tmp_path, ending, first):
    for number, (rows, samples) in enumerate([([0, 1], 256), ([2], 256), ([3, 4, 5], 512)], first):
        part = sample(flat_windows=2, dropped_windows=1, samples=samples).take(rows)
        save_features(part, tmp_path / f"part-{number:05d}-of-00003{ending}")
    (tmp_path / ".DS_Store").touch()
    table = load_features(tmp_path)
    assert_same(table, sample())
    assert [table.meta[key] for key in ("flat_windows", "dropped_windows", "samples")] == [6, 3, None]


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("other.npz", sample(), "should hold 2 parts, but holds the numbers 0"),
        ("part-00002-of-00002.npz", sample(), "holds the numbers 0, 2"),
        ("part-00001-of-00003.npz", sample(), "mixes the parts"),
        ("part-00001-of-00002.npz", sample(extractor={"branches": []}), "differ in their extractor"),
        ("part-00001-of-00002.npz", table_of([[1]], ["a"], meta=sample().meta), "differ in their columns"),
    ],
)
def test_parts_that_do_not_make_one_table_are_refused(tmp_path, name, table, message):
    save_features(sample(), tmp_path / "part-00000-of-00002.npz")
    save_features(table, tmp_path / name)
    with pytest.raises(EEGTorchError, match=message):
        load_features(tmp_path)


def test_the_skipped_files_of_every_part_are_listed(tmp_path):
    skipped = [[], [{"recording": "b.edf"}], [{"recording": "c.edf"}]]
    for number, files in enumerate(skipped):
        table = table_of(torch.zeros(2, 1), ["x"], meta={"skipped": files})
        save_features(table, tmp_path / f"part-{number:05}-of-00003.npz")
    assert load_features(tmp_path).meta["skipped"] == [{"recording": "b.edf"}, {"recording": "c.edf"}]
