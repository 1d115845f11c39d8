"""Each measure beside mne-features or antropy, on real EEG in float64. Both compile on import."""

import numpy as np
import pytest
import scipy.stats
import torch
from numpy.testing import assert_allclose

import eeg_torch as et

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

BIVARIATE = ["max_cross_corr", "phase_lock_val", "nonlin_interdep", "time_corr", "spect_corr"]
UNIVARIATE = [
    measure.get("label", measure["name"])
    for measure in et.Extractor.from_preset("mne_features", 256).spec["branches"][0]["measures"]
]


class LineWithScalarSlope:
    """mne-features 0.3.2 stores scikit-learn's array of slopes as a scalar, which NumPy 2.4 refuses."""

    def fit(self, x, y):
        self.coef_, self.intercept_ = scipy.stats.linregress(x[:, 0], y)[:2]

    def predict(self, x):
        return self.intercept_ + self.coef_ * x[:, 0]


@pytest.fixture(scope="module")
def mne_features():
    module = pytest.importorskip("mne_features.feature_extraction")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mne_features.univariate.LinearRegression", LineWithScalarSlope)
        yield module


@pytest.fixture(scope="module")
def antropy():
    return pytest.importorskip("antropy")


@pytest.fixture(scope="module", params=["bonn", "bonn-short", "bern", "chbmit"])
def epochs(request, real_data):
    """(epoch, channel, time) and the rate."""
    if request.param == "bern":
        pair = np.loadtxt(sorted((real_data / "bern").rglob("Data_F*"))[0], delimiter=",").T
        return np.stack([pair[:, :1500], pair[:, 5000:6500]]), 512.0
    if request.param == "chbmit":
        signal = et.read(real_data / "continuous" / "chb01_03_Seizure.edf").signal
        signal = np.asarray(signal, dtype=np.float64)[:4]
        return np.stack([signal[:, :1024], signal[:, 4096:5120]]), 256.0
    bonn = np.stack([np.loadtxt(next((real_data / "bonn").rglob(f"{name}001.*"))) for name in "ZFS"])
    return bonn[None] if request.param == "bonn" else np.stack([bonn[:, :178], bonn[:, 178:356]]), 173.61


def theirs(mne_features, x, sfreq, select, **options):
    # mne-features refuses its own default edge of 100 Hz at lower rates.
    edges = [0.5, 4, 8, 13, 30]
    if sfreq <= 200 and "pow_freq_bands" in select:
        options["pow_freq_bands__freq_bands"] = np.array([*edges, sfreq / 2])
    if sfreq <= 200 and "energy_freq_bands" in select:
        options["energy_freq_bands__freq_bands"] = np.array(edges)
    return mne_features.extract_features(x.copy(), sfreq, select, options, separator="_")


def ours(x, sfreq, select):
    return et.Extractor.from_preset("mne_features", sfreq, select=select)(torch.from_numpy(x)).numpy()


def test_the_default_is_every_univariate_function(mne_features):
    assert sorted(UNIVARIATE) == sorted(mne_features.get_univariate_funcs(256))
    assert sorted(BIVARIATE) == sorted(mne_features.get_bivariate_funcs(256))


@pytest.mark.parametrize("alias", UNIVARIATE + BIVARIATE)
def test_a_function_matches_mne_features(mne_features, epochs, alias):
    x, sfreq = epochs
    if alias == "nonlin_interdep":
        # Among equally near neighbours a k-d tree picks any, so ties are broken first.
        x = x[..., :600] + np.random.default_rng(0).uniform(-0.01, 0.01, x[..., :600].shape)
    if alias.startswith("svd"):
        x = x[..., :1024]  # mne-features computes a square matrix of singular vectors.
    found = ours(x, sfreq, [alias])
    if alias == "energy_freq_bands" and sfreq <= 200:
        found = found.reshape(len(x), -1, 5)[..., :4].reshape(len(x), -1)
    assert_allclose(found, theirs(mne_features, x, sfreq, [alias]), rtol=1e-6, atol=1e-12)


def test_columns_follow_the_order_of_select(mne_features, epochs):
    select = ["time_corr", "spect_slope", "phase_lock_val", "mean", "teager_kaiser_energy", "kurtosis"]
    assert_allclose(ours(*epochs, select), theirs(mne_features, *epochs, select), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("alias", "options"),
    [
        ("quantile", {"q": [0.1, 0.9]}),
        ("higuchi_fd", {"kmax": 6}),
        ("app_entropy", {"emb": 3}),
        ("svd_entropy", {"emb": 4, "tau": 3}),
        ("pow_freq_bands", {"normalize": False, "log": True}),
        ("spect_edge_freq", {"edge": [0.25, 0.95]}),
        ("spect_slope", {"fmin": 2, "fmax": 30}),
        ("hjorth_mobility_spect", {"normalize": True}),
    ],
)
def test_options_match_mne_features(mne_features, epochs, alias, options):
    x, sfreq = epochs[0][..., :1024], epochs[1]
    expected = theirs(mne_features, x, sfreq, [alias], **{f"{alias}__{k}": v for k, v in options.items()})
    assert_allclose(ours(x, sfreq, [{"name": alias, **options}]), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("measure", "reference"),
    [
        ("perm_entropy", lambda ant, x: ant.perm_entropy(x)),
        (
            {"name": "perm_entropy", "order": 5, "delay": 2, "normalize": True},
            lambda ant, x: ant.perm_entropy(x, 5, 2, True),
        ),
        ("petrosian_fd", lambda ant, x: ant.petrosian_fd(x)),
        ("detrended_fluctuation", lambda ant, x: ant.detrended_fluctuation(x)),
        ("lziv_complexity", lambda ant, x: ant.lziv_complexity(x > np.median(x))),
        (
            {"name": "lziv_complexity", "normalize": True},
            lambda ant, x: ant.lziv_complexity(x > np.median(x), True),
        ),
        ({"name": "samp_entropy", "ddof": 0}, lambda ant, x: ant.sample_entropy(x)),
        ({"name": "app_entropy", "ddof": 0}, lambda ant, x: ant.app_entropy(x)),
        ("higuchi_fd", lambda ant, x: ant.higuchi_fd(x)),
        ("katz_fd", lambda ant, x: ant.katz_fd(x)),
        ("hjorth_mobility", lambda ant, x: ant.hjorth_params(x)[0]),
        ("hjorth_complexity", lambda ant, x: ant.hjorth_params(x)[1]),
    ],
)
def test_a_measure_matches_antropy(antropy, epochs, measure, reference):
    x, sfreq = epochs
    found = et.Extractor({"branches": [{"measures": [measure]}]}, sfreq)(torch.from_numpy(x))
    assert_allclose(found, [[reference(antropy, signal.copy()) for signal in row] for row in x], rtol=1e-6)
