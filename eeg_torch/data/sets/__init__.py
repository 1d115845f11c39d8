"""The data sets by name. A new one is a module here, a line in ``_OPENERS`` and a file in conf/data."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions, listed_names
from eeg_torch.data.sets import bern, bids, bonn, chbmit, demo, folder, manifest, siena, table, tusz, uci
from eeg_torch.errors import require_choice

# Each takes the ReadOptions, and then its own keys of the config by name.
_OPENERS: dict[str, Callable[..., DataSet]] = {
    "demo": demo.open_demo,
    "bonn": bonn.open_bonn,
    "bern": bern.open_bern,
    "uci": uci.open_uci,
    "folder": folder.open_folder,
    "manifest": manifest.open_manifest,
    "table": table.open_table,
    "bids": bids.open_bids,
    "chbmit": chbmit.open_chbmit,
    "siena": siena.open_siena,
    "tusz": tusz.open_tusz,
}


def open_data_set(config: Mapping[str, Any]) -> DataSet:
    """Lists the recordings that a config of conf/data names. A null value stands for the default."""
    name = require_choice("data set", config.get("name"), _OPENERS)
    shared = [option.name for option in fields(ReadOptions)]
    own = list(inspect.signature(_OPENERS[name]).parameters)[1:]
    given = {key: value for key, value in config.items() if key != "name" and value is not None}
    labels = given.pop("seizure_labels", None)
    for key in given:
        require_choice(f"option of data={name}:", key, [*own, *shared, "seizure_labels"])
    options = ReadOptions(**{key: given[key] for key in shared if key in given})
    data_set = _OPENERS[name](options, **{key: given[key] for key in own if key in given})
    if labels is None:
        return data_set
    labels = listed_names("seizure_labels", labels, "[sz,spasm]")
    return replace(data_set, entries=[replace(entry, seizure_labels=labels) for entry in data_set.entries])
