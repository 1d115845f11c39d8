"""Files of format version 2, which every later release must open."""

import pytest

import eeg_torch as et
from tests.stored.generate import FOLDER, SECOND_FOLDER


@pytest.mark.parametrize(
    "ending", [".npz", ".safetensors", ".pt", ".h5", ".mat", ".parquet", ".csv", ".arff"]
)
def test_a_feature_file_opens_with_its_fields(ending):
    table, plain = (et.load_features(folder / f"features{ending}") for folder in (SECOND_FOLDER, FOLDER))
    further = {"session": ["01", "", "=2"], "âge (y)": ["7", "7", "NA"]}
    assert table.rows.to_dict("list") == plain.rows.to_dict("list") | further
    assert table.features.equal(plain.features) and table.meta["format_version"] == 2


def test_a_model_remembers_its_epochs_and_filters():
    notes = et.load_model(SECOND_FOLDER / "model.safetensors").notes
    assert (notes["epochs"], notes["filter"]) == ({"events": ["a", "b"], "stop": 1.0}, {"highpass": 1.0})
