"""EEG and iEEG in the Brain Imaging Data Structure, as SzCORE and MNE-BIDS write it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from eeg_torch.data.annotations import own_annotations
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import file_entry
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.sets.chbmit import SAME_PERSON
from eeg_torch.data.sets.corpus import by_name, corpus_files
from eeg_torch.data.sidecars.event_table import has_szcore_columns, with_event_table
from eeg_torch.data.walking import Found, existing_path
from eeg_torch.errors import EEGTorchError, warn

_RECORDING = r"sub-[^_]+(_.*)?_i?eeg\.(edf|bdf|vhdr|set)"
_SIDE_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli"}
Tables = dict[tuple[str, ...], list[tuple[set[str], DataFile]]]  # by folder, each with its entities


def open_bids(options: ReadOptions, root: str | None = None) -> DataSet:
    path = existing_path(root, "a BIDS folder, with sub-01/eeg/sub-01_task-rest_eeg.edf or the like")
    found = corpus_files(path, _RECORDING, "recordings such as sub-01_task-rest_eeg.edf")
    recordings, everything = ([f for f in files if _SIDE_FOLDERS.isdisjoint(f.parts)] for files in found)
    if not recordings:
        raise EEGTorchError(
            f"{path} holds recordings only in {found[0][0].parts[0]}. Name that as data.root."
        )
    by_name(recordings)  # refuses a recording that is there twice
    tables: Tables = {}
    for parts, file in everything:
        if file and file.name.lower().endswith("_events.tsv"):
            tables.setdefault(parts[:-1], []).append((_entities(file.name), file))

    @cache
    def omits_empty_tables() -> bool:
        """MNE-BIDS writes no table for a run without events; SzCORE writes one for every run."""
        if not tables or has_szcore_columns(next(iter(tables.values()))[0][1], options):
            return False
        warn(f"{path}: recordings without an _events.tsv count as free of seizures, as MNE-BIDS writes none.")
        return True

    entries = []
    for recording in recordings:
        name = recording.parts[-1]
        subject = name.split("_")[0][len("sub-") :]
        if recording.file:
            entry = file_entry(name, recording.file, options, subject=SAME_PERSON.get(subject, subject))
            entry = replace(entry, sidecar=partial(_without_table, omits_empty_tables))
            entries.append(with_event_table(entry, _table_of(recording, tables), options))
    return DataSet("bids", entries)


def _entities(name: str) -> set[str]:
    """Such as ``sub-01`` and ``run-3``."""
    return set(name.lower().split("_")[:-1]) - {"eeg", "ieeg"}


def _table_of(recording: Found, tables: Tables) -> DataFile | None:
    """By BIDS's inheritance: the nearest table whose entities are all the recording's too."""
    own = _entities(recording.parts[-1])
    for depth in reversed(range(len(recording.parts))):
        if fitting := [table for table in tables.get(recording.parts[:depth], []) if table[0] <= own]:
            return max(fitting, key=lambda table: len(table[0]))[1]
    return None


def _without_table(omits_empty_tables: Callable[[], bool], source: Source) -> list[Event] | None:
    return own_annotations(source) or ([] if omits_empty_tables() else None)
