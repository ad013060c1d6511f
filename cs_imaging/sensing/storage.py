"""Reading the measurement file, which `docs/files.md` describes."""

import numpy as np

from .._checks import choice, real_array
from .._limits import MAX_PIXELS
from .._pixels import checked_shape
from ..io.files import FilePath, reading
from ..io.numpy_files import Archive
from .kinds import Measurements, Sensing
from .measurements import CONTENT, VERSION


def load_measurements(path: FilePath, *, max_pixels: int = MAX_PIXELS) -> Measurements:
    """Read a file written by `Measurements.save`, `cs-imaging measure` or `cs-imaging import`.

    Parameters
    ----------
    path : str or Path
    max_pixels : int
        A larger image is refused.

    Returns
    -------
    Measurements

    Examples
    --------
    >>> cs.measure(np.ones((16, 16)), sensing="hadamard", ratio=0.25).save("taken.npz")
    >>> cs.load_measurements("taken.npz").values.shape
    (64,)
    """
    with reading(path, "a measurement file") as file:
        archive = Archive(file, max_pixels)
        only_blocks = archive.check_format(CONTENT, VERSION) == 1
        shape = checked_shape(archive.array("shape"), max_pixels)
        name = "blocks" if only_blocks else archive.scalar("sensing", required=True)
        kind = Sensing.kinds[choice("sensing", name, Sensing.kinds)]
        own_shape = shape if only_blocks else checked_shape(archive.array("sensing_shape"), max_pixels)
        readings = kind.from_file(own_shape, archive, max_pixels).stored(archive.array("values"))
        if readings.shape != shape:
            raise ValueError(f"its values are of an image of shape {readings.shape}, but its shape is {shape}")
        readings.is_complex = bool(archive.scalar("complex", required=not only_blocks))
        if readings.is_complex and readings.values.dtype.kind != "c":
            raise ValueError("it says that the image is complex, but its values are real")
        if readings.values.dtype.kind == "c" and not readings.is_complex and not _gives_complex(readings.sensing):
            raise ValueError("it says that the image is real, but its values are complex")
        if "background" in archive.names:
            readings.background = real_array("background", archive.array("background"), (2,))
            if len(readings.background) != len(readings.values):
                raise ValueError("its background and its values differ in length")
        noise, data_range = archive.scalar("noise"), archive.scalar("data_range")
        return Measurements.of(readings, noise, data_range, archive.scalar("depth", required=True))


def _gives_complex(sensing: Sensing) -> bool:
    return np.iscomplexobj(sensing.forward(np.zeros(sensing.shape, np.uint8)))
