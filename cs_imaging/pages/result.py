"""The report of one result."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from .._checks import size_text
from .._types import Array
from ..io.figures import thinned
from .facts import Told, headline, quality
from .packing import ROOM, fitted
from .render import png_address, render
from .scene import Picture, Scene

if TYPE_CHECKING:
    from ..coding.approximate import Approximation
    from ..sensing.measurements import Measurements


def scene_of(taken: "Measurements", found: Picture, reference: Array | None, white: float | None) -> Scene:
    """A picture that was made of these measurements, beside any original."""
    original = [] if reference is None else [_original("Original", reference.reshape(taken.shape))]
    layout = taken.layout or ({"frame": taken.axes.frames} if taken.axes.frames else {})
    return Scene([*original, found], white, layout)


def scene_of_approximation(image: Array, result: "Approximation", told: Told, reference: Array | None) -> Scene:
    facts = told.facts
    pictures = [_original("Original", image)]
    if reference is not None:
        noisy = Picture("Input", image, f"PSNR {facts['input_psnr']:.2f} dB")
        pictures = [_original("Reference", reference), noisy]
    score = f"PSNR {facts['psnr']:.2f} dB" if reference is None else quality(facts)
    counts = Picture("Atoms per patch", result.atom_map().astype(np.float32), f"mean {result.mean_atoms:.2f}", "map")
    return Scene([*pictures, Picture("Approximation", result.image, score), counts], result.data_range)


def result_page(
    title: str,
    scene: Scene,
    told: Told | None = None,
    warnings: Sequence[str] = (),
    command: str = "",
    taken: "Measurements | None" = None,
) -> str:
    sampled = {} if taken is None else _sampled(taken)
    data, left_out = fitted(scene, ROOM - sum(map(len, sampled.values())))
    facts, lines = told or Told({}, {})
    return render(
        "result.html",
        "pages/result.js",
        data,
        title=title,
        numbers=headline(facts),
        lines={label: text for label, text in lines.items() if text},
        warnings=list(dict.fromkeys(warnings)),
        left_out=left_out,
        sampled=sampled,
        command=command,
    )


def _original(title: str, image: Array) -> Picture:
    return Picture(title, image, size_text(image.shape), "reference")


def _sampled(taken: "Measurements") -> dict[str, str]:
    """Small pictures of what was sampled, by their titles."""
    first = next(taken.parts())
    found = {}
    for title, shares in first.sensing.pictures(first.readings).items():
        file = io.BytesIO()
        Image.fromarray(np.rint(255 * np.clip(thinned(shares), 0, 1)).astype(np.uint8)).save(file, "PNG")
        found[title] = png_address(file.getvalue())
    return found
