"""The data sets by name. A new one is a module here, a line in ``_OPENERS`` and a file in conf/data."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.labelling import labelled_by
from eeg_torch.data.options import ReadOptions, listed_names
from eeg_torch.data.origins import with_origins
from eeg_torch.data.sets import (
    bern,
    bids,
    bonn,
    chbmit,
    demo,
    folder,
    manifest,
    siena,
    table,
    trials,
    tusz,
    uci,
)
from eeg_torch.errors import require_choice
from eeg_torch.renamed import under_first_names

# Each takes the ReadOptions, and then its own keys of the config by name.
_OPENERS: dict[str, Callable[..., DataSet]] = {
    "demo": demo.open_demo,
    "bonn": bonn.open_bonn,
    "bern": bern.open_bern,
    "uci": uci.open_uci,
    "folder": folder.open_folder,
    "manifest": manifest.open_manifest,
    "table": table.open_table,
    "arrays": trials.open_trials,
    "bids": bids.open_bids,
    "chbmit": chbmit.open_chbmit,
    "siena": siena.open_siena,
    "tusz": tusz.open_tusz,
}


@dataclass(frozen=True)
class DataChoice:
    """The ``data`` section: recordings that are yet to be listed, and how to read them."""

    name: str
    opener: Callable[[ReadOptions], DataSet]
    options: ReadOptions
    seizure_labels: tuple[str, ...] | None = None  # the annotations that mean a seizure
    is_in_memory: bool = False  # the caller's own objects
    is_array: bool = False  # and of those, numbers alone

    @classmethod
    def of(cls, config: Mapping[str, Any], opener: Callable[..., DataSet] | None = None) -> Self:
        """From a config of conf/data, in which null stands for the default. ``opener`` serves its name."""
        name = config["name"] if opener else require_choice("data set", config.get("name"), _OPENERS)
        opener, config = opener or _OPENERS[name], under_first_names(f"data {name}", config, {})
        own = list(inspect.signature(opener).parameters)[1:]
        shared = [option.name for option in fields(ReadOptions) if option.name not in (*own, "further")]
        given = {key: value for key, value in config.items() if key != "name" and value is not None}
        labels = given.pop("seizure_labels", None)
        for key in given:
            require_choice(f"option of data={name}:", key, [*own, *shared, "seizure_labels"])
        return cls(
            name,
            partial(opener, **{key: given[key] for key in own if key in given}),
            ReadOptions(**{key: given[key] for key in shared if key in given}),
            None if labels is None else listed_names("seizure_labels", labels, "[sz,spasm]"),
        )

    def open(self, **changes: Any) -> DataSet:
        """Lists the recordings. ``changes`` are to the options."""
        options = replace(self.options, **changes)
        data_set = with_origins(self.opener(options), options)
        entries = data_set.entries
        if self.seizure_labels is not None:
            entries = [replace(entry, seizure_labels=self.seizure_labels) for entry in entries]
        data_set = replace(data_set, entries=entries, montage=options.montage, reading=options.remembered)
        return data_set if options.label is None else labelled_by(data_set, options.label)


def open_data_set(config: Mapping[str, Any]) -> DataSet:
    """Lists the recordings that a config of conf/data names."""
    return DataChoice.of(config).open()
