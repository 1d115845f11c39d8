import pickle

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch.errors import EEGTorchError
from eeg_torch.features import parts
from eeg_torch.features.catalogue import catalogue
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.parts import Band, Values
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import noise

ABOUT = {"formula": "", "source": ""}


@pytest.fixture(autouse=True)
def own_parts(monkeypatch):
    """Parts as a user's module would register them. Returns the shapes that `watched` was given."""
    for registry in (parts.PREPROCESSORS, parts.DECOMPOSITIONS, parts.MEASURES):
        monkeypatch.setattr(registry, "_parts", dict(registry._parts))
    shapes = []

    @parts.register_preprocessor("halve", **ABOUT)
    def halve(x, sfreq):
        return x[..., ::2], sfreq / 2

    @parts.register_decomposition("watched", growth=2, **ABOUT)
    def watched(x, sfreq, room=10**9):
        shapes.append(tuple(x.shape))
        if x.shape[0] * x.shape[1] > room:
            raise torch.OutOfMemoryError
        return [Band("up", x, sfreq), Band("down", -x, sfreq)]

    @parts.register_decomposition("summed", across_channels=True, **ABOUT)
    def summed(x, sfreq):
        return [Band("sum", x.sum(1, keepdim=True), sfreq, merged=True)]

    @parts.register_measure("pick", flat=parts.THE_CONSTANT, **ABOUT)
    def pick(window, at=0):
        window.require_length(at + 1, "pick")
        return window.values[..., at]

    @parts.register_measure("seconds", flat=parts.THE_CONSTANT, **ABOUT)
    def seconds(window):
        values = window.values[..., :: round(window.sfreq)]
        return Values(values, [f"{second}s" for second in range(values.shape[-1])])

    @parts.register_measure("gap", flat=0, scope="pair", **ABOUT)
    def gap(window):
        first, second = torch.triu_indices(window.mean.shape[-1], window.mean.shape[-1], 1)
        return window.mean[..., second] - window.mean[..., first]

    parts.register_measure("peak", flat=0, scope="all", **ABOUT)(lambda window: window.maximum.amax(-1))
    parts.register_measure("misshapen", flat=0, **ABOUT)(lambda window: window.values)
    return shapes


def extractor_of(*branches, sfreq=2, preprocess=(), **options):
    return Extractor({"preprocess": preprocess, "branches": branches}, sfreq, **options)


def named(extractor, rows, channels):
    values = extractor(torch.tensor([rows]))[0].tolist()
    return list(zip(extractor.columns(channels), values, strict=True))


def test_columns_run_by_channel_band_window_and_measure():
    extractor = extractor_of({"decomposition": "watched", "windows": 2, "measures": ["min", "max"]})
    found = named(extractor, [[1, 2, 3, 4], [5, 6, 7, 8]], ["C3", "C4"])
    assert [value for _, value in found] == [1, 2, 3, 4, -2, -1, -4, -3, 5, 6, 7, 8, -6, -5, -8, -7]
    assert [found[i][0] for i in (0, 3, 13)] == ["C3/up/w1/min", "C3/up/w2/max", "C4/down/w1/max"]


def test_options_and_window_counts_tell_columns_apart():
    extractor = extractor_of(
        {"measures": ["pick", {"name": "pick", "at": 3}]}, {"windows": 2, "measures": "pick"}
    )
    assert named(extractor, [[1, 2, 3, 4]], ["a"]) == [
        ("a/signal/w1of1/pick(at=0)", 1),
        ("a/signal/w1of1/pick(at=3)", 4),
        ("a/signal/w1of2/pick(at=0)", 1),
        ("a/signal/w2of2/pick(at=0)", 3),
    ]
    branches = [{"decomposition": {"name": "tqwt", "q": q, "levels": 1}, "measures": "std"} for q in (1, 3)]
    assert extractor_of(*branches).columns(["a"])[::2] == ["a/tqwt_1(q=1)/w1/std", "a/tqwt_1(q=3)/w1/std"]


def test_several_values_follow_the_preprocessed_rate_and_length():
    extractor = extractor_of({"measures": "seconds"}, sfreq=4, preprocess=["halve"])
    assert named(extractor, [list(range(8))], ["a"]) == [
        ("a/signal/w1/seconds_0s", 0),
        ("a/signal/w1/seconds_1s", 4),
    ]
    assert len(extractor.columns(["a"], samples=20)) == 5


def test_pairs_and_all_channels_come_last_and_are_never_split():
    extractor = extractor_of(
        {"measures": ["peak", "gap", "mean"]}, {"decomposition": "summed", "measures": "max"}, memory_mb=1e-6
    )
    assert named(extractor, [[0, 2], [3, 3], [6, 8]], ["a", "b", "c"])[2:] == [
        ("c/signal/w1/mean", 7),
        ("a~b/signal/w1/gap", 2),
        ("a~c/signal/w1/gap", 6),
        ("b~c/signal/w1/gap", 4),
        ("all/signal/w1/peak", 8),
        ("all/sum/w1/max", 13),
    ]


def test_siblings_share_a_decomposition_and_keep_their_order(own_parts):
    extractor = extractor_of(
        {"decomposition": "watched", "bands": "down", "measures": "min"},
        {"measures": "mean"},
        {"decomposition": "watched", "bands": ["up"], "measures": "max"},
    )
    assert extractor(torch.tensor([[[1, 3]]])).tolist() == [[-3, 2, 3]]
    assert len(own_parts) == 1


@pytest.mark.parametrize("memory_mb", [1e-6, 0.2, 1])
@pytest.mark.parametrize("threads", [1, 2])
def test_the_chunk_size_changes_nothing(memory_mb, threads, set_threads, device):
    x = noise(5, 3, 200).to(device)
    expected = Extractor.from_preset("dwt", 128)(x)
    set_threads(threads)
    assert_close(Extractor.from_preset("dwt", 128, memory_mb=memory_mb)(x), expected, rtol=0, atol=1e-12)


