"""Every config composes, and builds what it names."""

from importlib.resources import files

import pytest

from eeg_torch import Extractor
from eeg_torch.features.presets import spec_of
from eeg_torch.models.pipeline import Pipeline
from tests.runs import config_of

CHOICES = [
    f"{group}={file.name.removesuffix('.yaml')}"
    for group in ("data", "features", "head", "experiment")
    if (files("eeg_torch.conf") / group).is_dir()
    for file in sorted((files("eeg_torch.conf") / group).iterdir(), key=str)
    if file.name.endswith(".yaml")
]


@pytest.mark.parametrize("choice", CHOICES)
def test_config_composes(choice):
    config = config_of("train", choice)
    assert Extractor(spec_of(config["features"]), 256).spec["branches"]
    assert Pipeline(config["steps"], config["head"], config["tune"]).spec["head"]["name"]
