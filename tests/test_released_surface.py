"""Programs written against a release keep working: its names, parameters and config keys are all there."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import eeg_torch as et
from tests.surface import found, keys_under, parameters_of

RELEASES = sorted((Path(__file__).parent / "stored").glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda file: file.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


def test_each_name_takes_the_parameters_that_it_took(release):
    for path, released in release["names"].items():
        present = parameters_of(found(path))
        positional = [own for own in released if not own.startswith("*")]
        assert present[: len(positional)] == positional and set(released) <= set(present), path
        assert all("=" in own or own.startswith("**") for own in set(present) - set(released)), path


@pytest.mark.slow
def test_each_config_has_the_keys_that_it_had(release):
    for command, released in release["keys"].items():
        assert set(released) <= set(keys_under(command)), command


def test_a_moved_module_is_one_module_under_both_names():
    script = (
        "import eeg_torch.data.window_labels, eeg_torch.detection.labels as new;"
        "from eeg_torch.data import window_labels;"
        "assert eeg_torch.data.window_labels is window_labels is new"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert found("eeg_torch.models.heads.network:NetworkHead") is et.parts.NetworkHead


def test_every_public_name_loads():
    assert {"train", "extract", "predict", "detect", "Run", "EEGClassifier"} <= set(dir(et))
    assert all(getattr(et, name) for name in et.__all__)
    with pytest.raises(AttributeError):
        et.trian  # noqa: B018
