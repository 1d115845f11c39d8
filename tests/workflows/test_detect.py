"""Training a detector, and running it offline and on a stream."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import eeg_torch as et
from benchmarks.seizures import outcome, with_seizures, without_seizures
from eeg_torch.cli.main import main
from eeg_torch.data.sets import open_data_set
from eeg_torch.detection.training import DetectorTraining
from tests.runs import metrics_of

SMALL = "experiment=detection", "data.subjects=3", "data.recordings=1", "data.minutes=4", "data.sfreq=128"
HEADER = "onset\tduration\teventType\n"


def simulated(seed, minutes=4, sfreq=128):
    options = {"subjects": 1, "recordings": 1, "minutes": minutes, "sfreq": sfreq, "seed": seed}
    recording = open_data_set({"name": "demo", "continuous": True, **options}).entries[0].load()
    return recording.signal.numpy(), recording.events


def saved(path, signal):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, signal)
    return path


def events_in(path):
    return [tuple(row) for row in pd.read_csv(path, sep="\t").query("eventType != 'bckg'").to_numpy()[:, :2]]


def assert_match(found, seizures, within_s=8):
    assert len(found) == len(seizures)
    for (onset, duration), seizure in zip(found, seizures, strict=True):
        assert abs(onset - seizure.onset) < within_s
        assert abs(onset + duration - seizure.onset - seizure.duration) < within_s


def detecting(model, root, out="events", sfreq=128):
    return "detect", f"model={model}", "data=folder", f"data.root={root}", f"data.sfreq={sfreq}", f"out={out}"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A causal detector, trained on four channels at 128 Hz."""
    out = tmp_path_factory.mktemp("detector")
    causal = "detection.causal=true", "detection.background_s=120"
    assert main(["train", *SMALL, "data.recordings=2", *causal, "cv.folds=all", f"out={out}"]) == 0
    return out


@pytest.mark.slow
def test_event_f1_on_the_demo(cli, tmp_path):
    printed = cli("train", "experiment=detection", "report=false", "out=run").out
    metrics = metrics_of(tmp_path / "run")
    assert metrics["events"]["f1"] >= 0.9
    assert metrics["synthetic"]
    assert metrics["grouping"]["kind"] == "subject"
    assert "Events held out (synthetic data)" in printed


@pytest.mark.slow
def test_the_default_detector_finds_real_seizures_with_few_false_alarms(real_data):
    run = et.train(experiment="detection", cv={"folds": 2}, report=False)
    for title, data, seizure in with_seizures(real_data):
        assert outcome(run, data, seizure)[1:] == (seizure is not None, 0), title
    hours, _, false_alarms = np.sum([outcome(run, *case[1:]) for case in without_seizures(real_data)], 0)
    assert false_alarms <= hours


