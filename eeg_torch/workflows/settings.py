"""Each verb's keys, with their types, defaults and meanings. They are checked here, once.

A section's keys stand in its own class. conf/ repeats the defaults for Hydra, and a test holds the two equal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from eeg_torch.data.epochs import Epoching
from eeg_torch.data.sets import DataChoice
from eeg_torch.detection.options import AlarmOptions, DetectorOptions
from eeg_torch.devices import choose_device
from eeg_torch.errors import EEGTorchError, require_choice, require_flag, require_int, require_number, warn
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.extraction.filtered import Filters
from eeg_torch.extraction.options import CacheOptions, Job, Method, Progress, WindowOptions
from eeg_torch.extraction.shards import Shard
from eeg_torch.extraction.stored import StoredRows
from eeg_torch.features.presets import spec_of
from eeg_torch.features.spec import as_list, read_spec
from eeg_torch.models.alignment import UNITS
from eeg_torch.models.networks.cnn import ConvolutionalNetwork
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.lstm import RecurrentNetwork
from eeg_torch.models.networks.options import TrainerOptions
from eeg_torch.models.networks.registered import RegisteredNetwork
from eeg_torch.models.networks.signal_head import SignalHead, require_raw
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.models.tuning import Tuning
from eeg_torch.plugins import import_plugins
from eeg_torch.registry import Spec, given
from eeg_torch.runtime.dispatch import kernel_choice
from eeg_torch.sections import require_section, typed


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What every verb takes."""

    config: Mapping[str, Any]  # all keys as they were resolved, for the record alone

    data: DataChoice | StoredRows  # a file of conf/data, with its options
    device: str = "auto"  # auto, cpu, cuda or cuda:N
    memory_mb: float | None = None  # working memory; by default 512 on a CPU, and half of what a GPU has free
    kernels: str | None = None  # auto, or off for the torch code alone; by default $EEG_TORCH_KERNELS or auto
    out: Path | None = None  # a folder, or a file for extract and predict; by default under outputs/
    overwrite: bool = False  # whether existing results may be replaced
    plugins: Sequence[str] = ()  # your own modules or .py files, which register parts
    unreadable: str = "error"  # or skip: list the recordings that cannot be read, and go on
    cache: CacheOptions = field(default_factory=CacheOptions)

    @classmethod
    def of(cls, config: Mapping[str, Any], **made: Any) -> Self:
        """From a resolved config, whose other keys are passed over. ``made`` replaces its values."""
        import_plugins(config["plugins"])
        values: dict[str, Any] = {
            "config": config,
            "out": None if config["out"] is None else Path(str(config["out"])).expanduser(),
        }
        if "data" not in made:
            data = require_section("data", config["data"])
            values["data"] = StoredRows.of(data) if data.get("name") == "features" else DataChoice.of(data)
        for key in fields(cls):
            if key.name in config and key.name not in values | made:
                values[key.name] = typed(key.type, key.name, config[key.name])
        return cls(**values | made)

    def __post_init__(self) -> None:
        choose_device(self.device)
        if self.memory_mb is not None:
            require_number("memory_mb", self.memory_mb, above=0)
        if self.kernels is not None:
            kernel_choice(self.kernels)
        require_flag("overwrite", self.overwrite)
        require_choice("unreadable", self.unreadable, ("error", "skip"))

    def job(self, progress: Progress) -> Job:
        return Job(
            choose_device(self.device), self.memory_mb, self.cache, self.unreadable == "skip", progress
        )


