"""Every config composes, and builds what it names."""

from importlib.resources import files

import pytest
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from eeg_torch import Extractor
from eeg_torch.features.presets import spec_of
from eeg_torch.models.pipeline import Pipeline

CHOICES = [
    f"{group}={file.name.removesuffix('.yaml')}"
    for group in ("data", "features", "head", "experiment")
    if (files("eeg_torch.conf") / group).is_dir()
    for file in sorted((files("eeg_torch.conf") / group).iterdir(), key=str)
    if file.name.endswith(".yaml")
]


@pytest.mark.parametrize("choice", CHOICES)
def test_config_composes(choice):
    with initialize_config_module("eeg_torch.conf", version_base="1.3"):
        config = OmegaConf.to_container(compose("train", [choice]), resolve=True)
    assert Extractor(spec_of(config["features"]), 256).spec["branches"]
    assert Pipeline(config["steps"], config["head"], config["tune"]).spec["head"]["name"]
