import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.extraction.options import no_progress
from eeg_torch.features.presets import preset_names
from eeg_torch.models.base import HEADS
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.workflows import doctor


@pytest.mark.slow
def test_the_code_a_gpu_runs_passes_every_check():
    checks = doctor.compare_with_cpu(torch.device("cpu"), no_progress, rows=48)
    expected = {f"head={name}" for name in HEADS} | {f"features={name}" for name in preset_names()}
    assert expected <= {check.name for check in checks}
    assert [check for check in checks if check.fault] == []


@pytest.mark.parametrize("fault", [RuntimeError, IndexError, EEGTorchError])
def test_a_device_that_differs_or_fails_is_reported(monkeypatch, fault):
    def fails(x):
        if not use_cpu_path(x):
            raise fault("no kernel")
        return x

    rows = torch.ones(4, 3)
    works = [
        doctor._Work("same", lambda x: x, rows, 1e-3),
        doctor._Work("off", lambda x: x if use_cpu_path(x) else 1.5 * x, rows, 1e-3),
        doctor._Work("broken", fails, rows, 1e-3),
    ]
    monkeypatch.setattr(doctor, "_works", lambda rows: works)
    checks = doctor.compare_with_cpu(torch.device("cpu"), no_progress)
    assert [check.fault for check in checks] == ["", "differs", "no kernel"]
    assert checks[1].difference == pytest.approx(0.5, abs=1e-2)
