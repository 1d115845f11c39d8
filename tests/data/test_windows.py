import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from eeg_torch.data.recording import Recording, Stretch
from eeg_torch.data.windows import Windowing, block_readers, cut
from eeg_torch.errors import EEGTorchError


def ramp(*lengths):
    edges = np.cumsum([0, *lengths]).tolist()
    stretches = [Stretch(edges[i], edges[i + 1], 100.0 * i) for i in range(len(lengths))]
    return Recording(torch.arange(2.0 * edges[-1]).reshape(2, -1), 10.0, ["C3", "C4"], [], stretches)


@given(
    st.lists(st.sampled_from([3, 12, 12, 12, 47]), max_size=6),
    st.integers(1, 12),
    st.sampled_from([0, 0.25, 0.5, 0.99]),
    st.sampled_from([1e-9, 3e-4, 2e-3, 1]),
)
def test_blocks_equal_the_whole_and_a_plain_loop(lengths, size, overlap, block_mb):
    recording, windowing = ramp(*lengths, 12), Windowing(samples=size, overlap=overlap)
    step = max(1, round(size * (1 - overlap)))
    places = [(s, at) for s in recording.stretches for at in range(s.start, s.stop - size + 1, step)]
    expected = torch.stack([recording.signal[:, at : at + size] for _, at in places])
    whole, blocks = (
        cut(recording, windowing, "a"),
        [read() for read in block_readers(recording, windowing, "a", block_mb=block_mb)],
    )
    assert torch.equal(whole.signal, expected)
    assert torch.equal(torch.cat([block.signal for block in blocks]), expected)
    assert whole.start_s.tolist() == pytest.approx([s.onset + (at - s.start) / 10 for s, at in places])
    assert np.concatenate([block.start_s for block in blocks]).tolist() == whole.start_s.tolist()
    assert all(len(block.signal) == 1 or block.signal.numel() * 4 <= block_mb * 2**20 for block in blocks)


@pytest.mark.parametrize(
    ("windowing", "shape"), [(Windowing(), (1, 2, 45)), (Windowing(2, None, 0.5), (3, 2, 20))]
)
def test_windows_are_views(windowing, shape):
    recording = ramp(45)
    windows = cut(recording, windowing, "a")
    assert windows.signal.shape == shape
    assert windows.signal.data_ptr() == recording.signal.data_ptr()


def test_whole_stretches_of_unequal_length():
    assert [read().signal.shape for read in block_readers(ramp(5, 5, 7), Windowing(), "a")] == [
        (2, 2, 5),
        (1, 2, 7),
    ]
    with pytest.raises(EEGTorchError, match=r"window\.seconds"):
        cut(ramp(5, 7), Windowing(), "a")


def test_too_short():
    with pytest.raises(EEGTorchError, match=r"a\.txt is too short.* 50 samples.*45 \(4\.5 s\)"):
        cut(ramp(45), Windowing(seconds=5), "a.txt")


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "-inf")])
def test_nonfinite_samples_are_named_or_dropped(value, word):
    recording, windowing = ramp(40), Windowing(seconds=1)
    recording.signal[1, 23] = value
    with pytest.raises(EEGTorchError, match=rf"a\.txt holds {word} in channel C4 at 2\.3 s"):
        cut(recording, windowing, "a.txt")
    kept = cut(recording, windowing, "a.txt", "drop")
    assert (kept.dropped, kept.start_s.tolist()) == (1, [0, 1, 3])
    assert torch.equal(kept.signal, cut(ramp(40), windowing, "a").signal[[0, 1, 3]])


def test_flat_windows_are_counted():
    recording = ramp(40)
    recording.signal[0, 5:30] = 0.1
    assert cut(recording, Windowing(seconds=1), "a").flat == 2


@pytest.mark.parametrize(
    "options",
    [
        {"seconds": 1, "samples": 5},
        {"seconds": 0},
        {"samples": 2.5},
        {"samples": 4, "overlap": 1},
        {"overlap": 0.5},
    ],
)
def test_bad_windowing(options):
    with pytest.raises(EEGTorchError, match=r"window\."):
        Windowing(**options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flat_windows", [1, 60])
def test_a_long_block_is_screened_for_flat_and_nonfinite_windows(flat_windows):
    x = torch.randn(2, 100, 512, generator=torch.Generator().manual_seed(0))
    x[0, :flat_windows] = 3.0
    x[1, 70], x[1, 70, 5] = 0.0, 1.0  # flat wherever it is glanced at
    x[0, 71] = x[0, 71].abs() * 1e37  # finite, though its sum is not
    x[1, 80, 7], x[0, 90, 1], x[0, 90, 2], x[1, 95] = torch.nan, torch.inf, -torch.inf, torch.inf
    recording = Recording(x.flatten(1), 512.0, ["C3", "C4"])
    windows = cut(recording, Windowing(seconds=1), "a", "drop")
    assert windows.flat == flat_windows
    assert sorted(set(range(100)) - set(windows.start_s)) == [80, 90, 95]
    with pytest.raises(EEGTorchError, match=r"NaN in channel C4 at 80\.014 s"):
        cut(recording, Windowing(seconds=1), "a")
