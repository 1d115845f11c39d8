"""The extractors in ``conf/features``: knobs at the top, and a spec that refers to them."""

from collections.abc import Mapping
from typing import Any

from eeg_torch.configs import SPEC_KEYS, choices, preset
from eeg_torch.errors import EEGTorchError, require_choice
from eeg_torch.features import measures  # noqa: F401 (registers the parts)
from eeg_torch.features.parts import MEASURES
from eeg_torch.features.spec import as_list
from eeg_torch.registry import as_plain


def preset_names() -> list[str]:
    return [name for name in choices("features") if "/" not in name]


def spec_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """The spec in a resolved preset, without its knobs, and with its ``aliases`` of measures written out."""
    spec = as_plain({key: config[key] for key in SPEC_KEYS if key in config})
    if aliases := as_plain(config.get("aliases")):
        if not isinstance(aliases, Mapping):
            raise EEGTorchError(f"features.aliases maps names to measures, and cannot be {aliases!r}.")
        for branch in spec["branches"]:
            chosen = as_list(branch["measures"])
            branch["measures"] = [measure for alias in chosen for measure in _written_out(alias, aliases)]
    return spec


def _written_out(measure: Any, aliases: Mapping[str, Any]) -> list[Any]:
    """An alias stands for one measure or several. Options given with it go to each."""
    name, options = MEASURES.split(measure)
    if require_choice("measure", name, [*aliases, *MEASURES]) not in aliases:
        return [measure]
    meanings = map(MEASURES.split, as_list(aliases[name]))
    return [{"name": meant, "label": name, **own, **options} for meant, own in meanings]


def load_preset(name: str, knobs: Mapping[str, Any]) -> dict[str, Any]:
    """The spec of a preset with these knobs turned."""
    return spec_of(preset(name, knobs))
