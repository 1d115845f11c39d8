"""Compiles every GPU kernel with every tile for real cards, and prints each one's resources as JSON.

python -m tests.cuda.compile_kernels CAPABILITY

It needs no GPU, and a process of its own, in which Triton does not interpret.
"""

import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource
from triton.runtime.jit import JITFunction

from eeg_torch.runtime.cuda.table import KERNELS, awkward_signals

TYPES = {torch.float32: "*fp32", torch.int32: "*i32", torch.int64: "*i64", int: "i32", float: "fp32"}


def launches():
    """What the kernels' own Python would launch, as (program, types, constants, warps)."""
    found = {}

    def record(program, *arguments, grid, warmup, num_warps=4, **constants):
        types = [TYPES[own.dtype if torch.is_tensor(own) else type(own)] for own in arguments]
        signature = dict(zip(program.arg_names, types + ["constexpr"] * len(constants), strict=True))
        found[program.__name__, str(types), str(constants), num_warps] = (
            program,
            signature,
            constants,
            num_warps,
        )

    JITFunction.run = record
    for kernel in KERNELS.values():
        function = getattr(import_module(f"eeg_torch.runtime.cuda.{kernel.module}"), kernel.name)
        for tile in kernel.tiles:
            for call in kernel.calls(awkward_signals(263)):
                function(tile, *call)
    return found.values()


def resources(program, signature, constants, warps, capability):
    source, target = ASTSource(program, signature, constants), GPUTarget("cuda", capability, 32)
    compiled = triton.compile(source, target, {"num_warps": warps})
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "kernel.cubin")).write_bytes(compiled.asm["cubin"])
        usage = subprocess.check_output([triton.knobs.nvidia.cuobjdump.path, "-res-usage", file], text=True)
    sizes = {key.lower(): int(value) for key, value in re.findall(r"(REG|STACK|LOCAL):(\d+)", usage)}
    sizes["float64"] = ".f64" in compiled.asm["ptx"]
    return {"program": program.__name__, "tile": constants, "shared": compiled.metadata.shared, **sizes}


if __name__ == "__main__":
    print(json.dumps([resources(*launch, int(sys.argv[1])) for launch in launches()]))
