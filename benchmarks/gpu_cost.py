"""What a GPU would be asked to do, counted on the simulated device. No figure here is a time."""

from tests import simulated_cuda  # isort: skip

import argparse
import json
import tempfile
import warnings
from pathlib import Path

import torch

import eeg_torch as et
from benchmarks.timing import print_header, print_row
from eeg_torch.features.presets import preset_names
from eeg_torch.parts import Pipeline, TrainerOptions, TrainingRows, training_with
from eeg_torch.runtime.dispatch import portable_path

SFREQ = 256
CHUNK = (8, 4, 1024)


def preset_cost(name, kernels=True):
    """Of one chunk, once the filters are on the device; and the bytes moved for each byte of input."""
    x = (20 * torch.randn(CHUNK, generator=torch.Generator().manual_seed(0))).cuda()
    extractor = et.Extractor.from_preset(name, SFREQ)
    with simulated_cuda.with_kernels() if kernels else portable_path():
        for _ in range(2):
            with simulated_cuda.counting() as cost:
                extractor(x)
    return cost, cost.bytes_moved / x.nbytes


def bonn_cost(root, head):
    with simulated_cuda.counting() as cost, tempfile.TemporaryDirectory() as out, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = {"name": "bonn", "root": root}
        run = et.train(data=data, task="AB-CD-E", head=head, device="cuda", out=out, progress=False)
    return cost, run


def syncs_an_epoch(head):
    """With a checkpoint after each."""
    index, syncs = torch.arange(96).cuda(), []
    rows = TrainingRows(torch.randn(96, 128).cuda(), index % 2, index, 2, sfreq=64)
    for epochs in (1, 3):
        with tempfile.TemporaryDirectory() as out, training_with(TrainerOptions(), out):
            with simulated_cuda.counting() as cost:
                Pipeline([], {"name": head, "max_epochs": epochs}).fit(rows)
            syncs.append(cost.syncs)
    return (syncs[1] - syncs[0]) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bonn", type=Path, help="the folder of the Bonn set, for the cost of training")
    parser.add_argument(
        "--json", type=Path, help="write the presets' counts, with the kernels, to this file alone"
    )
    options = parser.parse_args()
    if options.json:
        counts = {}
        for name in preset_names():
            cost, moved = preset_cost(name)
            counts[name] = {"launches": cost.launches, "syncs": cost.syncs, "bytes_per_byte": moved}
        options.json.write_text(json.dumps(counts, indent=1))
        return
    print_header(
        f"Preset, a chunk of {CHUNK}", "Code", "Launches", "Syncs", "Bytes for each of input", "In float64"
    )
    for name in preset_names():
        for code in ("torch", "kernels"):
            cost, moved = preset_cost(name, kernels=code == "kernels")
            wide = f"{cost.float64_bytes / cost.bytes_moved:.0%}"
            print_row(name, code, cost.launches, cost.syncs, f"{moved:.0f}", wide)
    if options.bonn:
        print()
        print_header("train task=AB-CD-E", "Launches", "Syncs", "Arithmetic in float64")
        for head in ("svm", "lssvm", "knn", "ridge", "qda"):
            cost, _ = bonn_cost(options.bonn, head)
            print_row(head, cost.launches, cost.syncs, f"{cost.float64_flops / cost.flops:.0%}")
    print()
    print_header("Network", "Syncs an epoch")
    for head in ("mlp", "cnn", "lstm", "eegnet", "shallow", "multiscale"):
        print_row(head, f"{syncs_an_epoch(head):g}")


if __name__ == "__main__":
    main()
