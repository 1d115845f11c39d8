"""The Temple University Hospital seizure corpus, TUSZ."""

from functools import partial

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.sets.corpus import Member, by_name, corpus_files, edf_corpus
from eeg_torch.data.sidecars.event_table import read_event_table
from eeg_torch.data.walking import existing_path


def open_tusz(options: ReadOptions, root: str | None = None) -> DataSet:
    path = existing_path(root, "a folder of TUSZ, such as edf/train, with its .edf and .csv_bi files")
    recordings, everything = corpus_files(
        path, r".+_s\d+_t\d+\.edf", "recordings such as aaaaaaac_s001_t000.edf"
    )
    tables = by_name(everything, r".+\.csv_bi")
    members = [
        Member(file, name.split("_")[0], partial(_events, tables.get(f"{name[:-4]}.csv_bi"), options))
        for name, file in by_name(recordings).items()
    ]
    return edf_corpus("tusz", members, options)


def _events(table: DataFile | None, options: ReadOptions, _: Source | None) -> list[Event] | None:
    return read_event_table(table, options) if table else None
