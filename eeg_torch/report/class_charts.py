"""How the classes' signals differ: in spectrum, over the scalp, and in their mean response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.data.channels import site
from eeg_torch.report.chart import GREY, Axis, Chart, Dots, Line, Mark, Text, colour_of, number_axis

Numbers = NDArray[np.float64]
_BANDS = {"Delta": (1, 4), "Theta": (4, 8), "Alpha": (8, 13), "Beta": (13, 30)}
_SHADES = ("#2166ac", "#5a9bc9", "#a3cbe2", "#dcebf2", "#f7f7f7", "#fbe3d4", "#f4ae8f", "#d9705a", "#b2182b")
_HIGHEST_HZ, _MOST_NAMED, _FEWEST_PLACES = 70, 24, 4


@dataclass(frozen=True)
class Samples:
    """Some rows of each class, as (row, channel, time)."""

    of_class: dict[str, Numbers]
    channels: Sequence[str]
    sfreq: float
    synthetic: bool

    @property
    def legend(self) -> list[tuple[str, str]]:
        return [(name, colour_of(place)) for place, name in enumerate(self.of_class)]

    def spectra(self) -> tuple[Numbers, list[Numbers]]:
        """The frequencies, and each class's (row, channel, frequency) in µV²/Hz, by Welch's method."""
        size = min(round(2 * self.sfreq), *(rows.shape[-1] for rows in self.of_class.values()))
        taper, powers = np.hanning(size + 2)[1:-1], []
        for rows in self.of_class.values():
            pieces = np.lib.stride_tricks.sliding_window_view(rows, size, -1)[..., :: size // 2 or 1, :]
            power = np.abs(np.fft.rfft((pieces - pieces.mean(-1, keepdims=True)) * taper)) ** 2
            powers.append(2 * power.mean(-2) / (self.sfreq * taper @ taper) + 1e-20)
        return np.fft.rfftfreq(size, 1 / self.sfreq).astype(float), powers


def class_charts(samples: Samples, epoch_start_s: float | None) -> list[Chart]:
    hz, powers = samples.spectra()
    shown = (hz > 0) & (hz <= _HIGHEST_HZ)
    if shown.sum() < 2:
        return []
    levels = [10 * np.log10(np.median(power, (0, 1)))[shown] for power in powers]
    charts = [_curves("Median spectrum", "Hz", "dB of µV²/Hz", hz[shown], levels, samples)]
    if epoch_start_s is not None:
        charts.append(_responses(samples, epoch_start_s))
    return charts + _scalp_maps(samples, hz, powers)


def _curves(title: str, across: str, up: str, x: Numbers, curves: list[Numbers], samples: Samples) -> Chart:
    lines = [Line(x, curve, colour_of(place)) for place, curve in enumerate(curves)]
    axes = number_axis(across, x[0], x[-1], margin=0), number_axis(up, np.min(curves), np.max(curves))
    return Chart(title, *axes, lines, samples.legend, (520, 270), samples.synthetic)


def _responses(samples: Samples, start_s: float) -> Chart:
    """On the channel where they differ most, for its spread."""
    centred = [rows - rows.mean(-1, keepdims=True) for rows in samples.of_class.values()]
    means = np.array([rows.mean(0) for rows in centred])
    channel = int((means.var(0).mean(-1) / (np.concatenate(centred).var((0, 2)) + 1e-20)).argmax())
    times = start_s + np.arange(means.shape[-1], dtype=float) / samples.sfreq
    title = f"Mean response at {samples.channels[channel]}"
    return _curves(title, "Seconds from the event", "µV", times, list(means[:, channel]), samples)


def _scalp_maps(samples: Samples, hz: Numbers, powers: list[Numbers]) -> list[Chart]:
    if len(powers) < 2 or len(places := scalp_places(samples.channels)) < _FEWEST_PLACES:
        return []
    points, names = np.array(list(places.values())), list(samples.of_class)
    differences = {}
    for band, (low, high) in _BANDS.items():
        if (inside := (hz >= low) & (hz < high)).any():
            *others, last = (np.log(power[:, list(places)][..., inside].mean(-1)) for power in powers)
            rest = np.concatenate(others)
            spread = np.sqrt((last.var(0) + rest.var(0)) / 2) + 1e-9
            differences[f"{band} power, {low} to {high} Hz"] = (last.mean(0) - rest.mean(0)) / spread
    reach = max([0.5, *(np.abs(own).max() for own in differences.values())])
    other = names[0] if len(names) == 2 else "the others"
    legend = [
        (f"{reach:.1f} SD more in {name}", shade)
        for name, shade in ((names[-1], _SHADES[-1]), (other, _SHADES[0]))
    ]
    labels = [samples.channels[at] if len(places) <= _MOST_NAMED else "·" for at in places]
    axis = Axis("", -1.12, 1.12, {}, grid=False)
    return [
        Chart(title, axis, axis, _head(points, own / reach, labels), legend, (254, 260), samples.synthetic)
        for title, own in differences.items()
    ]


def scalp_places(channels: Sequence[str]) -> dict[int, Numbers]:
    """Of the channels that name an electrode: seen from above, with the nose up and the head's rim at 1."""
    if len(channels) < _FEWEST_PLACES:
        return {}
    from mne.channels import make_standard_montage

    known = {
        name.upper(): at for name, at in make_standard_montage("easycap-M1").get_positions()["ch_pos"].items()
    }
    places = {}
    for index, name in enumerate(channels):
        own = site(name)
        if ends := [
            known[end] for end in (own.electrode, own.reference) if end in known and own.electrode in known
        ]:
            x, y, z = np.mean(ends, 0)
            places[index] = np.array([x, y]) / (np.hypot(x, y) or 1) * np.arctan2(np.hypot(x, y), z) / 2.05
    return places


