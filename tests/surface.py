"""What a release offers, as JSON. `python -m tests.surface > tests/stored/surface-RELEASE.json` keeps it."""

import inspect
import json
from importlib import import_module
from importlib.resources import files

from tests.runs import config_of

VERBS = ("train", "extract", "predict", "detect", "reproduce")
PUBLIC_MODULES = ("eeg_torch", "eeg_torch.functional", "eeg_torch.parts", "eeg_torch.plots")
# The other imports that a manual has shown.
SHOWN = {
    "data.annotations": "seizures_of",
    "data.reading": "read",
    "data.recording": "Recording",
    "data.sets": "open_data_set",
    "data.window_labels": "label_windows",
    "detection.streaming": "StreamingDetector",
    "errors": "EEGTorchError EEGTorchWarning",
    "features.extractor": "Extractor",
    "features.formats": "write_features load_features save_features",
    "features.interop.dataset": "FeatureDataset",
    "features.interop.transformer": "FeatureTransformer",
    "features.parts": "Band Values register_decomposition register_measure register_preprocessor",
    "features.subbands": "subband_spec",
    "features.table": "FeatureTable",
    "functional.dispatch": "portable_path use_cpu_path",
    "functional.resampling": "resample_margin resample_ratio",
    "models.base": "HEADS STEPS Head Step TrainingRows",
    "models.classes": "class_means",
    "models.classifier": "Classifier",
    "models.heads.network": "NetworkHead Schedule",
    "models.heads.network_options": "TrainerOptions training_with",
    "models.heads.signal_network": "SignalHead",
    "models.model": "Model",
    "models.model_file": "load_model",
    "models.networks.registered": "register_network",
    "models.pipeline": "Pipeline",
    "workflows.detect": "detect",
    "workflows.estimator": "EEGClassifier",
    "workflows.extract": "extract",
    "workflows.predict": "predict",
    "workflows.run": "Run",
    "workflows.train": "train",
}


def found(path):
    module, _, names = path.partition(":")
    value = import_module(module)
    for name in names.split("."):
        value = getattr(value, name)
    return value


def parameters_of(value):
    """Such as ``x``, ``levels=5`` and ``*, memory_mb=512``; none unless it is a function or class."""
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return []
    if inspect.isclass(value) and issubclass(value, Exception):
        return []
    return [
        "*, " * (own.kind == own.KEYWORD_ONLY) + str(own.replace(annotation=own.empty))
        for own in inspect.signature(value).parameters.values()
    ]


def keys_of(section, prefix=""):
    for key, value in section.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")


def keys_under(command):
    """Those of a verb, or those of the group that a choice such as ``head=knn`` sets."""
    if command in VERBS:
        return sorted(keys_of(config_of(command)))
    group, config = command.partition("=")[0], config_of("train", command)
    return sorted(keys_of({key: config[key] for key in config if key in (group, "detection")}))


def surface():
    paths = [f"{module}:{name}" for module in PUBLIC_MODULES for name in import_module(module).__all__]
    paths += [f"eeg_torch.{module}:{name}" for module, names in SHOWN.items() for name in names.split()]
    for path in [path for path in paths if inspect.isclass(found(path))]:
        paths += [f"{path}.{name}" for name in vars(found(path)) if not name.startswith("_")]
    conf = files("eeg_torch.conf")
    choices = [
        f"{group}={file.relative_to(conf / group).with_suffix('').as_posix()}"
        for group in ("data", "features", "head", "experiment")
        for file in sorted((conf / group).rglob("*.yaml"))
    ]
    return {
        "names": {path: parameters_of(found(path)) for path in paths},
        "keys": {command: keys_under(command) for command in (*VERBS, *choices)},
    }


if __name__ == "__main__":
    parts = [
        f'"{kind}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(own[key])}" for key in own) + "\n}"
        for kind, own in surface().items()
    ]
    print("{" + ",\n".join(parts) + "}")
