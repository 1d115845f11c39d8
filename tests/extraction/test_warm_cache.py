"""Whatever ran before, a command gives what it gives with an empty cache."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.runs import metrics_of

JOBS = [
    ["features=detection"],
    ["features=stats"],
    ["features=stats", "data.channels=[C4,Cz]"],
    ["features=stats", "data.montage=average"],
    ["features=stats", "resample=64"],
    ["features=stats", "window.seconds=1"],
    ["features=stats", "window.seconds=1", "window.overlap=0.5"],
]


def test_copies_with_reordered_channels_stay_twins_after_any_other_run(cli):
    random, lines = np.random.default_rng(0), []
    for number, x in enumerate(random.standard_normal((12, 256, 3))):
        table = pd.DataFrame(x, columns=["C3", "Cz", "C4"])
        for name, columns in (("a", ["C3", "Cz", "C4"]), ("b", ["Cz", "C4", "C3"])):
            table[columns].to_csv(f"{number}{name}.csv", index=False)
            lines.append(f"{number}{name}.csv,{number % 2},128")
    Path("all.csv").write_text("\n".join(["path,label,sfreq", *lines]))

    def result(job, cache):
        data = "data=manifest", "data.root=all.csv", "head=knn", "cv.folds=3", "report=false"
        cli("train", *data, *job, cache, "out=run", "overwrite=true")
        metrics = metrics_of("run")
        return metrics["grouping"], metrics["shortcuts"], Path("run/predictions.csv").read_text()

    fresh = [result(job, "cache.enabled=false") for job in JOBS]
    assert {grouping["groups"] for grouping, *_ in fresh} == {12}
    for _ in ("filling", "full"):
        assert [result(job, "cache.dir=cache") for job in JOBS] == fresh