def test_a_run_scores_each_subject(run):
    events = metrics_of(run)["events"]
    assert list(events["per_subject"]) == ["s01", "s02", "s03"]
    assert (events["seizures"], events["hours"]) == (5, pytest.approx(0.4))
    assert pd.read_csv(run / "predictions.csv").groupby("fold")["subject"].nunique().tolist() == [1, 1, 1]
    assert "Held-out events (synthetic)" in (run / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_forecaster_is_fitted_without_the_held_out_subject(cli, tmp_path, monkeypatch):
    seen, fit = [], DetectorTraining.fit

    def watched(self, recordings, seed):
        seen.append({one.subject for one in recordings})
        return fit(self, recordings, seed)

    monkeypatch.setattr(DetectorTraining, "fit", watched)
    spans = "detection.labels.preictal_s=30", "detection.labels.gap_s=10"
    cli("train", *SMALL, *spans, "data.recordings=2", "features=stats", "report=false", "out=run")
    lines = pd.read_csv(tmp_path / "run/predictions.csv")
    held_out = lines.groupby("fold")["subject"].agg(set).tolist()
    assert [{"s01", "s02", "s03"} - subjects for subjects in seen] == [*held_out, set()]
    # Of the 15 windows centred in each span, the last touches the gap.
    assert (lines["label"] == "preictal").sum() == 5 * 14
    assert et.load_model(tmp_path / "run").detection.target == "preictal"


def test_detect_takes_any_montage_and_keeps_equal_stems_apart(cli, run, tmp_path):
    signal, seizures = simulated(11, sfreq=64)
    loudest = signal[[signal.std(1).argmax()]]
    saved(tmp_path / "new/a/night.npy", 5 * signal)
    saved(tmp_path / "new/b/Night.npy", signal[:, : int(seizures[0].onset - 5) * 64])
    saved(tmp_path / "new/b/one.npy", loudest)
    command = *detecting(run, "new", sfreq=64), "pictures=false"
    cli(*command)
    out = tmp_path / "events"
    assert_match(events_in(out / "a_night_events.tsv"), seizures)
    assert_match(events_in(out / "one_events.tsv"), seizures, within_s=15)
    seconds = int(seizures[0].onset - 5)
    assert (out / "b_Night_events.tsv").read_text() == (
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
        f"0.00\t{seconds}.00\tbckg\tn/a\tn/a\tn/a\t{seconds}.00\n"
    )
    assert "already exists" in cli(*command, fails=True).err


def test_a_dead_stretch_is_no_seizure_and_a_broken_file_gets_no_list(cli, run, tmp_path):
    signal, seizures = simulated(11)
    saved(tmp_path / "new/dead.npy", np.hstack([signal, np.full((4, 128 * 300), 37.1, np.float32)]))
    saved(tmp_path / "new/nan.npy", np.hstack([signal, np.full((4, 128), np.nan, np.float32)]))
    printed = cli(*detecting(run, "new"), "unreadable=skip")
    assert_match(events_in(tmp_path / "events/dead_events.tsv"), seizures)
    assert sorted(path.name for path in (tmp_path / "events").iterdir()) == [
        "dead_events.png",
        "dead_events.tsv",
    ]
    assert "nan.npy could not be searched" in printed.err


def test_a_recording_shorter_than_a_window_gets_advice_that_works(cli, run, tmp_path):
    signal, _ = simulated(11)
    saved(tmp_path / "new/short.npy", signal[:, : 3 * 128])
    saved(tmp_path / "new/enough.npy", signal[:, : 4 * 128])
    command = *detecting(run, "new"), "pictures=false", "overwrite=true"
    advice = cli(*command, fails=True).err
    assert "short.npy is too short for this model, whose windows last 4 s: it has 3 s" in advice
    assert "window.seconds" not in advice and "unreadable=skip" in advice
    cli(*command, "unreadable=skip")
    assert [path.name for path in (tmp_path / "events").iterdir()] == ["enough_events.tsv"]


def test_predict_advises_no_window_that_the_recording_or_the_model_refuses(cli, class_folders, tmp_path):
    data = "data=folder", "data.sfreq=100"
    job = "train", *data, "data.root=eeg", "features=raw", "head=knn", "cv.folds=2", "report=false"
    cli(*job, "window.seconds=2", "out=windows")
    cli(*job, "out=whole")
    for seconds in (1, 3):
        saved(tmp_path / f"{seconds}.npy", np.sin(np.arange(100.0 * seconds)))

    def advice(*options):
        return cli("predict", *data, *options, "out=p.csv", fails=True).err

    assert "whose windows last 2 s: it has 1 s" in advice("model=windows", "data.root=1.npy")
    assert "window.samples=400, on recordings at least that long" in advice("model=whole", "data.root=3.npy")


def test_predict_points_to_detect(cli, run):
    assert "eeg-torch detect" in cli("predict", f"model={run}", "out=p.csv", fails=True).err
    with pytest.raises(et.EEGTorchError, match="eeg-torch detect"):
        et.load_model(run).predict(torch.zeros(1, 4, 256))


def test_labelled_clips_mix_in_and_unannotated_recordings_are_named(cli, tmp_path):
    signal, (seizure,) = simulated(12)
    saved(tmp_path / "long.npy", signal)
    saved(tmp_path / "unknown.npy", simulated(13)[0])
    onset = int(seizure.onset) * 128
    saved(tmp_path / "clip.npy", signal[:1, onset : onset + 20 * 128])
    (tmp_path / "long.tsv").write_text(f"{HEADER}{seizure.onset}\t{seizure.duration}\tsz\n")
    rows = "path,subject,label,events", "long.npy,a,,long.tsv", "clip.npy,a,seizure,", "unknown.npy,b,,"
    (tmp_path / "all.csv").write_text("\n".join(rows))
    command = "train", "experiment=detection", "data.sfreq=128", "out=run"
    assert "none of the 1 here" in cli(*command, "data=folder", "data.root=unknown.npy", fails=True).err
    printed = cli(*command, "data=manifest", "data.root=all.csv")
    metrics = metrics_of(tmp_path / "run")
    assert "Nothing was scored" in printed.out
    assert "whether they hold seizures: unknown.npy" in printed.err
    assert (metrics["events"], metrics["accuracy"], metrics["data"]["rows"]) == (None, None, 119 + 9)


def test_training_stops_at_an_unreadable_recording_or_lists_it(cli, tmp_path):
    signal, (seizure,) = simulated(12)
    saved(tmp_path / "whole.npy", signal)
    (tmp_path / "broken.npy").write_bytes(b"\0" * 200)
    (tmp_path / "sz.tsv").write_text(f"{HEADER}{seizure.onset}\t{seizure.duration}\tsz\n")
    (tmp_path / "all.csv").write_text("path,subject,events\nwhole.npy,a,sz.tsv\nbroken.npy,a,sz.tsv")
    command = "train", "experiment=detection", "data=manifest", "data.root=all.csv", "data.sfreq=128"
    refusal = cli(*command, "out=run", fails=True).err
    assert "broken.npy" in refusal and "unreadable=skip" in refusal
    cli(*command, "unreadable=skip", "report=false", "out=run")
    assert [one["recording"] for one in metrics_of(tmp_path / "run")["data"]["skipped"]] == ["broken.npy"]


def test_the_chb_mit_clips_go_from_edf_to_events(cli, real_data, tmp_path):
    clips = [real_data / "continuous" / f"chb01_03_{name}.edf" for name in ("Seizure", "NonSeizure")]
    (tmp_path / "sz.tsv").write_text(f"{HEADER}1\t40\tsz\n")
    (tmp_path / "none.tsv").write_text(HEADER)
    (tmp_path / "clips.csv").write_text(f"path,events\n{clips[0]},sz.tsv\n{clips[1]},none.tsv\n")
    data = "data=manifest", "data.root=clips.csv"
    cli("train", "experiment=detection", *data, "out=run")
    cli("detect", "model=run", *data, "pictures=false", "out=events")
    ((onset, duration),) = events_in(tmp_path / "events/chb01_03_Seizure_events.tsv")
    assert onset < 8 < 30 < duration
    assert events_in(tmp_path / "events/chb01_03_NonSeizure_events.tsv") == []


def test_an_ordinary_model_detects_and_streams(cli, class_folders, tmp_path):
    data = "data=folder", f"data.root={class_folders}", "data.sfreq=100"
    cli(
        "train",
        *data,
        "features=stats",
        "features.stats=[line_length]",
        "head=knn",
        "report=false",
        "out=run",
    )
    time = np.arange(12000) / 100
    signal = 20 * np.sin(2 * np.pi * time * np.where((time >= 40) & (time < 80), 31, 6))
    command = *detecting("run", saved(tmp_path / "long.npy", signal), sfreq=100), "pictures=false"
    cli(*command, "detection.target=fast")
    ((onset, duration),) = events_in(tmp_path / "events/long_events.tsv")
    assert (onset, duration) == pytest.approx((40, 40), abs=2)
    detector = et.StreamingDetector(et.load_model(tmp_path / "run"), target="fast")
    assert [(event.onset, event.duration) for event in detector.push(signal[None])] == [(onset, duration)]
    assert "the last, 'slow', is taken" in cli(*command, "overwrite=true").err


# A low threshold and no smoothing give many short events, some dropped and some joined.
NERVOUS = {"threshold": 0.004, "smoothing_s": 0, "least_s": 4, "merge_s": 6}


@pytest.mark.parametrize(("sfreq", "options"), [(128, {}), (100, NERVOUS)])
def test_a_stream_gives_the_offline_events_in_chunks_of_any_size(cli, run, tmp_path, sfreq, options):
    signal, seizures = simulated(14, minutes=6, sfreq=sfreq)
    signal = signal[:, : int(seizures[-1].onset + 15) * sfreq + 7] if not options else signal
    keys = [f"detection.{key}={value}" for key, value in options.items()]
    cli(*detecting(run, saved(tmp_path / "long.npy", signal), sfreq=sfreq), "pictures=false", *keys)
    offline, model = events_in(tmp_path / "events/long_events.tsv"), et.load_model(run)
    assert len(offline) >= (4 if options else 1)

    @settings(max_examples=6)
    @given(st.lists(st.integers(0, 5) | st.integers(0, 2000) | st.integers(0, 30000), max_size=30))
    def check(sizes):
        detector = et.StreamingDetector(model, sfreq, **options)
        found = [
            event
            for chunk in np.split(signal, np.cumsum(sizes, dtype=int), 1)
            for event in detector.push(chunk)
        ]
        assert [(event.onset, event.duration) for event in found + detector.finish()] == offline

    check()


def test_a_stream_keeps_its_stated_delay_and_forgets(run):
    signal, _ = simulated(14, minutes=6)
    model = et.load_model(run)
    detector, raised, over = et.StreamingDetector(model), {}, []
    for second, chunk in enumerate(np.split(signal, 360, 1), start=1):
        over += [(event, second) for event in detector.push(chunk)]
        if detector.ongoing:
            raised.setdefault(detector.ongoing.onset, second)
    assert over
    for event, second in over:
        assert raised[event.onset] == np.ceil(max(event.onset + detector.delay_s, detector.warm_up_s))
        assert second <= event.onset + event.duration + detector.delay_s + model.detection.rule.merge_s + 1
    assert len(detector._scores._features) < 100
    assert sum(piece.shape[1] for piece in detector._windows._pieces) < 6 * 128


def test_a_stream_refuses_what_it_cannot_do(run):
    model = et.load_model(run)
    detector = et.StreamingDetector(model)
    detector.push(np.zeros((2, 128)))
    with pytest.raises(et.EEGTorchError, match=r"\(2, samples\)"):
        detector.push(np.zeros((128, 2)))
    with pytest.raises(et.EEGTorchError, match=r"nan at 1\.000 s"):
        detector.push(np.full((2, 1), np.nan))
    assert detector.finish() == []
    with pytest.raises(et.EEGTorchError, match="finished"):
        detector.push(np.zeros((2, 1)))
    model.detection = replace(model.detection, causal=False)
    with pytest.raises(et.EEGTorchError, match=r"detection\.causal=true"):
        et.StreamingDetector(model)
