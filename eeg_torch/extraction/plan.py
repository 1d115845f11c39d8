"""How a job turns recordings into rows: its extractor, channels and windows."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

from eeg_torch.data.channels import match_channels
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.recording import Source
from eeg_torch.data.windows import Windowing
from eeg_torch.errors import EEGTorchError
from eeg_torch.extraction.options import Job, Method
from eeg_torch.extraction.resampled import at_rate
from eeg_torch.features.cache import content_key
from eeg_torch.features.catalogue import is_built_in
from eeg_torch.features.extractor import EXTRACTOR_VERSION, Extractor
from eeg_torch.features.parts import DECOMPOSITIONS, MEASURES, PREPROCESSORS
from eeg_torch.plugins import function_digest
from eeg_torch.versions import __version__

_CACHE_LAYOUT = 2  # raised when a block holds other things


@dataclass(frozen=True)
class Conformity:
    """All that is done to a recording before it is cut. Its fields are part of every key in the cache."""

    sfreq: float
    channels: list[str] | None  # None for any
    resamples: bool

    def __call__(self, source: Source, name: str) -> Source:
        if source.sfreq != self.sfreq and not self.resamples:
            raise EEGTorchError(
                f"{name} is sampled at {source.sfreq:.10g} Hz, and the first recording at {self.sfreq:.10g} "
                f"Hz. Bring all to one rate, as with resample={min(source.sfreq, self.sfreq):g}."
            )
        if self.channels is not None:
            source = match_channels(source, self.channels, name)
        return at_rate(source, self.sfreq)


@dataclass(frozen=True)
class Extraction:
    """Recordings are brought to ``channels`` unless pooled; with ``resamples``, to the extractor's rate."""

    extractor: Extractor
    job: Job
    channels: list[str]
    windowing: Windowing
    nonfinite: str = "error"
    resamples: bool = False
    montage: str | None = None  # applied by the reader, and named here so that a model can ask for it

    @classmethod
    def of(cls, data_set: DataSet, method: Method, job: Job) -> Self:
        """The first recording sets the channels, and the rate unless the method does."""
        first = _first_readable(data_set.entries, job.skips_unreadable)
        extractor = Extractor(method.spec, method.sfreq or first.sfreq, job.memory_mb).to(job.device)
        cutting = method.windowing, method.nonfinite, method.sfreq is not None
        return cls(extractor, job, first.channels, *cutting, data_set.montage)

    @property
    def description(self) -> dict[str, Any]:
        """What a feature file or a model must know to repeat this."""
        return {
            "sfreq": self.extractor.sfreq,
            "channels": self.channels,
            "montage": self.montage,
            "window": asdict(self.windowing),
            "extractor": self.extractor.spec,
            "extractor_version": EXTRACTOR_VERSION,
        }

    @cached_property
    def conformity(self) -> Conformity:
        channels = None if self.extractor.pools_channels else self.channels
        return Conformity(self.extractor.sfreq, channels, self.resamples)

    @property
    def key(self) -> str:
        """Equal wherever equal recordings give equal features."""
        settings = self.description | asdict(self.conformity), self.nonfinite, self.job.device.type
        return content_key(__version__, _CACHE_LAYOUT, settings, _own_parts())

    def with_spec(self, spec: dict[str, Any]) -> Self:
        """The same rows, measured in another way."""
        extractor = Extractor(spec, self.extractor.sfreq, self.extractor.memory_mb)
        return replace(self, extractor=extractor.to(self.job.device))

    def conform(self, source: Source, name: str) -> Source:
        return self.conformity(source, name)


def _first_readable(entries: Iterable[Entry], skip: bool) -> Source:
    faults = []
    for entry in entries:
        try:
            return entry.open()
        except EEGTorchError as fault:
            if not skip:
                raise
            faults.append(fault)
    raise EEGTorchError(f"None of the {len(faults)} recordings can be read. {faults[0] if faults else ''}")


def _own_parts() -> list[tuple[str, str]]:
    """The code of users' own parts, so that an edit there is not answered from the cache."""
    tables: list[Any] = [PREPROCESSORS, DECOMPOSITIONS, MEASURES]
    own = [(name, table[name]) for table in tables for name in table if not is_built_in(table[name])]
    return sorted((name, function_digest(part.function)) for name, part in own)
