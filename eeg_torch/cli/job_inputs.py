"""A digest of the code and the files that a job reads, cheap enough to take before each job of a sweep."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeg_torch.configs import Config
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.walking import walk
from eeg_torch.errors import EEGTorchError
from eeg_torch.features.cache import content_key
from eeg_torch.plugins import code_digest, import_plugins
from eeg_torch.versions import __version__


def inputs_digest(config: Config, sweep: Path) -> str:
    code = __version__, code_digest(import_plugins(config.get("plugins")))
    roots: tuple[Any, ...] = (
        config["data"].get("root"),
        config.get("bern", {}).get("root"),
        config.get("model"),
    )
    roots += (config.get("trainer", {}).get("start_from"),)
    facts = [fact for root in roots if root is not None for fact in _files_under(str(root), sweep.resolve())]
    if config["data"]["name"] == "manifest":  # its recordings may lie anywhere
        facts += map(_listed, open_data_set(config["data"]).entries)
    return content_key(code, facts)


def _files_under(root: str, sweep: Path) -> Iterator[str]:
    """Each one's name, size and time. The sweep's own folder is no input, should it lie among them."""
    path = Path(root).expanduser().resolve()
    holds_sweep = path in sweep.parents
    for parts, file in walk(path):
        if file and not (holds_sweep and file.path.is_relative_to(sweep)):
            with suppress(OSError):  # the job names a file that is missing
                status = file.path.stat()
                yield ascii((parts, status.st_size, status.st_mtime_ns))


def _listed(entry: Any) -> str:
    """A large file goes by its stamp and a small one by its content. A table of events needs no signal."""
    try:
        return ascii((entry.stamp() or entry.digest(), entry.event_table and entry.event_table.digest()))
    except EEGTorchError:
        return "unreadable"
