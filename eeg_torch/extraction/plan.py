"""How a job turns recordings into rows: its extractor, channels and windows."""

import inspect
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch import __version__
from eeg_torch.data.channels import match_channels
from eeg_torch.data.dataset import Entry
from eeg_torch.data.recording import Source
from eeg_torch.data.windows import NONFINITE_CHOICES, Windowing
from eeg_torch.detection.alarms import Grid
from eeg_torch.errors import EEGTorchError, require_choice, require_number
from eeg_torch.extraction.job import Config, from_section, skips_unreadable
from eeg_torch.extraction.resampled import at_rate
from eeg_torch.features.cache import content_key
from eeg_torch.features.catalogue import is_built_in
from eeg_torch.features.extractor import EXTRACTOR_VERSION, Extractor
from eeg_torch.features.parts import DECOMPOSITIONS, MEASURES, PREPROCESSORS
from eeg_torch.features.presets import spec_of
from eeg_torch.features.spec import as_list


@dataclass(frozen=True)
class Extraction:
    """Recordings are brought to ``channels`` unless pooled; with ``resamples``, to the extractor's rate."""

    extractor: Extractor
    device: torch.device
    channels: list[str]
    windowing: Windowing
    nonfinite: str = "error"
    resamples: bool = False
    montage: str | None = None  # applied by the reader, and named here so that a model can ask for it

    @classmethod
    def from_config(cls, config: Config, entries: Iterable[Entry], device: torch.device) -> Self:
        """The first recording sets the channels, and the rate unless ``resample`` does."""
        windowing, nonfinite = read_window(config["window"])
        spec = spec_of(config["features"])
        filters = from_section(_filters, "filter", config["filter"])
        spec["preprocess"] = filters + as_list(spec.get("preprocess"))
        resamples = config["resample"] is not None
        first = _first_readable(entries, skips_unreadable(config))
        sfreq = require_number("resample", config["resample"], above=0) if resamples else first.sfreq
        extractor = Extractor(spec, sfreq, config["memory_mb"]).to(device)
        montage = config["data"].get("montage")
        return cls(extractor, device, first.channels, windowing, nonfinite, resamples, montage)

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
        settings = description, self.nonfinite, self.resamples, self.device.type
        return content_key(__version__, settings, _plugin_sources())

    def with_spec(self, spec: dict[str, Any]) -> Self:
        """The same rows, measured in another way."""
        extractor = Extractor(spec, self.extractor.sfreq, self.extractor.memory_mb)
        return replace(self, extractor=extractor.to(self.device))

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

    def grid(self, start_s: NDArray[np.float64]) -> Grid:
        """One recording's windows, which must have a fixed length, in time."""
        sfreq = self.extractor.sfreq
        size = self.windowing.size(sfreq)
        assert size is not None
        return Grid(start_s, size / sfreq, self.windowing.step(size) / sfreq)


def read_window(section: Any) -> tuple[Windowing, str]:
    """The ``window`` section: how to cut, and what to do with NaN and inf."""

    def split(
        seconds: float | None = None, samples: int | None = None, overlap: float = 0, nonfinite: str = "error"
    ) -> tuple[Windowing, str]:
        require_choice("window.nonfinite", nonfinite, NONFINITE_CHOICES)
        return Windowing(seconds, samples, overlap), nonfinite

    return from_section(split, "window", section)


def _filters(
    highpass: float | None = None, lowpass: float | None = None, notch: float | None = None
) -> list[dict[str, Any]]:
    for name, frequency in (("highpass", highpass), ("lowpass", lowpass), ("notch", notch)):
        if frequency is not None:
            require_number(f"filter.{name}", frequency, above=0)
    filters: list[dict[str, Any]] = [] if notch is None else [{"name": "notch", "frequency": notch}]
    if highpass is not None or lowpass is not None:
        filters.append({"name": "butterworth", "low": highpass, "high": lowpass, "zero_phase": True})
    return filters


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
