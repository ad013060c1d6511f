"""The measurement file. `docs/formats.md` describes it."""

from ..imaging.limits import MAX_PIXELS
from ..imaging.measurements import Measurements, checked_shape
from .files import FilePath, reading
from .numpy_files import Archive, write_archive

CONTENT = "measurements"
VERSION = 1


def save_measurements(path: FilePath, taken: Measurements) -> None:
    write_archive(
        path,
        CONTENT,
        VERSION,
        matrix=taken.matrix,
        values=taken.values,
        shape=taken.shape,
        stride=taken.stride,
        positions=None if taken.stride else taken.positions,
        edge=taken.edge,
        noise=taken.noise,
        data_range=taken.data_range,
        depth=taken.depth,
    )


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
