"""MATLAB version 5: matrices, cell arrays of text, and ``meta`` for ``jsondecode``."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat

from eeg_torch.features.formats.contents import foreign, read_meta, table_from, text_lists
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import FeatureTable

# MATLAB's limit for one variable, less room for its header.
MOST_BYTES = 2**31 - 1024


def write(stream: Stream, draft: Path) -> None:
    rows = stream.whole(
        MOST_BYTES, "The features pass the 2 GB that a .mat variable can hold. Use .h5, which h5read opens."
    )
    cells = {
        name: np.array(values, dtype=object) for name, values in (stream.names | stream.keyed(rows)).items()
    }
    variables = {"features": stream.shaped(rows), "start_s": rows.start_s, **cells, "meta": stream.meta()}
    with draft.open("wb") as file:
        savemat(file, variables, oned_as="column")


def read(path: Path) -> FeatureTable:
    with path.open("rb") as file:
        try:
            stored = loadmat(file)
        except NotImplementedError:
            raise foreign(path, "it was saved with -v7.3, not -v7") from None
    meta = read_meta("".join(stored["meta"]) if "meta" in stored else None, path)
    texts = {name: ["".join(cell.tolist()) for cell in stored[name].ravel()] for name in text_lists(meta)}
    return table_from(stored | texts, meta)
