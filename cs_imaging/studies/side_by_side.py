"""`plot`: results side by side, with a zoom and one scale for their errors."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import numeric_array, size_text
from .._pixels import checked_image, checked_range, is_stack, known_range, magnitude
from .._types import Array
from ..io.figures import Panel, draw_panel, error_panel, image_panel
from ..io.plotting import FONT_SIZE, literal, new_figure
from ..metrics import psnr
from ..reconstruction.result import Result
from .plots import centred_places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANEL_INCHES = 1.75
LINE_INCHES = 0.14
MOST_COLUMNS = 7
TITLE_WIDTH = 28  # the characters that fit over a panel
MOST_IMAGES = 60
FRAME_COLOUR = "#E69F00"

Zoom = tuple[slice, slice]


def plot(
    images: Mapping[str, ArrayLike] | ArrayLike,
    *,
    reference: ArrayLike | None = None,
    zoom: tuple[slice, slice] | None = None,
    data_range: float | None = None,
) -> Figure:
    """Images side by side, in one grey scale. It needs the `plot` extra.

    Parameters
    ----------
    images : dict
        Arrays or results of `reconstruct`, by their titles; or one of them. The result of a video shows its
        middle frame, and so do the arrays of its shape. For another frame, give that alone.
    reference : array, optional
        The original. It adds each image's PSNR, and a row of absolute errors on one scale.
    zoom : (slice, slice), optional
        The rows and columns of a detail, which gets a row of its own.
    data_range : float, optional
        The value of white, where the reference's dtype does not tell it.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its `savefig` writes PNG, PDF or SVG.

    Examples
    --------
    >>> image = cs.read_image("sample:text")
    >>> results = {"IPP": cs.reconstruct(cs.measure(image))}
    >>> cs.plot(results, reference=image, zoom=(slice(60, 120), slice(200, 260))).savefig("figure.pdf")
    """
    given: Mapping[str, Any] = images if isinstance(images, Mapping) else {"image": images}
    if not 0 < len(given) <= MOST_IMAGES:
        raise ValueError(f"images must hold from 1 to {MOST_IMAGES} images, but it has {len(given)}")
    video = next((item.image.shape for item in given.values() if isinstance(item, Result) and item.has_frames), None)
    named = {str(name): _picture(str(name), item, video) for name, item in given.items()}
    truth = None if reference is None else _picture("reference", reference, video)
    first = next(iter(named.values())) if truth is None else truth
    for name, image in named.items():
        if image.shape != first.shape:
            raise ValueError(f"{name} is {size_text(image.shape)}, where {size_text(first.shape)} is expected")
    if zoom is not None:
        zoom = _checked_zoom(zoom, first.shape)
    white = known_range(first, checked_range(data_range))
    if truth is not None and (white is not None or truth.dtype.kind == "c"):
        named = {f"{name}\n{psnr(truth, image, data_range=white):.2f} dB": image for name, image in named.items()}
    title = "" if video is None else f"frame {video[0] // 2}, of 0 to {video[0] - 1}"
    return compared(list(named.items()), truth, zoom, white, title)


def compared(
    pictures: list[tuple[str, Array]], truth: Array | None, zoom: Zoom | None, white: float | None, title: str = ""
) -> Figure:
    """The figure of `plot`, for pictures that are checked and have their titles."""
    scale = image_panel("", pictures[0][1] if truth is None else truth, white)

    def shown(name: str, image: Array) -> Panel:
        wrapped = "\n".join(textwrap.fill(line, TITLE_WIDTH) for line in name.split("\n"))
        return scale._replace(title=wrapped, pixels=image_panel("", image, white).pixels)

    if truth is None:
        return _figure([(shown(name, image), None) for name, image in pictures], zoom, title)
    errors = [error_panel(truth, image) for _, image in pictures]
    highest = max(error.white for error in errors)
    columns: list[tuple[Panel, Panel | None]] = [(shown("original", truth), None)]
    for (name, image), error in zip(pictures, errors, strict=True):
        columns.append((shown(name, image), error._replace(title="", white=highest)))
    return _figure(columns, zoom, title)


def busiest_square(image: Array) -> Zoom:
    """Of the squares with a quarter of the image's shorter side, the one with the most detail."""
    pixels = np.atleast_3d(magnitude(image)).mean(axis=2)
    side = max(min(pixels.shape) // 4, 1)

    def detail(corner: tuple[int, ...]) -> float:
        square = pixels[_square(corner, side)]
        return float(np.abs(np.diff(square, axis=0)).sum() + np.abs(np.diff(square, axis=1)).sum())

    return _square(max(np.ndindex(pixels.shape[0] // side, pixels.shape[1] // side), key=detail), side)


def _square(corner: tuple[int, ...], side: int) -> Zoom:
    row, column = corner
    return slice(row * side, (row + 1) * side), slice(column * side, (column + 1) * side)


def _picture(name: str, item: Any, video: tuple[int, ...] | None) -> Array:
    """Of an array with the shape of the `video`, the middle frame. An MRI series may have slices within that."""
    pixels = numeric_array(name, getattr(item, "image", item))
    if pixels.shape == video:
        pixels = pixels[len(pixels) // 2]
        while pixels.ndim > 3 or (pixels.dtype.kind == "c" and is_stack(pixels.shape)):
            pixels = pixels[len(pixels) // 2]
    return checked_image(name, pixels)


def _checked_zoom(zoom: Any, shape: tuple[int, ...]) -> Zoom:
    if not (isinstance(zoom, tuple | list) and len(zoom) == 2 and all(isinstance(part, slice) for part in zoom)):
        raise ValueError(f"zoom must be two slices, such as (slice(60, 120), slice(200, 260)), got {zoom!r}")
    rows, columns = (range(side)[part] for part, side in zip(zoom, shape, strict=False))
    if not (rows and columns) or rows.step != 1 or columns.step != 1:
        raise ValueError(f"zoom must take a rectangle within the {size_text(shape[:2])} image, but it is {zoom!r}")
    return slice(rows.start, rows.stop), slice(columns.start, columns.stop)


def _figure(columns: list[tuple[Panel, Panel | None]], zoom: Zoom | None, title: str) -> Figure:
    """Each column is an image and its error. Too many for one row go on in another."""
    height, width = columns[0][0].pixels.shape[:2]
    has_errors = columns[-1][1] is not None
    aspects = [height / width]
    if zoom is not None:
        aspects.append((zoom[0].stop - zoom[0].start) / (zoom[1].stop - zoom[1].start))
    if has_errors:
        aspects.append(height / width)
    groups = -(-len(columns) // MOST_COLUMNS)
    across = -(-len(columns) // groups)
    heights = np.tile(np.clip(aspects, 0.2, 3), groups)
    caption = textwrap.wrap(title, TITLE_WIDTH * across)
    lines = groups * max(panel.title.count("\n") + 1 for panel, _ in columns) + len(caption)
    figure = new_figure(PANEL_INCHES * across, PANEL_INCHES * heights.sum() + LINE_INCHES * lines)
    if caption:
        figure.suptitle(literal("\n".join(caption)), fontsize=FONT_SIZE)
    grid = figure.add_gridspec(len(heights), 2 * across, height_ratios=heights)
    for (panel, error), (group, place) in zip(columns, centred_places(len(columns), across), strict=True):
        top = group * len(aspects)
        whole = figure.add_subplot(grid[top, place])
        draw_panel(whole, panel)
        if zoom is not None:
            _draw_zoom(whole, figure.add_subplot(grid[top + 1, place]), panel, zoom)
        if error is not None:
            errors = draw_panel(figure.add_subplot(grid[top + len(aspects) - 1, place]), error)
    if has_errors:  # the original has no error, which leaves a place for their scale
        spare = figure.add_subplot(grid[len(aspects) - 1, :2])
        spare.set_axis_off()
        bar = figure.colorbar(errors, cax=spare.inset_axes((0.85, 0.08, 0.07, 0.84)), ticklocation="left")
        bar.set_label("absolute error", fontsize=FONT_SIZE)
        bar.ax.tick_params(labelsize=FONT_SIZE)
    return figure


def _draw_zoom(whole: Any, detail: Any, panel: Panel, zoom: Zoom) -> None:
    from matplotlib.patches import Rectangle

    rows, columns = zoom
    corner = columns.start - 0.5, rows.start - 0.5
    size = columns.stop - columns.start, rows.stop - rows.start
    whole.add_patch(Rectangle(corner, *size, fill=False, edgecolor=FRAME_COLOUR, linewidth=1))
    draw_panel(detail, panel._replace(title="", pixels=panel.pixels[zoom])).set_interpolation("nearest")
    detail.spines[:].set_color(FRAME_COLOUR)