@dataclass(frozen=True, kw_only=True)
class _FeatureSettings(Settings):
    features: Mapping[str, Any]  # a file of conf/features, with its knobs
    task: str | None = None  # classes joined by -, merged within a group: AB-CD-E; by default every class
    epochs: Epoching = field(default_factory=Epoching)
    window: WindowOptions = field(default_factory=WindowOptions)
    resample: float | None = None  # in Hz; by default all recordings must share one rate
    filter: Filters = field(default_factory=Filters)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.data, StoredRows):
            _refuse_cutting(self.window, self.epochs, self.filter, self.resample)
        else:
            read_spec(self.method.spec)

    @property
    def method(self) -> Method:
        spec, filters = spec_of(self.features), self.filter
        if self.filters_each_row:
            spec["preprocess"], filters = filters.preprocessors + as_list(spec.get("preprocess")), Filters()
        sfreq = None if self.resample is None else require_number("resample", self.resample, above=0)
        return Method(spec, self.window.windowing(), self.window.nonfinite, sfreq, filters, self.epochs)

    @property
    def filters_each_row(self) -> bool:
        """A stream has to give what a file does, and a forecaster must not look ahead."""
        return self.config.get("detection") is not None


@dataclass(frozen=True)
class Export:
    """The ``export`` section."""

    subbands: bool = False  # the sub-band signals themselves, in place of their measures
    keep_axes: bool = False  # (row, channel, feature), in the array formats

    def __post_init__(self) -> None:
        require_flag("export.subbands", self.subbands)
        require_flag("export.keep_axes", self.keep_axes)


@dataclass(frozen=True, kw_only=True)
class ExtractSettings(_FeatureSettings):
    export: Export = field(default_factory=Export)
    shard: Shard = field(default_factory=Shard)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.data, StoredRows) and (self.export.subbands or self.shard.count > 1):
            raise EEGTorchError(
                "export.subbands and shard.count work on signals, and data=features has none."
            )


@dataclass(frozen=True, kw_only=True)
class TrainSettings(_FeatureSettings):
    head: Spec  # a file of conf/head, with its options
    align: str | None = None  # subject, session or recording: re-centre each on its own unlabelled rows
    steps: Sequence[Spec] = ("standardize",)  # fitted within each fold, in this order
    tune: Tuning | None = field(default_factory=Tuning)
    trainer: TrainerOptions = field(default_factory=TrainerOptions)
    detection: DetectorOptions | None = None  # set by experiment=detection, to train a detector
    cv: CrossValidation = field(default_factory=CrossValidation)
    seed: int = 0  # of the folds, and of all that is fitted
    report: bool = True  # whether to draw report.html

    def __post_init__(self) -> None:
        super().__post_init__()
        require_int("seed", self.seed, at_least=0)
        require_flag("report", self.report)
        if self.align is not None:
            require_choice("align", self.align, UNITS)
        blank = self.pipeline()
        name, reads_signal = blank.spec["head"]["name"], isinstance(blank.head, SignalHead)
        if isinstance(blank.head, NetworkHead):
            self.trainer.check_device(choose_device(self.device))
            if self.trainer.augment.changes_signals and not reads_signal:
                raise EEGTorchError(f"head={name} reads no signal, so of trainer.augment it takes only mix.")
        elif self.trainer != TrainerOptions():
            warn(f"trainer.* has no effect on head={name}, which is not a network.")
        if reads_signal and isinstance(self.data, DataChoice):
            require_raw(name, self.method.spec, "Add features=raw, without pooling")
        if isinstance(blank.head, RegisteredNetwork) and list(self.steps) == ["standardize"]:
            object.__setattr__(self, "steps", ())  # the default, which a head without a file cannot clear
        elif reads_signal and len(blank.steps):
            warn(f"Steps treat each sample as a feature of its own, which seldom suits head={name}.")
        if self.detection is not None:
            self._require_long_recordings()
        if self.detection is not None and reads_signal:
            # Samples have no background to be scaled by, and their means over windows say nothing.
            object.__setattr__(self, "detection", replace(self.detection, context_s=0.0, background_s=None))
        if self.trainer.disk and not self.can_train_from_disk:
            raise EEGTorchError(
                "trainer.disk=true needs recordings and a network on the signal, without steps or align."
            )

    @property
    def can_train_from_disk(self) -> bool:
        # A user's own subclass may expect a tensor.
        reads_signal = isinstance(
            self.pipeline().head, RegisteredNetwork | ConvolutionalNetwork | RecurrentNetwork
        )
        return reads_signal and isinstance(self.data, DataChoice) and not (self.steps or self.align)

    def pipeline(self) -> Pipeline:
        """A new one, yet to be fitted."""
        return Pipeline(self.steps, self.head, vars(self.tune) if self.tune else None)

    def _require_long_recordings(self) -> None:
        if isinstance(self.data, StoredRows):
            raise EEGTorchError("A feature file holds no annotations. Train a detector on the recordings.")
        if self.data.name == "table":
            raise EEGTorchError("A table's epochs have no order in time. Train a detector on the recordings.")
        if self.cv.group == "none":
            raise EEGTorchError("Events are scored on whole recordings, so cv.group=none cannot be used.")
        if self.epochs.is_asked_for or self.cv.within:
            raise EEGTorchError("A detector learns from whole recordings: it takes no epochs.* or cv.within.")
        if self.align:
            raise EEGTorchError("A detector scales each recording by its own background, and takes no align.")
        if self.cv.permutations:
            raise EEGTorchError(
                "A detector's labels are times, which cv.permutations cannot shuffle in groups."
            )
        if not self.window.states_length:
            raise EEGTorchError("A detector needs windows. Give window.seconds.")


