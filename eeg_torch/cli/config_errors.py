"""Hydra's errors, as one line that names the nearest match."""

import re

from hydra.errors import MissingConfigException

from eeg_torch.configs import GROUPS, compose, unknown_option
from eeg_torch.errors import EEGTorchError, unknown_name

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
    """Among the keys of the groups that the command line chose."""
    pairs = (override.split(",")[0].partition("=") for override in overrides)
    try:
        config = compose(verb, {group: name for group, _, name in pairs if group in GROUPS})
    except EEGTorchError:
        config = compose(verb, {})
    return EEGTorchError(unknown_option(key, config, f"`eeg-torch {verb} --cfg job` prints all options."))
