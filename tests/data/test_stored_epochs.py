"""Epochs that come cut, as objects and as files, and projectors, against MNE's own methods."""

import mne
import numpy as np
import pytest

import eeg_torch as et

NAMES = ["C3", "C4", "Cz", "Pz"]


def raw():
    rng = np.random.default_rng(0)
    volts = 20e-6 * rng.standard_normal((4, 1600)) + 1e-4 * rng.standard_normal(1600)
    return mne.io.RawArray(volts, mne.create_info(NAMES, 100, "eeg"), verbose="error")


def epochs_of(raw, tmin=-0.2, **options):
    events = np.array([[100 + 120 * i, 0, 1 + i % 2] for i in range(12)])
    names = {"tone/left": 1, "tone/right": 2}
    return mne.Epochs(raw, events, names, tmin, 0.79, None, preload=True, verbose="error", **options)


def extracted(x, *labels, **keys):
    return et.extract(x, *labels, features="raw", progress=False, **keys)


def assert_holds(table, epochs):
    np.testing.assert_allclose(table.features, 1e6 * epochs.get_data().reshape(len(epochs), -1), atol=1e-3)


@pytest.fixture(params=["object", "file"])
def given(request, tmp_path):
    def give(data):
        if request.param == "object":
            return data
        file = tmp_path / ("x-epo.fif" if hasattr(data, "event_id") else "x_raw.fif")
        data.save(file, verbose="error")
        return file

    return give


@pytest.mark.parametrize(
    ("tmin", "start", "stop", "baseline"),
    [
        (-0.2, None, None, [None, 0]),
        (-0.2, None, None, [-0.2, -0.05]),
        (-0.2, -0.1, 0.5, [None, 0]),
        (-0.2, 0, 0.5, None),
        (-0.2, None, 0, None),
        (0.1, None, None, [0.2, 0.3]),
    ],
)
def test_times_count_from_the_event(given, tmin, start, stop, baseline):
    epochs = epochs_of(raw(), tmin)
    expected = epochs.copy().crop(start, stop, include_tmax=stop is None)
    expected.apply_baseline(baseline and tuple(baseline), verbose="error")
    table = extracted(given(epochs), epochs={"start": start, "stop": stop, "baseline": baseline})
    assert_holds(table, expected)
    assert list(table.rows["label"]) == ["tone/left", "tone/right"] * 6


def test_events_choose_as_in_mne(given):
    epochs = epochs_of(raw())
    table = extracted(given(epochs), epochs={"events": ["right"]})
    assert_holds(table, epochs["right"])
    assert set(table.rows["label"]) == {"right"}


def test_rejection_leaves_out_what_mne_does(given):
    epochs = epochs_of(raw())
    kept = epochs.copy().drop_bad({"eeg": 550e-6}, verbose="error")
    with pytest.warns(et.EEGTorchWarning, match="reject_uv"):
        assert_holds(extracted(given(epochs), epochs={"reject_uv": 550}), kept)
    assert 0 < len(kept) < len(epochs)


def test_labels_that_are_given_outlast_the_cutting():
    table = extracted(epochs_of(raw()), list("aabbccddeeff"), epochs={"events": ["left"], "start": 0})
    assert list(table.rows["label"]) == list("abcdef") and "event" not in table.rows


def test_times_that_the_epochs_lack_are_named():
    epochs = epochs_of(raw())
    with pytest.raises(et.EEGTorchError, match=r"from -0\.2 to 0\.8 s"):
        extracted(epochs, epochs={"start": -0.5})
    with pytest.raises(et.EEGTorchError, match=r"baseline must be a number of at least -0\.2"):
        extracted(epochs, epochs={"baseline": [-0.5, 0]})
    with pytest.warns(et.EEGTorchWarning, match="one sample only"):
        extracted(epochs, epochs={"start": 0, "baseline": [None, 0]})


def test_a_warm_cache_tells_other_events_apart(tmp_path):
    keys = {"epochs": {"start": 0, "stop": 0.5}, "cache": {"enabled": True, "dir": str(tmp_path)}}
    for onset in (1, 2):
        marked = raw().set_annotations(mne.Annotations([onset], [0], ["a"]))
        expected = 1e6 * marked.get_data(start=100 * onset, stop=100 * onset + 50).reshape(1, -1)
        np.testing.assert_allclose(extracted(marked, **keys).features, expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The channels")
@pytest.mark.parametrize("kind", ["raw", "epochs", "delayed"])
@pytest.mark.parametrize("channels", [None, ["Cz", "C3"]])
def test_projectors_are_applied_as_by_mne(given, kind, channels):
    data = raw()
    data.info["bads"] = ["Pz"]
    data.set_eeg_reference(projection=True, verbose="error")
    data.add_proj(mne.compute_proj_raw(data, n_eeg=2, verbose="error")[1:], verbose="error")
    data = data if kind == "raw" else epochs_of(data, proj="delayed" if kind == "delayed" else False)
    before = data.get_data()
    expected = 1e6 * data.copy().apply_proj(verbose="error").get_data(channels or NAMES[:3])
    signal = et.read(given(data), channels=channels).signal
    np.testing.assert_allclose(signal, expected if kind == "raw" else np.hstack(expected), atol=1e-3)
    assert signal.std() < 30 and not data.proj and (data.get_data() == before).all()
