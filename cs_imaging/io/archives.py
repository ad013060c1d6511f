"""A versioned archive as .npz, or with the same entries as a MAT file."""

import io
import itertools
import json
import re
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy

from .._types import Array
from . import mat5
from .files import FilePath, reading, suffix_of, writing
from .numpy_files import Archive, write_entries

# MATLAB has no arrays of fewer than two axes, and drops a last axis of 1. So this text has each entry's type and axes.
TYPES = "numpy_types"
MOST_AXES = 8
MOST_BYTES = 2**31  # of a variable that MATLAB reads from such a file


def is_archive(path: FilePath) -> bool:
    """Whether it is meant as an .npz, by its name or its content, or is a MAT file from `save_archive`."""
    if suffix_of(path) == ".npz" or (Path(path).is_file() and zipfile.is_zipfile(path)):
        return True
    with suppress(ValueError), reading(path, "a MAT file") as file:
        return mat5.has_signature(file.read(mat5.HEADER)) and any(name == TYPES for name, *_ in scipy.io.whosmat(file))
    return False


def open_archive(file: BinaryIO, max_pixels: int, folder: str = "") -> Archive:
    """By its content, whatever its name."""
    head = file.read(mat5.HEADER)
    file.seek(0)
    return (MatArchive if mat5.has_signature(head) else Archive)(file, max_pixels, folder)


def save_archive(
    path: FilePath, kind: str, version: int, *entries: Iterable[tuple[str, Any]], compress: bool = False
) -> None:
    """As `write_entries`, and as a MAT file if the name ends so."""
    if suffix_of(path) != ".mat":
        write_entries(path, kind, version, *entries, compress=compress)
        return
    types = {}
    with writing(path) as file:
        for name, value in itertools.chain([("content", kind), ("format_version", version)], *entries):
            if value is not None:
                array = np.asarray(value)
                if array.nbytes >= MOST_BYTES:
                    raise ValueError(f"cannot write {path}: a MAT file holds no {name} of over 2 GB, and an .npz does")
                types[name] = ["str" if array.dtype.kind == "U" else array.dtype.name, array.ndim]
                _append(file, _variable(name), array, compress)
        _append(file, TYPES, np.array(json.dumps(types)), compress)


def _append(file: BinaryIO, variable: str, array: Array, compress: bool) -> None:
    """Counts and indices go as doubles, since MATLAB would round whatever it works out from an integer."""
    stored = array.astype(float) if array.dtype.kind == "i" else array
    scipy.io.savemat(file, {variable: stored}, do_compression=compress, oned_as="column")


def _variable(name: str) -> str:
    """3/values is part3_values, since MATLAB takes no such name."""
    return re.sub(r"^(\d+)/", r"part\1_", name)


class MatArchive(Archive):
    """The entries of a MAT file from `save_archive`, even after MATLAB has saved it again."""

    def __init__(self, file: BinaryIO, max_pixels: int, folder: str = "") -> None:
        self._file = file
        self._max_pixels = max_pixels
        self._folder = folder
        self._listing = scipy.io.whosmat(file)
        self._places = {name: index for index, (name, _, _) in enumerate(self._listing)}
        if TYPES not in self._places:
            raise ValueError(f"it was not written by cs-imaging, and holds: {', '.join(self._places) or 'nothing'}")
        self._types = json.loads(self._load(TYPES).item())
        kept = (name for name in self._types if name.startswith(folder) and _variable(name) in self._places)
        self.names = [name.removeprefix(folder) for name in kept]

    def checksum(self) -> int:
        """Of its listing and its header, which has the time at which it was written."""
        self._file.seek(0)
        return zlib.crc32(
            self._file.read(mat5.HEADER) + repr((self._listing, self._file.seek(0, io.SEEK_END))).encode()
        )

    def header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        array = self.array(name)
        return array.shape, array.dtype

    def array(self, name: str) -> Array:
        if name not in self.names:
            raise ValueError(f"it lacks the entry {name}")
        kind, axes = self._types[self._folder + name]
        array = self._load(_variable(self._folder + name))
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufcU" or not 0 <= axes <= MOST_AXES:
            raise ValueError(f"its entry {name} is no full array of numbers, and no text")
        if array.dtype.kind == "U":
            array = np.char.rstrip(array)  # MATLAB pads the rows of a text to one length
        elif np.dtype(kind).kind in "biu":
            with np.errstate(invalid="ignore"):
                whole = array.real.astype(kind)
            array = whole if (whole == array).all() else array
        else:
            array = array.astype(np.result_type(array, kind))
        if axes < 2 and array.size == (max(array.shape) if axes else 1):
            return array.reshape((-1,) * axes)
        return np.ascontiguousarray(array).reshape(array.shape + (1,) * (axes - array.ndim))

    def _load(self, variable: str) -> Any:
        alone = mat5.only_variable(self._file, self._places[variable], self._max_pixels)
        return scipy.io.loadmat(alone, spmatrix=False)[variable]
