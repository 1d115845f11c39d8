"""safetensors: the numbers as tensors, and the text as JSON in the header."""

import json
from pathlib import Path

from safetensors import safe_open
from safetensors.numpy import save

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.formats.contents import foreign, read_meta, table_from, text_lists
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import FeatureTable

# The format's limit, less room for the tensors' own entries.
MOST_HEADER_BYTES = 100_000_000 - 1000


def write(stream: Stream, draft: Path) -> None:
    rows = stream.whole()
    header = {name: json.dumps(values) for name, values in (stream.names | stream.keyed(rows)).items()}
    header["meta"] = stream.meta()
    if len(json.dumps(header)) > MOST_HEADER_BYTES:
        raise EEGTorchError(
            f"The names of {len(rows)} rows and {len(stream.columns)} columns pass the 100 MB that a "
            ".safetensors header can hold. Use .parquet or .h5."
        )
    # save_file would leave a file that only its owner can read.
    draft.write_bytes(save({"features": stream.shaped(rows), "start_s": rows.start_s}, header))


def read(path: Path) -> FeatureTable:
    with safe_open(path, framework="numpy") as stored:
        header = stored.metadata() or {}
        if "eeg_torch_model" in header:
            raise foreign(path, "it is a model, which load_model opens")
        meta = read_meta(header.get("meta"), path)
        numbers = {name: stored.get_tensor(name) for name in ("features", "start_s")}
    return table_from(numbers | {name: json.loads(header[name]) for name in text_lists(meta)}, meta)
