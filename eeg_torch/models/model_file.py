"""The model file: tensors and JSON in safetensors. Nothing in it is unpickled, imported or resolved.

The checksum is the SHA-256, in hex, of the header's JSON text and then, for each tensor in the order of the
names, a newline, ``NAME DTYPE SHAPE`` (as in ``head.weight float32 [2, 40]``), a newline and its bytes. Every
file that is saved gets one.
"""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from eeg_torch.devices import choose_device
from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from eeg_torch.files import refuse_newer_format, whole_file
from eeg_torch.models.detector import Detection
from eeg_torch.models.model import CUTTING, Model
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.versions import versions

FORMAT_VERSION = 2
_HEADER_KEY = "eeg_torch_model"
# Beside the header and not in it, so that it covers all of that, and earlier readers pass over it.
_CHECKSUM_KEY = "eeg_torch_sha256"
_FIELDS = ("classes", "sfreq", "channels", "window", "samples", "columns", "notes")


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    header = {
        # A reader of format 1 would pass over these notes, and predict wrongly.
        "format_version": FORMAT_VERSION if model.notes.keys() & set(CUTTING) else 1,
        "versions": versions(),
        "extractor": None if model.extractor is None else model.extractor.spec,
        "pipeline": model.pipeline.spec,
        "detection": None if model.detection is None else asdict(model.detection),
        **{name: getattr(model, name) for name in _FIELDS},
    }
    # Cloned, because safetensors refuses tensors that share memory.
    state = {name: t.detach().cpu().contiguous().clone() for name, t in model.pipeline.state_dict().items()}
    text = json.dumps(header)
    stored = memoryview(save(state, {_HEADER_KEY: text, _CHECKSUM_KEY: _checksum(text, state)}))
    size = int.from_bytes(stored[:8], "little")
    # safetensors lists its metadata in a random order, and equal models should give equal files.
    index = json.loads(bytes(stored[8 : 8 + size]))
    index["__metadata__"] = dict(sorted(index["__metadata__"].items()))
    ordered = json.dumps(index, separators=(",", ":")).encode()
    ordered += b" " * (-len(ordered) % 8)
    with whole_file(path) as draft, draft.open("wb") as file:
        file.writelines([len(ordered).to_bytes(8, "little"), ordered, stored[8 + size :]])


def _checksum(header: str, state: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(header.encode())
    for name, tensor in sorted(state.items()):
        digest.update(f"\n{name} {str(tensor.dtype).removeprefix('torch.')} {list(tensor.shape)}\n".encode())
        if tensor.numel():
            digest.update(tensor.reshape(-1).view(torch.uint8).numpy().data)
    return digest.hexdigest()


def load_model(path: str | os.PathLike[str], device: str | torch.device = "cpu") -> Model:
    """Open a ``model.safetensors``, or the run folder that holds one."""
    file = Path(path).expanduser()
    if file.is_dir():
        file /= "model.safetensors"
    target = choose_device(str(device))
    header, state = _read(file)
    try:
        spec = header["extractor"]
        model = Model(
            None if spec is None else Extractor(spec, header["sfreq"]),
            Pipeline.restore(header["pipeline"], state),
            **{name: header[name] for name in _FIELDS},
            detection=Detection.restore(header["detection"]) if header.get("detection") else None,
        ).eval()
        if model.detection is not None:
            model.detection.check(model.classes, len(model.columns))
        if model.pipeline.shape() != (len(model.columns), len(model.classes)):
            raise ValueError("its pipeline and the names of its columns or classes disagree")
    except EEGTorchError as error:
        raise EEGTorchError(f"Cannot rebuild the model in {file}. {error}") from error
    except (LookupError, AttributeError, TypeError, ValueError, RuntimeError) as error:
        raise EEGTorchError(f"The model file {file} is damaged: {error!r}.") from error
    return model.to(target)


def _read(file: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    if not file.is_file():
        raise EEGTorchError(f"There is no model file at {file}.")
    try:
        with safe_open(file, framework="pt") as stored:
            metadata = stored.metadata() or {}
            names = stored.keys()
            state = {name: stored.get_tensor(name).clone() for name in names}
        # The files of the first two releases have no checksum.
        checksum = metadata.get(_CHECKSUM_KEY)
        if checksum is not None and checksum != _checksum(metadata.get(_HEADER_KEY, ""), state):
            raise EEGTorchError(
                f"The model file {file} is damaged: its contents do not match its checksum. "
                "Copy it again from where it came, or train it again."
            )
        header = json.loads(metadata[_HEADER_KEY])
        version = int(header["format_version"])
    except EEGTorchError:
        raise
    except KeyError:
        raise EEGTorchError(f"{file} is a safetensors file, but not an eeg-torch model.") from None
    except (SafetensorError, OSError, TypeError, ValueError) as error:
        raise EEGTorchError(f"{file} is not a model file, or is damaged: {error}.") from error
    refuse_newer_format(file, version, FORMAT_VERSION)
    # Trees and neighbours would turn a NaN of their own into a plausible class.
    if faulty := [name for name, tensor in state.items() if checksum is None and tensor.isnan().any()]:
        raise EEGTorchError(f"The model file {file} is damaged: its tensor {faulty[0]} holds NaN.")
    return header, state