@dataclass(frozen=True, kw_only=True)
class SavedModelSettings(Settings):
    model: str | None = None  # a model.safetensors, or its run folder
    window: WindowOptions = field(default_factory=WindowOptions)


@dataclass(frozen=True, kw_only=True)
class PredictSettings(SavedModelSettings):
    epochs: Epoching = field(default_factory=Epoching)  # laid over the model's own

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.data, StoredRows):
            _refuse_cutting(self.window, self.epochs, Filters(), None)


@dataclass(frozen=True, kw_only=True)
class DetectSettings(SavedModelSettings):
    pictures: bool = True  # a PNG beside each list of events
    detection: AlarmOptions = field(default_factory=AlarmOptions)

    def __post_init__(self) -> None:
        if isinstance(self.data, StoredRows):
            raise EEGTorchError("detect reads recordings, not features. Give data=folder data.root=PATH.")
        super().__post_init__()
        require_flag("pictures", self.pictures)


@dataclass(frozen=True)
class Bern:
    """The ``bern`` section."""

    root: str | None = None  # the Bern-Barcelona folder, which adds tqwt's task F-N to the Bonn tasks


@dataclass(frozen=True, kw_only=True)
class ReproduceSettings(Settings):
    paper: str | Sequence[str] = "all"  # or a name or a list of them, from `eeg-torch reproduce --help`
    bern: Bern = field(default_factory=Bern)
    seed: int = 0  # of the folds, the samples and the false classes

    def __post_init__(self) -> None:
        super().__post_init__()
        require_int("seed", self.seed, at_least=0)
        if self.data.name not in ("bonn", "bern"):
            raise EEGTorchError(
                f"The papers' tables are on data=bonn and data=bern, not data={self.data.name}. "
                "To run a paper's method on other data, use `eeg-torch train experiment=NAME`."
            )
        if self.data.name == "bern" and self.bern.root is not None:
            raise EEGTorchError("With data=bern, its folder is data.root. Leave out bern.root, or data=bern.")

    @property
    def sources(self) -> list[DataChoice]:
        assert isinstance(self.data, DataChoice)
        bern = (
            [] if self.bern.root is None else [DataChoice.of({"name": "bern", "root": str(self.bern.root)})]
        )
        return [self.data, *bern]


def _refuse_cutting(
    window: WindowOptions, epochs: Epoching, filters: Filters, resample: float | None
) -> None:
    keys = {"window.seconds": window.seconds, "window.samples": window.samples}
    keys |= {f"filter.{name}": value for name, value in vars(filters).items()} | {"resample": resample}
    for key in given(keys | {f"epochs.{name}": value for name, value in vars(epochs).items()}):
        raise EEGTorchError(f"{key} works on signals, and data=features has none. Give it to extract.")
