"""How a job turns recordings into rows: its extractor, channels and windows."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from eeg_torch.data.channels import match_channels
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.epochs import Epoching, Spans, could_be_a_class, epoch_spans, good_spans
from eeg_torch.data.recording import Source, start_time
from eeg_torch.data.windows import Windowing
from eeg_torch.errors import EEGTorchError
from eeg_torch.extraction.filtered import Filters, filtered
from eeg_torch.extraction.options import Job, Method
from eeg_torch.extraction.resampled import at_rate
from eeg_torch.features.cache import content_key
from eeg_torch.features.catalogue import is_built_in
from eeg_torch.features.extractor import EXTRACTOR_VERSION, Extractor
from eeg_torch.features.parts import DECOMPOSITIONS, MEASURES, PREPROCESSORS
from eeg_torch.plugins import function_digest
from eeg_torch.registry import as_plain
from eeg_torch.runtime.dispatch import kernels_are_on
from eeg_torch.versions import __version__

_CACHE_LAYOUT = 4  # raised when a block holds other things


@dataclass(frozen=True)
class Conformity:
    """All that is done to a recording before it is cut. Its fields are part of every key in the cache."""

    sfreq: float
    channels: list[str] | None  # None for any
    resamples: bool

    def __call__(self, source: Source, name: str, job: Job) -> Source:
        if source.sfreq != self.sfreq and not self.resamples:
            way_out = f"Bring all to one rate, as with resample={min(source.sfreq, self.sfreq):g}."
            if abs(source.sfreq / self.sfreq - 1) < 0.01:
                way_out = f"If one device made both, give its rate: data.sfreq={round(self.sfreq)}. {way_out}"
            raise EEGTorchError(
                f"{name} is sampled at {source.sfreq:.10g} Hz, and the first recording at {self.sfreq:.10g} "
                f"Hz. {way_out}"
            )
        if self.channels is not None:
            source = match_channels(source, self.channels, name)
        return at_rate(source, self.sfreq, job.filtering)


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
    filters: Filters = field(default_factory=Filters)
    epochs: Epoching | None = None
    skips_bad: bool = True  # a detector must see all of a recording

    @classmethod
    def of(cls, data_set: DataSet, method: Method, job: Job) -> Self:
        """The first recording sets the channels, and the rate unless the method does."""
        first = data_set.first_readable(job.skips_unreadable)
        data_set.opened.clear()
        extractor = Extractor(method.spec, method.sfreq or first.sfreq, job.memory_mb).to(job.device)
        cutting = method.windowing, method.nonfinite, method.sfreq is not None
        return cls(
            extractor, job, first.channels, *cutting, data_set.montage, method.filters, data_set.epochs
        )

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
            **({"filter": asdict(self.filters)} if self.filters != Filters() else {}),
            **({"epochs": as_plain(asdict(self.epochs))} if self.epochs else {}),
        }

    @cached_property
    def conformity(self) -> Conformity:
        channels = None if self.extractor.pools_channels else self.channels
        return Conformity(self.extractor.sfreq, channels, self.resamples)

    @property
    def key(self) -> str:
        """Equal wherever equal recordings give equal features."""
        settings = (
            self.description | asdict(self.conformity),
            self.nonfinite,
            self.skips_bad,
            # Whoever turns the kernels off wants the torch code's own values.
            self.job.device.type + ("" if kernels_are_on() else ", torch code"),
        )
        return content_key(__version__, _CACHE_LAYOUT, settings, _own_parts())

    def with_spec(self, spec: dict[str, Any]) -> Self:
        """The same rows, measured in another way."""
        extractor = Extractor(spec, self.extractor.sfreq, self.extractor.memory_mb)
        return replace(self, extractor=extractor.to(self.job.device))

    def conform(self, source: Source, name: str) -> Source:
        return self.conformity(source, name, self.job)

    def spans(self, entry: Entry, opened: Source, conformed: Source) -> Spans | None:
        """What is cut into rows: the filtered recording's good parts, or its epochs, if it has any."""
        source = filtered(conformed, self.filters, self.job.filtering)
        if self.epochs is not None:
            events = list(entry.events_of(opened))
            events += [own for own in opened.events if not could_be_a_class(own) and own not in events]
            return epoch_spans(
                source, events, self.epochs, entry.name, self.windowing.size(source.sfreq) is not None
            )
        if not self.skips_bad:
            return Spans(source)
        events = list(opened.events)
        with suppress(EEGTorchError):  # a faulty table matters only to those who ask for its events
            events += entry.event_table.events(start_time(opened)) if entry.event_table else []
        return good_spans(source, events, entry.name) if events else Spans(source)

    def key_of_events(self, entry: Entry) -> str:
        """Of those from outside the recording's file."""
        if self.epochs is None and not self.skips_bad:
            return ""
        table = ""
        with suppress(EEGTorchError):
            table = entry.event_table.digest() if entry.event_table else ""
        epoch = (entry.epoch, entry.epoch.lead) if entry.epoch and self.epochs else ""
        return f"{table}{entry.events or ''}{epoch}"


def _own_parts() -> list[tuple[str, str]]:
    """The code of users' own parts, so that an edit there is not answered from the cache."""
    tables: list[Any] = [PREPROCESSORS, DECOMPOSITIONS, MEASURES]
    own = [(name, table[name]) for table in tables for name in table if not is_built_in(table[name])]
    return sorted((name, function_digest(part.function)) for name, part in own)
