"""The ``rank`` verb."""

from pathlib import Path

from eeg_torch.cli.arguments import split_option
from eeg_torch.errors import EEGTorchError


def run(arguments: list[str]) -> int:
    scores, folders = split_option("by", arguments)
    if len(folders) != 1:
        raise EEGTorchError("rank takes one sweep's folder: eeg-torch rank SWEEP [by=SCORE].")
    print_ranking(Path(folders[0]).expanduser(), scores[-1] if scores else None)
    return 0


def print_ranking(sweep: Path, by: str | None = None, most_rows: int | None = None) -> None:
    from eeg_torch.cli.display import print_table, score
    from eeg_torch.report.score_charts import EVENT_COLUMNS, options_of
    from eeg_torch.workflows.rank import rank

    ranking = rank(sweep, by)
    options = ["job", *options_of(ranking.leaderboard)]
    events = EVENT_COLUMNS if "event_f1" in ranking.leaderboard else {}
    rows = [
        (
            *(line[name] for name in options),
            *(format(line[name], form) for name, (_, form) in events.items()),
            f"{score(line['balanced_accuracy'])} ({score(line['low'])} to {score(line['high'])})",
            f"{line['seconds']:.1f}",
            line["verdict"] + (f" (p={line['p_value']:.2g})" if line["p_value"] >= 0 else ""),
        )
        for line in ranking.leaderboard[:most_rows].to_dict("records")
    ]
    print()
    titles = [title for title, _ in events.values()]
    print_table((*options, *titles, "Balanced accuracy (95%)", "Seconds", "Against the best"), rows)
    print(*ranking.notes, sep="\n")
    print(f"Saved leaderboard.csv and report.html, with all {len(ranking.leaderboard)} jobs, in {sweep}")
