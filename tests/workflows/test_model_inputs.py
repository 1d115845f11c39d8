"""Every way to predict reads its input as the training did, or says what it guesses."""

import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

import eeg_torch as et
from tests.stored.generate import FOLDER, trial_recording

NAMES = ["C3", "P3"]
Y = np.arange(24) % 2
X = 20 * np.random.default_rng(0).standard_normal((24, 2, 128))
X[Y == 1, 0] += 30 * np.sin(np.arange(128) * np.pi * 20 / 128)
FEATURES = {"branches": [{"measures": ["mean", "std"]}]}
QUICK = {"features": FEATURES, "head": "lda", "cv": {"folds": 2}, "progress": False, "report": False}

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")


def info(names=NAMES, sfreq=128):
    return mne.create_info(names, sfreq, "eeg")


def epochs_of(x, names=NAMES, sfreq=128, **options):
    return mne.EpochsArray(1e-6 * x, info(names, sfreq), verbose="error", **options)


def raw_of(x, names=NAMES):
    return mne.io.RawArray(1e-6 * np.hstack(x), info(names), verbose="error")


def trained(x, *labels, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # those of so small a study
        return et.train(x, *labels, **QUICK | keys).model


def features_in(model, predict):
    """What reaches the pipeline, which shows more than probabilities near 0 and 1 do."""
    seen = []
    hook = model.pipeline.register_forward_pre_hook(lambda _, given: seen.append(given[0].numpy()))
    predict()
    hook.remove()
    return np.concatenate(seen)


def assert_reads(model, x, microvolts, atol=1e-3, ways=("model", "verb"), **keys):
    expected = np.stack([microvolts.mean(-1), microvolts.std(-1, ddof=1)], -1).reshape(len(microvolts), -1)
    calls = {"model": lambda: model.predict(x), "verb": lambda: et.predict(model, x, progress=False, **keys)}
    for way in ways:
        np.testing.assert_allclose(features_in(model, calls[way]), expected, atol=atol)


@pytest.fixture(scope="module")
def model():
    return trained(X, Y, sfreq=128, channels=NAMES)


def test_epochs_and_raws_are_read_by_unit_and_name(model):
    shuffled, names = np.stack([X[:, 1], 5 * X[:, 1], X[:, 0]], 1), ["P3", "O1", "EEG C3"]
    assert_reads(model, epochs_of(shuffled, names), X)
    assert_reads(model, [raw_of([row], names) for row in shuffled[:3]], X[:3])
    assert list(model.predict(epochs_of(shuffled, names))) == list(map(str, Y))
    with pytest.raises(et.EEGTorchError, match="no channel P3"):
        model.predict(epochs_of(X, ["C3", "O1"]))


def test_epochs_are_read_at_their_rate(model):
    slow = 20 * np.sin(np.arange(256) / 256 * np.pi * np.arange(2, 10).reshape(4, 2, 1))
    with pytest.warns(et.EEGTorchWarning, match="256 Hz were resampled"):
        assert_reads(model, epochs_of(slow, sfreq=256), slow[..., ::2], atol=0.1)


def test_a_model_without_names_takes_channels_in_order_and_says_so():
    with pytest.warns(et.EEGTorchWarning, match="C3, P3 are taken for them"):
        assert_reads(trained(X, Y, sfreq=128), epochs_of(X), X)


def test_a_models_times_cut_new_epochs_as_mne_does():
    epochs = epochs_of(X, tmin=-0.25)
    model = trained(epochs, Y, epochs={"start": -0.125, "stop": 0.5, "baseline": [None, 0], "reject_uv": 400})
    new = epochs_of(3 * X, tmin=-0.375, event_id={"bad luck": 1})
    cut = new.copy().crop(-0.125, 0.5, include_tmax=False).apply_baseline((None, 0), verbose="error")
    expected = 1e6 * cut.get_data()
    assert_reads(model, new, expected)
    with pytest.warns(et.EEGTorchWarning, match="lack those times"):
        assert_reads(model, epochs_of(expected), expected)
    for way in ("model", "verb"):
        with pytest.warns(et.EEGTorchWarning, match="no event to count from"):
            assert_reads(model, expected, expected, ways=[way], sfreq=128)


@pytest.mark.parametrize(("unit", "size"), [("mV", 1e3), ("V", 1e6), ("nV", 1e-3)])
def test_the_unit_of_arrays_is_remembered(unit, size):
    model = trained(X / size, Y, sfreq=128, channels=NAMES, data={"unit": unit})
    for way in ("model", "verb"):
        with pytest.warns(et.EEGTorchWarning, match=f"taken to be in {unit}"):
            assert_reads(model, X / size, X, ways=[way], sfreq=128)
        with pytest.warns(et.EEGTorchWarning, match="taken as µV"):
            assert_reads(model, X, X, ways=[way], sfreq=128)
    assert_reads(model, X, X, ways=["verb"], sfreq=128, data={"unit": "uV"})
    assert_reads(model, epochs_of(X), X)


def test_a_saved_model_reads_files_as_in_its_training(tmp_path):
    for number, row in enumerate(X[:8]):
        (folder := tmp_path / "data" / str(Y[number])).mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / f"{number}.txt", row.T / 1e3)
    trained(
        tmp_path / "data", sfreq=128, out=tmp_path / "run", **{"data.unit": "mV", "data.channel_names": NAMES}
    )
    model, file = et.load_model(tmp_path / "run"), tmp_path / "data" / "1" / "1.txt"
    with pytest.warns(et.EEGTorchWarning) as notices:
        assert_reads(model, file, X[1:2], ways=["verb"], sfreq=128)
    assert all(any(word in str(own.message) for own in notices) for word in ("in mV", "data.channel_names"))
    pd.DataFrame(X[0].T, columns=["O1", "O2"]).to_csv(other := tmp_path / "other.csv", index=False)
    with pytest.raises(et.EEGTorchError, match="no channel C3"):
        et.predict(model, other, sfreq=128, **{"data.unit": "uV"})


