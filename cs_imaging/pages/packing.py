"""Arrays as text without loss, and how much of them a report has room for. static/arrays.js unpacks them."""

import base64
import math
import zlib

import numpy as np

from .._checks import size_text
from .._types import Array, Options
from .scene import Cut, Scene

ROOM = 18_000_000  # characters of pictures in one report, which leaves the whole under 20 MB
TEXT_PER_BYTE = 4 / 3
TRIED_SIDE = 96  # of the part that shows how well a scene packs
KEPT_SIDE = 256  # frames and bands are left out before pictures are cropped further
SHRINK = 0.95


def packed(array: Array) -> Options:
    """Each byte less the same byte of the pixel before, with like bytes together, and then deflated."""
    planes = np.ascontiguousarray(array.view(np.uint8).reshape(math.prod(array.shape[:3]), -1).T)
    steps = np.diff(planes, axis=1, prepend=np.uint8(0))
    return {"dtype": array.dtype.name, "shape": array.shape, "deflated": as_text(zlib.compress(steps.data, 3))}


def as_text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def fitted(scene: Scene, room: int) -> tuple[Options, list[str]]:
    """The scene's data, packed into `room` characters, and sentences on what was left out to that end."""
    cut = cut_within(scene, math.inf)
    tried = Cut(TRIED_SIDE, {name: math.ceil(count / 8) for name, count in scene.axes.items()})
    if _numbers(scene, cut) <= 8 * _numbers(scene, tried):
        tried = cut
    while True:
        data = scene.data(tried)
        size = 0
        for picture in data["pictures"]:
            for name in [name for name in ("pixels", "expected") if picture[name] is not None]:
                picture[name] = packed(picture[name])
                size += len(picture[name]["deflated"])
        if tried == cut and (size <= room or _numbers(scene, cut) == 1):
            part = left_out(scene, cut)
            return data, [f"To stay under 20 MB, this page shows {part}. Scores are of the whole."] if part else []
        tried = cut = cut_within(scene, max(room / size * _numbers(scene, tried), 1))


def cut_within(scene: Scene, numbers: float) -> Cut:
    """The largest in which a picture has at most so many numbers, but for its colours."""
    cut = Cut(max(scene.plane), dict.fromkeys(scene.axes, 1))
    while _numbers(scene, cut) > numbers:
        cut = _smaller(scene, cut)
    return cut


def _counts(scene: Scene, cut: Cut) -> dict[str, int]:
    return {name: math.ceil(count / cut.steps[name]) for name, count in scene.axes.items()}


def _numbers(scene: Scene, cut: Cut) -> int:
    return math.prod(min(size, cut.side) for size in scene.plane) * math.prod(_counts(scene, cut).values())


def _smaller(scene: Scene, cut: Cut) -> Cut:
    counts = _counts(scene, cut)
    if cut.side > KEPT_SIDE or max(counts.values(), default=1) == 1:
        return cut._replace(side=max(int(cut.side * SHRINK), KEPT_SIDE if cut.side > KEPT_SIDE else 1))
    longest = max(counts, key=lambda name: counts[name])
    return cut._replace(steps=cut.steps | {longest: cut.steps[longest] + 1})


def left_out(scene: Scene, cut: Cut) -> str:
    """What is shown, in words. They are none if that is all."""
    shown = [min(size, cut.side) for size in scene.plane]
    parts = [f"the middle {size_text(shown)} of {size_text(scene.plane)} pixels"] * (cut.side < max(scene.plane))
    parts += [f"one {name} in {step}" for name, step in cut.steps.items() if step > 1]
    return " and ".join(parts)
