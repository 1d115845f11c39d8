"""The model file: tensors and JSON in safetensors. Nothing in it is unpickled, imported or resolved."""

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
    with whole_file(path) as draft:
        draft.write_bytes(save(state, {_HEADER_KEY: json.dumps(header)}))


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
        # One trial row shows a missing or misshapen tensor here, and not in the middle of a job.
        if model.predict_features(torch.zeros(1, len(model.columns))).shape != (1, len(model.classes)):
            raise ValueError("its head and its class names disagree")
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
            header = json.loads((stored.metadata() or {})[_HEADER_KEY])
            names = stored.keys()
            state = {name: stored.get_tensor(name).clone() for name in names}
        version = int(header["format_version"])
    except KeyError:
        raise EEGTorchError(f"{file} is a safetensors file, but not an eeg-torch model.") from None
    except (SafetensorError, OSError, TypeError, ValueError) as error:
        raise EEGTorchError(f"{file} is not a model file, or is damaged: {error}.") from error
    refuse_newer_format(file, version, FORMAT_VERSION)
    return header, state
