import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from eeg_torch import plots
from eeg_torch.report import training as report
from tests.report.page import AWKWARD_NAMES, Page
from tests.runs import metrics_of

QUICK = "head=knn", "features=dwt", "features.windows=1", "cv.folds=2"
DEMO = "data.subjects=4", "data.recordings=2", "data.seconds=2"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def folder(root):
    return "data=folder", f"data.root={root}", "data.sfreq=100"


@pytest.fixture
def awkward_folders(class_folders):
    for name, awkward in zip(("fast", "slow"), AWKWARD_NAMES, strict=True):
        (class_folders / name).rename(class_folders / awkward)
    return class_folders


def test_a_report_shows_the_runs_scores_and_needs_no_other_file(cli):
    cli("train", *DEMO, *QUICK, "tune.grid.k=[1,3]", "tune.folds=2", "out=run")
    page, metrics = Page("run/report.html"), metrics_of("run")
    low, high = metrics["interval"]["accuracy"]
    assert page.after("scores", "Accuracy", 2) == [f"{metrics['accuracy']:.3f}", f"{low:.3f} to {high:.3f}"]
    assert page.after("scores", "True", 9) == [str(n) for row in metrics["confusion_matrix"] for n in row]
    assert page.after("tuning", "k") == [str(metrics["tuning"]["model"]["k"])]
    assert list(page.sections) == [
        "scores",
        "people",
        "tuning",
        "leaks",
        "differences",
        "signals",
        "features",
        "config",
    ]
    assert "feeds no score" in " ".join(page.sections["features"])
    html = Path("run/report.html").read_text("utf-8")
    assert page.texts.count("synthetic data") == html.count("<svg") == 14
    assert all(link.startswith("#") for link in page.links)
    assert not re.search(r"https?:|url\(|@import|\bnan\b", html)


def test_users_text_stays_text(cli, awkward_folders):
    cli("train", *folder(awkward_folders), *QUICK, "out=run")
    page = Page("run/report.html")
    assert "script" not in page.tags and "synthetic data" not in page.texts
    for name in AWKWARD_NAMES:
        assert page.sections["scores"].count(name) == 3  # the table, and both axes of the matrix


