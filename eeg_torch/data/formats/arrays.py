""".npy, .npz and MAT files. Nothing is unpickled."""

import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import listed
from eeg_torch.data.data_file import DataFile, require_fits
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.formats.layout import matrix_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.errors import EEGTorchError, library_faults, require_choice, require_number

_RATE = re.compile(r"sfreq|fs|srate|sr|fsample|sampl(e|ing)_?(rate|freq|frequency)", re.I)
_CHANNEL_NAMES = re.compile(r"channels|(ch|chan|channel)_?(names|labels)|electrodes", re.I)
_NOT_A_SIGNAL = re.compile(r"t|times?|timestamps?", re.I)
_HDF5_MARK = b"\x89HDF"
_MOST_NESTING = 4
Variables = dict[str, NDArray[Any]]


def read_npy(file: DataFile, options: ReadOptions) -> Contents:
    failure = f"Cannot read {file} as a NumPy file"
    with file.open() as stream, library_faults(failure):
        if _holds_objects(stream):
            raise EEGTorchError(
                f"{file} holds pickled Python objects, which are never loaded. Save plain numbers."
            )
        if file.members:
            values = np.load(io.BytesIO(file.read_bytes()), allow_pickle=False)
            return matrix_contents(file, lambda: values, options)

    def mapped() -> NDArray[Any]:
        with library_faults(failure):
            return np.load(file.path, mmap_mode="r", allow_pickle=False)

    return matrix_contents(file, mapped, options)


def read_npz(file: DataFile, options: ReadOptions) -> Contents:
    variables: Variables = {}
    failure = f"Cannot read {file} as a NumPy file"
    with library_faults(failure), zipfile.ZipFile(io.BytesIO(file.read_bytes())) as archive:
        require_fits(file, sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            with archive.open(member) as stream:
                if member.endswith(".npy") and not _holds_objects(stream):
                    stream.seek(0)
                    variables[member.removesuffix(".npy")] = np.load(stream, allow_pickle=False)
    return _contents(file, variables, options)


def read_mat(file: DataFile, options: ReadOptions) -> Contents:
    content = file.read_bytes()
    is_hdf5 = _HDF5_MARK in (content[:4], content[512:516])
    with library_faults(f"Cannot read {file} as a MATLAB file"):
        variables = (_hdf5_variables if is_hdf5 else _v5_variables)(file, io.BytesIO(content))
    return _contents(file, variables, options)


def _holds_objects(stream: IO[bytes]) -> bool:
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    return read_header(stream)[2].hasobject


def _v5_variables(file: DataFile, stream: IO[bytes]) -> Variables:
    from scipy.io import loadmat, whosmat

    require_fits(file, sum(8 * math.prod(shape) for _, shape, _ in whosmat(stream)))
    variables: Variables = {}

    def add(name: str, value: Any) -> None:
        if not isinstance(value, np.ndarray) or name.count(".") > _MOST_NESTING:
            return
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                add(f"{name}.{field}", value.flat[0][field])
        elif value.dtype.hasobject and not value.dtype.names:
            if all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
                variables[name] = np.array(["".join(cell.flat) for cell in value.flat])
        else:
            variables[name] = value

    for name, value in loadmat(stream).items():
        if not name.startswith("__"):
            add(name, value)
    return variables


def _hdf5_variables(file: DataFile, stream: IO[bytes]) -> Variables:
    import h5py

    variables: Variables = {}
    size = 0

    def values(dataset: Any) -> NDArray[Any]:
        nonlocal size
        require_fits(file, size := size + dataset.nbytes)
        if dataset.external or dataset.is_virtual:
            raise EEGTorchError(f"{file} keeps {dataset.name} in another file, which is not followed.")
        array = np.asarray(dataset[()]).T  # MATLAB's axes are stored in reverse
        if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
        return array

    def add(path: str, item: Any) -> None:
        if path.startswith("#") or not isinstance(item, h5py.Dataset) or item.attrs.get("MATLAB_empty"):
            return
        array = values(item)
        if h5py.check_ref_dtype(item.dtype):
            cells = [root[reference] for reference in array.flat]
            if not all(cell.attrs.get("MATLAB_class") in (b"char", "char") for cell in cells):
                return
            array = np.array(["".join(values(cell)) for cell in cells])
        variables[path.replace("/", ".")] = array

    with h5py.File(stream) as root:
        root.visititems(add)
    return variables


def _contents(file: DataFile, variables: Variables, options: ReadOptions) -> Contents:
    if {"features", "columns", "meta"} <= set(variables):
        raise EEGTorchError(f"{file} holds features, not a recording. Use it with data=features.")
    chosen = _signal_variable(file, variables, options)
    sfreq, channels = None, None
    # What stands beside the signal in its struct counts before what stands at the top.
    for scope in dict.fromkeys(("", chosen.rpartition(".")[0])):
        for name, value in variables.items():
            within, _, field = name.rpartition(".")
            if within == scope and _RATE.fullmatch(field) and value.size == 1 and value.dtype.kind in "iuf":
                sfreq = require_number(f"{name} in {file}", value.item(), above=0)
            elif within == scope and _CHANNEL_NAMES.fullmatch(field) and value.dtype.kind in "US":
                channels = [label.strip() for label in value.astype(str).flat]
    signal = variables[chosen]
    return matrix_contents(file, lambda: signal, options, sfreq, channels)


def _signal_variable(file: DataFile, variables: Variables, options: ReadOptions) -> str:
    arrays = [name for name, value in variables.items() if value.dtype.kind in "iufc" and value.size > 1]
    if options.variable is not None:
        return require_choice(f"data.variable in {file}:", str(options.variable), arrays)
    arrays = [name for name in arrays if not _NOT_A_SIGNAL.fullmatch(name.rpartition(".")[2])]
    if not arrays:
        raise EEGTorchError(
            f"{file} holds no plain array of numbers. Cells and pickled objects are not read."
        )
    if len(arrays) > 1:
        sizes = [f"{name} ({' × '.join(map(str, variables[name].shape))})" for name in arrays]
        raise EEGTorchError(
            f"{file} holds several arrays: {listed(sizes)}. Name the signal with data.variable."
        )
    return arrays[0]
