import numpy as np
import pytest

import eeg_torch as et
from tests.runs import metrics_of


@pytest.mark.slow
def test_the_recipe_tells_bonns_five_classes_apart(cli, real_data, tmp_path):
    root = real_data / "bonn"
    cli("train", "experiment=recommended", "data=bonn", f"data.root={root}", "cv.group=recording", "out=run")
    metrics = metrics_of(tmp_path / "run")
    assert metrics["accuracy"] >= 0.97

    # The saved model takes any length, and owes nothing to a recording's offset.
    model = et.load_model(tmp_path / "run" / "model.safetensors")
    halves = np.array([np.loadtxt(next(root.rglob(f"{letter}001.*")))[:2048] for letter in "ZONFS"])
    with pytest.warns(UserWarning, match="4097 samples"):
        assert list(model.predict(halves[:, None] + 1000)) == list("ABCDE")
