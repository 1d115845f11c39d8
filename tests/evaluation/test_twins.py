import itertools

import numpy as np
import pytest
import torch
from scipy.signal import butter, lfilter, sosfiltfilt
from scipy.sparse.csgraph import connected_components

from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.twins import COMPARED_SAMPLES, find_twins
from eeg_torch.runtime.dispatch import portable_path


def noise(*shape, seed=0):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


def groups_of(*signals):
    return find_twins(signals).groups.tolist()


def test_groups_equal_those_of_numpy_on_unequal_lengths():
    sources, own = noise(8, 2, 900), noise(40, 2, 900, seed=1)
    signals = [
        (sources[i % 8] + own[i] * (1.3 if i % 3 else 0.45) + 50 * i)[:, : 900 - 87 * (i % 7)]
        for i in range(40)
    ]
    linked = np.zeros((40, 40), dtype=bool)
    for (i, a), (j, b) in itertools.combinations(enumerate(signals), 2):
        n = min(a.shape[1], b.shape[1])
        linked[i, j] = np.mean([abs(np.corrcoef(a[c, :n], b[c, :n])[0, 1]) for c in range(2)]) > 0.7
    count, expected = connected_components(linked, directed=False)
    assert 8 < count < 35
    assert find_twins(signals).groups.tolist() == expected.tolist()


def test_twins_of_twins_are_joined():
    a, b, other = noise(3, 1, 2000)
    assert groups_of(a + 0.2 * b, other, b + 0.2 * a) == [0, 1, 2]
    assert groups_of(a + 0.2 * b, other, b + 0.2 * a, a + b) == [0, 1, 0, 0]


@pytest.mark.parametrize(
    "alter",
    [
        lambda x: x * torch.tensor([[-1.0], [1e-6], [300.0]]),
        lambda x: x * 10 + 2e5,
        lambda x: x[:, :100],
        lambda x: x[:2],
        lambda x: torch.cat([x, 1e5 + 1e4 * noise(3, 4000, seed=5)], 1),
        lambda x: (x * 100).to(torch.int16),
        lambda x: x.index_fill(0, torch.tensor([0, 2]), 0.1),
        lambda x: x.index_fill(0, torch.tensor([1]), torch.nan),
        lambda x: (x + 1e4).index_fill(1, torch.tensor([0, 77]), torch.inf),
    ],
    ids=["rescaled", "offset", "cropped", "fewer", "continued", "integers", "flat", "nan", "gaps"],
)
def test_an_altered_copy_is_a_twin_but_not_an_exact_copy(alter):
    x, other = noise(2, 3, 500)
    twins = find_twins([x, other, alter(x)])
    assert (twins.groups.tolist(), twins.copies) == ([0, 1, 0], [])


SECONDS = np.arange(4096) / 256
NUISANCES = {
    "hum": lambda random: 30 * np.sin(2 * np.pi * (50 * SECONDS + random.random())),
    "hum and harmonic": lambda random: 300 * np.sin(2 * np.pi * (59.97 * SECONDS + random.random())) ** 3,
    "ramp": lambda random: random.uniform(20, 200) * SECONDS,
    "settling": lambda random: 500 * np.exp(-SECONDS / random.uniform(2, 8)),
    "wander": lambda random: 100 * np.sin(2 * np.pi * (0.1 * SECONDS + random.random())),
    "random walk": lambda random: random.standard_normal(len(SECONDS)).cumsum(),
}


@pytest.mark.parametrize("nuisance", NUISANCES.values(), ids=NUISANCES)
def test_hum_and_drift_make_no_twins_and_hide_none(nuisance):
    random = np.random.default_rng(0)
    brains = random.standard_normal((41, 1, len(SECONDS)))
    signals = [brain + nuisance(random) for brain in brains]
    assert groups_of(*signals, -3 * signals[7]) == [*range(41), 7]


