"""BART's arrays: complex64 in column order in NAME.cfl, with their sizes in NAME.hdr."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._checks import peak, size_text
from .._limits import check_numbers
from .._types import Array
from .files import FilePath, reading, writing
from .text_tables import decode

AXES = 16  # x, y, z, coils, and then others
SERIES_AXES = {"time": 10, "echo": 5, "slice": 13}
OTHER_COUNTERS = 11  # BART's second axis of time
LARGEST_HEADER = 2**16  # bytes


def cfl_path(path: FilePath) -> Path | None:
    """The .cfl that this names, with either suffix or, as in BART, with none."""
    given = Path(path)
    if given.suffix.lower() == ".cfl":
        return given
    if given.suffix == ".hdr":
        return given.with_suffix(".cfl")
    completed = Path(f"{given}.cfl")
    return completed if not given.exists() and completed.is_file() else None


def cfl_files(path: FilePath) -> list[Path]:
    """The data and the header, or nothing if this names no BART array."""
    data = cfl_path(path)
    return [] if data is None else [data, data.with_suffix(".hdr")]


def read_cfl(path: Path) -> Array:
    """The array, mapped into memory, with all AXES."""
    sizes = _read_sizes(path.with_suffix(".hdr"))
    with reading(path, "a BART array"):
        if path.stat().st_size != np.dtype("<c8").itemsize * math.prod(sizes):
            raise ValueError(f"it is damaged or cut short: its header says {size_text(sizes)}, and its size does not")
        return np.memmap(path, "<c8", "r", shape=_with_all_axes(sizes), order="F")


def read_plain_cfl(path: Path, max_pixels: int) -> Array:
    """The array without its axes of length 1. BART has no real type, so one with no imaginary part is real."""
    mapped = np.atleast_1d(read_cfl(path).squeeze())
    check_numbers("the array", mapped.shape, max_pixels)
    is_complex = np.any(np.abs(mapped.imag) > 0)
    return np.array(mapped if is_complex else mapped.real, order="C")


def write_cfl(path: FilePath, array: Array) -> None:
    if peak(array) > float(np.finfo(np.float32).max):
        raise ValueError(f"cannot write {path}: cfl holds single precision, and the values are too large: use .npy")
    sizes = " ".join(map(str, _with_all_axes(array.shape)))
    with writing(Path(path).with_suffix(".hdr")) as header, writing(path) as file:
        header.write(f"# Dimensions\n{sizes}\n".encode())
        header.flush()  # so that a full disk shows before the data take the place of older ones
        file.write(array.astype("<c8").tobytes("F"))


def on_barts_axes(frames: Array, layout: Mapping[str, int], is_3d: bool) -> Array:
    """From (frames, H, W) or (frames, H, W, bands). Frames with no layout are times, and bands take the coils' axis."""
    counts = [layout.get(name, 1) for name in SERIES_AXES] if layout else [len(frames), 1, 1]
    spread = frames.reshape(_with_all_axes((-1, *counts, *frames.shape[1:3], math.prod(frames.shape[3:]))))
    time, echo, slice_ = SERIES_AXES.values()
    return np.moveaxis(spread, range(7), (OTHER_COUNTERS, time, echo, 2 if is_3d else slice_, 0, 1, 3))


def read_cfl_frames(path: Path, max_pixels: int) -> Array:
    """The reverse of `on_barts_axes`. A file with nothing past its fourth axis has the frames on its third."""
    array: Array = read_plain_cfl(path, max_pixels).reshape(read_cfl(path).shape)
    spatial = sorted(spatial_axes(array.shape))
    others = [axis for axis in range(AXES - 1, 3, -1) if axis not in SERIES_AXES.values()]
    flat = [axis for axis in range(3) if axis not in spatial]
    array = array.transpose(*others, *SERIES_AXES.values(), *flat, *spatial[2:], *spatial[:2], 3)
    rows, columns, bands = array.shape[-3:]
    return array.reshape((-1, rows, columns, bands) if bands > 1 else (-1, rows, columns))


def spatial_axes(shape: tuple[int, ...]) -> list[int]:
    """Those of BART's x, y and z that are in use, and at least two."""
    used = [axis for axis in range(3) if shape[axis] > 1]
    return used + [axis for axis in range(3) if axis not in used][: max(2 - len(used), 0)]


def _read_sizes(header: Path) -> tuple[int, ...]:
    """They are on the line after "# Dimensions", or else on the first line that is no comment."""
    with reading(header, "the header of a BART array") as file:
        text = decode(file.read(LARGEST_HEADER)).rpartition("# Dimensions")[2]
        lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
        words = lines[0].split() if lines else []
        if not 0 < len(words) <= AXES or not all(word.isdecimal() and int(word) for word in words):
            raise ValueError("it lists no valid sizes")
        return tuple(map(int, words))


def _with_all_axes(sizes: tuple[int, ...]) -> tuple[int, ...]:
    return sizes + (1,) * (AXES - len(sizes))
