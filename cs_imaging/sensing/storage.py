"""Reading the measurement file, which `docs/files.md` describes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._checks import choice, integer, numeric_array, real_array
from .._limits import MAX_PIXELS
from .._pixels import checked_voxel
from .._types import Array
from ..io.archives import open_archive
from ..io.files import REPLACED, FilePath, reading
from ..io.numpy_files import Archive
from .axes import Axes
from .kinds import Measurements, Sensing
from .measurements import CONTENT, VERSION
from .photons import Photons
from .quantiser import Quantiser
from .readings import Readings
from .volume import Arrangement, Volume


def load_measurements(path: FilePath, *, max_pixels: int = MAX_PIXELS) -> Measurements:
    """Read a file written by `Measurements.save`, `cs-imaging measure` or `cs-imaging import`.

    Parameters
    ----------
    path : str or Path
        A .npz or .mat file of this release or an earlier one.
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
        archive = open_archive(file, max_pixels)
        version = archive.check_format(CONTENT, VERSION)
        affine = _affine(archive)
        if "slices" not in archive.names:
            return _from_entries(archive, version == 1, max_pixels).placed(affine)
        arrangement = _arrangement(archive)
        voxel = checked_voxel(archive.array("voxel")) if "voxel" in archive.names else None
        read = partial(_read_slice, Path(path).resolve(), archive.checksum(), max_pixels)
        white = archive.scalar("data_range")
    return Volume(arrangement, read, voxel=voxel).shown_as(data_range=white).placed(affine)


def _affine(archive: Archive) -> Array | None:
    if "affine" not in archive.names:
        return None
    affine = real_array("affine", archive.array("affine"), (2,))
    if affine.shape != (4, 4):
        raise ValueError("its affine is not 4×4")
    return affine


def _arrangement(archive: Archive) -> Arrangement:
    count = integer("slices", archive.scalar("slices"), 1, len(archive.names))
    layout = {"slice": count}
    if "layout" in archive.names:
        counts = [integer("counts", size) for size in archive.array("counts").tolist()]
        layout = dict(zip(map(str, archive.array("layout")), counts, strict=True))
    normal = archive.scalar("normal")
    arrangement = Arrangement(layout, None if normal is None else integer("normal", normal, 0, 2))
    if arrangement.parts != count or list(layout)[-1] != "slice":
        raise ValueError(f"its layout does not fit its {count} slices")
    return arrangement


def _read_slice(path: Path, checksum: int, max_pixels: int, index: int) -> Measurements:
    with reading(path, "a measurement file") as file:
        archive = open_archive(file, max_pixels, f"{index}/")
        if archive.checksum() != checksum:
            raise ValueError(REPLACED)
        return _from_entries(archive, False, max_pixels)


def _from_entries(archive: Archive, only_blocks: bool, max_pixels: int) -> Measurements:
    name = "blocks" if only_blocks else archive.scalar("sensing", required=True)
    kind = Sensing.kinds[choice("sensing", name, Sensing.kinds)]
    axes = Axes.checked(
        tuple(archive.array("shape" if only_blocks else "sensing_shape")), max_pixels, archive.scalar("frames")
    )
    sensing = kind.from_file(axes, archive, max_pixels)
    quantiser, values = Quantiser.from_file(archive) if "levels" in archive.names else (None, archive.array("values"))
    readings = sensing.stored(numeric_array("values", values))
    shape = tuple(archive.array("shape").tolist())
    found = sensing.result_axes(readings.axes).shape
    if found != shape:
        raise ValueError(f"its values are of an image of shape {found}, but its shape is {shape}")
    readings = readings.as_real(not archive.scalar("complex", required=not only_blocks))
    if readings.axes.is_complex and readings.values.dtype.kind != "c":
        raise ValueError("it says that the image is complex, but its values are real")
    if readings.values.dtype.kind == "c" and not readings.axes.is_complex and not _gives_complex(sensing):
        raise ValueError("it says that the image is real, but its values are complex")
    noise = archive.array("noise") if "noise" in archive.names else None
    readings = sensing.with_noise(_with_extras(sensing, readings, values.shape, archive), noise)
    if "photons" in archive.names:
        readings = replace(readings, photons=_photons(archive, readings))
    data_range = archive.scalar("data_range")
    depth = archive.scalar("depth", required=True)
    taken = Measurements.of(sensing, readings, data_range, depth, expects_gaps=True, quantiser=quantiser)
    pixel_size = archive.array("pixel_size") if "pixel_size" in archive.names else None
    return taken.shown_as(frame_rate=archive.scalar("frame_rate"), pixel_size=pixel_size)


def _with_extras(sensing: Sensing, readings: Readings, shape: tuple[int, ...], archive: Archive) -> Readings:
    def like_the_values(name: str, finite: bool = True) -> Array:
        entry = numeric_array(name, archive.array(name), finite=finite)
        if entry.shape != shape or entry.dtype.kind == "c" or (finite and entry.min() < 0):
            raise ValueError(f"its entry {name} does not fit its values")
        return sensing.fixed(entry, readings.axes).reshape(readings.values.shape)

    if "background" in archive.names:
        background = real_array("background", archive.array("background"), (2,))
        if len(background) != readings.values[0, 0].size:
            raise ValueError("its background and its values differ in length")
        readings = replace(readings, background=background)
    if "weights" in archive.names:
        readings = readings.weighted(like_the_values("weights"))
        if not readings.count:
            raise ValueError("all its weights are 0")
    if "faulty" in archive.names:
        readings = replace(readings, faulty=like_the_values("faulty") != 0)
    if "at_least" in archive.names:
        readings = replace(readings, at_least=like_the_values("at_least", finite=False).astype(float))
    return readings


def _photons(archive: Archive, readings: Readings) -> Photons:
    numbers = real_array("photons", archive.array("photons"), ()).ravel()
    if len(numbers) != 2 or numbers[0] <= 0 or numbers[1] < 0 or readings.noise is None or readings.axes.is_complex:
        raise ValueError("its entry photons must be the value of a photon and the detector's noise, beside a noise")
    return Photons(*map(float, numbers))


def _gives_complex(sensing: Sensing) -> bool:
    return np.iscomplexobj(sensing.forward(np.zeros(sensing.shape, np.uint8)))