ARTEFACTS = {
    "blink": lambda t, random: 25 * np.exp(-abs(t - random.normal(0.5, 0.03)) / random.uniform(0.03, 0.06)),
    "step": lambda t, _: 100 * (t > 0.4),
    "pop": lambda t, _: 100 * (t > 0.4) * np.exp(-abs(t - 0.4) / 0.2),
    "calibration": lambda t, _: 30 * (t % 1 < 0.5),
    "filter onset": lambda t, _: 100 * np.exp(-t / 0.2) * np.cos(2 * np.pi * 6 * t),
    "drift": lambda t, _: 100 * np.sin(2 * np.pi * 0.3 * t),
    "harmonics": lambda t, _: sum(15 / k * np.sin(2 * np.pi * 50 * k * t) for k in (1, 2, 3)),
    "heartbeat": lambda t, _: 20 * np.exp(-(((t % 0.85 - 0.3) / 0.015) ** 2)),
    "clipping": lambda t, _: 8 * np.sin(2 * np.pi * 0.7 * t),
    "hum and step": lambda t, _: 10 * np.sin(2 * np.pi * 50 * t) + 100 * (t > 0.4),
}


@pytest.mark.parametrize("name", ARTEFACTS)
@pytest.mark.parametrize(("sfreq", "samples"), [(1000, 1000), (256, 2048)])
def test_an_artefact_of_a_common_shape_makes_no_twins_and_hides_none(name, sfreq, samples):
    random, t = np.random.default_rng(1), np.arange(samples) / sfreq
    brains = lfilter([1], [1, -0.8], random.standard_normal((31, 1, samples)))
    brains = sosfiltfilt(butter(4, 70, fs=sfreq, output="sos"), brains)
    brains /= brains.std(-1, keepdims=True)
    signals = [brain + random.uniform(0.5, 1.5) * ARTEFACTS[name](t, random) for brain in brains[:30]]
    signals += [signals[9] + 0.2 * brains[30]]
    signals = np.clip(signals, -5, 5) if name == "clipping" else np.array(signals)
    assert groups_of(*signals, -3 * signals[7]) == [*range(30), 9, 7]


def test_twins_are_found_among_many_recordings_that_all_seem_alike():
    signals = noise(300, 1, 512)
    signals[299] = signals[3] + 0.3 * signals[299]
    signals[..., 200:] += 100
    assert groups_of(*signals) == [*range(299), 3]


def test_one_shared_channel_of_many_makes_no_twins():
    a, b = noise(2, 4, 500)
    b[0] = a[0]
    assert groups_of(a, b) == [0, 1]


def test_tiny_recordings_are_twins_of_their_copies_only_and_flat_ones_of_none():
    flat, ramp = torch.full((1, 500), 0.1), torch.arange(500.0)[None]
    gappy = [(flat * scale).index_fill(1, torch.tensor([9]), torch.nan) for scale in (3, 7)]
    signals = [flat, flat * 3, *gappy, flat * torch.nan, ramp, ramp[:, :5], ramp[:, :0], flat.double()]
    twins = find_twins([*signals, ramp[:, :5].double()])
    assert (twins.groups.tolist(), twins.copies) == ([*range(9), 6], [(6, 9)])


def test_only_the_start_is_compared_and_inputs_stay_unchanged():
    a, b = noise(2, 1, 3 * COMPARED_SAMPLES)
    b[:, :COMPARED_SAMPLES] = a[:, :COMPARED_SAMPLES]
    before = a.clone()
    twins = find_twins([a, b, before, a])
    assert (twins.groups.tolist(), twins.copies) == ([0, 0, 0, 0], [(0, 2), (0, 3)])
    assert torch.equal(a, before)


def test_no_recordings_and_wrong_shapes():
    assert groups_of() == []
    with pytest.raises(EEGTorchError, match="channel, time"):
        find_twins([torch.zeros(100)])


def test_bonn_forms_383_groups(real_data):
    files = sorted((real_data / "bonn").glob("*/*"))
    signals = [torch.tensor(np.array(file.read_bytes().split(), dtype=np.float32))[None] for file in files]
    assert len(signals) == 500
    count, expected = connected_components(np.abs(np.corrcoef(torch.cat(signals))) > 0.7, directed=False)
    assert count == 383
    assert groups_of(*signals) == expected.tolist()


def test_the_compiled_search_finds_the_groups_of_the_portable_one():
    signals = list(noise(600, 2, 400))
    signals[5], signals[599], signals[300] = signals[4] * 2, signals[0] + 0.5 * signals[1], -signals[290][:1]
    with portable_path():
        expected = groups_of(*signals)
    assert groups_of(*signals) == expected and max(expected) == 596
