"""What the tests of the commands share: a run's scores, and the config of a command line."""

import json
from pathlib import Path

from hydra import compose, initialize_config_module
from omegaconf import OmegaConf


def metrics_of(run):
    return json.loads(Path(run, "metrics.json").read_text("utf-8"))


def config_of(verb, *overrides):
    with initialize_config_module("eeg_torch.conf", version_base="1.3"):
        return OmegaConf.to_container(compose(verb, overrides), resolve=True)
