"""The generated pages of docs/reference."""

import inspect
from collections.abc import Container, Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

import eeg_torch
from eeg_torch.cli.help import OVERVIEW
from eeg_torch.configs import GROUPS, choices
from eeg_torch.features.catalogue import with_current_tables
from eeg_torch.models.base import STEPS
from eeg_torch.models.networks.options import Schedule
from eeg_torch.registry import option_defaults
from eeg_torch.renamed import RENAMED
from eeg_torch.workflows import settings
from manual.options import Option, options_of_choice, options_of_class, summary_of_choice

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
_VERBS = {
    "train": settings.TrainSettings,
    "extract": settings.ExtractSettings,
    "predict": settings.PredictSettings,
    "detect": settings.DetectSettings,
    "reproduce": settings.ReproduceSettings,
}
_GROUP_PAGES = {"data": "data-sets.md", "features": "presets.md", "head": "heads.md"}


def generated_pages() -> dict[str, str]:
    pages = {
        "config.md": _config(),
        "data-sets.md": _data_sets(),
        "presets.md": _presets(),
        "heads.md": _heads(),
        "measures.md": _measures(),
        "api.md": _api(),
    }
    return {name: "\n\n".join([*parts, "<!-- python -m manual -->"]) + "\n" for name, parts in pages.items()}


def _config() -> Iterator[str]:
    yield "# Commands and keys"
    yield "```\n" + OVERVIEW.split("\n\n")[2] + "\n```"
    yield "Keys are shown with their defaults. [Python](python.md) takes the same ones."
    shared = list(keys_of(settings.Settings))
    yield "## Every verb"
    yield _listed(shared)
    of_training = list(keys_of(settings.TrainSettings))
    for verb, kind in _VERBS.items():
        own = [key for key in keys_of(kind) if key not in shared]
        yield f"## {verb}"
        repeated = [] if verb == "train" else [key for key in own if key in of_training]
        if repeated:
            sections = dict.fromkeys(f"`{key.name.partition('.')[0]}`" for key in repeated)
            yield f"As for `train`: {', '.join(sections)}."
        yield _listed(key for key in own if key not in repeated)
    yield "## Earlier names"
    yield "These still work, and stored files and specs use them. That of `srs` is also a knob of its preset."
    yield "\n".join(
        f"- {owner}: `{first}` is now `{new}`"
        for owner, names in RENAMED.items()
        for new, first in names.items()
    )


def keys_of(kind: Any, section: str = "") -> Iterator[Option]:
    for key, option in zip(fields(kind), options_of_class(kind, section), strict=True):
        name = f"{section}.{option.name}".lstrip(".")
        inner = next(filter(is_dataclass, (key.type, *get_args(key.type))), None)
        if name in GROUPS:
            yield Option(name, MISSING, f"[a name, with options of its own]({_GROUP_PAGES[name]})")
        elif inner:
            yield from keys_of(inner, name)
        elif name != "config":
            yield option._replace(name=name)


def _listed(options: Iterable[Option]) -> str:
    return "\n".join(f"- {option.as_typed}: {option.meaning}".removesuffix(": ") for option in options)


def _choices(group: str, first: Iterable[str] = (), stated: Container[str] = ()) -> Iterator[str]:
    """An option is explained where it first appears. Those that the page has ``stated`` are left out."""
    explained = set()
    for name in dict.fromkeys([*first, *choices(group)]):
        options = [own for own in options_of_choice(group, name) if own.as_typed not in stated]
        new = [own for own in options if own.meaning and (own.name, own.meaning) not in explained]
        explained |= {(own.name, own.meaning) for own in new}
        others = ", ".join(own.as_typed for own in options if own not in new)
        yield f"### {name}"
        yield f"{summary_of_choice(group, name)}. {others}".rstrip()
        yield from [_listed(new)] if new else []


def _data_sets() -> Iterator[str]:
    yield "# Data sets"
    yield "Choose one with `data=NAME`, and set its keys as `data.KEY=VALUE`. See [reading files](data.md)."
    yield from _choices("data", first=["folder", "manifest", "bids"])


def _presets() -> Iterator[str]:
    yield "# Experiments and presets"
    yield "## Experiments"
    yield "`experiment=NAME` sets the features, steps and head. Other keys still override it."
    yield "\n".join(f"- `{name}`: {summary_of_choice('experiment', name)}" for name in choices("experiment"))
    yield "## Presets"
    yield (
        "Choose one with `features=NAME`, and turn its knobs as `features.KNOB=VALUE`. `stats` takes any "
        "[measures](measures.md). All take `preprocess` and [`pool`](features.md#pooling-over-channels)."
    )
    yield from _choices("features")


def _heads() -> Iterator[str]:
    yield "# Heads and steps"
    yield "## Heads"
    yield (
        "Choose one with `head=NAME`, and set its options as `head.OPTION=VALUE`. "
        "[Classifiers](classifiers.md) and [networks](networks.md) have the methods. "
        "All take `class_weight=null`, and networks `label_smoothing=0.05`."
    )
    stated = ("`class_weight=null`", "`label_smoothing=0.05`")
    yield from _choices("head", first=["lssvm", "svm"], stated=stated)
    yield "## Options of all networks"
    yield _listed(own for own in options_of_class(Schedule) if own.meaning and own.default is MISSING)
    yield "## Steps"
    yield "`steps` lists names, or mappings: `'steps=[standardize,{name:anova_f,k:40},pca]'`."
    for name in sorted(name for name in STEPS if STEPS[name].__module__.startswith("eeg_torch.")):
        summary = (inspect.getdoc(STEPS[name]) or "").partition("\n")[0].replace("``", "`")
        options = [Option(*own, "").as_typed for own in option_defaults(STEPS[name]).items()]
        yield f"- **`{name}`**: {summary} {', '.join(options)}".rstrip()


def _measures() -> Iterator[str]:
    yield "# Measures"
    yield 'The parts of an [extractor](features.md). "Flat" is the value on n samples that all equal c.'
    yield with_current_tables("<!-- catalogue: begin --><!-- catalogue: end -->")


def _api() -> Iterator[str]:
    yield "# Python API"
    yield (
        "`make docs` fills this page from the docstrings, which `help(et.train)` shows too. "
        "[Python](python.md) has the rules that the functions share."
    )
    public = {name: getattr(eeg_torch, name) for name in sorted(vars(eeg_torch)["__all__"], key=str.swapcase)}
    yield "## eeg_torch"
    # The package loads its names lazily, where a reader of its source cannot see them.
    for name in filter(lambda name: callable(public[name]), public):
        yield f"::: {public[name].__module__}.{name}"
    for name in filter(lambda name: inspect.ismodule(public[name]), public):
        yield f"## {name}\n\n::: eeg_torch.{name}\n    options: {{show_root_heading: false}}"
