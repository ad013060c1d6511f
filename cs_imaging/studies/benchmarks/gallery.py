"""The first trial's pictures, as a benchmark's page holds them: as many and as much of each as there is room for."""

import math
from pathlib import Path
from typing import NamedTuple

from ..._checks import size_text
from ..._pixels import known_range
from ..._types import Array, Options
from ...io.read_image import read_image
from ...pages.facts import quality
from ...pages.packing import SHRINK, TEXT_PER_BYTE, as_text, packed
from ...pages.scene import Cut, Picture, Scene
from ..heard import heard
from ..results import Row
from .cases import BETWEEN_WARNINGS
from .files import Files
from .scores import WARNED, Scores

SMALLEST_SIDE = 96  # images are left out before they are cropped further
MOST_BANDS = 16  # of a cropped image


class Kept(NamedTuple):
    """One image's files in the folder."""

    name: str
    shape: tuple[int, ...]
    original: Path
    cases: list[tuple[Row, Path]]

    def cut(self, side: int) -> Cut:
        is_whole = side >= max(self.shape)
        return Cut(side, {} if is_whole or not self.shape[2:] else {"band": math.ceil(self.shape[2] / MOST_BANDS)})

    def characters(self, side: int) -> float:
        """About how many its pictures take, at this side."""
        size = sum(path.stat().st_size for path in (self.original, *(path for _, path in self.cases)))
        share = math.prod(min(side / length, 1) for length in self.shape[:2]) / self.cut(side).steps.get("band", 1)
        return TEXT_PER_BYTE * size * share


def gallery(scores: Scores, files: Files, room: float) -> tuple[list[Options], list[str]]:
    """The data of each image that is shown, and sentences on what is not."""
    every = list(filter(None, (_kept(scores, files, image) for image in scores.images)))
    kept = list(every)
    side = max((max(one.shape) for one in kept), default=0)
    aim = room
    while True:
        sizes = [one.characters(side) for one in kept]
        if sum(sizes) <= aim:
            images = [_image(scores, one, side) for one in kept]
            size = len(str(images))
            if size <= room or not kept:
                return images, _remarks(scores, every, kept, side)
            aim = SHRINK * sum(sizes) * room / size
        elif side > SMALLEST_SIDE:
            side = max(int(side * SHRINK), SMALLEST_SIDE)
        else:
            kept = kept[: min(int(len(kept) * max(aim, 0) / sum(sizes)), len(kept) - 1)]
            aim = max(aim, 0)


def _read(path: Path) -> Array:
    with heard():  # the rows have the warnings
        return read_image(path)


def _kept(scores: Scores, files: Files, image: str) -> Kept | None:
    original = files.original_path(image)
    firsts = [row for row in scores.rows if row["image"] == image and row["trial"] == 0]
    cases = [(row, path) for row, path in zip(firsts, map(files.picture_path, firsts), strict=True) if path]
    return Kept(image, _read(original).shape, original, cases) if original and cases else None


def _image(scores: Scores, kept: Kept, side: int) -> Options:
    def data_of(pixels: Array) -> Options:
        white = known_range(pixels, scores.settings["data_range"])
        return Scene([Picture("", pixels)], white).data(kept.cut(side))

    def pixels(path: Path) -> Options:
        if path.suffix == ".png" and side >= max(kept.shape):  # which spares reading and packing it again
            return {"png": as_text(path.read_bytes())}
        return packed(data_of(_read(path))["pictures"][0]["pixels"])

    cases = {}
    for row, path in kept.cases:
        rate = f", {row['measurements_per_pixel']:.3g} meas./pixel" * scores.rates_differ
        cases[f"{scores.points.index(row['point'])} {scores.labels.index(row['label'])}"] = {
            "title": row["label"] + WARNED * bool(row["warnings"]),
            "caption": quality(row) + rate,
            "role": "estimate",
            "pixels": pixels(path),
            "warnings": [f"{row['label']}: {text}" for text in row["warnings"].split(BETWEEN_WARNINGS) if text],
        }
    caption = f"{kept.name}, {size_text(kept.shape)}"
    original = {"title": "Original", "caption": caption, "role": "reference", "pixels": pixels(kept.original)}
    scene: Options = data_of(_read(kept.original)) | {"pictures": []}
    return {"name": kept.name, "scene": scene, "original": original, "cases": cases}


def _remarks(scores: Scores, every: list[Kept], kept: list[Kept], side: int) -> list[str]:
    remarks = []
    if kept:
        remarks.append(
            "These are the pictures and the scores of the first trial. Pictures of 8 or 16 bits were rounded after "
            "they were scored."
        )
    parts = []
    if len(kept) < len(every):
        parts.append(f"the first {len(kept):,} of {len(every):,} images")
    if any(max(one.shape[:2]) > side for one in kept):
        parts.append(f"at most the middle {side}×{side} pixels of each image")
    if any(one.cut(side).steps.get("band", 1) > 1 for one in kept):
        parts.append(f"at most {MOST_BANDS} evenly spaced bands")
    if parts:
        remarks.append(f"To stay under 20 MB, this page shows {' and '.join(parts)}. The folder has all, in pictures/.")
    if sum(len(one.cases) for one in every) < sum(row["trial"] == 0 for row in scores.rows):
        remarks.append("The folder lacks some pictures. It gets them when those images and contenders are run again.")
    return remarks
