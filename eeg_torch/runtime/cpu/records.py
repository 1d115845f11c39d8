"""The integers in the records of an EDF or BDF file, scaled to float32 in one pass."""

import numpy as np
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, multiply
from eeg_torch.runtime.cpu.loops import Loop


def scale_records(
    out: Tensor, first: int, records: Array, sample_bytes: int, starts: Array, gains: Array, offsets: Array
) -> Tensor:
    if sample_bytes == 2:
        _scale_16_bits(records.view("<i2"), starts // 2, gains, offsets, out.numpy(), first)
    else:
        _scale_24_bits(records, starts, gains, offsets, out.numpy(), first)
    return out


@Loop
def _scale_16_bits(
    records: Array, starts: Array, gains: Array, offsets: Array, out: Array, first: int
) -> None:
    for signal in range(len(starts)):
        gain, offset = gains[signal], offsets[signal]
        for record in range(len(records)):
            digital, physical = records[record, starts[signal] :], out[signal, first + record]
            for i in range(len(physical)):
                physical[i] = multiply(np.float64(digital[i]), gain) + offset


@Loop
def _scale_24_bits(
    records: Array, starts: Array, gains: Array, offsets: Array, out: Array, first: int
) -> None:
    for signal in range(len(starts)):
        gain, offset = gains[signal], offsets[signal]
        for record in range(len(records)):
            raw, physical = records[record, starts[signal] :], out[signal, first + record]
            for i in range(len(physical)):
                top = np.int32(np.int8(raw[3 * i + 2]))
                digital = np.int32(top << 16 | np.int32(raw[3 * i + 1]) << 8 | np.int32(raw[3 * i]))
                physical[i] = multiply(np.float64(digital), gain) + offset
