"""The ``rank`` verb."""

from pathlib import Path

from eeg_torch.errors import EEGTorchError


def run(arguments: list[str]) -> int:
    if len(arguments) != 1:
        raise EEGTorchError("rank takes one sweep's folder: eeg-torch rank SWEEP.")
    print_ranking(Path(arguments[0]).expanduser())
    return 0


def print_ranking(sweep: Path, most_rows: int | None = None) -> None:
    from eeg_torch.cli.display import print_table, score
    from eeg_torch.workflows.rank import RESULT_COLUMNS, rank

    ranking = rank(sweep)
    options = [name for name in ranking.leaderboard if name not in RESULT_COLUMNS]
    rows = [
        (
            *(line[name] for name in options),
            f"{score(line['balanced_accuracy'])} ({score(line['low'])} to {score(line['high'])})",
            f"{line['seconds']:.1f}",
            line["verdict"] + (f" (p={line['p_value']:.2g})" if line["p_value"] >= 0 else ""),
        )
        for line in ranking.leaderboard[:most_rows].to_dict("records")
    ]
    print()
    print_table((*options, "Balanced accuracy (95%)", "Seconds", "Against the best"), rows)
    print(*ranking.notes, sep="\n")
    print(f"Saved leaderboard.csv and report.html, with all {len(ranking.leaderboard)} jobs, in {sweep}")
