"""A forecaster knows the past only, and is scored against chance."""

import numpy as np
import pytest
from scipy.stats import binom

import eeg_torch as et
from eeg_torch.cli.main import main
from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import Alarm, Grid, alarms_of, smooth
from eeg_torch.detection.event_scores import Horizon, Timeline
from eeg_torch.detection.forecast_scores import count_forecasts, scores_with_p_value
from eeg_torch.detection.labels import Labelling
from eeg_torch.models.detector import AlarmRule, Detection
from tests.runs import metrics_of

HOUR = Grid(2.0 * np.arange(1800) - 4, 4, 2, 0)  # its verdicts come at 0, 2, 4, ... s


def timeline(spans, alarms, unscored=(), name="a"):
    spans, unscored = ([Event(a, b - a, "") for a, b in own] for own in (spans, unscored))
    alarms = [Alarm(a, b - a, "", 1.0) for a, b in alarms]
    return Timeline(name, "", HOUR, np.zeros(1800), 0.5, alarms, 3600, spans, Horizon(100, unscored))


@pytest.mark.parametrize(
    ("alarm", "found", "false"),
    [
        ((990, 1000), 0, 1),
        ((990, 1002), 1, 0),
        ((1098, 1120), 1, 0),
        ((1100, 1120), 0, 1),  # in the gap: too late
        ((1160, 1200), 0, 0),  # in the seizure
        ((0, 3600), 1, 34),  # on for 3460 s in vain
    ],
)
def test_only_an_alarm_in_the_span_counts(alarm, found, false):
    counts = count_forecasts(timeline([(1000, 1100)], [alarm], [(1160, 1200)])).counts
    assert counts == pytest.approx((1, found, false, 3560 / 3600))


def test_chance_is_what_the_same_alarms_find_at_every_shift():
    alarms, spans = [(20, 30), (60, 400), (1050, 1052), (3500, 3560)], [(0, 100), (1000, 1100), (2000, 2100)]
    on = np.array([any(a <= second < b for a, b in alarms) for second in range(0, 3600, 2)])
    chance = np.mean([np.roll(on, shift)[:50].any() for shift in range(1800)])
    for repeats in (1, 3):
        scores = scores_with_p_value([timeline(spans, alarms)] * repeats)
        assert (scores["sensitivity"], scores["time_in_warning"]) == pytest.approx((2 / 3, 412 / 3600))
        assert (scores["chance_sensitivity"], scores["p_value"]) == pytest.approx(
            (chance, binom.sf(1, 3, chance))
        )
    for alarms, chance in (([], 0), ([(0, 3600)], 1)):
        scores = scores_with_p_value([timeline(spans, alarms)])
        assert (scores["sensitivity"], scores["chance_sensitivity"], scores["p_value"]) == (chance, chance, 1)


def test_an_alarm_waits_out_its_least_duration_and_is_then_held():
    rule, grid = AlarmRule(0, 0.5, least_s=4, merge_s=4), Grid(2.0 * np.arange(12), 4, 2, 0.25)
    level = smooth(rule, np.array([1.0, 0, 1, 1, 1, 0, 0, 0, 1, 0, 0, 0]), grid)
    assert [(alarm.onset, alarm.duration) for alarm in alarms_of(rule, level, grid, "")] == [(10.25, 8)]


def test_the_default_gap_keeps_the_minute_before_the_onset_out():
    labels = Labelling(preictal_s=60).label(np.arange(0, 240, 20), 20, [Event(200, 40, "sz")])
    assert labels.tolist() == ["interictal"] * 4 + ["preictal"] * 3 + [""] * 3 + ["ictal"] * 2


def noise(folder, subjects, seconds, seizures, sign=False, seed=0):
    """Loud seizures at random times. With ``sign``, a rhythm runs from 120 to 60 s before each."""
    random, rows = np.random.default_rng(seed), ["path,subject,events"]
    time, slot = np.arange(seconds * 64) / 64, seconds / seizures
    for name in range(subjects):
        signal = 20 * random.standard_normal(len(time), np.float32)
        onsets = np.round(slot * np.arange(seizures) + random.uniform(0, slot - 30, seizures))
        for onset in onsets:
            for start, stop, size, hz in ((0, 30, 100, 4), (-120, -60, 20 * sign, 14)):
                part = slice(*np.searchsorted(time, [onset + start, onset + stop]))
                signal[part] += size * np.sin(2 * np.pi * hz * time[part])
        np.save(folder / f"{name}.npy", signal)
        lines = "".join(f"{onset}\t30\tsz\n" for onset in onsets)
        (folder / f"{name}.tsv").write_text(f"onset\tduration\teventType\n{lines}")
        rows.append(f"{name}.npy,{name},{name}.tsv")
    (folder / "all.csv").write_text("\n".join(rows))
    data = "data=manifest", f"data.root={folder / 'all.csv'}", "data.sfreq=64"
    return "train", "experiment=detection", *data, "cv.folds=2"


