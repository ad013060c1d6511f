"""NPY and NPZ, read with a look at each header first and never unpickled. Also the frame of our versioned formats."""

import itertools
import math
import zipfile
import zlib
from collections.abc import Callable, Iterable
from typing import IO, Any, TypeVar

import numpy as np
from numpy.lib import format as npy

from .._limits import check_numbers
from .._types import Array
from .files import FilePath, writing

Result = TypeVar("Result")

NPY_SIGNATURE = npy.MAGIC_PREFIX
ZIP_SIGNATURE = b"PK"


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and dtype. Leaves the file at its start."""
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    file.seek(0)
    return shape, dtype


def read_npy(file: IO[bytes], max_pixels: int) -> Array:
    shape, dtype = npy_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded")
    check_numbers("the array", (*shape, math.ceil(dtype.itemsize / 8)), max_pixels)
    return npy.read_array(file, allow_pickle=False)


class Archive:
    """The arrays of an .npz, each read only when asked for."""

    def __init__(self, file: IO[bytes], max_pixels: int, folder: str = "") -> None:
        """With a `folder`, such as "3/", it has only the entries in that."""
        if file.read(2) != ZIP_SIGNATURE:
            raise ValueError("it is not an .npz archive")
        if not zipfile.is_zipfile(file):
            raise ValueError("the archive is damaged or cut short")
        self._zip = zipfile.ZipFile(file)
        self._max_pixels = max_pixels
        self._folder = folder
        inside = (name.removeprefix(folder) for name in self._zip.namelist() if name.startswith(folder))
        self.names = [name.removesuffix(".npy") for name in inside if name.endswith(".npy")]

    def checksum(self) -> int:
        """Of the whole file's content, from the checksums that it keeps of its entries."""
        listing = [(entry.filename, entry.CRC) for entry in self._zip.infolist()]
        return zlib.crc32(repr(listing).encode())

    def header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        return self._read(name, npy_header)

    def array(self, name: str) -> Array:
        return self._read(name, lambda member: read_npy(member, self._max_pixels))

    def scalar(self, name: str, required: bool = False) -> Any:
        if name not in self.names and not required:
            return None
        if self.header(name)[0]:
            raise ValueError(f"{name} must be a single value")
        return self.array(name).item()

    def check_format(self, kind: str, newest: int) -> int:
        """Refuse a foreign or newer file, and return its version."""
        found = self.scalar("content")
        if found != kind:
            holds = found or ", ".join(self.names) or "nothing"
            raise ValueError(f"it holds no cs-imaging {kind}, but: {holds}")
        version = self.scalar("format_version", required=True)
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"its format_version, {version!r}, is not valid")
        if version > newest:
            raise ValueError(f"it has format version {version}, and this release reads up to {newest}: upgrade")
        return version

    def _read(self, name: str, read: Callable[[IO[bytes]], Result]) -> Result:
        if name not in self.names:
            raise ValueError(f"it lacks the entry {name}")
        with self._zip.open(f"{self._folder}{name}.npy") as member:
            return read(member)


def write_archive(path: FilePath, kind: str, version: int, **entries: Any) -> None:
    write_entries(path, kind, version, entries.items())


def write_entries(
    path: FilePath, kind: str, version: int, *entries: Iterable[tuple[str, Any]], compress: bool = False
) -> None:
    """Write a versioned .npz, one entry after another. Those that are None are left out."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with writing(path) as file, zipfile.ZipFile(file, "w", method) as archive:
        for name, value in itertools.chain([("content", kind), ("format_version", version)], *entries):
            if value is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, np.asanyarray(value), allow_pickle=False)
