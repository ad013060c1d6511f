"""Pictures that another program made of a benchmark's measurements."""

import os
from pathlib import Path

import numpy as np

from ..._checks import size_text
from ..._pixels import magnitude
from ..._types import Array
from ...io.arrays import read_array
from ...io.read_image import read_image
from ...metrics import other_scale
from ..names import checked_names

SUFFIXES = (".npy", ".mat", ".png", ".tif", ".tiff")
FAR_BETTER = 0.5  # the RMS error of the transposed picture, over that of the picture as it is


def checked_folders(external: object) -> dict[str, Path]:
    if external is None:
        return {}
    folders = checked_names("external methods", external, '{"CSNet": "its/pictures"}')
    for name, folder in folders.items():
        if not isinstance(folder, str | os.PathLike) or not Path(folder).is_dir():
            raise ValueError(f"the pictures of {name} should be in {folder}, which is no folder")
    return {name: Path(folder) for name, folder in folders.items()}


def read_picture(folder: Path, stem: str, original: Array, max_pixels: int) -> tuple[Array, tuple[str, ...]]:
    """The picture of a case, and any warnings on it. One that cannot be scored is refused."""
    paths = [path for path in (folder / (stem + suffix) for suffix in SUFFIXES) if path.exists()]
    if not paths:
        raise ValueError(f"{folder / stem} is missing, as .npy, .mat, .png or .tif")
    if len(paths) > 1:
        raise ValueError(f"{folder / stem} is there as {' and '.join(path.suffix for path in paths)}: keep one")
    (path,) = paths
    read = read_array if path.suffix == ".mat" else read_image
    picture = read(path, max_pixels=max_pixels)
    if original.shape[2:] == (1,):  # MATLAB and picture files drop that axis
        picture = np.atleast_3d(picture)
    if picture.shape != original.shape:
        raise ValueError(f"{path} is {size_text(picture.shape)}, where {size_text(original.shape)} is expected")
    if np.iscomplexobj(picture) and np.isrealobj(original):
        raise ValueError(f"{path} is complex, and the image is real: save its real part")
    scales = other_scale(original, picture)
    if scales:
        raise ValueError(f"{path} is on another scale: {scales}")
    return picture, ("the picture fits far better transposed",) if _is_transposed(picture, original) else ()


def _is_transposed(picture: Array, original: Array) -> bool:
    """The usual slip between a program that stores columns and one that stores rows."""
    if picture.shape[0] != picture.shape[1]:
        return False
    guess, truth = (magnitude(image).astype(float) for image in (picture, original))
    return bool(np.std(guess.swapaxes(0, 1) - truth) < FAR_BETTER * np.std(guess - truth))
