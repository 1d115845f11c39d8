import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from eeg_torch.cli.help import OVERVIEW, VERBS
from eeg_torch.cli.overrides import for_hydra
from tests.runs import metrics_of


@pytest.mark.parametrize("name", ["EEG (copy)", "données", "a=b", "2024", "x,y", "it's [1]", "true", "~/d"])
def test_paths_work_as_typed(cli, class_folders, tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path))
    root = class_folders.rename(Path(name).expanduser())
    cli(
        "extract", "data=folder", f"data.root={name}", "data.sfreq=100", "features=stats", f"out={name}/f.npz"
    )
    assert len(np.load(root / "f.npz")["features"]) == 24


@pytest.mark.parametrize(
    ("typed", "sweeping", "given"),
    [
        ("head.k=1,3", True, "head.k=1,3"),
        ("task=A-E,négatif-positif", True, "task='A-E','négatif-positif'"),
        ("data.channels=[C3, Tempé (L)]", False, "data.channels=['C3','Tempé (L)']"),
        ("tune.grid.c=[1,10]", False, "++tune.grid.c=[1,10]"),
        ("data.root='a b'", False, "data.root='a b'"),
        ("data.root=null", False, "data.root=null"),
    ],
)
def test_overrides_are_quoted_only_where_needed(typed, sweeping, given):
    assert for_hydra(typed, sweeping) == given


def test_own_configs_are_found_and_a_runs_config_runs_again(cli, class_folders):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/two.yaml").write_text("# @package _global_\ncv: {folds: 2}\n")
    data = "data=folder", "data.root=eeg", "data.sfreq=100"
    assert "folds: 2" in cli("train", "--config-dir", "mine", "experiment=two", "--cfg", "job").out
    cli("train", "--config-dir", "mine", "experiment=two", *data, "out=run")
    assert metrics_of("run")["cv"]["folds"] == 2
    cli("train", "--config-dir", "run", "--config-name", "config", "out=again")
    assert Path("again/predictions.csv").read_text() == Path("run/predictions.csv").read_text()
    assert {path.name for path in Path().iterdir()} == {"eeg", "mine", "run", "again"}


def test_help_fits_a_screen_and_gives_examples():
    for text in (OVERVIEW, *VERBS.values()):
        lines = text.splitlines()
        assert len(lines) <= 24 and max(map(len, lines)) <= 80
        assert "Example" in text
    assert all(f"\n  {verb} " in OVERVIEW for verb in VERBS)


def test_help_imports_no_torch():
    script = (
        "import sys; from eeg_torch.cli.main import main, VERBS;"
        "assert not any([main(['--help']), *(main([verb, '--help']) for verb in VERBS)]);"
        "assert not {'torch', 'numpy', 'hydra'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_list_shows_each_kind_of_part(cli):
    printed = cli("list").out
    assert all(name in printed for name in ("bonn", "tqwt", "lssvm", "standardize", "kurtosis"))
    assert "bonn" not in cli("list", "heads").out


def test_doctor_names_the_device(cli):
    assert "cpu (" in cli("doctor", "device=cpu").out
