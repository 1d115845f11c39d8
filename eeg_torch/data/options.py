"""How files are to be read: the ``data.*`` keys that all formats share."""

import codecs
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

from eeg_torch.errors import EEGTorchError, require_choice, require_flag, require_number

MONTAGES = ("average", "bipolar")
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
# What a model keeps of how its data was read, beside its rate, channels and montage.
_REMEMBERED = ("unit", "channel_names", "layout", "variable", "delimiter", "decimal", "encoding", "header")
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_SPELLINGS = {"micro": "u", "μ": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}


@lru_cache(maxsize=256)
def microvolts_per(unit: str) -> float | None:
    """The size of a unit of voltage in any spelling, or None for anything else."""
    unit = unit.strip().casefold()  # which turns the micro sign into a mu
    for long, short in _UNIT_SPELLINGS.items():
        unit = unit.replace(long, short)
    return _MICROVOLTS.get(unit)


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to the file."""

    sfreq: float | None = None  # in Hz, for files that state no rate
    unit: str | None = None  # V, mV, uV or nV, for files that state none
    channels: Sequence[str] | None = None  # those to read, such as [C3,C4] or [Fp1-F7]
    channel_names: Sequence[str] | None = None  # for files that name none
    montage: str | None = None  # average or bipolar
    layout: str | None = None  # the axes of a matrix, such as time_channel or epoch_channel_time
    variable: str | None = None  # the array in a .mat or .npz file
    delimiter: str | None = None  # comma, semicolon, tab, space or pipe
    decimal: str | None = None  # point or comma
    encoding: str | None = None  # of text, such as cp1252
    header: bool | None = None  # whether a first row of numbers names the columns
    empty_cells: str = "error"  # or missing, which reads them as NaN
    label: str | None = None  # the column or variable that holds the classes
    # These two change no sample, so they are no part of ``text``.
    subject: Sequence[str] | None = field(default=None, repr=False)  # the fields that name the person
    session: Sequence[str] | None = field(default=None, repr=False)  # likewise
    # Other columns or variables beside trials that a verb needs, such as that of cv.group. It is no key.
    further: Sequence[str] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.sfreq is not None:
            self._settle("sfreq", require_number("data.sfreq", self.sfreq, above=0))
        if self.unit is not None and microvolts_per(str(self.unit)) is None:
            raise EEGTorchError(f"data.unit must be V, mV, uV or nV, not {self.unit!r}.")
        for option in ("channels", "channel_names"):
            if (names := getattr(self, option)) is not None:
                self._settle(option, listed_names(option, names))
        for option in ("subject", "session"):
            if (names := getattr(self, option)) is not None:
                if not isinstance(names, str | int | Sequence):
                    raise EEGTorchError(f"data.{option} names a field. Give its values in groups=.")
                self._settle(option, listed_names(option, names, "[site,id]"))
        if self.label is not None:
            self._settle("label", str(self.label))
        if self.montage is not None:
            require_choice("data.montage", self.montage, MONTAGES)
        for option, marks in (("delimiter", DELIMITERS), ("decimal", DECIMAL_MARKS)):
            if (mark := getattr(self, option)) is not None:
                word = next((word for word in marks if marks[word] == mark), mark)
                self._settle(option, require_choice(f"data.{option}", word, marks))
        if self.header is not None:
            require_flag("data.header", self.header)
        require_choice("data.empty_cells", self.empty_cells, ("error", "missing"))
        if self.layout is not None:
            _check_layout(self.layout)
        if self.encoding is not None:
            try:
                self._settle("encoding", codecs.lookup(str(self.encoding)).name)
                "".encode(str(self.encoding))
            except LookupError:
                raise EEGTorchError(
                    f"Unknown data.encoding '{self.encoding}'. Give a name such as utf-8, cp1252 or cp1251."
                ) from None

    @cached_property
    def text(self) -> str:
        """Equal for equal options."""
        return repr(self)

    @property
    def remembered(self) -> dict[str, Any]:
        """As JSON."""
        values = {option: value for option in _REMEMBERED if (value := getattr(self, option)) is not None}
        return {option: list(own) if isinstance(own, tuple) else own for option, own in values.items()}

    def _settle(self, option: str, value: object) -> None:
        object.__setattr__(self, option, value)


class OptionsOfAModel(ReadOptions):
    """Its ``unit`` is that of a model's training data: a guess at the new data, and no word of the user's."""

    @classmethod
    def of(cls, options: ReadOptions, unit: str) -> Self:
        return replace(cls(**asdict(options)), unit=unit)


def listed_names(option: str, given: object, example: str = "[C3,C4]") -> tuple[str, ...]:
    listed = given if isinstance(given, Sequence) and not isinstance(given, str) else str(given).split(",")
    names = tuple(str(name).strip() for name in listed)
    if not names or not all(names) or len(set(names)) < len(names):
        raise EEGTorchError(f"data.{option} must list different names, such as {example}, not {given!r}.")
    return names


def _check_layout(layout: object) -> None:
    axes = str(layout).split("_")
    if "time" not in axes or len(set(axes)) < len(axes) or not set(axes) <= {"epoch", "channel", "time"}:
        raise EEGTorchError(
            "data.layout names the axes in order, such as time_channel, channel_time, epoch_time "
            f"or epoch_channel_time, not {layout!r}."
        )
