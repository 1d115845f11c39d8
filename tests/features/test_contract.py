"""What every built-in part and preset promises. A new one is covered as soon as it is registered."""

import json
import re
from importlib.resources import files

import pytest
import torch
from torch.testing import assert_close

from eeg_torch.features.catalogue import catalogue
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.parts import MEASURES, FlatValue
from eeg_torch.features.presets import load_preset, preset_names
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import noise

SFREQ = 173.61
SAMPLES = 356
CHANNELS = ["C3", "C4", "Cz"]


def spec_with(kind, name):
    branch = {"measures": [name if kind == "measure" else "std"]}
    if kind == "decomposition":
        branch["decomposition"] = name
    return {"preprocess": [name] if kind == "preprocessor" else [], "branches": [branch]}


ENTRIES = catalogue(built_in_only=True)
PRESETS = {name: spec for name in preset_names() if (spec := load_preset(name, {})).get("branches")}
SPECS = {f"{entry.kind}-{entry.name}": spec_with(entry.kind, entry.name) for entry in ENTRIES}
SPECS |= {f"preset-{name}": spec for name, spec in PRESETS.items()}


def signals(rows, samples=SAMPLES):
    return 20 * noise(rows, len(CHANNELS), samples) + 5


@pytest.mark.parametrize("spec", SPECS.values(), ids=list(SPECS))
class TestEveryPartAndPreset:
    def test_values_are_finite_named_and_of_the_input_dtype(self, spec, device):
        x = signals(4).to(device, torch.float32)
        x[1], x[2, 0], x[3] = 0, 0.1, 1e-6 * x[0]
        before = x.clone()
        extractor = Extractor(spec, SFREQ)
        features = extractor(x)
        assert (features.dtype, features.device) == (torch.float32, x.device)
        assert features.shape == (4, len(set(extractor.columns(CHANNELS, SAMPLES))))
        assert features.isfinite().all()
        assert torch.equal(x, before)

    def test_values_do_not_depend_on_the_batch_the_path_or_a_saved_spec(self, spec, device):
        x = signals(2)
        extractor = Extractor(spec, SFREQ)
        features = extractor(x)
        assert features.dtype == torch.float64
        rebuilt = Extractor(json.loads(json.dumps(extractor.spec, sort_keys=True)), SFREQ)
        assert_close(rebuilt(x[1:]), features[1:])
        with portable_path():
            assert_close(extractor(x.to(device)).cpu(), features)

    def test_operator_calls_do_not_grow_with_the_batch(self, spec, launches):
        # One wait is the check for NaN. Eigenvalues and Douglas-Peucker need more, but no more for more rows.
        waits = 9 if re.search("eigen|svd|fisher|douglas", str(spec)) else 1
        extractor, x = Extractor(spec, SFREQ), signals(2).float()
        assert launches(extractor, x, waits=waits) == launches(extractor, x.repeat(4, 1, 1), waits=waits)


@pytest.mark.parametrize("name", [entry.name for entry in ENTRIES if entry.kind == "measure"])
def test_a_flat_signal_gives_the_documented_value(name, device):
    levels = [0.0, 0.1, -2e5]
    x = torch.tensor(levels, device=device)[:, None, None].expand(-1, 2, SAMPLES)
    flat = MEASURES[name].flat
    for level, row in zip(levels, Extractor(spec_with("measure", name), SFREQ)(x), strict=True):
        expected = flat.value(level, SAMPLES) if isinstance(flat, FlatValue) else flat
        assert_close(row, torch.full_like(row, expected), rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize(("sfreq", "samples"), [(64, 178), (173.61, 178), (1024, 178), (512, 1025)])
def test_a_preset_adapts_to_the_rate_and_the_length(name, sfreq, samples):
    extractor = Extractor(PRESETS[name], sfreq)
    features = extractor(signals(1, samples).float())
    assert features.shape[1] == len(extractor.columns(CHANNELS)) > 0
    assert features.isfinite().all()


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_starts_with_its_description(name):
    assert (files("eeg_torch.conf") / "features" / f"{name}.yaml").read_text("utf-8").startswith("# ")
