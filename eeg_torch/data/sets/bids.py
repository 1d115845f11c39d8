"""EEG and iEEG in the Brain Imaging Data Structure, as SzCORE and MNE-BIDS write it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from eeg_torch.data.annotations import own_annotations
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions, listed_names
from eeg_torch.data.reading import file_entry
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.sets.chbmit import SAME_PERSON
from eeg_torch.data.sets.corpus import by_name, corpus_files
from eeg_torch.data.sidecars.descriptions import with_participants
from eeg_torch.data.sidecars.event_table import has_szcore_columns, with_event_table
from eeg_torch.data.walking import Found, existing_path
from eeg_torch.errors import EEGTorchError, unknown_name, warn

_RECORDING = r"sub-[^_]+(_.*)?_i?eeg\.(edf|bdf|vhdr|set|mefd)"
_SIDE_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli"}
_FIELDS = {"ses": "session", "task": "task", "acq": "acq", "run": "run"}
_DEEPEST = 4  # sub-01/ses-01/eeg/file
Tables = dict[tuple[str, ...], list[tuple[set[str], DataFile]]]  # by folder, each with its entities


def open_bids(
    options: ReadOptions, root: str | None = None, task: object = None, session: object = None
) -> DataSet:
    path = existing_path(root, "a BIDS folder, with sub-01/eeg/sub-01_task-rest_eeg.edf or the like")
    found = corpus_files(path, _RECORDING, "recordings such as sub-01_task-rest_eeg.edf")
    recordings, everything = ([f for f in files if _SIDE_FOLDERS.isdisjoint(f.parts)] for files in found)
    if not recordings:
        raise EEGTorchError(
            f"{path} holds recordings only in {found[0][0].parts[0]}. Name that as data.root."
        )
    by_name(recordings)  # refuses a recording that is there twice
    recordings = _chosen(_chosen(recordings, "task", "task", task), "session", "ses", session)
    above = _above(path)
    tables, channels = (_tables([*above, *everything], kind) for kind in ("events", "channels"))

    @cache
    def omits_empty_tables() -> bool:
        """MNE-BIDS writes no table for a run without events; SzCORE writes one for every run."""
        if not tables or has_szcore_columns(next(iter(tables.values()))[0][1], options):
            return False
        warn(f"{path}: recordings without an _events.tsv count as free of seizures, as MNE-BIDS writes none.")
        return True

    entities = [_values(recording.parts[-1]) for recording in recordings]
    fields = {
        key: name
        for key, name in _FIELDS.items()
        if len({own.get(key) for own in entities}) > 1
        or (key in entities[0] and name in ("session", options.label))
    }
    entries = []
    for recording, own in zip(recordings, entities, strict=True):
        name = recording.parts[-1]
        subject = name.split("_")[0][len("sub-") :]
        if recording.file:
            entry = file_entry(name, recording.file, options, "", subject, _table_of(recording, channels))
            known = {field: own.get(key, "") for key, field in fields.items()}
            entry = replace(entry, sidecar=partial(_without_table, omits_empty_tables), fields=known)
            entries.append(with_event_table(entry, _table_of(recording, tables), options))
    people = [
        file for parts, file in [*everything, *above] if file and parts[-1].lower() == "participants.tsv"
    ]
    entries = with_participants(entries, people[0], options) if people else entries
    return DataSet(
        "bids", [replace(own, subject=SAME_PERSON.get(own.subject, own.subject)) for own in entries]
    )


def _chosen(recordings: list[Found], option: str, key: str, asked: object) -> list[Found]:
    """A command line turns 01 into 1, so zeros before a number do not count."""
    if asked is None:
        return recordings
    values = [_values(recording.parts[-1]).get(key, "") for recording in recordings]
    names = {
        name.removeprefix(f"{key}-").casefold().lstrip("0"): name
        for name in listed_names(option, asked, "[a,b]")
    }
    plain = [value.casefold().lstrip("0") if value else None for value in values]
    for name in names.keys() - plain:
        raise unknown_name(f"data.{option}", names[name], dict.fromkeys(filter(None, values)))
    return [recording for recording, own in zip(recordings, plain, strict=True) if own in names]


def _above(path: Path) -> list[Found]:
    """Where the root is a part of a data set, the files that it inherits from the folders above."""
    folders = list(path.parents)[:_DEEPEST]
    top = next(
        (at for at, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), -1
    )
    if (path / "dataset_description.json").is_file():
        return []
    return [
        Found((file.name,), DataFile(file))
        for folder in folders[: top + 1]
        for file in sorted(folder.glob("*.tsv"))
    ]


def _tables(files: list[Found], kind: str) -> Tables:
    tables: Tables = {}
    for parts, file in files:
        if file and f"_{file.name.lower()}".endswith(f"_{kind}.tsv"):
            tables.setdefault(parts[:-1], []).append((_entities(file.name), file))
    return tables


def _values(name: str) -> dict[str, str]:
    return {
        key.lower(): value for key, _, value in (entity.partition("-") for entity in name.split("_")[:-1])
    }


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
