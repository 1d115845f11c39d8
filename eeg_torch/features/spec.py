"""An extractor's description: checked, with defaults completed, and bound to the registered parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from eeg_torch.configs import SPEC_KEYS
from eeg_torch.errors import EEGTorchError, require_choice, require_int
from eeg_torch.features.parts import DECOMPOSITIONS, MEASURES, PREPROCESSORS, Measure, Part, Transform
from eeg_torch.registry import Registry, Spec, as_plain, complete_options

Kind = TypeVar("Kind", bound=Part)

_POOLS = ("mean", "max", "spread")
_ORDERS = ("channel", "measure")
_BRANCH_KEYS = ("decomposition", "bands", "windows", "measures")


@dataclass(frozen=True)
class Bound(Generic[Kind]):
    """A part with all its options. A ``label`` stands for a measure's name in its columns."""

    name: str
    part: Kind
    options: dict[str, Any]
    label: str | None = None

    def __call__(self, *arguments: Any) -> Any:
        return self.part.function(*arguments, **self.options)

    @property
    def spec(self) -> dict[str, Any]:
        return {"name": self.name, **self.options, **({"label": self.label} if self.label else {})}


@dataclass(frozen=True)
class Branch:
    decomposition: Bound[Transform]
    bands: list[str] | None
    windows: int
    measures: list[Bound[Measure]]

    @property
    def spec(self) -> dict[str, Any]:
        return {
            "decomposition": self.decomposition.spec,
            "bands": self.bands,
            "windows": self.windows,
            "measures": [measure.spec for measure in self.measures],
        }


@dataclass(frozen=True)
class Plan:
    preprocess: list[Bound[Transform]]
    branches: list[Branch]
    pool: list[str] | None
    column_order: str

    @property
    def spec(self) -> dict[str, Any]:
        return as_plain(
            {
                "preprocess": [step.spec for step in self.preprocess],
                "branches": [branch.spec for branch in self.branches],
                "pool": self.pool,
                "column_order": self.column_order,
            }
        )

    @property
    def across_channels(self) -> bool:
        """Whether some part must see all channels at once."""
        parts: list[Bound[Any]] = list(self.preprocess)
        for branch in self.branches:
            parts += [branch.decomposition, *branch.measures]
        return any(bound.part.across_channels for bound in parts)

    @property
    def copies(self) -> float:
        """The most extra copies of its windows that the measures of one branch need."""
        return max(sum(measure.part.copies for measure in branch.measures) for branch in self.branches)

    @property
    def growth(self) -> float:
        """About how many samples are measured for each sample of the input."""
        growth = sum(_growth(branch.decomposition) for branch in self.branches)
        for step in self.preprocess:
            growth *= max(1, _growth(step))
        return growth


def read_spec(spec: Mapping[str, Any]) -> Plan:
    fields = _fields("extractor", as_plain(spec), SPEC_KEYS)
    preprocess = [_bind(PREPROCESSORS, step) for step in as_list(fields.get("preprocess"))]
    branches = [_read_branch(branch) for branch in as_list(fields.get("branches"))]
    if not branches:
        raise EEGTorchError("An extractor needs 'branches': a list of at least one branch.")
    order = require_choice("column_order", fields.get("column_order", "channel"), _ORDERS)
    return Plan(preprocess, branches, _read_pool(fields.get("pool")), order)


def _read_pool(spec: Any) -> list[str] | None:
    pool = [require_choice("pool", name, _POOLS) for name in as_list(spec)]
    if len(set(pool)) < len(pool):
        raise EEGTorchError(f"A name is listed twice in pool={pool}. Remove one.")
    return pool or None


def _read_measure(spec: Spec) -> Bound[Measure]:
    name, options = MEASURES.split(spec)
    label = options.pop("label", None)
    if label is not None and not (isinstance(label, str) and label and "/" not in label):
        raise EEGTorchError(f"The label of the measure '{name}' must be text without '/', not {label!r}.")
    return replace(_bind(MEASURES, {"name": name, **options}), label=label)


def _read_branch(spec: Any) -> Branch:
    fields = _fields("branch", spec, _BRANCH_KEYS)
    measures = [_read_measure(measure) for measure in as_list(fields.get("measures"))]
    if not measures:
        raise EEGTorchError("A branch needs at least one measure. `eeg-torch list` names them.")
    for position, measure in enumerate(measures):
        if measure in measures[:position]:
            raise EEGTorchError(
                f"The measure '{measure.label or measure.name}' is listed twice in one branch. Remove one."
            )
    bands = fields.get("bands")
    if bands == []:
        raise EEGTorchError("A branch's 'bands' is empty. Name at least one, or use null for all.")
    return Branch(
        decomposition=_bind(DECOMPOSITIONS, fields.get("decomposition", "signal")),
        bands=None if bands is None else [str(band) for band in as_list(bands)],
        windows=require_int("windows", fields.get("windows", 1)),
        measures=measures,
    )


def _fields(owner: str, spec: Any, keys: Sequence[str]) -> dict[str, Any]:
    if not isinstance(spec, dict):
        raise EEGTorchError(f"Each {owner} is a mapping with the keys {', '.join(keys)}, not {spec!r}.")
    for key in spec:
        require_choice(f"{owner} key", key, keys)
    return spec


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def signal_arguments(part: Part) -> int:
    """How many arguments come before a part's options: a window, or a signal and its rate."""
    return 1 if isinstance(part, Measure) else 2


def _bind(registry: Registry[Kind], spec: Spec) -> Bound[Kind]:
    name, options = registry.split(spec)
    part = registry[name]
    completed = complete_options(f"{registry.kind} {name}", part.function, options, signal_arguments(part))
    return Bound(name, part, as_plain(completed))


def _growth(transform: Bound[Transform]) -> float:
    growth = transform.part.growth
    return growth(transform.options) if callable(growth) else growth
