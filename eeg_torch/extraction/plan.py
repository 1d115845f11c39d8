"""How a job turns recordings into rows: its extractor, channels and windows."""

import inspect
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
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
from eeg_torch.versions import __version__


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

    @property
    def key(self) -> str:
        """Equal wherever equal recordings give equal features."""
        description = self.description | ({"channels": "any"} if self.extractor.pools_channels else {})
        settings = description, self.nonfinite, self.resamples, self.job.device.type
        return content_key(__version__, settings, _plugin_sources())

    def with_spec(self, spec: dict[str, Any]) -> Self:
        """The same rows, measured in another way."""
        extractor = Extractor(spec, self.extractor.sfreq, self.extractor.memory_mb)
        return replace(self, extractor=extractor.to(self.job.device))

    def conform(self, source: Source, name: str) -> Source:
        sfreq = self.extractor.sfreq
        if source.sfreq != sfreq and not self.resamples:
            raise EEGTorchError(
                f"{name} is sampled at {source.sfreq:.10g} Hz, and the first recording at {sfreq:.10g} Hz. "
                f"Bring all to one rate, as with resample={min(source.sfreq, sfreq):g}."
            )
        if not self.extractor.pools_channels:
            source = match_channels(source, self.channels, name)
        return at_rate(source, sfreq)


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


def _plugin_sources() -> list[str]:
    """The code of users' own parts, so that an edit there is not answered from the cache."""
    tables: list[Any] = [PREPROCESSORS, DECOMPOSITIONS, MEASURES]
    sources = set()
    for part in (table[name] for table in tables for name in table if not is_built_in(table[name])):
        function = getattr(part.function, "func", part.function)
        try:
            sources.add(inspect.getsource(inspect.getmodule(function) or function))
        except (OSError, TypeError):  # typed at a prompt: it is known only within this process
            sources.add(repr(function))
    return sorted(sources)
