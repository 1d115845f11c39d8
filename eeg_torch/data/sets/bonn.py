"""The Bonn epilepsy set: Andrzejak et al. (2001), Phys. Rev. E 64, 061907."""

from dataclasses import replace

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import file_entry
from eeg_torch.data.sets.download import upf_address
from eeg_torch.data.sets.numbered import numbered_files
from eeg_torch.errors import warn

SFREQ = 173.61
LABEL_OF_LETTER = {"Z": "A", "O": "B", "N": "C", "F": "D", "S": "E"}
_RECORDINGS_A_SET = 100
_MIRROR = "https://github.com/cesium-ml/cesium-data/raw/master/andrzejak"
_UPF = {
    "Z.zip": (
        "bb2c41b0-6c8b-4c9c-b7c0-62f4f87c9b48",
        "584c7d81a783ef337619574da29fd13f1eecf4ccfdbf18899c8fcde58cd7a0b2",
    ),
    "O.zip": (
        "ca3563e5-09bb-4373-84b3-c707e724432a",
        "ac9b3ea66b0d1343c28c6979aed23c17e42e52eb55a967d93b6208a43cfb4428",
    ),
    "N.zip": (
        "8b2c6173-2538-41ac-bff9-d569755ade66",
        "46ed8a2ccb089f5c6a58d2fa8976b3407c877bc95241f4a4909067e50d91b08b",
    ),
    "F.zip": (
        "91342498-960f-410f-9df8-42f3c4da2b45",
        "081b499ffeeefc660443a4615572543f635f7f8e96a6a754e31cc448f3a3a8ed",
    ),
    "S.zip": (
        "500b0f1d-aa9b-49c2-abd8-0410acd4b86c",
        "6d3880381b687529e2c0651e07368bb32fc1efc84cf69f52c0d6ffd85f86f92b",
    ),
}
ARCHIVES = {name: (sha256, [upf_address(uuid), f"{_MIRROR}/{name}"]) for name, (uuid, sha256) in _UPF.items()}


def open_bonn(options: ReadOptions, root: str | None = None) -> DataSet:
    examples = "Z001.txt to S100.txt, or Z.zip to S.zip"
    files = numbered_files("bonn", "Bonn", root, ARCHIVES, r"[ZONFS]\d{3}", examples)
    options = replace(options, sfreq=options.sfreq or SFREQ)
    entries = []
    for letter, label in LABEL_OF_LETTER.items():
        names = sorted(name for name in files if name[0] == letter)
        if 0 < len(names) < _RECORDINGS_A_SET:
            warn(
                f"{root} holds {len(names)} of the {_RECORDINGS_A_SET} recordings of set {label} ({letter})."
            )
        entries += [file_entry(name, files[name], options, label) for name in names]
    return DataSet("bonn", entries, aliases=LABEL_OF_LETTER)
