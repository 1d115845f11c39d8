"""report.html, for a run or a sweep: one page that needs no other file."""

from eeg_torch.report.pages import run_report, sweep_report

__all__ = ["run_report", "sweep_report"]