def test_a_filtered_recording_gets_one_answer_and_cut_rows_a_notice():
    raws = [raw_of(X[start::4]) for start in range(4)]
    model = trained(raws, Y[:4], window={"seconds": 1}, filter={"highpass": 1})
    lines = et.predict(model, raws[1], progress=False)
    np.testing.assert_allclose(model.predict_proba(raws[1]), lines[["p_0", "p_1"]], atol=1e-6)
    assert model.predict(epochs_of(np.concatenate([X[:3], X[3:6]], -1))).shape == (3,)
    for predict in (model.predict, lambda x: et.predict(model, x, sfreq=128, progress=False)):
        with pytest.warns(et.EEGTorchWarning, match="filtered each alone"):
            predict(X)
    trained(X, Y, sfreq=128, filter={"highpass": 1}).predict(X)  # as in its training, so without a notice


def test_pooled_features_keep_their_bipolar_montage():
    pooled = FEATURES | {"pool": ["mean"]}
    model = trained(epochs_of(X), Y, features=pooled, data={"montage": "bipolar"})
    with pytest.warns(et.EEGTorchWarning, match="lacks electrodes"):
        assert_reads(model, epochs_of(X), X[:, :1] - X[:, 1:])


def test_the_estimator_takes_arrays_at_the_rate_of_its_epochs():
    fast = resample_poly(X, 2, 1, axis=-1)
    with pytest.warns(et.EEGTorchWarning) as notices:
        fitted = et.EEGClassifier(features=FEATURES, head="lda", resample=128, device="cpu")
        fitted.fit(epochs_of(fast, sfreq=256), Y)
        swapped = epochs_of(fast[:, ::-1], NAMES[::-1], 256)
        seen = [features_in(fitted.model_, lambda x=x: fitted.predict(x)) for x in (fast, swapped)]
    np.testing.assert_allclose(*seen, atol=1e-3)
    assert any("taken to be at 256 Hz" in str(own.message) for own in notices)


def test_detectors_read_raws():
    model, signal = et.load_model(FOLDER / "detector.safetensors"), trial_recording().numpy()

    def raw(part, sfreq=32):
        return mne.io.RawArray(1e-6 * part[::-1], info(["C4", "C3"], sfreq), verbose="error")

    def onsets(chunks):
        stream = et.StreamingDetector(model)
        return [
            own.onset for own in [own for chunk in chunks for own in stream.push(chunk)] + stream.finish()
        ]

    expected = onsets([signal])
    assert expected and onsets(map(raw, np.split(signal, 3, -1))) == expected
    assert list(et.detect(model, raw(signal), progress=False)["onset"]) == expected
    with pytest.raises(et.EEGTorchError, match="sfreq=64"):
        onsets([raw(signal, 64)])
