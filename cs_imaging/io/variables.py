"""Files that hold several named arrays: NPZ, and MAT of every version."""

import io
import itertools
import math
import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np
import scipy

from .._checks import size_text
from .._limits import check_numbers
from .._types import Array, SparseMatrix
from . import mat5
from .numpy_files import Archive

if TYPE_CHECKING:
    import h5py

NOT_NUMERIC = ("char", "cell", "object", "function", "opaque", "unknown")
DEEPEST = 6  # levels of structs or groups that are looked into
MOST_LISTED = 20


class Variable(NamedTuple):
    """A named array that is not read until `load` is called."""

    shape: tuple[int, ...]
    load: Callable[[], Array | SparseMatrix]
    sparse: bool = False
    nested: bool = False  # a field of a struct, which is never taken unless it is named


def pick(variables: dict[str, Variable], name: str | None, max_pixels: int) -> Any:
    """The named variable, or the only one that is more than a single number."""
    arrays = {key: variable for key, variable in variables.items() if math.prod(variable.shape) > 1} or variables
    listing = ", ".join(
        f"{key} ({size_text(item.shape)})" for key, item in itertools.islice(arrays.items(), MOST_LISTED)
    )
    if not arrays:
        raise ValueError("it holds no numeric array")
    plain = [key for key, variable in arrays.items() if not variable.nested]
    if name is None and len(plain) != 1:
        raise ValueError(f"it holds {'several arrays' if plain else 'only fields'}: {listing}. Choose one as FILE:NAME")
    if name is not None and name not in variables:
        raise ValueError(f"it has no array named {name!r}, only {listing}")
    chosen = variables[plain[0] if name is None else name]
    check_numbers("the array", (max(chosen.shape),) if chosen.sparse else chosen.shape, max_pixels)
    array = chosen.load()
    if hasattr(array, "check_format"):
        array.check_format()
    return array


def npz_variables(file: BinaryIO, max_pixels: int) -> dict[str, Variable]:
    archive = Archive(file, max_pixels)
    headers = {name: archive.header(name) for name in archive.names}
    if {"format", "shape", "data"} <= headers.keys() and headers["format"][1].kind in "SU":  # scipy.sparse.save_npz
        for name in archive.names:
            archive.array(name)  # within the limits, and not pickled
        load = partial(_npz_sparse, file)
        return {"matrix": Variable(tuple(archive.array("shape").tolist()), load, True)}
    numeric = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind not in "SU"}
    return {name: Variable(shape, partial(archive.array, name)) for name, shape in numeric.items()}


def is_mat(head: bytes) -> bool:
    """Version 5 has a signature. Version 4 starts with a type code, two sizes, a flag and the length of a name."""
    if mat5.has_signature(head):
        return True
    headers = (struct.unpack(f"{order}5I", head[:20].ljust(20)) for order in "<>")
    return any(code % 1000 <= 52 and code < 2000 and flag < 2 and 1 < name < 256 for code, _, _, flag, name in headers)


def mat_variables(file: BinaryIO, max_pixels: int) -> dict[str, Variable]:
    tagged = mat5.has_signature(file.read(mat5.HEADER))
    if not tagged:  # version 4. In memory, a damaged size cannot make a read larger than the file.
        check_numbers("the file", (file.seek(0, io.SEEK_END) // mat5.WIDEST_NUMBER,), max_pixels)
        file.seek(0)
        file = io.BytesIO(file.read())

    def load(index: int, name: str) -> Array:
        source = mat5.only_variable(file, index, max_pixels) if tagged else file
        return scipy.io.loadmat(source, variable_names=[name], spmatrix=False)[name]

    found: dict[str, Variable] = {}
    for index, (name, shape, kind) in enumerate(scipy.io.whosmat(file)):
        if kind == "struct" and math.prod(shape) == 1:
            found |= dict(_fields(name, load(index, name), DEEPEST))
        elif kind not in (*NOT_NUMERIC, "struct"):
            found[name] = Variable(shape, partial(load, index, name), kind in ("sparse", "logical"))
    return found


def hdf5_variables(group: "h5py.Group", from_matlab: bool, depth: int = 0) -> dict[str, Variable]:
    found = {}
    for name in group:
        if name.startswith("#") or type(group.get(name, getlink=True)).__name__ != "HardLink":
            continue  # MATLAB's own bookkeeping, or a link that may lead to another file
        item = group[name]
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            found[name] = Variable(shape, partial(_hdf5_sparse, item, shape), True, depth > 0)
        elif not hasattr(item, "dtype"):
            inside = hdf5_variables(item, from_matlab, depth + 1) if depth < DEEPEST else {}
            found |= {f"{name}.{field}": variable for field, variable in inside.items()}
        elif (
            getattr(item, "shape", None) is not None  # which a named type and an empty dataset lack
            and item.dtype.kind in "biufcV"
            and item.attrs.get("MATLAB_class") != b"char"
            and "MATLAB_empty" not in item.attrs
        ):
            shape = item.shape[::-1] if from_matlab else item.shape  # MATLAB stores its axes reversed
            found[name] = Variable(shape, partial(_hdf5_dense, item, from_matlab), False, depth > 0)
    return found


def _npz_sparse(file: BinaryIO) -> SparseMatrix:
    file.seek(0)
    return scipy.sparse.load_npz(file)


def _fields(name: str, value: Array, depth: int) -> Iterator[tuple[str, Variable]]:
    """The numeric arrays in a struct, by dotted name."""
    if value.dtype.names and value.size == 1 and depth:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item(), depth - 1)
    elif value.dtype.kind in "biufc":
        yield name, Variable(value.shape, lambda: value, scipy.sparse.issparse(value), True)


def _hdf5_dense(dataset: "h5py.Dataset", transposed: bool = False) -> Array:
    array = dataset[()]
    array = array["real"] + 1j * array["imag"] if dataset.dtype.names == ("real", "imag") else array
    return array.T if transposed else array


def _hdf5_sparse(group: "h5py.Group", shape: tuple[int, int]) -> SparseMatrix:
    parts = (_hdf5_dense(group[name]).ravel() if name in group else np.zeros(0, int) for name in ("data", "ir", "jc"))
    return scipy.sparse.csc_array(tuple(parts), shape=shape)
