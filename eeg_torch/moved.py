"""Modules that a release's manual showed under another name. Both names give the same module."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_NAMES = {
    "eeg_torch.data.window_labels": "eeg_torch.detection.labels",
    "eeg_torch.functional.dispatch": "eeg_torch.runtime.dispatch",
    "eeg_torch.models.heads.network": "eeg_torch.models.networks.head",
    "eeg_torch.models.heads.network_options": "eeg_torch.models.networks.options",
    "eeg_torch.models.heads.signal_network": "eeg_torch.models.networks.signal_head",
}


class _Importer:
    def find_spec(self, name: str, *where: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])


def keep_old_imports() -> None:
    sys.meta_path.append(_Importer())