def test_a_row_over_the_budget_is_split_by_channel(own_parts):
    extractor_of({"decomposition": "watched", "measures": "std"}, memory_mb=0.2)(noise(1, 8, 1000))
    assert own_parts == [(1, 1, 1000)] * 8


def test_many_batch_sizes_make_few_shapes_on_the_portable_path(own_parts):
    extractor = extractor_of({"decomposition": "watched", "measures": "max"})
    with portable_path():
        for rows in range(33, 65):
            assert extractor(torch.arange(rows).view(-1, 1, 1))[:, 0].tolist() == list(range(rows))
    assert len(set(own_parts)) == 4


@pytest.mark.parametrize("room", [12, 1])
def test_running_out_of_memory_halves_the_chunk(room, own_parts):
    x = noise(16, 3, 20)
    extractor = extractor_of({"decomposition": {"name": "watched", "room": room}, "measures": "max"})
    assert_close(extractor(x), torch.stack([x.amax(-1), -x.amin(-1)], -1).flatten(1))
    assert list(dict.fromkeys(shape[0] for shape in own_parts))[:3] == [16, 8, 4]


def test_an_empty_batch_integers_arrays_and_half_precision():
    extractor = Extractor.from_preset("tqwt", 128)
    x = (20 * noise(2, 2, 200)).round().float()
    expected = extractor(x)
    assert_close(extractor(x[:0]), expected[:0])
    assert_close(extractor(x.numpy().astype(np.int16)), expected)
    assert_close(extractor(x.bfloat16()), expected.bfloat16())
    with torch.autocast("cpu", torch.bfloat16):
        assert_close(extractor(x), expected)


def test_a_moved_extractor_returns_to_the_input_device(device):
    x = noise(2, 1, 64)
    assert_close(Extractor.from_preset("dwt", 64).to(device)(x), Extractor.from_preset("dwt", 64)(x))


def test_gradients_pass_through():
    extractor = Extractor.from_preset("dwt", 64, levels=1, windows=1, stats=["std", "median"])
    assert torch.autograd.gradcheck(extractor, noise(1, 1, 12).requires_grad_())


def test_a_pickled_extractor_is_the_same():
    extractor = Extractor.from_preset("stats", 100, memory_mb=7, windows=np.int64(2), stats=("min", "q1"))
    copy = pickle.loads(pickle.dumps(extractor))
    assert (copy.spec, copy.sfreq, copy.memory_mb) == (extractor.spec, 100, 7)
    assert copy(torch.arange(10).view(1, 1, -1)).tolist() == [[0, 1, 5, 6]]


@pytest.mark.parametrize("value", [torch.nan, -torch.inf])
def test_a_non_finite_sample_is_located(value):
    x = noise(3, 2, 100)
    x[2, 1, 75] = value
    with pytest.raises(EEGTorchError, match=rf"Row 2, channel 1 holds {value} at 1\.500 s"):
        Extractor.from_preset("stats", 50)(x)


@pytest.mark.parametrize(
    ("branch", "shape", "message"),
    [
        ({}, (2, 9), r"takes \(batch, channel, time\).*x\[None\]"),
        ({}, (2, 1, 0), "at least one channel and one sample"),
        ({"windows": 10}, (1, 1, 9), "at most 9 windows"),
        ({"window": 2}, (1, 1, 9), "Did you mean 'windows'"),
        ({"bands": ["signl"]}, (1, 1, 9), "Did you mean 'signal'"),
        ({"measures": []}, (1, 1, 9), "at least one measure"),
        ({"measures": ["std", "std"]}, (1, 1, 9), "listed twice"),
        ({"measures": ["kurtosys"]}, (1, 1, 9), "Did you mean 'kurtosis'"),
        ({"measures": [{"name": "pick", "att": 1}]}, (1, 1, 9), "Did you mean 'at'"),
        ({"measures": [{"name": "pick", "at": 9}]}, (1, 1, 9), "at least 10 samples"),
        ({"measures": ["gap"]}, (1, 1, 9), "needs at least two"),
        ({"measures": ["misshapen"]}, (1, 1, 9), "it must give"),
        ({"decomposition": {"name": "watched", "room": 0}}, (4, 2, 9), "out of memory.*shorter windows"),
    ],
)
def test_bad_input_gets_a_message(branch, shape, message):
    with pytest.raises(EEGTorchError, match=message):
        extractor_of({"measures": ["std"]} | branch)(noise(*shape))


@pytest.mark.parametrize(("channels", "message"), [("C3", "list of names"), (["C3", "C3"], "its own name")])
def test_bad_channel_names_get_a_message(channels, message):
    with pytest.raises(EEGTorchError, match=message):
        Extractor.from_preset("stats", 100).columns(channels)


def test_the_catalogue_lists_the_options_that_an_extractor_takes():
    usual = np.arange(2)
    parts.register_measure("lagged", flat=0, **ABOUT)(lambda window, size, lags=usual, **_: window.mean)
    assert [entry.options for entry in catalogue() if entry.name == "lagged"] == ["size, lags=[0, 1]"]


def test_mne_epochs_are_not_read_as_microvolts_in_silence():
    import mne

    volts = 2e-5 * torch.randn(3, 2, 64, generator=torch.Generator().manual_seed(0)).double().numpy()
    epochs = mne.EpochsArray(volts, mne.create_info(2, 64, "eeg"), verbose="error")
    with pytest.warns(UserWarning, match="in volts"):
        Extractor.from_preset("stats", 64)(epochs)