def _head(points: Numbers, values: Numbers, labels: list[str]) -> list[Mark]:
    """``values`` run from -1 to 1, and fade away from the electrodes."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 33)] * 2), -1).reshape(-1, 2)
    grid = grid[np.hypot(*grid.T) < 0.98]
    weights = 1 / (np.square(grid[:, None] - points).sum(-1) + 0.004) ** 2
    shades = np.rint((weights @ values / (weights.sum(1) + 10) + 1) * (len(_SHADES) // 2))
    marks: list[Mark] = [
        Dots(grid[shades == shade, 0], grid[shades == shade, 1], colour, radius=5)
        for shade, colour in enumerate(_SHADES)
    ]
    turn = np.linspace(0, 2 * np.pi, 73)
    marks += [Line(np.cos(turn), np.sin(turn), GREY), Line([-0.1, 0, 0.1], [1, 1.1, 1], GREY)]
    return marks + [Text(x, y, label) for (x, y), label in zip(points.tolist(), labels, strict=True)]


def people_chart(people: list[dict[str, object]], classes: Sequence[str], synthetic: bool) -> Chart:
    """From the worst to the best."""
    table = pd.DataFrame(people)
    is_diagnosis = "probability" in table
    key, up = (
        ("probability", "Mean probability of their class")
        if is_diagnosis
        else ("balanced_accuracy", "Balanced accuracy")
    )
    table = table.sort_values(key, ignore_index=True)
    marks: list[Mark] = [Line([-0.5, len(table) - 0.5], [1 / len(classes)] * 2, GREY, dashed=True)]
    legend = [(name, colour_of(place)) for place, name in enumerate(classes)] if is_diagnosis else []
    groups = [(table[table["label"] == name], colour) for name, colour in legend] or [(table, colour_of(0))]
    marks += [Dots(own.index.to_numpy(), own[key].to_numpy(float), colour) for own, colour in groups]
    x = Axis(f"{len(table)} people, from the worst to the best", -0.5, len(table) - 0.5, {}, grid=False)
    return Chart("Each person's score", x, number_axis(up, 0, 1), marks, legend, (520, 270), synthetic)
