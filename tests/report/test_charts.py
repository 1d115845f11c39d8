import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_torch.report.chart import Chart, log_axis, name_axis, number_axis, outline
from eeg_torch.report.signal_charts import subband_chart
from eeg_torch.report.svg import Frame


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=2, max_size=2))
def test_an_axis_holds_its_range_and_its_ticks_tell_the_truth(ends):
    low, high = sorted(ends)
    axis = number_axis("", low, high)
    assert axis.start < low <= high < axis.stop
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 8
    for place, text in axis.ticks.items():
        assert float(text) == pytest.approx(place, rel=0, abs=(axis.stop - axis.start) / 100)


@pytest.mark.parametrize(("low", "high"), [(2, 50), (1e-3, 40), (1e-20, 1e12)])
def test_a_log_axis_names_values_and_not_their_logarithms(low, high):
    ticks = log_axis("", np.log10(low), np.log10(high)).ticks
    assert 2 <= len(ticks) <= 7
    np.testing.assert_allclose(list(ticks), np.log10([float(text) for text in ticks.values()]), atol=1e-9)


def test_higher_values_lie_higher_and_first_names_on_top():
    unit = number_axis("", 0, 1, margin=0)
    frame = Frame(Chart("", unit, unit, []))
    assert frame.top < frame.bottom
    assert frame.points([0, 1], [0, 1]) == f"{frame.left},{frame.bottom} {frame.right},{frame.top} "
    first, second = Frame(Chart("", unit, name_axis("", ["a", "b"], downward=True), [])).y([0, 1])
    assert first < second


def test_a_long_signal_is_thinned_but_keeps_its_spike():
    signal = np.random.default_rng(0).standard_normal(100_001)
    signal[70_003] = 50
    chart = subband_chart("", signal, [(f"band{n}", np.zeros(9)) for n in range(40)], sfreq=1000)
    line = chart.marks[0]
    assert len(line.x) <= 600 and line.x[np.argmin(line.y)] == pytest.approx(70.003)
    assert len(chart.marks) == 13 and "12 of 40 bands" in chart.title
    assert all(np.isfinite(mark.y).all() for mark in chart.marks)


def test_an_outline_keeps_each_spike_and_gap():
    values = np.zeros(10_001)
    values[[17, 18, 5000, 10_000]] = 3, np.nan, -2, 7
    kept = outline(values, 50)
    assert len(kept) <= 100 and {17, 18, 5000, 10_000} <= set(kept)
