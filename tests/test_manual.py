"""The manual's commands run, on small synthetic stand-ins for the data they name; its links hold."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from eeg_torch.data.channels import LONGITUDINAL_PAIRS
from eeg_torch.published.papers import PAPERS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
ELECTRODES = sorted({electrode for pair in LONGITUDINAL_PAIRS for electrode in pair.split("-")})
# What makes a command quick, by a word that it holds.
SMALLER = {
    **dict.fromkeys(
        ("head=mlp", "head=cnn", "head=lstm", "head=eegnet", "experiment=deep"), "head.max_epochs=1"
    ),
    "hydra/sweeper=optuna": "hydra.sweeper.n_trials=2",
}


def commands(page):
    blocks = re.findall(r"^```.*?^```", page.read_text("utf-8"), re.M | re.S)
    lines = [line for block in blocks for line in block.splitlines() if line.startswith("eeg-torch ")]
    return [shlex.split(line, comments=True)[1:] for line in lines]


def made_small(command):
    verb, text = command[0], " ".join(command)
    extra = [option for word, option in SMALLER.items() if word in command]
    if "data=bonn" in command and "data.root=" not in text:
        extra.append("data.root=BONN")
    if verb in ("train", "extract") and " data=" not in text:
        is_continuous = "experiment=detection" in command
        extra += [
            "data.subjects=5",
            "data.recordings=2",
            "data.minutes=2" if is_continuous else "data.seconds=4",
        ]
    if verb == "train" and "cv.folds=" not in text:
        extra.append("cv.folds=2")
    return command + extra + ["overwrite=true"] * (" out=" in text)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder, generator = tmp_path_factory.mktemp("manual"), np.random.default_rng(0)

    def file(name):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        return folder / name

    def write_edf(name, channels, sfreq, seconds, loud=slice(0)):
        signals = generator.normal(0, 20, (len(channels), sfreq * seconds))
        signals[:, loud] *= 6
        labelled = zip(signals, channels, strict=True)
        edfio.Edf([edfio.EdfSignal(x, sfreq, label=c, physical_dimension="uV") for x, c in labelled]).write(
            file(name)
        )

    write_edf("night.edf", ELECTRODES, 256, 120)
    manifest = ["path,label,subject"]
    for number in range(8):
        label = ("rest", "task")[number % 2]
        write_edf(f"DIR/{label}/{number}.edf", ["C3", "C4"], 200, 8, slice(None if number % 2 else 0))
        manifest.append(f"DIR/{label}/{number}.edf,{label},s{number // 2}")
    file("recordings.csv").write_text("\n".join(manifest))
    for run in range(4):
        samples = np.arange(3000)
        markers = (samples % 250 == 50) * (1 + samples // 250 % 2)
        columns = np.column_stack([samples / 250, generator.normal(0, 20, (3000, 2)), markers])
        header = {"header": "time,TP9,TP10,Marker0", "comments": ""}
        np.savetxt(file(f"STUDY/p{run // 2}/s1/{run}.csv"), columns, "%.3f", ",", **header)
    for number in range(1, 11):
        for place, letter in enumerate("ZONFS"):
            np.savetxt(
                file(f"BONN/{letter}{number:03}.txt"), generator.normal(0, 20 * (place + 1), 4097), "%d"
            )
        for letter in "FN":
            np.savetxt(
                file(f"BERN/Data_{letter}_Ind{number:04}.txt"),
                generator.normal(0, 9, (10240, 2)),
                "%.2f",
                ",",
            )
    for patient in ("chb01", "chb02"):
        write_edf(f"CHBMIT/{patient}/{patient}_01.edf", LONGITUDINAL_PAIRS, 256, 200, slice(25600, 33280))
        file(f"CHBMIT/{patient}/{patient}-summary.txt").write_text(
            f"File Name: {patient}_01.edf\nNumber of Seizures in File: 1\n"
            "Seizure Start Time: 100 seconds\nSeizure End Time: 130 seconds\n"
        )
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_run(page, cli, stand_ins, monkeypatch):
    for stand_in in stand_ins.iterdir():
        Path(stand_in.name).symlink_to(stand_in)
    for name, studies in list(PAPERS.items()):
        # One cell of a paper's tables for each data set.
        first = {study.data: replace(study, cells=study.cells[:1]) for study in reversed(list(studies()))}
        monkeypatch.setitem(PAPERS, name, first.values)
    for command in commands(page):
        if "hydra/sweeper=optuna" in command:
            pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
        assert ("eeg-torch train" if command[0] == "inspect" else "Saved") in cli(*made_small(command)).out, (
            command
        )


def test_the_readmes_python_runs():
    (code,) = re.findall(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)
    names = {}
    exec(code, names)
    assert 0.3 < names["run"].metrics["balanced_accuracy"] < 0.7 and names["table"].columns[0] in code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
