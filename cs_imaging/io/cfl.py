"""BART's arrays: complex64 in column order in NAME.cfl, with their sizes in NAME.hdr."""

import math
from pathlib import Path

import numpy as np

from .._checks import size_text
from .._types import Array
from .files import FilePath, reading, writing

AXES = 16  # x, y, z, coils, and then others


def cfl_path(path: FilePath) -> Path | None:
    """The .cfl that this names, with either suffix or, as in BART, with none."""
    given = Path(path)
    if given.suffix in (".cfl", ".hdr"):
        return given.with_suffix(".cfl")
    return found if not given.exists() and (found := Path(f"{given}.cfl")).is_file() else None


def read_cfl(path: Path) -> Array:
    """Mapped into memory, with all AXES."""
    with reading(path.with_suffix(".hdr"), "the header of a BART array") as file:
        lines = file.read(2**16).decode(errors="replace").splitlines()
        sizes = [int(word) for word in next((line for line in lines if line.strip()[:1] not in "#"), "").split()]
        if not 0 < len(sizes) <= AXES or min(sizes) < 1:
            raise ValueError("it lists no valid sizes")
    with reading(path, "a BART array"):
        if path.stat().st_size != 8 * math.prod(sizes):
            raise ValueError(f"it is damaged or cut short: its header says {size_text(sizes)}, and its size does not")
        return np.memmap(path, "<c8", "r", shape=(*sizes, *[1] * (AXES - len(sizes))), order="F")


def write_cfl(path: FilePath, array: Array) -> None:
    with writing(Path(path).with_suffix(".hdr")) as header, writing(path) as file:
        header.write(f"# Dimensions\n{' '.join(map(str, (*array.shape, *[1] * (AXES - array.ndim))))}\n".encode())
        file.write(array.astype("<c8").tobytes("F"))
