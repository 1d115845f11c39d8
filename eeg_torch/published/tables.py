"""The reproduction as tables to read."""

import pandas as pd

COLUMNS = ["paper", "task", "variant", "head", "printed", "as_published", "control", "by_recording"]
TOO_SMALL = " (too small to quote)"
LEGEND = {
    "printed": "the paper's figure, where it has one",
    "as_published": "the paper's own protocol",
    "control": "that protocol on recordings dealt at random into false classes",
    "by_recording": "`train experiment=<paper> cv.group=recording`, in ten folds",
}


def as_text(table: pd.DataFrame) -> list[list[str]]:
    return [
        [cell if isinstance(cell, str) else "-" if pd.isna(cell) else f"{cell:.4f}" for cell in line]
        for line in table.itertuples(index=False)
    ]


def main_lines(table: pd.DataFrame) -> pd.DataFrame:
    """For each paper and task, the first line with the highest printed figure."""
    printed = table.dropna(subset="printed")
    return table.loc[printed.groupby(["paper", "task"], sort=False)["printed"].idxmax()]


def as_markdown(table: pd.DataFrame, seed: int) -> str:
    legend = "\n".join(f"- {column}: {meaning}" for column, meaning in LEGEND.items())
    parts = [
        f"# Reproduction\n\nAccuracies as fractions, with seed {seed}.\n\n{legend}",
        "A control well above the share of the largest class means that the protocol scores well "
        "even where the classes are not real.",
        f"## The highest printed figure of each task\n\n{_grid(main_lines(table))}",
        *(f"## {paper}\n\n{_grid(lines)}" for paper, lines in table.groupby("paper", sort=False)),
    ]
    return "\n\n".join(parts) + "\n"


def _grid(table: pd.DataFrame) -> str:
    lines = [COLUMNS, *as_text(table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
