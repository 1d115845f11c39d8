"""The Bern-Barcelona set of focal and non-focal pairs: Andrzejak et al. (2012), Phys. Rev. E 86, 046206."""

from dataclasses import replace

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import file_entry
from eeg_torch.data.sets.download import upf_address
from eeg_torch.data.sets.numbered import numbered_files

SFREQ = 512.0
_UPF = {
    "Data_F_Ind_1_750.zip": (
        "5540ac21-18a1-402b-96c7-aff5bb2cf6c5",
        "a30db11e7800fb39be9948a6822e9f4534dd4c84945141c80a98ffaf5e6d8228",
    ),
    "Data_F_Ind_751_1500.zip": (
        "fb43b95b-1978-4212-b108-cf5cd79f97d3",
        "58fd7779a1eeee89edde47b234ed856eac3f08731cc366e388e84c8a0dc3bac9",
    ),
    "Data_F_Ind_1501_2250.zip": (
        "8ef04a94-50ab-4a1b-b751-b94d14ceb286",
        "d690fdd571ca4a2bbba6c34edf9fe7fd769ab9d92f83132985fca1e90e8c9f31",
    ),
    "Data_F_Ind_2251_3000.zip": (
        "0d78fecc-f640-4f66-828a-a0a3523f6563",
        "b4751159fee6adee564e913a90e34b6df7ce320d0e923dff444eec64c5379dab",
    ),
    "Data_F_Ind_3001_3750.zip": (
        "093776be-8029-4993-832e-235dab8a1016",
        "88a3fb4ce72595d38ec6cec437f37b2f67f65baa3b9e48abfb5e34507266afa5",
    ),
    "Data_N_Ind_1_750.zip": (
        "b7ea5b39-1371-44ac-9efa-15d90fe4cffa",
        "30e703127260d0e467a93500e5af4cc3d3e7ae6add3e1a2a4613ba39ceff6178",
    ),
    "Data_N_Ind_751_1500.zip": (
        "ad3720e5-1384-429f-ac95-a77ffe876669",
        "6a674ba1d88cc3f26a44cfe472d3b11dad882e030f3de0c6d84e62bd9f7daec6",
    ),
    "Data_N_Ind_1501_2250.zip": (
        "560640ed-cb31-443a-a8a4-968299a03252",
        "6165cf1f808fd21d38659579d19df362e31829ba8826a6ce2403ec3f61fce4a0",
    ),
    "Data_N_Ind_2251_3000.zip": (
        "c5cba854-df35-45f6-a3d7-05f618ab0f3b",
        "52afeb4a35ae3a27bfcab22d2751f3d3b0da93e7e90a210c26017d731a985867",
    ),
    "Data_N_Ind_3001_3750.zip": (
        "77ba92df-1d28-414a-b0f6-1ce4607e7db4",
        "73e3a9dace8443e29dcafb3b2cbefb8590db6bb267c728bd16b3097da6b53200",
    ),
}
ARCHIVES = {name: (sha256, [upf_address(uuid)]) for name, (uuid, sha256) in _UPF.items()}


def open_bern(options: ReadOptions, root: str | None = None) -> DataSet:
    examples = "Data_F_Ind0001.txt and so on, or their zips"
    files = numbered_files("bern", "Bern-Barcelona", root, ARCHIVES, r"Data_[FN]_Ind\d+", examples)
    options = replace(options, sfreq=options.sfreq or SFREQ)
    entries = [file_entry(key.title(), files[key], options, key.split("_")[1]) for key in sorted(files)]
    return DataSet("bern", entries, label_order=("N", "F"))
