import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.interop.transformer import FeatureTransformer

LABELS = np.arange(12) % 2
NOISE = np.random.default_rng(0).standard_normal((12, 2, 128))
# The classes differ in spread alone.
SIGNALS = (NOISE - NOISE.mean(-1, keepdims=True)) * (1 + 9 * LABELS[:, None, None])


def spread(**options):
    return FeatureTransformer("stats", windows=1, stats=["std"], **options)


def test_arrays_give_named_features():
    transformer = spread(sfreq=128, channels=["C3", "C4"])
    np.testing.assert_allclose(transformer.fit_transform(SIGNALS), SIGNALS.std(-1, ddof=1))
    assert list(transformer.get_feature_names_out()) == ["C3/signal/w1/std", "C4/signal/w1/std"]
    frame = spread(sfreq=128).set_output(transform="pandas").fit_transform(pd.DataFrame(SIGNALS[:, 0]))
    np.testing.assert_allclose(frame["ch1/signal/w1/std"], SIGNALS[:, 0].std(-1, ddof=1))


def test_it_clones_and_pickles():
    transformer = spread(sfreq=128).set_params(windows=2, sfreq=64).fit(SIGNALS)
    copy = clone(transformer)
    assert (copy.get_params()["windows"], copy.sfreq) == (2, 64)
    assert "windows=2" in repr(copy)
    with pytest.raises(NotFittedError):
        copy.transform(SIGNALS)
    halves = SIGNALS.reshape(12, 4, 64).std(-1, ddof=1)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(transformer)).transform(SIGNALS), halves)


def test_a_grid_search_turns_a_knob():
    pipeline = make_pipeline(FeatureTransformer("stats", 128, windows=1), KNeighborsClassifier(1))
    search = GridSearchCV(pipeline, {"featuretransformer__stats": [["skew"], ["std"]]}, cv=2)
    search.fit(SIGNALS, LABELS)
    assert (search.best_params_, search.best_score_) == ({"featuretransformer__stats": ["std"]}, 1)


def test_epochs_arrive_in_microvolts_and_are_matched_by_name():
    mne = pytest.importorskip("mne")
    epochs = mne.EpochsArray(SIGNALS * 1e-6, mne.create_info(["C3", "C4"], 128, "eeg"), verbose="error")
    transformer = spread().fit(epochs)
    swapped = epochs.copy().reorder_channels(["C4", "C3"])
    np.testing.assert_allclose(transformer.transform(swapped), SIGNALS.std(-1, ddof=1), rtol=1e-5)
    assert cross_val_score(make_pipeline(spread(), KNeighborsClassifier(1)), epochs, LABELS, cv=2).min() == 1
    with pytest.raises(EEGTorchError, match="128 Hz, not 100 Hz"):
        spread(sfreq=100).fit(epochs)


@pytest.mark.parametrize(
    ("transformer", "later", "message"),
    [
        (spread(), SIGNALS, "states no rate"),
        (spread(sfreq=128, window=2), SIGNALS, "Did you mean 'windows'"),
        (spread(sfreq=128), SIGNALS[:, :1], "1 channels, not the 2"),
        (spread(sfreq=128), SIGNALS[0, 0], "or .row, time."),
        (FeatureTransformer("raw", 128), SIGNALS[..., :64], "64 samples give other features"),
        (FeatureTransformer({"branches": [{"measures": ["std"]}]}, 128, q=1), SIGNALS, "a preset's knob"),
    ],
)
def test_bad_input_is_named(transformer, later, message):
    with pytest.raises(EEGTorchError, match=message):
        transformer.fit(SIGNALS).transform(later)
