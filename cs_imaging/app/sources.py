"""What a page works on: an image, which may be cropped, or measurements. Each knows the code that would read it."""

import functools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cs_imaging as cs

from .._checks import choice, integer, number
from .._pixels import FAINTEST_WHITE, is_stack, known_range
from .._types import Array, Options
from ..blocks.matrices import DEFAULT_BLOCK
from ..io.archives import is_archive
from ..io.files import reading, suffix_of
from ..io.images import SAMPLE_PREFIX, is_picture
from ..io.microscopes import is_microscopes, pixel_size_of, read_channels
from ..io.numpy_files import NPY_SIGNATURE, npy_header
from ..io.scanners.twix_measurements import is_twix
from ..io.video import is_movie
from ..pages.commands import call_of, code_of, command_of
from ..pages.scene import Picture, Scene
from ..studies.heard import heard
from .uploads import Known, Uploads

MOST_PIXELS = 400_000  # of an image that is shown whole
MOST_NUMBERS = 2**21  # likewise, with its frames and bands
CROP_SIDE = 512
SMALLEST_CROP = 16
OVERVIEW_SIDE = 400
HELD_OPEN = 3  # files
PICTURE_LIKE = 0.5  # neighbouring pixels of a picture correlate by more, and those of noise by about 0
CROP_FILE = "crop.npy"
MRI_SUFFIXES = (".dat", ".h5", ".hdf5", ".mrd", ".mat")


