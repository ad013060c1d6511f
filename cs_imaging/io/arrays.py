"""The one reader of users' matrices, values, positions, masks and dictionaries."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._checks import numeric_array, real_array, require
from .._limits import MAX_PIXELS, check_entries, check_numbers
from .._types import Array
from .cfl import cfl_path, read_cfl
from .files import FilePath, reading, split_name
from .frames import read_frames
from .images import is_picture, read_pixels
from .numpy_files import NPY_SIGNATURE, ZIP_SIGNATURE, read_npy
from .point_lists import as_scan, is_point_list
from .table_labels import column_comes_first, coordinates_first
from .text_tables import Table, parse_table
from .variables import hdf5_variables, is_mat, mat_variables, npz_variables, pick

ArraySource = FilePath | ArrayLike

HDF5_SIGNATURE = b"\x89HDF"


def read_array(
    source: FilePath,
    *,
    columns: int | None = None,
    gaps: bool = False,
    sparse: bool = False,
    dimensions: tuple[int, ...] = (1, 2, 3),
    max_pixels: int = MAX_PIXELS,
) -> Any:
    """Read NPY, NPZ, MAT, text or an image, told apart by content. `source` is FILE or FILE:NAME.

    For `columns` and `gaps`, see `parse_table`. With `sparse`, a sparse matrix stays so.
    """
    if bart := cfl_path(source):
        check_numbers("the array", (array := read_cfl(bart).squeeze()).shape, max_pixels)
        return numeric_array(
            f"the array in {source}", np.array(array if array.imag.any() else array.real), dimensions, finite=not gaps
        )
    path, name = split_name(source)
    if is_picture(path):
        return read_pixels(source, max_pixels)
    with reading(path, "an array") as file:
        array = _read(file, name, columns, gaps, max_pixels).values
        if sparse and hasattr(array, "toarray"):
            return array
        check_numbers("the array", array.shape, max_pixels)
        return numeric_array("the array", array, dimensions, finite=not gaps)


def read_positions(source: FilePath, max_pixels: int) -> Array:
    """Rows of (row, column), unless the labels of a text file have them the other way round."""
    path, name = split_name(source)
    with reading(path, "positions") as file:
        values, labels = _read(file, name, 2, False, max_pixels)
        check_numbers("the array", values.shape, max_pixels)
        positions = real_array("the array", values, (2,))
        return positions[:, ::-1] if column_comes_first(labels) else positions


def read_scan(source: FilePath, shape: tuple[int, ...] | None, listed: bool, one_based: bool, max_pixels: int) -> Array:
    """An array with NaN for its gaps. If it may be `listed`, rows of x, y, value are laid out as one."""
    path, name = split_name(source)
    if cfl_path(source) or is_picture(path):
        return read_array(source, gaps=True, dimensions=(), max_pixels=max_pixels)
    with reading(path, "an array") as file:
        values, labels = _read(file, name, None if listed else 1, True, max_pixels, shape)
        check_numbers("the array", values.shape, max_pixels)
        values = numeric_array("the array", values, finite=False)
    if not (listed and is_point_list(values)) or values.shape == shape:
        return values
    if values.shape[1] == 2:
        raise ValueError(
            "the values have two columns, where a list has x, y and a value: give --shape as the table's own size if "
            "it is a scan"
        )
    return as_scan(
        coordinates_first(values.astype(np.result_type(values, float)), labels),
        column_comes_first(labels, True),
        shape and shape[:2],
        one_based,
        max_pixels,
    )


def read_mask(source: FilePath, max_pixels: int, frames: bool = False) -> Array:
    """A black and white picture that was saved in colour is one mask."""
    if frames and (Path(source).is_dir() or is_picture(split_name(source)[0])):
        mask = read_frames(source, max_pixels)
        mask = mask[0] if len(mask) == 1 else mask
    else:
        mask = read_array(source, dimensions=(), max_pixels=max_pixels)
    coloured = mask.ndim in (3, 3 + frames) and mask.shape[-1] <= 4 + (not frames) * mask.shape[-1]
    return mask[..., 0] if coloured and len(mask) > 1 and (mask == mask[..., :1]).all() else mask


def preferring(source: str, name: str) -> str:
    """FILE:name, if the file holds an array of that name and the user has chosen none."""
    if Path(source).is_file():
        with suppress(ValueError), reading(source, "an array") as file:
            _read(file, name, None, True, MAX_PIXELS)
            return f"{source}:{name}"
    return source


def array_from(name: str, source: ArraySource) -> Array:
    """A real matrix, given as an array or as a file."""
    check_entries(name, getattr(source, "shape", ()))
    return real_array(name, read_array(source) if isinstance(source, str | os.PathLike) else source, (2,))


def _read(
    file: BinaryIO,
    name: str | None,
    columns: int | None,
    gaps: bool,
    max_pixels: int,
    shape: tuple[int, ...] | None = None,
) -> Table:
    """Tell the format by the first bytes, and read it."""
    head = file.read(516)
    file.seek(0)
    if head.startswith(ZIP_SIGNATURE) and head[2:3] < b" ":
        return Table(pick(npz_variables(file, max_pixels), name, max_pixels), [])
    if HDF5_SIGNATURE in (head[:4], head[512:]):
        with require("h5py", "mat", "an HDF5 or MAT v7.3 file").File(file, "r") as store:
            return Table(pick(hdf5_variables(store, head.startswith(b"MATLAB")), name, max_pixels), [])
    if is_mat(head) and not head.startswith(NPY_SIGNATURE):
        return Table(pick(mat_variables(file, max_pixels), name, max_pixels), [])
    if name is not None:
        raise ValueError(f"it holds one array with no name, so leave out :{name}")
    return (
        Table(read_npy(file, max_pixels), [])
        if head.startswith(NPY_SIGNATURE)
        else parse_table(file, columns, gaps, shape)
    )
