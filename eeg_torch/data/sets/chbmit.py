"""The CHB-MIT Scalp EEG Database: Shoeb (2009), PhysioNet."""

from collections.abc import Callable
from functools import cache, partial

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.sets.corpus import Member, by_name, corpus_files, edf_corpus, unless_faulty
from eeg_torch.data.sidecars.chbmit_summary import summarised_seizures
from eeg_torch.data.sidecars.listing import Line, lines_by_recording
from eeg_torch.data.walking import existing_path
from eeg_torch.errors import warn

SAME_PERSON = {"chb21": "chb01"}
_LISTS_ONLY_SEIZURES = "chb24"


def open_chbmit(options: ReadOptions, root: str | None = None) -> DataSet:
    path = existing_path(root, "the folder of CHB-MIT, with chb01/chb01_01.edf and chb01/chb01-summary.txt")
    recordings, everything = corpus_files(path, r"chb\d\d[a-z]?_.*\.edf", "recordings such as chb01_01.edf")
    summaries = by_name(everything, r"chb\d\d-summary\.txt")

    @cache
    def summary(file: DataFile) -> dict[str, list[Line]]:
        return lines_by_recording(file, options.encoding, str.lower)

    members, unsummarised = [], set()
    for name, file in by_name(recordings).items():
        case = name[:5]
        own = summaries.get(f"{case}-summary.txt")
        if own is None:
            unsummarised.add(f"{case}-summary.txt")
        sidecar = partial(_seizures, name, partial(summary, own) if own else None)
        members.append(Member(file, SAME_PERSON.get(case, case), sidecar))
    if unsummarised:
        warn(f"{path} lacks {', '.join(sorted(unsummarised))}, so those recordings are not annotated.")
    return edf_corpus("chbmit", members, options)


def _seizures(
    name: str, summary: Callable[[], dict[str, list[Line]]] | None, _: Source | None
) -> list[Event] | None:
    if summary is None:
        return None
    if name in summary():
        return unless_faulty(summarised_seizures, summary()[name])
    return [] if name.startswith(_LISTS_ONLY_SEIZURES) else None
