"""From an extractor of features to one of the sub-band signals that they are measured on."""

from collections.abc import Mapping
from typing import Any

from eeg_torch.features import decompositions, measures, preprocessors  # noqa: F401 (registers the parts)
from eeg_torch.features.spec import read_spec


def subband_spec(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The same preprocessing and decompositions, each once, in one window with the measure ``samples``."""
    complete = read_spec(spec).spec
    branches: list[dict[str, Any]] = []
    for branch in complete["branches"]:
        same = next((kept for kept in branches if kept["decomposition"] == branch["decomposition"]), None)
        if same is None:
            branches.append(branch | {"windows": 1, "measures": [{"name": "samples"}]})
        elif same["bands"] is None or branch["bands"] is None:
            same["bands"] = None
        else:
            same["bands"] = list(dict.fromkeys(same["bands"] + branch["bands"]))
    return complete | {"branches": branches, "pool": None, "column_order": "channel"}
