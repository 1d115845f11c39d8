"""Overrides as people type them, made into what Hydra's grammar accepts."""

from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from eeg_torch.errors import EEGTorchError

_PATH_KEYS = {"data.root", "bern.root", "out", "model", "cache.dir", "hydra.run.dir", "hydra.sweep.dir"}
_PATH_KEYS |= {"trainer.start_from"}
_TEXT_KEYS = _PATH_KEYS | {"task", "data.pattern"}
# Mappings whose keys the user invents, so that Hydra would ask for a leading "+".
_OPEN_MAPPINGS = ("tune.grid.",)
_REMOVABLE = ("experiment", "features.", "head", "hydra", *_OPEN_MAPPINGS)


def quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def for_hydra(override: str, sweeping: bool) -> str:
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise EEGTorchError(f"Options are written KEY=VALUE, and '{override}' has no '='.")
    if key.startswith("~"):
        if not key[1:].startswith(_REMOVABLE):
            raise EEGTorchError(f"{key[1:]} cannot be removed. Give it another value, or null.")
        return override
    if key.startswith(_OPEN_MAPPINGS):
        key = f"++{key}"
    name = key.lstrip("+")
    if name in _TEXT_KEYS and not value:
        raise EEGTorchError(f"{name}= needs a value.")
    as_text = name in _TEXT_KEYS and value != "null" and not value.startswith(("'", '"'))
    if not as_text and _parses(f"{key}={value}"):
        return f"{key}={value}"
    if not as_text and value.startswith("[") and value.endswith("]") and not set(value[1:-1]) & set("[{"):
        return f"{key}=[{','.join(quote(item.strip()) for item in value[1:-1].split(','))}]"
    if not as_text and value.startswith(("[", "{", "'", '"')):
        raise EEGTorchError(f"Cannot read the value in '{override}': check its brackets and quotes.")
    is_one_path = name in _PATH_KEYS and (name not in ("data.root", "model") or _home(value).exists())
    choices = value.split(",") if sweeping and not is_one_path else [value]
    if name in _PATH_KEYS:
        choices = [str(_home(choice)) if choice.startswith("~") else choice for choice in choices]
    return f"{key}={','.join(quote(_escaped(name, choice)) for choice in choices)}"


def _escaped(name: str, value: str) -> str:
    """``${`` refers to another option, except in a task and in the name of a path that exists."""
    is_plain = name == "task" or (name in _PATH_KEYS and "${" in value and _home(value).exists())
    return value.replace("${", r"\${") if is_plain else value


def _home(path: str) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:  # "~draft" is a name, not a user
        return Path(path)


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True


def refuse_devices(devices: object) -> None:
    """In a sweep, the launcher owns the processes and shares out the GPUs."""
    if str(devices) != "1":
        raise EEGTorchError(
            f"A sweep gives each job one device, so -m cannot go with trainer.devices={devices}. "
            "Leave it out and run jobs in parallel with a launcher, or train one job without -m."
        )
