"""A job that fails raises, so that users' Hydra callbacks learn of it. The command then goes on."""

import math
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig


class GoOnAfterFailure(Callback):
    """It is the first callback, so it is told last. Hydra would end a sweep, and print a line of its own."""

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if job_return.status == JobStatus.FAILED and config.hydra.mode == RunMode.MULTIRUN:
            job_return.status, job_return.return_value = JobStatus.COMPLETED, math.nan

    def on_run_end(self, config: DictConfig, **kwargs: Any) -> None:
        kwargs["job_return"].status = JobStatus.COMPLETED  # its value is the error, which launch raises
