"""The ``inspect`` verb: what a file or folder holds, before anything is run."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import yaml

from eeg_torch.errors import EEGTorchError

if TYPE_CHECKING:
    from eeg_torch.workflows.inspect import Inspection

_MOST_REMARKS = 5


def run(arguments: list[str]) -> int:
    options, paths = {}, []
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if key == "data.root" or not (equals and key.partition(".")[0] == "data"):
            paths.append(argument.removeprefix("data.root="))
        else:
            options[key.partition(".")[2] or "name"] = value if key == "data.pattern" else _parsed(value)
    if len(paths) != 1:
        raise EEGTorchError(
            "Name one file or folder: eeg-torch inspect PATH. Only data.* options may follow."
        )

    from eeg_torch.cli.display import print_table
    from eeg_torch.workflows.inspect import inspect

    found = inspect(paths[0], options)
    print_table(("Recordings", _recordings(found)), _facts(found))
    remarks = [remark for remark in found.remarks if "data.channels can ask" not in remark]
    for kind, lines in (("cannot be read", found.faults), ("note", remarks)):
        for line in lines[:_MOST_REMARKS]:
            print(f"{kind}: {line}")
        if len(lines) > _MOST_REMARKS:
            print(f"{kind}: and {len(lines) - _MOST_REMARKS} more")
    print(f"To train on it{f'. {found.advice}' if found.advice else ':'}\n{found.command}")
    return 0


def _parsed(value: str) -> object:
    try:
        return yaml.safe_load(value)
    except yaml.YAMLError:
        return value


def _recordings(found: "Inspection") -> str:
    count, opened = len(found.data_set.entries), len(found.opened) + len(found.faults)
    return str(count) if opened == count else f"{count}, of which {opened} were opened"


def _facts(found: "Inspection") -> Iterator[tuple[str, str]]:
    from eeg_torch.data.channels import listed
    from eeg_torch.data.labelling import class_like_fields

    def once(names: Iterable[str]) -> str:
        return listed(list(dict.fromkeys(names))) or "none"

    def counted(names: Iterable[str]) -> str:
        return once(f"{name} ({count})" for name, count in sorted(Counter(filter(None, names)).items()))

    opened, entries = found.opened, found.data_set.entries
    yield "Channels", once(name for own in opened for name in own.channels)
    yield "Left out", once(name for own in opened for name in own.extras.left_out)
    if any(own.extras.bad for own in opened):
        yield "Marked bad", counted(name for own in opened for name in own.extras.bad)
    yield "Rate", once(f"{own.sfreq:g} Hz" for own in opened) if found.states_rate else "not stated"
    lengths = sorted(own.seconds * (1 if found.states_rate else own.sfreq) for own in opened)
    span = " to ".join(dict.fromkeys(f"{length:.6g}" for length in (lengths[0], lengths[-1])))
    yield "Length", f"{span} {'s' if found.states_rate else 'samples'}"
    yield "Gaps", str(sum(own.stretches - 1 for own in opened if own.extras.classes != "rows") or "none")
    yield "Events", counted(found.events.elements())
    subjects = list(dict.fromkeys(entry.subject for entry in entries if entry.subject))
    yield "Subjects", f"{len(subjects)}: {listed(subjects)}" if subjects else "not known"
    yield "Classes", counted(entry.label for entry in entries)
    few = class_like_fields(found.data_set)
    for name in found.data_set.field_names:
        yield (
            f"Field {name}",
            counted(entry.fields.get(name, "") for entry in entries)
            if name in few
            else "many values, or one",
        )
