import json
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from eeg_torch.errors import EEGTorchError
from eeg_torch.features import formats
from eeg_torch.features.formats import (
    ENDINGS,
    files_of,
    load_features,
    mat,
    parquet,
    safe_tensors,
    save_features,
    stream,
    write_features,
)
from eeg_torch.features.table import FeatureTable
from tests.features.formats.tables import AWKWARD, COLUMNS, assert_same, sample, table_of

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
every_ending = pytest.mark.parametrize("ending", ENDINGS)
FLAT = [".parquet", ".csv", ".arff"]
TEXT = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6)


@st.composite
def tables(draw):
    rows = draw(st.integers(1, 4))
    columns = draw(st.lists(TEXT.filter(lambda name: name != "label"), min_size=1, max_size=3, unique=True))
    features = draw(arrays(np.float32, (rows, len(columns))))
    texts = [draw(st.lists(TEXT, min_size=rows, max_size=rows)) for _ in range(3)]
    return table_of(features, columns, *texts, meta={"note": draw(TEXT)})


@settings(max_examples=15)
@given(tables())
def test_any_table_reads_back_from_every_format(tmp_path_factory, table):
    folder = tmp_path_factory.mktemp("any")
    for ending in ENDINGS:
        save_features(table, folder / f"f{ending}")
        loaded = load_features(folder / f"f{ending}")
        assert_same(loaded, table)
        assert loaded.meta["note"] == table.meta["note"]


@every_ending
def test_awkward_text_and_all_kinds_of_float_keep_their_bits(tmp_path, ending):
    size = len(AWKWARD)
    values = np.random.default_rng(0).integers(2**32, size=(size, size), dtype=np.uint32).view(np.float32)
    values[np.isnan(values)] = 1
    values[0, :5] = [-0.0, np.inf, -np.inf, 1e-45, 3.4028235e38]
    table = table_of(values, AWKWARD, AWKWARD, AWKWARD[::-1], AWKWARD)
    path = tmp_path / "données (copy)" / f"é{ending.upper()}"
    save_features(table, path)
    loaded = load_features(path)
    assert_same(loaded, table)
    assert loaded.features.numpy().tobytes() == values.tobytes()
    assert sorted(path.parent.iterdir()) == files_of(path)