def test_an_example_is_the_row_that_its_title_names(cli, class_folders):
    for file in class_folders.rglob("*.txt"):
        np.savetxt(file, np.random.default_rng(list(file.name.encode())).normal(0, np.arange(400) // 80 + 1))
    (class_folders / "fast" / "fast0.txt").unlink()  # so that the middle row starts no recording
    cli("train", *folder(class_folders), *QUICK, "window.samples=80", "out=run")
    texts = "\n".join(Page("run/report.html").sections["signals"])
    found = re.findall(r"(\w+): \S*?(\w+\d)\S*, ch1, from (\S+) s.*?signal ±(\S+)", texts, re.S)
    assert len(found) == 2 and any(float(start) > 0 for _, _, start, _ in found)
    for label, name, start, reach in found:
        row = np.loadtxt(class_folders / label / f"{name}.txt")[round(100 * float(start)) :][:80]
        assert float(reach) == float(f"{np.ptp(row) / 2:.2g}")


def test_leak_checks_name_copies_flat_rows_and_skipped_files(cli, class_folders):
    shutil.copy(class_folders / "fast" / "fast0.txt", class_folders / "slow" / "copy.txt")
    np.savetxt(class_folders / "slow" / "flat.txt", np.zeros(400))
    for name in ("broken1", "broken2"):
        (class_folders / "slow" / f"{name}.txt").write_text(f"{name}\nno numbers")
    job = *folder(class_folders), *QUICK, "unreadable=skip"
    cli("train", *job, "out=first")
    cli("train", *job, "out=cached")
    cli("extract", *job, "out=f.npz")
    cli("train", "data=features", "data.root=f.npz", "head=knn", "cv.folds=2", "out=stored")
    for run in ("first", "cached", "stored"):
        ((first, later),) = metrics_of(run)["data"]["copies"]
        assert "fast0" in first and "copy" in later
        page = Page(f"{run}/report.html")
        assert page.after("leaks", "Exact copies", 3)[::2] == ["note", f"{later} = {first}"]
        assert page.after("leaks", "Flat windows", 2)[1].startswith("1 row")
        assert "broken2" in page.after("leaks", "Skipped files", 4)[3]
        assert ("signals" in page.sections) == (run != "stored")


def test_a_leaky_split_is_flagged_at_the_top(cli):
    cli("train", *DEMO, *QUICK, "cv.group=none", "out=run")
    page = Page("run/report.html")
    assert page.links == ["#leaks"] and page.after("leaks", "Grouping") == ["warning"]
    assert (page.after("leaks", "Twins"), page.after("leaks", "Exact copies")) == (["unchecked"], ["ok"])


def test_a_long_row_gives_a_small_report(cli):
    cli("train", "data.subjects=2", "data.recordings=1", "data.seconds=200", *QUICK, "head.k=1", "out=run")
    assert "the start of the row" in " ".join(Page("run/report.html").sections["signals"])
    assert Path("run/report.html").stat().st_size < 300_000


def test_report_false_writes_none_and_leaves_no_stale_one(cli):
    Path("run").mkdir()
    Path("run/report.html").write_text("earlier")
    assert "already exists" in cli("train", *DEMO, *QUICK, "out=run", fails=True).err
    assert "true or false" in cli("train", *DEMO, *QUICK, "report=maybe", fails=True).err
    cli("train", *DEMO, *QUICK, "report=false", "overwrite=true", "out=run")
    assert metrics_of("run") and not Path("run/report.html").exists()


def test_a_fault_in_drawing_loses_no_result(cli, monkeypatch):
    monkeypatch.setattr(report, "box_charts", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in cli("train", *DEMO, *QUICK, "out=run").err
    saved = {path.name for path in Path("run").iterdir()}
    assert saved == {"metrics.json", "predictions.csv", "model.safetensors", "config.yaml"}


def test_a_sweeps_report_lists_its_jobs_best_first(cli):
    cli("train", "-m", *DEMO, *QUICK, "head.k=1,11", "hydra.sweep.dir=sweep")
    cli("rank", "sweep")
    page = Page("sweep/report.html")
    scores = {k: metrics_of(f"sweep/{job}")["balanced_accuracy"] for job, k in enumerate(("1", "11"))}
    best = max(scores, key=scores.get)
    assert page.after("leaderboard", "Against the best", 3)[1:] == [best, f"{scores[best]:.3f}"]
    assert f"head.k={best}" in page.sections["best"] and "ROC" in page.sections["best"]
    assert page.after("leaks", "Grouping") == ["ok"] and "optimistic" in " ".join(page.texts)


def test_a_detectors_report_has_its_events_and_a_timeline_for_each_recording(cli):
    demo = "data=demo_continuous", "data.subjects=2", "data.minutes=3"
    cli("train", "experiment=detection", *demo, "cv.folds=2", "out=run")
    page, events = Page("run/report.html"), metrics_of("run")["events"]
    assert page.after("events", "All", 2)[1] == f"{events['detected']} of {events['seizures']}"
    assert page.sections["events"].count("Smoothed probability") == 4
    assert "By recording" not in page.texts

    name, facts = next(item for item in events["per_recording"].items() if item[1]["detected"])
    threshold, curve = plots.timeline("run", name).axes[0].lines[:2]
    above = 60 * curve.get_xdata()[curve.get_ydata() >= threshold.get_ydata()[0]]
    for onset, duration in facts["detected"]:
        assert ((onset <= above) & (above <= onset + duration)).sum() >= 4


# The report forbids scripts, so this one runs in a copy without that rule.
MEASURE = """<script>
const cut = [...document.querySelectorAll("svg text, svg polyline, svg polygon")].filter(part => {
  const own = part.getBoundingClientRect(), frame = part.closest("svg").getBoundingClientRect();
  return own.left < frame.left - 8 || own.right > frame.right + 8 || own.bottom > frame.bottom + 8;
});
document.body.textContent = "RESULT" + JSON.stringify({
  charts: [...document.querySelectorAll("svg")].filter(svg => svg.clientHeight > 100).length,
  cut: cut.map(part => part.outerHTML.slice(0, 200)),
  scrolls: document.documentElement.scrollWidth > innerWidth,
  fetched: performance.getEntriesByType("resource").length,
  scripts: document.scripts.length,
});
</script>"""


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on PATH")
def test_a_browser_lays_the_report_out(cli, awkward_folders, tmp_path):
    cli("train", *folder(awkward_folders), *QUICK, "out=run")
    html = re.sub(r'<meta http-equiv="Content-Security.*', "", Path("run/report.html").read_text("utf-8"))
    (tmp_path / "measured.html").write_text(html + MEASURE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1280,800 --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*command, (tmp_path / "measured.html").as_uri()], capture_output=True, timeout=120
    )
    result = json.loads(re.search(rb"RESULT(\{.*\})", shown.stdout)[1])
    assert result == {"charts": 12, "cut": [], "scrolls": False, "fetched": 0, "scripts": 1}
