from pathlib import Path

import pytest
import yaml

from tests.workflows.test_train import folder, metrics_of


@pytest.mark.parametrize(("paper", "step"), [("dp_pca", "pca"), ("iterative_filtering", "kruskal")])
def test_an_experiment_runs_on_other_data_with_its_step_and_head(cli, class_folders, paper, step):
    cli("train", f"experiment={paper}", *folder(class_folders), "cv.folds=2", "head.trees=20", "out=run")
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    assert (config["steps"][-1]["name"], config["head"]["name"]) == (step, "forest")
    assert metrics_of("run")["accuracy"] > 0.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "task", "least"), [("dp_pca", "A-E", 0.97), ("iterative_filtering", "AB-CD-E", 0.96)]
)
@pytest.mark.parametrize("group", ["recording", "twins"])
def test_the_score_on_bonn(cli, real_data, paper, task, least, group):
    bonn = "data=bonn", f"data.root={real_data / 'bonn'}"
    cli("train", f"experiment={paper}", *bonn, f"task={task}", f"cv.group={group}", "out=run")
    assert metrics_of("run")["accuracy"] >= least
