"""The ``extract`` verb: recordings to a feature file."""

from pathlib import Path

from eeg_torch.data.sets import open_data_set
from eeg_torch.data.task import apply_task
from eeg_torch.features.formats import check_ending, save_features
from eeg_torch.files import refuse_overwrite
from eeg_torch.workflows.extraction import Extraction, extract_table
from eeg_torch.workflows.job import Config, Progress, no_progress, start_job


def extract(config: Config, out: Path, progress: Progress = no_progress) -> tuple[int, int]:
    """Returns the number of rows and of columns written."""
    device = start_job(config)
    check_ending(out)
    refuse_overwrite([out], config["overwrite"])
    data_set, _ = apply_task(open_data_set(config["data"]), config["task"])
    table = extract_table(data_set, Extraction.from_config(config, data_set, device), progress)
    save_features(table, out)
    return len(table), len(table.columns)
