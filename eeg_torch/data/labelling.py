"""Where a data set's classes come from: its recordings' labels, a field of theirs, or the events in them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from eeg_torch.data.channels import listed
from eeg_torch.data.dataset import DataSet, Entry, in_order
from eeg_torch.data.epochs import Epoching, could_be_a_class, lies_within
from eeg_torch.data.origins import plain_key, spelt_alike
from eeg_torch.data.recording import extras
from eeg_torch.data.task import apply_task, class_of_label, parse_task
from eeg_torch.data.text.columns import LABEL_KEYS
from eeg_torch.data.text.sheet import column_key
from eeg_torch.errors import EEGTorchError, warn

_MOST_SURVEYED = 40
_MOST_CLASSES = 12


def labelled_by(data_set: DataSet, label: str) -> DataSet:
    """By the field that ``data.label`` names. If there is none, the classes lie within the recordings."""
    key = column_key(label)
    name = next((name for name in data_set.field_names if column_key(name) == key), None)
    if name is None and key != "subject":
        is_done = data_set.label_field or (
            key in LABEL_KEYS and data_set.name == "manifest" and data_set.labels
        )
        return replace(data_set, label_field=label) if is_done else replace(data_set, label_inside=label)

    def relabelled(entry: Entry) -> Entry:
        fields = dict(entry.fields)
        return replace(entry, label=entry.subject if name is None else fields.pop(name, ""), fields=fields)

    entries = [relabelled(entry) for entry in data_set.entries]
    if unknown := [entry.name for entry in entries if not entry.label]:
        if len(unknown) == len(entries):
            raise EEGTorchError(f"No recording has a value for data.label={label}.")
        warn(f"These recordings have no {label}, and are left out: {listed(unknown)}.")
    labels = spelt_alike([entry.label for entry in entries], "class", plain_key)
    known = [replace(entry, label=own) for entry, own in zip(entries, labels, strict=True) if own]
    return replace(data_set, entries=known, label_order=(), aliases={}, label_field=name or label)


def with_classes(data_set: DataSet, task: str | None, epoching: Epoching, for_training: bool) -> DataSet:
    """The task's recordings with their classes, or with the epochs that give those."""
    epochs = replace(epoching, events=epoching.events or "all")
    if data_set.comes_cut and epoching.is_asked_for and not data_set.label_inside:
        return apply_task(cut_again(data_set, epochs), task)[0]
    if data_set.label_field or (data_set.labels and not epoching.is_asked_for and not data_set.label_inside):
        return replace(apply_task(data_set, task)[0], epochs=epochs if epoching.is_asked_for else None)
    if data_set.label_inside:
        _require_inside(data_set)
    elif not epoching.is_asked_for and task is None:
        own = extras(data_set.first_readable(skip=True)).classes if data_set.entries else ""
        if own != "rows" and not (own and for_training):
            return data_set
    if task is None:
        order = () if epochs.events == "all" else tuple(epochs.events or ())
        return replace(data_set, epochs=epochs, label_order=order, aliases={})
    if epochs.events != "all":
        return _of_events(data_set, epochs, parse_task(task, epochs.events or ()))
    for name in data_set.field_names if not (epoching.is_asked_for or data_set.label_inside) else ():
        with suppress(EEGTorchError):
            parse_task(task, in_order((entry.fields.get(name, "") for entry in data_set.entries), ()))
            return apply_task(labelled_by(data_set, name), task)[0]
    for events in _events_so_far(data_set):
        with suppress(EEGTorchError):
            return _of_events(data_set, epochs, parse_task(task, events))
    raise EEGTorchError(
        f"task={task} needs labels of those names, and this data has none. {what_could_serve(data_set)}"
    )


def cut_again(data_set: DataSet, epochs: Epoching) -> DataSet:
    """The stored epochs of the events asked for. A label that is an event's takes the name it is asked by."""
    sfreq, entries = data_set.first_readable(skip=False).sfreq, []
    by_events = all(entry.epoch and entry.label == entry.epoch.label for entry in data_set.entries)
    for entry in data_set.entries:
        assert entry.epoch is not None
        if (name := epochs.name_of(entry.epoch)) is None:
            continue
        if not lies_within(entry.epoch, epochs, sfreq):
            begins = 0 - entry.epoch.lead
            raise EEGTorchError(
                f"These epochs last from {begins:g} to {begins + entry.epoch.duration:g} s, and epochs.start "
                "and epochs.stop must lie within that."
            )
        entries.append(replace(entry, label=name) if by_events else entry)
    if not entries:
        raise EEGTorchError(f"No epoch has one of the events asked for. {what_could_serve(data_set)}")
    order = tuple(epochs.events or ()) if by_events and epochs.events != "all" else data_set.label_order
    return replace(data_set, entries=entries, epochs=epochs, label_order=order)


def what_could_serve(data_set: DataSet) -> str:
    """For an error: the events and fields that could give classes."""
    ways = []
    if events := event_counts(data_set):
        counted = listed([f"{name} ({count})" for name, count in events.most_common()])
        example = ",".join(sorted(name for name, _ in events.most_common(2)))
        ways.append(
            f"The recordings hold the events {counted}: choose some, as in epochs.events=[{example}]."
        )
    if fields := class_like_fields(data_set):
        described = "; ".join(f"{name} ({', '.join(values)})" for name, values in fields.items())
        ways.append(
            f"These columns could be the class: {described}. Name one, as in data.label={next(iter(fields))}."
        )
    with suppress(EEGTorchError):
        if not ways and (others := extras(data_set.first_readable(skip=True)).left_out):
            ways.append(f"If one of the columns {listed(others)} holds the class, name it with data.label.")
    return " ".join([*ways, "eeg-torch inspect PATH shows what the files hold."])


def event_counts(data_set: DataSet) -> Counter[str]:
    """In the first recordings."""
    return [Counter[str](), *_events_so_far(data_set)][-1]


def class_like_fields(data_set: DataSet) -> dict[str, list[str]]:
    """Those with a few values, each of several recordings."""
    counts = {
        name: Counter(entry.fields.get(name, "") for entry in data_set.entries)
        for name in data_set.field_names
    }
    values = {name: in_order(own, ()) for name, own in counts.items()}
    return {
        name: own
        for name, own in values.items()
        if 2 <= len(own) <= _MOST_CLASSES and 2 * len(own) <= len(data_set.entries)
    }


def _events_so_far(data_set: DataSet) -> Iterator[Counter[str]]:
    counts: Counter[str] = Counter()
    for entry in data_set.entries[:_MOST_SURVEYED]:
        with suppress(EEGTorchError):  # extraction names what cannot be read
            counts.update(event.label for event in entry.events_of(entry.open()) if could_be_a_class(event))
        yield counts


def _of_events(data_set: DataSet, epochs: Epoching, classes: dict[str, list[str]]) -> DataSet:
    class_of = class_of_label(classes)
    epochs = replace(epochs, events=tuple(class_of))
    return replace(data_set, epochs=epochs, class_of_event=class_of, label_order=tuple(classes), aliases={})


def _require_inside(data_set: DataSet) -> None:
    table, label = data_set.entries[0].event_table, str(data_set.label_inside)
    if not (table and table.has_column(label)) and not extras(data_set.first_readable(skip=True)).classes:
        fields = f" Its fields are {listed(data_set.field_names)}." * bool(data_set.field_names)
        raise EEGTorchError(
            f"data.label={label} is no field, column or variable of this data.{fields} "
            + what_could_serve(data_set)
        )
