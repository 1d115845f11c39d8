"""The two pages, from their templates.

Beside the scores, a report shows median spectra of up to 24 recordings a class, mean responses, example
signals, and the columns of highest ANOVA F. A detector's report draws 12 recordings, those with errors first.
The leak checks cover the grouping, twins, exact copies, flat and dropped windows, skipped files and
shortcuts.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml

from eeg_torch.detection.event_scores import Timeline
from eeg_torch.evaluation.metrics import SCORE_NAMES
from eeg_torch.report.chart import Chart
from eeg_torch.report.class_charts import people_chart
from eeg_torch.report.event_charts import timeline_charts
from eeg_torch.report.leak_checks import leak_checks
from eeg_torch.report.results import Results, results_of
from eeg_torch.report.score_charts import (
    EVENT_COLUMNS,
    confusion_chart,
    folds_chart,
    leaderboard_chart,
    learning_charts,
    options_of,
    roc_chart,
)
from eeg_torch.report.svg import Frame

if TYPE_CHECKING:
    from jinja2 import Environment


def run_report(
    run: Results,
    config: Mapping[str, Any],
    signals: Sequence[Chart],
    features: Sequence[Chart],
    timelines: Sequence[Timeline],
    differences: Sequence[Chart] = (),
) -> str:
    """The last four need more than the run's folder holds."""
    people = run.metrics.get("per_subject")
    return _render(
        "run.html",
        run,
        config=config,
        config_text=yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None),
        title=_title(config, run),
        signals=signals,
        differences=differences,
        people=[people_chart(people, run.classes, run.synthetic)] if people else [],
        features=features,
        learning=learning_charts(run),
        timelines=timeline_charts(timelines, run.synthetic),
    )


def _title(config: Mapping[str, Any], run: Results) -> str:
    root = (config.get("data") or {}).get("root")
    data = Path(str(root)).name if root and not run.synthetic else ""
    recipe = f"{config['head']['name']} on {(config.get('features') or {}).get('name') or 'its'} features"
    recipe = (
        f"the {config['experiment']} recipe, with {config['head']['name']}"
        if config.get("experiment")
        else recipe
    )
    return f"{data or run.metrics['data']['name']}: {recipe}"


def sweep_report(leaderboard: pd.DataFrame, runs: list[Path], notes: list[str]) -> str:
    """``leaderboard`` has the best job first, and ``runs`` are its jobs' folders, in the same order."""
    return _render(
        "sweep.html",
        results_of(runs[0]),
        options=options_of(leaderboard),
        events=EVENT_COLUMNS if "event_f1" in leaderboard else {},
        jobs=leaderboard.to_dict("records"),
        ranking=leaderboard_chart(leaderboard, runs),
        notes=notes,
    )


def _render(template: str, run: Results, **content: Any) -> str:
    charts = [confusion_chart(run), roc_chart(run), folds_chart(run)]
    page = _templates().get_template(template)
    text = page.render(metrics=run.metrics, score_charts=charts, checks=leak_checks(run.metrics), **content)
    # A file's name may hold bytes that are not UTF-8.
    return text.encode("utf-8", "replace").decode()


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {"Frame": Frame, "SCORE_NAMES": SCORE_NAMES}
    environment.filters["number"] = _number
    return environment


def _number(value: float | None, form: str = ".3f") -> str:
    return "–" if pd.isna(value) else format(value, form)