@every_ending
def test_parts_join_and_meta_is_taken_last(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(stream, "_MOST_BLOCK_ROWS", 4)
    monkeypatch.setattr(parquet, "GROUP_BYTES", 7 * 4 * len(COLUMNS))
    table = sample(23)

    def parts():
        for positions in np.split(np.arange(23), [0, 1, 2, 2, 15]):
            yield table.take(positions)
        table.meta["flat_windows"] = np.int64(3)

    assert write_features(parts(), tmp_path / f"f{ending}") == (23, 6)
    loaded = load_features(tmp_path / f"f{ending}")
    assert_same(loaded, table)
    assert loaded.meta.pop("versions")["numpy"] == np.__version__
    assert loaded.meta == {"sfreq": 173.61, "channels": ["C3", "C4"], "flat_windows": 3, "format_version": 1}


@pytest.mark.parametrize("ending", [".parquet", ".h5", ".csv"])
def test_streaming_formats_let_go_of_earlier_parts(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(stream, "_MOST_BLOCK_ROWS", 2)
    monkeypatch.setattr(stream, "_MOST_BLOCKS_WAITING", 1)
    made = []

    def parts():
        for _ in range(12):
            values = np.ones((2, 6), np.float32)
            made.append(weakref.ref(values))
            assert sum(earlier() is not None for earlier in made) <= 4
            yield table_of(values, COLUMNS)

    assert write_features(parts(), tmp_path / f"f{ending}") == (24, 6)


@every_ending
def test_a_table_without_rows_and_a_view_of_a_larger_one(tmp_path, ending):
    view = sample(3)
    view.features = sample(9).features[3:6]
    for table in (sample(0), view):
        save_features(table, tmp_path / f"f{ending}")
        assert_same(load_features(tmp_path / f"f{ending}"), table)


@every_ending
def test_a_failed_stream_leaves_the_earlier_file_alone(tmp_path, ending):
    path = tmp_path / f"f{ending}"
    save_features(sample(), path)
    with pytest.raises(EEGTorchError, match="rows from 6 on have other columns"):
        write_features([sample(seed=1), table_of([[1.0]], ["other"])], path)
    assert sorted(tmp_path.iterdir()) == files_of(path)
    assert_same(load_features(path), sample())


@every_ending
def test_kept_axes_load_flat_or_are_refused(tmp_path, ending):
    if ending in FLAT:
        with pytest.raises(EEGTorchError, match="is a flat table"):
            save_features(sample(), tmp_path / f"f{ending}", keep_axes=True)
    else:
        save_features(sample(), tmp_path / f"f{ending}", keep_axes=True)
        assert_same(load_features(tmp_path / f"f{ending}"), sample())


@every_ending
def test_damaged_and_newer_files_are_named(tmp_path, monkeypatch, ending):
    path = tmp_path / f"broken{ending}"
    save_features(sample(), path)
    content = path.read_bytes()
    for damaged in (b"", b"plain words\n" * 20, content[: len(content) // 2], content[:-30]):
        path.write_bytes(damaged)
        with pytest.raises(EEGTorchError, match="broken"):
            load_features(path)
    monkeypatch.setattr(stream, "FORMAT_VERSION", 3)
    save_features(replace(sample(), rows=sample().rows.assign(site="a")), path)
    with pytest.raises(EEGTorchError, match=r"format version 3.*Upgrade"):
        load_features(path)


@pytest.mark.parametrize("ending", [".npz", ".pt", ".parquet", ".h5"])
def test_a_changed_byte_among_the_numbers_is_noticed(tmp_path, ending):
    path = tmp_path / f"f{ending}"
    save_features(sample(), path)
    path.write_bytes(path.read_bytes().replace(sample().features[2, 2].numpy().tobytes(), b"abcd"))
    with pytest.raises(EEGTorchError, match="damaged"):
        load_features(path)


def test_files_of_other_programs_are_refused_and_never_unpickled(tmp_path):
    import h5py
    from safetensors.torch import save_file
    from scipy.io import savemat

    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.savez(tmp_path / "a.npz", x=np.ones(3))
    np.savez(tmp_path / "b.npz", meta=json.dumps({"format_version": 1}), columns=np.array([Marker()]))
    torch.save({"features": Marker()}, tmp_path / "a.pt")
    save_file({"x": torch.ones(1)}, tmp_path / "a.safetensors", {"eeg_torch_model": "{}"})
    savemat(tmp_path / "a.mat", {"x": 1})
    h5py.File(tmp_path / "a.h5", "w").close()
    sample().to_dataframe().to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.csv").write_text("C3,C4\n1,2\n")
    (tmp_path / "a.arff").write_text("@relation a\n@attribute x numeric\n@data\n1\n")
    for path in list(tmp_path.iterdir()):
        with pytest.raises(EEGTorchError, match=r"is not an? (eeg-torch|.npz) feature file"):
            load_features(path)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("table", "name", "message"),
    [
        *((table_of([[1]], ["label"]), f"f{ending}", "named 'label', as a row field") for ending in FLAT),
        (table_of([[1, 2]], ["a", "a"]), "f.npz", "'a' appears twice"),
        (table_of([[1]], ["a"], label=["a\0"]), "f.npz", "holds a NUL"),
        (table_of([[1]], ["a"], meta={"a": object()}), "f.h5", "meta holds only"),
        (sample(), "f.parqet", "Did you mean '.parquet'"),
        (sample(), "f.mat", "2 GB"),
        (sample(), "f.safetensors", "100 MB"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, monkeypatch, table, name, message):
    monkeypatch.setattr(mat, "MOST_BYTES", 100)
    monkeypatch.setattr(safe_tensors, "MOST_HEADER_BYTES", 100)
    with pytest.raises(EEGTorchError, match=message):
        formats.save_features(table, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("count", [0, 2])
def test_further_fields_go_through_every_format(tmp_path, ending, count):
    rows = {"recording": ["a", "b"], "subject": ["", "1"], "label": ["x", "y"], "start_s": [0.0, 1.5]}
    rows |= {"session": ["01", ""], "meta": ["=1+1", "n/a"], "Größe (m/s)": ["1,5", "it's"]}
    table = FeatureTable(torch.eye(2), ["f", "g"], pd.DataFrame(rows)).take(range(count))
    save_features(table, tmp_path / f"f{ending}")
    loaded = load_features(tmp_path / f"f{ending}")
    assert loaded.rows.to_dict("list") == table.rows.to_dict("list")
    assert loaded.columns == ["f", "g"] and loaded.meta["format_version"] == 2
