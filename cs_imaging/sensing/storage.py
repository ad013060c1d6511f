"""The measurement file. `docs/formats.md` describes it."""

from .._limits import MAX_PIXELS
from .._pixels import checked_shape
from ..io.files import FilePath, reading
from ..io.numpy_files import Archive
from .measurements import CONTENT, VERSION, Measurements


def load_measurements(path: FilePath, *, max_pixels: int = MAX_PIXELS) -> Measurements:
    """Read a file written by `Measurements.save`, `cs-imaging measure` or `cs-imaging import`."""
    with reading(path, "a measurement file") as file:
        archive = Archive(file, max_pixels)
        archive.check_format(CONTENT, VERSION)
        shape = checked_shape(archive.array("shape"), max_pixels)
        listed = "positions" in archive.names
        return Measurements(
            archive.array("matrix"),
            archive.array("values"),
            shape,
            stride=archive.scalar("stride", required=not listed),
            positions=archive.array("positions") if listed else None,
            edge=archive.scalar("edge", required=True),
            layout="blocks-by-m",
            noise=archive.scalar("noise"),
            data_range=archive.scalar("data_range"),
            depth=archive.scalar("depth", required=True),
            max_pixels=max_pixels,
        )
