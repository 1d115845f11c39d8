import numpy as np
import pytest
import pywt
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.presets import load_preset
from eeg_torch.features.subbands import subband_spec
from tests.features.formats.tables import COLUMNS, sample, table_of

CHANNELS = ["A/1", "A"]
SIGNALS = torch.randn(3, 2, 128, generator=torch.Generator().manual_seed(0))


def extracted(spec):
    extractor = Extractor(spec, 128)
    return table_of(extractor(SIGNALS), extractor.columns(CHANNELS), meta={"channels": CHANNELS})


def test_a_data_frame_has_the_row_fields_and_then_the_features():
    frame = sample().to_dataframe()
    assert list(frame) == ["recording", "subject", "label", "start_s", *COLUMNS]
    np.testing.assert_array_equal(frame[COLUMNS].to_numpy(), sample().features.numpy(), strict=True)
    with pytest.raises(EEGTorchError, match="named 'subject'"):
        table_of([[1]], ["subject"]).to_dataframe()


@pytest.mark.parametrize(("index", "kept"), [([2, 0], [2, 0]), ([False, True, False], [1]), ([], [])])
def test_take_gives_the_rows_at_positions_or_under_a_mask(index, kept):
    taken = table_of([[0], [1], [2]], ["a"]).take(index)
    assert (taken.features[:, 0].tolist(), len(taken)) == (kept, len(kept))


def test_by_channel_gives_each_channel_its_own_features():
    values, channels, names = extracted({"branches": [{"measures": ["min", "max"]}]}).by_channel()
    assert torch.equal(values, torch.stack(SIGNALS.aminmax(dim=-1), -1))
    assert (channels, names) == (CHANNELS, ["signal/w1/min", "signal/w1/max"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["C3/a", "C4/a", "C3~C4/a"], "'C3~C4/a' belongs to no one"), (["C3/a", "C4/b"], "features differ")],
)
def test_by_channel_refuses_other_columns(columns, message):
    with pytest.raises(EEGTorchError, match=message):
        table_of([[0] * len(columns)], columns, meta={"channels": ["C3", "C4"]}).by_channel()


def test_subbands_are_those_of_pywavelets():
    bands = extracted(subband_spec(load_preset("dwt", {"levels": 2}))).subbands()
    assert list(bands) == ["dwt_a2", "dwt_d2", "dwt_d1"]
    for band, expected in zip(bands.values(), pywt.wavedec(SIGNALS.numpy(), "db4", level=2), strict=True):
        np.testing.assert_allclose(band, expected, atol=1e-5)


def test_branches_of_one_decomposition_export_their_bands_once():
    branches = [
        {"decomposition": "fft_bands", "bands": bands, "windows": 2, "measures": ["std"]}
        for bands in (["fft_alpha"], ["fft_beta", "fft_alpha"])
    ]
    assert list(extracted(subband_spec({"branches": branches})).subbands()) == ["fft_alpha", "fft_beta"]


def test_the_raw_preset_is_the_signal_channel_after_channel():
    table = extracted(load_preset("raw", {}))
    assert torch.equal(table.features, SIGNALS.flatten(1))
    assert table.columns[128] == "A/signal/w1/samples_0"
    assert torch.equal(table.subbands()["signal"], SIGNALS)


@pytest.mark.parametrize(("measure", "message"), [("std", "no sub-band signals"), ("samples", "windows=1")])
def test_subbands_need_the_samples_in_one_window(measure, message):
    with pytest.raises(EEGTorchError, match=message):
        extracted({"branches": [{"windows": 2, "measures": [measure]}]}).subbands()