@pytest.mark.parametrize(
    ("size", "keys"),
    [((4, 3600, 6), ["preictal_s=60"]), ((4, 14400, 2), ["preictal_s=1800", "gap_s=300"])],
)
def test_on_noise_it_is_at_chance(cli, tmp_path, size, keys):
    keys = [f"detection.labels.{key}" for key in keys]
    printed = cli(*noise(tmp_path, *size), *keys, "report=false", "out=run").out
    events = metrics_of(tmp_path / "run")["events"]
    assert events["p_value"] > 0.05
    assert events["sensitivity"] == pytest.approx(events["chance_sensitivity"], abs=0.25)
    assert events["time_in_warning"] <= events["chance_sensitivity"]
    assert "Time in warning" in printed and "not clearly better" in printed


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecaster")
    keys = "detection.labels.preictal_s=60", "detection.background_s=300", f"out={folder / 'run'}"
    assert main([*noise(folder, 4, 1800, 3, sign=True), *keys]) == 0
    return folder / "run"


def test_a_true_sign_beats_chance(run):
    events = metrics_of(run)["events"]
    assert events["sensitivity"] > 0.9 > 0.3 > events["chance_sensitivity"] > events["time_in_warning"]
    assert events["p_value"] < 1e-4
    assert "<th>Time in warning</th>" in (run / "report.html").read_text("utf-8")


def restless(seed):
    """Seven minutes at 100 Hz, in which the sign comes and goes."""
    random, time = np.random.default_rng(seed), np.arange(42000) / 100
    sign = random.choice([0, 0, 25], 42).repeat(1000) * np.sin(2 * np.pi * 14 * time)
    return (25 * random.standard_normal(len(time)) + sign)[None].astype(np.float32)


def forecast(run, signal, folder):
    """The levels and their times, and the alarms."""
    from eeg_torch.workflows import detect

    np.save(folder / "new.npy", signal)
    seen, search = [], detect.search
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(detect, "search", lambda *all: (seen.append(one[0]) or one for one in search(*all)))
        et.detect(run, folder / "new.npy", data={"sfreq": 100}, cache={"enabled": False}, progress=False)
    return seen[0]


@pytest.mark.parametrize("now", [14.05, 30.2, 70.05, 121, 200.05, 301])
def test_changing_the_future_never_changes_an_earlier_forecast(run, tmp_path, now):
    signal, cut = restless(0), round(now * 100)
    one = forecast(run, signal, tmp_path)
    past = one.grid.onset_s <= now

    def until_now(found):
        return [(own.onset, min(own.onset + own.duration, now)) for own in found.alarms if own.onset <= now]

    for gain in (0.1, 30):
        other = forecast(run, np.hstack([signal[:, :cut], gain * restless(1)[:, cut:]]), tmp_path)
        np.testing.assert_allclose(other.probability[past], one.probability[past], rtol=1e-3, atol=1e-7)
        assert until_now(other) == until_now(one)
        assert not np.allclose(other.probability, one.probability)


def test_a_stream_raises_each_alarm_by_the_time_that_it_bears(run, tmp_path):
    signal, detector = restless(0), et.StreamingDetector(et.load_model(run), 100)
    raised, found = {}, []
    for tenth, chunk in enumerate(np.split(signal, 4200, 1), start=1):
        found += detector.push(chunk)
        if detector.ongoing:
            raised.setdefault(detector.ongoing.onset, tenth / 10)
    found += detector.finish()
    offline = forecast(run, signal, tmp_path).alarms
    assert len(found) > 1
    assert [(one.onset, one.duration) for one in found] == [(one.onset, one.duration) for one in offline]
    assert list(raised.values()) == pytest.approx([one.onset for one in found], abs=0.1)


def test_a_forecaster_of_the_first_release_runs_with_a_warning(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "eeg_torch.detection.options.DetectorOptions.unfitted",
        lambda _: Detection("preictal", AlarmRule(), 6, 1800, False),
    )
    keys = "detection.labels.preictal_s=60", "features=detection", "head=detection", "report=false"
    cli(*noise(tmp_path, 1, 1800, 3, sign=True), *keys, "out=run")
    found = cli("detect", "model=run", "data=folder", "data.root=0.npy", "data.sfreq=64", "out=events")
    assert "looks ahead" in found.err
    assert "preictal" in (tmp_path / "events/0_events.tsv").read_text()
