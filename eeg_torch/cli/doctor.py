"""The ``doctor`` verb: the device, the versions, and a GPU's check against the CPU."""

from eeg_torch.cli.arguments import split_option
from eeg_torch.errors import EEGTorchError


def run(arguments: list[str]) -> int:
    devices, unknown = split_option("device", arguments)
    if unknown:
        raise EEGTorchError(f"doctor takes only device=, not '{unknown[0]}'.")

    from eeg_torch.cli.display import print_table
    from eeg_torch.data.cache_folder import cache_folder
    from eeg_torch.devices import choose_device, describe_device
    from eeg_torch.versions import versions
    from eeg_torch.workflows.doctor import compare_with_cpu
    from eeg_torch.workflows.progress import progress_bars

    device = choose_device(devices[-1] if devices else "auto")
    print_table(("Device", describe_device(device)), [*versions().items(), ("cache", cache_folder())])
    if device.type == "cpu":
        print("No GPU is in use, so there is nothing to hold against the CPU.")
        return 0
    with progress_bars() as progress:
        checks = compare_with_cpu(device, progress)
    print_table(
        ("Work", "Result", "Difference", "CPU rows/s", f"{device} rows/s"),
        [
            (c.name, c.fault or "ok", f"{c.difference:.1e}", f"{c.cpu_rate:,.0f}", f"{c.device_rate:,.0f}")
            for c in checks
        ],
    )
    if failed := [check.name for check in checks if check.fault]:
        raise EEGTorchError(
            f"{device} and the CPU disagree on: {', '.join(failed)}. Use device=cpu for those."
        )
    return 0