@dataclass(frozen=True)
class Image:
    """`whole` has frames in front if it is a video."""

    known: Known
    whole: Array
    frames: bool
    corner: tuple[int, int] | None  # of the crop, which is otherwise in the middle
    white: float | None  # the data range, where the image's type does not tell it
    max_pixels: int
    warnings: list[str]

    @property
    def plane(self) -> tuple[int, ...]:
        return self.whole.shape[self.frames :][:2]

    @property
    def crop(self) -> tuple[int, ...]:
        """Its rows and columns."""
        layers = self.whole.size // math.prod(self.plane)
        if math.prod(self.plane) <= MOST_PIXELS and self.whole.size <= MOST_NUMBERS:
            return self.plane
        side = max(min(CROP_SIDE, math.isqrt(MOST_NUMBERS // layers)), SMALLEST_CROP)
        return tuple(min(size, side) for size in self.plane)

    @property
    def origin(self) -> tuple[int, int]:
        down, across = (size - side for size, side in zip(self.plane, self.crop, strict=True))
        top, left = self.corner or (down // 2, across // 2)
        return min(top, down), min(left, across)

    @property
    def pixels(self) -> Array:
        return self.whole[self._window]

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        return pixel_size_of(self.known.path, self.plane, self.max_pixels)

    def command(self, name: str, *words: str) -> str:
        """The commands take no crop, so a line before them cuts it."""
        if self.crop == self.plane:
            return command_of(["cs-imaging", name, self.known.name, *words])
        cut = f"import cs_imaging as cs, numpy; numpy.save({code_of(CROP_FILE)}, {self.code})"
        return "\n".join(map(command_of, (["python", "-c", cut], ["cs-imaging", name, CROP_FILE, *words])))

    @property
    def code(self) -> str:
        read = call_of(cs.read_image, code_of(self.known.name), frames=self.frames, max_pixels=self.max_pixels)
        window = ", ".join(":" if part.stop is None else f"{part.start}:{part.stop}" for part in self._window)
        return read if self.crop == self.plane else f"{read}[{window}]"

    def described(self) -> Options:
        sensings = ["hadamard", "fourier", "pixels"]
        facts: Options = {"white": self.white, "crop": None}
        has_blocks = not self.frames and self.whole.dtype.kind != "c" and min(self.plane) >= DEFAULT_BLOCK
        facts["sensings"] = ["blocks", *sensings] if has_blocks else sensings
        facts["scale"] = self.white or known_range(self.whole, None) or float(abs(self.whole).max()) or 1.0
        facts["takes_white"] = self.whole.dtype.name != "uint8"
        if self.crop != self.plane:
            step = math.ceil(max(self.plane) / OVERVIEW_SIDE)
            small = (self.whole[0] if self.frames else self.whole)[::step, ::step]
            small = small if small.shape[2:] in ((), (3,)) else small[..., small.shape[2] // 2]
            overview = Scene([Picture("", small)], facts["scale"]).data()
            facts["crop"] = {"plane": self.plane, "size": self.crop, "origin": self.origin, "overview": overview}
        return facts

    @property
    def _window(self) -> tuple[slice, ...]:
        rows, columns = (slice(start, start + side) for start, side in zip(self.origin, self.crop, strict=True))
        return (slice(None), rows, columns) if self.frames else (rows, columns)


class Readings(NamedTuple):
    """A measurement file, or MRI raw data."""

    known: Known
    taken: "cs.Measurements"
    code: str
    flags: Options  # of the command that reads it
    warnings: list[str]

    def described(self) -> Options:
        return {"measured": self.taken.sensing.name}


class Ways(NamedTuple):
    """To read a file. The first of each is the default."""

    readings: list[str]  # "picture", "video", "measurements" or "k-space"
    channels: Sequence[str] = ()
    is_array: bool = False  # which does not say what it is, nor what its axes are


class Sources:
    """Opens what a page asks for, as {key, channel, reading, axes, trajectory, top, left, white}."""

    def __init__(self, uploads: Uploads, max_pixels: int) -> None:
        self.uploads = uploads
        self._max_pixels = max_pixels
        self._read = functools.lru_cache(HELD_OPEN)(self._read_anew)
        self._ways = functools.lru_cache(HELD_OPEN)(self._ways_anew)

    def choices(self, asked: Options) -> Options:
        """The ways to read the file, with those that are chosen."""
        known = self.uploads[asked.get("key")]
        ways = self._ways(known.path)
        channel = asked.get("channel") or known.part or next(iter(ways.channels), None)
        if channel is not None and channel not in ways.channels and channel != known.part:
            raise ValueError(f"{known.name} has no channel named {channel!r}")
        if channel is not None and channel.isdecimal() and ways.readings == ["video"]:  # one page of a stack
            ways = Ways(["picture"])
        reading = choice("way to read", asked.get("reading") or ways.readings[0], ways.readings)
        return ways._asdict() | {"reading": reading, "channel": channel}

    def open(self, asked: Options) -> Image | Readings:
        chosen = self.choices(asked)
        known = self.uploads[asked["key"]]
        if chosen["channel"] is not None:
            known = Known(f"{known.path}:{chosen['channel']}", f"{known.name}:{chosen['channel']}")
        is_mri = chosen["reading"] == "k-space"
        trajectory = self.uploads[asked["trajectory"]] if is_mri and asked.get("trajectory") else None
        axes = str(asked["axes"]) if is_mri and asked.get("axes") else None
        content, warnings = self._read(known.path, chosen["reading"], trajectory and trajectory.path, axes)
        if isinstance(content, cs.Measurements):
            flags: Options = {
                "axes": axes,
                "trajectory": trajectory and trajectory.name,
                "max_pixels": self._max_pixels,
            }
            code = call_of(cs.from_kspace if is_mri else cs.load_measurements, code_of(known.name), **flags)
            return Readings(known, content, code, flags, warnings)
        corner = (integer("top", asked["top"], 0), integer("left", asked.get("left"), 0)) if "top" in asked else None
        white = _white(content) if asked.get("white") is None else number("data_range", asked["white"], ends="(]")
        return Image(known, content, chosen["reading"] == "video", corner, white, self._max_pixels, warnings)

    def image(self, asked: Options, use: str) -> Image:
        source = self.open(asked)
        if not isinstance(source, Image) or source.frames:
            holds = "a video" if isinstance(source, Image) else "measurements"
            raise ValueError(f"{use} needs one image, but {source.known.name} holds {holds}")
        return source

    def _read_anew(
        self, path: str, way: str, trajectory: str | None, axes: str | None
    ) -> tuple["Array | cs.Measurements", list[str]]:
        with heard() as warnings:
            if way == "k-space":
                return cs.from_kspace(path, axes=axes, trajectory=trajectory, max_pixels=self._max_pixels), warnings
            if way == "measurements":
                return cs.load_measurements(path, max_pixels=self._max_pixels), warnings
            return cs.read_image(path, frames=way == "video", max_pixels=self._max_pixels), warnings

    def _ways_anew(self, path: str) -> Ways:
        if path.startswith(SAMPLE_PREFIX):
            return Ways(["picture"])
        if Path(path).is_dir():
            return Ways(["video"])
        if suffix_of(path) == ".cfl":
            return Ways(["k-space", "picture", "video"])
        if is_microscopes(path):
            return self._ways_of_scan(path)
        if is_archive(path):
            return Ways(["measurements"])
        with reading(path, "an image or measurements") as file:
            head = file.read(64)
            file.seek(0)
            shape, dtype = npy_header(file) if head.startswith(NPY_SIGNATURE) else ((), None)
        if dtype is not None:
            ways = ["video", "picture"] if len(shape) > 3 or is_stack(shape) else ["picture", "video"]
            return Ways(["k-space", *ways] if dtype.kind == "c" else [*ways, "k-space"], is_array=True)
        if is_picture(path):
            return self._ways_of_picture(path)
        if is_movie(path):
            return Ways(["video"])
        is_mri = is_twix(head) or suffix_of(path) in MRI_SUFFIXES
        return Ways(["k-space" if is_mri else "picture"], is_array=suffix_of(path) == ".mat")

    def _ways_of_scan(self, path: str) -> Ways:
        """Channels that look like pictures come first, in the file's order."""
        channels = read_channels(path, self._max_pixels)
        names = sorted(
            channels, key=lambda name: -min(_likeness(channels[name].values, channels[name].is_stack), PICTURE_LIKE)
        )
        ways = dict.fromkeys("video" if channels[name].is_stack else "picture" for name in names)
        return Ways(list(ways) or ["picture"], names if len(names) > 1 else ())

    def _ways_of_picture(self, path: str) -> Ways:
        """One with several pages can only be read as a video. A damaged one gets the message of a picture."""
        for way in ("picture", "video"):
            with suppress(ValueError):
                self._read(path, way, None, None)
                return Ways([way])
        return Ways(["picture"])


def _likeness(values: Array, frames: bool) -> float:
    """How well neighbours correlate once stripes are levelled out. A channel that shows nothing else has the least."""
    plane = (values[0] if frames else values)[:CROP_SIDE, :CROP_SIDE]
    plane = np.atleast_3d(plane.real).mean(axis=2, dtype=float)
    if not np.isfinite(plane).all() or not np.ptp(plane):
        return -math.inf
    plane /= abs(plane).max()
    for axis in (0, 1):
        plane -= plane.mean(axis, keepdims=True)
    energy = np.sum(plane**2)
    if plane.std() < np.finfo(np.float32).eps:
        return -1.0
    return float(min(np.sum(plane[1:] * plane[:-1]), np.sum(plane[:, 1:] * plane[:, :-1])) / energy)


def _white(image: Array) -> float | None:
    """Values in physical units have no white, so they are scored by their span. The page shows that, to be changed."""
    if image.dtype.kind in "bc" or image.dtype.name in ("uint8", "uint16"):
        return None
    if known_range(image, None) and image.max() >= FAINTEST_WHITE:
        return None
    if image.dtype.kind == "u":  # which may not pass its white
        return float(image.max()) or 1.0
    return float(f"{float(image.max()) - float(image.min()):.3g}") or 1.0
