"""Hydra's errors, as one line that names the nearest match."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from hydra import compose, initialize_config_module
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf

from eeg_torch.errors import EEGTorchError, unknown_name

_GROUPS = ("data", "features", "head", "experiment")
_EXTRAS = ("joblib", "submitit", "ray", "optuna")


def explain(error: Exception, verb: str, overrides: list[str]) -> EEGTorchError:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group.startswith("hydra/") and (extra := name.partition("_")[0]) in _EXTRAS:
            return EEGTorchError(f"{group}={name} needs the package's extra: pip install '.[{extra}]'.")
        return unknown_name(group, name, error.options)
    if refused := re.match(r"Could not override '([^']+)'", text):
        return _unknown_option(refused[1], verb, overrides)
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", text):
        return EEGTorchError(f"{ambiguous[1]} has several values. Add -m to sweep, or write a list as [a,b].")
    if missing := re.match(r"Interpolation key '(.+)' not found", text):
        return EEGTorchError(
            f"${{{missing[1]}}} refers to no option. For the plain text, write \\${{{missing[1]}}}."
        )
    return EEGTorchError(f"Cannot compose the options: {' '.join(text.splitlines()[:2])}")


def _unknown_option(key: str, verb: str, overrides: list[str]) -> EEGTorchError:
    known = _options(verb, overrides)
    section = key.rpartition(".")[0]
    siblings = [name for name in known if name.rpartition(".")[0] == section]
    # "folds=5" and "head.folds=5" both mean cv.folds.
    misplaced = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
    nearest = misplaced or get_close_matches(key, known, n=1)
    message = f"Unknown option '{key}'."
    if nearest:
        message += f" Did you mean {' or '.join(map(repr, sorted(nearest)))}?"
    if section and siblings:
        return EEGTorchError(f"{message} Here {section} takes: {', '.join(siblings)}.")
    return EEGTorchError(f"{message} `eeg-torch {verb} --cfg job` prints all options.")


def _options(verb: str, overrides: list[str]) -> list[str]:
    """The keys that exist under the groups that the command line chose."""
    choices = [override.split(",")[0] for override in overrides if override.partition("=")[0] in _GROUPS]
    with initialize_config_module("eeg_torch.conf", version_base="1.3"):
        try:
            config = compose(verb, choices)
        except HydraException:
            config = compose(verb)
    names = [name for name in _keys(OmegaConf.to_container(config)) if not name.endswith(".name")]
    return [*names, "experiment"] if "features" in names else names


def _keys(section: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(section, Mapping):
        for key, value in section.items():
            yield f"{prefix}{key}"
            yield from _keys(value, f"{prefix}{key}.")
