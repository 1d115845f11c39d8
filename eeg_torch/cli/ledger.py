"""What became of each job of a sweep, keyed by its config, so that a rerun skips the finished ones."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeg_torch.files import whole_file

# These do not change a job's result. Any other key may.
_CIRCUMSTANCES = {
    "memory_mb",
    "overwrite",
    "cache",
    "trainer.checkpoints",
    "trainer.resume",
    "trainer.logger",
}


def job_key(verb: str, config: Mapping[str, Any]) -> str:
    keys = {key: value for key, value in config.items() if key != "trainer"}
    keys |= {f"trainer.{key}": value for key, value in config.get("trainer", {}).items()}
    telling = {key: value for key, value in keys.items() if key not in _CIRCUMSTANCES}
    return hashlib.sha256(json.dumps([verb, telling], sort_keys=True).encode()).hexdigest()[:16]


class Ledger:
    """A small file for each job, so that jobs on many machines never write to the same one."""

    def __init__(self, sweep: Path) -> None:
        self._sweep = sweep.absolute()
        self._folder = self._sweep / ".jobs"

    def finished(self, key: str) -> dict[str, Any] | None:
        """The job's ``objective``, ``inputs`` and ``result``, if that file is still there."""
        with suppress(OSError, ValueError):
            record: dict[str, Any] = json.loads((self._folder / f"{key}.finished").read_text("utf-8"))
            if (result := self._sweep / record["result"]).exists():
                return record | {"result": result}
        return None

    def finish(self, key: str, result: Path, objective: float | None, inputs: str) -> None:
        result = result.absolute()
        # Relative where it can be, so that a sweep's folder may be moved.
        place = result.relative_to(self._sweep) if result.is_relative_to(self._sweep) else result
        record = {"result": str(place), "objective": objective, "inputs": inputs}
        self._write(f"{key}.finished", json.dumps(record))

    def fail(self, job: str) -> None:
        self._write(f"{job}.failed", "")

    def has_finished_jobs(self) -> bool:
        return any(self._folder.glob("*.finished"))

    def failures(self) -> list[str]:
        return sorted((file.stem for file in self._folder.glob("*.failed")), key=lambda job: (len(job), job))

    def forget_failures(self) -> None:
        for file in self._folder.glob("*.failed"):
            file.unlink(missing_ok=True)

    def _write(self, name: str, text: str) -> None:
        with whole_file(self._folder / name) as draft:
            draft.write_text(text, "utf-8")
