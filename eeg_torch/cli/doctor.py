"""The ``doctor`` verb: the device, the versions, and a GPU's check against the CPU."""

from pathlib import Path

from eeg_torch.cli.arguments import split_option
from eeg_torch.errors import EEGTorchError


def run(arguments: list[str]) -> int:
    devices, unknown = split_option("device", arguments)
    outs, unknown = split_option("out", unknown)
    if unknown:
        raise EEGTorchError(f"doctor takes only device= and out=, not '{unknown[0]}'.")

    from eeg_torch.cli.display import print_table
    from eeg_torch.devices import choose_device, describe_device
    from eeg_torch.files import claimed, whole_file
    from eeg_torch.runtime.cache_folder import cache_folder
    from eeg_torch.versions import versions
    from eeg_torch.workflows.doctor import as_markdown, compare_with_cpu
    from eeg_torch.workflows.kernel_report import kernel_tables
    from eeg_torch.workflows.progress import progress_bars

    device = choose_device(devices[-1] if devices else "auto")
    print_table(("Device", describe_device(device)), [*versions().items(), ("cache", cache_folder())])
    if device.type == "cpu":
        print("No GPU is in use, so there is nothing to hold against the CPU.")
        return 0
    out = Path(outs[-1] if outs else "eeg-torch-doctor.md").expanduser()
    with claimed(out):
        if outs and out.exists():
            raise EEGTorchError(f"{out} exists already. Name another file with out=.")
        with progress_bars() as progress:
            kernels = kernel_tables(device, progress)
            checks = compare_with_cpu(device, progress)
        table = as_markdown(checks, {"device": describe_device(device), **versions()}) + f"\n{kernels}"
        print(f"\n{table}")
        with whole_file(out) as draft:
            draft.write_text(table, "utf-8")
    print(f"Saved this table in {out}, to be pasted into a bug report.")
    if failed := [check.name for check in checks if check.fault]:
        raise EEGTorchError(
            f"{device} and the CPU disagree on: {', '.join(failed)}. Use device=cpu for those."
        )
    return 0
