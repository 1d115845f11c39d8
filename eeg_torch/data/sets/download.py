"""Checksummed downloads into the cache folder."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from eeg_torch.errors import EEGTorchError
from eeg_torch.runtime.cache_folder import cache_folder

_TIMEOUT_S = 30


def upf_address(uuid: str) -> str:
    """A file in the repository of Universitat Pompeu Fabra, which publishes Bonn and Bern-Barcelona."""
    return f"https://repositori.upf.edu/server/api/core/bitstreams/{uuid}/content"


def fetch(data_set: str, name: str, sha256: str, addresses: Sequence[str]) -> Path:
    """The cached file, downloaded from the first address that works if it is missing or damaged."""
    import pooch

    folder = cache_folder() / "downloads" / data_set
    if (folder / name).is_file() and pooch.file_hash(str(folder / name)) == sha256:
        return folder / name
    print(f"Downloading {name} to {folder}", file=sys.stderr)
    failures = []
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        for address in addresses:
            try:
                downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_S)
                return Path(pooch.retrieve(address, f"sha256:{sha256}", name, folder, downloader=downloader))
            except (OSError, ValueError) as error:
                failures.append(f"{address}: {_cause(error)}")
    finally:
        logger.setLevel(level)
    raise EEGTorchError(
        f"Cannot download {name} to {folder} ({'; '.join(failures)}). "
        f"Fetch the {data_set} archives yourself, and name their folder with data.root."
    )


def _cause(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"HTTP {response.status_code}"
    if "SHA256" in str(error):
        return "wrong checksum"
    return getattr(error, "strerror", None) or type(error).__name__
