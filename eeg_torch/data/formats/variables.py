"""The arrays in a .npz or MAT file, by names such as ``data.trial{2}``. Nothing is unpickled."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.data_file import DataFile, require_fits
from eeg_torch.errors import EEGTorchError, library_faults

_HDF5_MARK = b"\x89HDF"
_MOST_NESTING = 5
_MOST_VARIABLES = 200_000
_NOT_DATA = ("cfg", "hdr", "history", "etc")  # settings, which can be deep and large
Variables = dict[str, NDArray[Any]]


def variables_of(file: DataFile) -> Variables:
    content = file.read_bytes()
    if file.ending == ".npz":
        with library_faults(f"Cannot read {file} as a NumPy file"):
            return _npz_variables(file, io.BytesIO(content))
    is_hdf5 = _HDF5_MARK in (content[:4], content[512:516])
    with library_faults(f"Cannot read {file} as a MATLAB file"):
        return (_hdf5_variables if is_hdf5 else _v5_variables)(file, io.BytesIO(content))


def holds_objects(stream: IO[bytes]) -> bool:
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    return read_header(stream)[2].hasobject


def _npz_variables(file: DataFile, content: IO[bytes]) -> Variables:
    variables: Variables = {}
    with zipfile.ZipFile(content) as archive:
        require_fits(file, sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            with archive.open(member) as stream:
                if member.endswith(".npy") and not holds_objects(stream):
                    stream.seek(0)
                    variables[member.removesuffix(".npy")] = np.load(stream, allow_pickle=False)
    return variables


def _is_followed(name: str) -> bool:
    return name.count(".") + name.count("{") <= _MOST_NESTING and name.rpartition(".")[2] not in _NOT_DATA


def _v5_variables(file: DataFile, stream: IO[bytes]) -> Variables:
    from scipy.io import loadmat, whosmat

    require_fits(file, sum(8 * math.prod(shape) for _, shape, _ in whosmat(stream)))
    variables: Variables = {}

    def add(name: str, value: Any) -> None:
        if not isinstance(value, np.ndarray) or not _is_followed(name):
            return
        if value.dtype.names:
            for number, struct in enumerate(value.T.flat, 1):
                for field in value.dtype.names:
                    add(f"{name}{f'{{{number}}}' * (value.size > 1)}.{field}", struct[field])
        elif not value.dtype.hasobject:
            variables[name] = value
        elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
            variables[name] = np.array(["".join(cell.flat) for cell in value.flat])
        else:
            for number, cell in enumerate(value.T.flat, 1):
                add(f"{name}{{{number}}}", cell)

    for name, value in loadmat(stream).items():
        if not name.startswith("__"):
            add(name, value)
    return variables


def _hdf5_variables(file: DataFile, stream: IO[bytes]) -> Variables:
    import h5py

    variables: Variables = {}
    size = visited = 0

    def is_text(item: Any) -> bool:
        return item.attrs.get("MATLAB_class") in (b"char", "char")

    def values(dataset: Any) -> NDArray[Any]:
        nonlocal size
        require_fits(file, size := size + dataset.nbytes)
        if dataset.external or dataset.is_virtual:
            raise EEGTorchError(f"{file} keeps {dataset.name} in another file, which is not followed.")
        array = np.asarray(dataset[()]).T  # MATLAB's axes are stored in reverse
        return (
            np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)]) if is_text(dataset) else array
        )

    def add(name: str, item: Any) -> None:
        nonlocal visited
        if (visited := visited + 1) > _MOST_VARIABLES:
            raise EEGTorchError(f"{file} holds more than {_MOST_VARIABLES} arrays. Save the signal alone.")
        if name.startswith("#") or not _is_followed(name) or item.attrs.get("MATLAB_empty"):
            return
        if isinstance(item, h5py.Group):
            for field in item:
                if isinstance(item.get(field, getlink=True), h5py.HardLink):
                    add(f"{name}.{field}".lstrip("."), item[field])
        elif not h5py.check_ref_dtype(item.dtype):
            variables[name] = values(item)
        elif all(map(is_text, cells := [root[reference] for reference in values(item).T.flat])):
            variables[name] = np.array(["".join(values(cell)) for cell in cells])
        else:
            for number, cell in enumerate(cells, 1):
                add(f"{name}{{{number}}}", cell)

    with h5py.File(stream) as root:
        add("", root)
    return variables
