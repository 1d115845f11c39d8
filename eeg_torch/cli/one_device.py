"""A job of a sweep trains on one device: the launcher owns the processes and shares out the GPUs."""

from eeg_torch.errors import EEGTorchError


def refuse_devices(devices: object) -> None:
    if str(devices) != "1":
        raise EEGTorchError(
            f"A sweep gives each job one device, so -m cannot go with trainer.devices={devices}. "
            "Leave it out and run jobs in parallel with a launcher, or train one job without -m."
        )


def refuse_devices_in_overrides(overrides: list[str]) -> None:
    """Stops a sweep before its first job. A value from a config file shows only once a job is composed."""
    for override in overrides:
        key, _, value = override.partition("=")
        if key.lstrip("+") == "trainer.devices":
            refuse_devices(value)
