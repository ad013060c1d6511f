"""The one reader of users' matrices, values, positions and dictionaries."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .._checks import Array, real_array, require, size_text
from .._limits import MAX_PIXELS, check_numbers
from .files import FilePath, reading
from .numpy_files import NPY_SIGNATURE, ZIP_SIGNATURE, Archive, read_npy
from .text_tables import parse_table

HDF5_SIGNATURE = b"\x89HDF"
NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]


def split_name(source: FilePath) -> tuple[str, str | None]:
    """FILE or FILE:NAME, as (FILE, NAME or None). A file whose own name has a colon wins."""
    text = os.fspath(source)
    path, _, name = text.rpartition(":")
    return (path, name) if not Path(text).exists() and Path(path).is_file() else (text, None)


def read_array(
    source: FilePath, *, columns: int | None = None, names: Sequence[str] = (), max_pixels: int = MAX_PIXELS
) -> Array:
    """Read NPY, NPZ, MAT (v5 or v7.3) or text, told apart by content. `source` is FILE or FILE:NAME.

    `columns`, if the caller knows it, settles whether a line such as `1,5` is one number or two. For `names`, see
    `parse_table`.
    """
    path, name = split_name(source)
    with reading(path, "an array") as file:
        head = file.read(516)
        file.seek(0)
        if head.startswith(ZIP_SIGNATURE) and head[2:3] < b" ":
            array = _pick(_npz_variables(file, max_pixels), name, max_pixels)
        elif HDF5_SIGNATURE in (head[:4], head[512:]):
            with require("h5py", "mat", "a MAT v7.3 file").File(file, "r") as store:
                array = _pick(_hdf5_variables(store, from_matlab=head.startswith(b"MATLAB")), name, max_pixels)
        elif head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            array = _pick(_mat_variables(file), name, max_pixels)
        elif name is not None:
            raise ValueError(f"it holds one array with no name, so leave out :{name}")
        elif head.startswith(NPY_SIGNATURE):
            array = read_npy(file, max_pixels)
        else:
            array = parse_table(file, columns, names)
        return real_array("the array", array, (1, 2, 3))


def read_positions(source: FilePath, max_pixels: int) -> Array:
    """Rows of (row, column), unless a header in a text file has them the other way round."""
    return read_array(source, columns=2, names=("rows?|y|top", "col(umn)?s?|x|left"), max_pixels=max_pixels)


def _pick(variables: dict[str, Variable], name: str | None, max_pixels: int) -> Any:
    arrays = {key: variable for key, variable in variables.items() if math.prod(variable.shape) > 1} or variables
    listing = ", ".join(f"{key} ({size_text(variable.shape)})" for key, variable in arrays.items())
    if not arrays:
        raise ValueError("it holds no numeric array")
    if name is None and len(arrays) > 1:
        raise ValueError(f"it holds several arrays: {listing}. Choose one as FILE:NAME")
    if name is not None and name not in variables:
        raise ValueError(f"it has no array named {name!r}, only {listing}")
    chosen = variables[name or next(iter(arrays))]
    check_numbers("the array", chosen.shape, max_pixels)
    return chosen.load()


def _npz_variables(file: BinaryIO, max_pixels: int) -> dict[str, Variable]:
    archive = Archive(file, max_pixels)
    headers = {name: archive.header(name) for name in archive.names}
    return {
        name: Variable(shape, partial(archive.array, name))
        for name, (shape, dtype) in headers.items()
        if dtype.kind not in "SU"
    }


def _mat_variables(file: BinaryIO) -> dict[str, Variable]:
    import scipy.io

    def load(name: str) -> Any:
        file.seek(0)
        return scipy.io.loadmat(file, variable_names=[name])[name]

    listed = scipy.io.whosmat(file)
    return {name: Variable(shape, partial(load, name)) for name, shape, kind in listed if kind not in NOT_NUMERIC}


def _hdf5_variables(store: Any, from_matlab: bool) -> dict[str, Variable]:
    def load(dataset: Any) -> Array:
        if dataset.dtype.names == ("real", "imag"):
            raise ValueError("the array is complex, and only real data is supported")
        return dataset[()].T if from_matlab else dataset[()]  # MATLAB stores its axes reversed

    return {
        name: Variable(item.shape[::-1] if from_matlab else item.shape, partial(load, item))
        for name, item in store.items()
        if hasattr(item, "dtype") and item.dtype.kind in "biufcV" and item.attrs.get("MATLAB_class") != b"char"
    }
