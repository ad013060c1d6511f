"""`view`: pictures to look through, as one HTML file or in a notebook."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._checks import numeric_array, size_text
from .._pixels import checked_image, checked_range, is_stack, known_range
from ..io.files import FilePath, check_output, write_text
from ..reconstruction.result import Result
from .facts import quality, scores
from .result import result_page
from .scene import Picture, Scene

MOST_IMAGES = 60
NOTEBOOK_HEIGHT = 720  # pixels


@dataclass(frozen=True, repr=False)
class Page:
    """What `view` returns. A notebook shows it, unless it went to a file.

    Attributes
    ----------
    html : str
        The whole page.
    """

    html: str
    _path: FilePath | None = None

    def __repr__(self) -> str:
        place = "" if self._path is None else f", in {self._path}"
        return f"<Page of {len(self.html) / 1e6:.1f} MB{place}>"

    def _repr_html_(self) -> str | None:
        """In a frame, which keeps its styles and keys apart from the notebook's."""
        style = f"width: 100%; height: {NOTEBOOK_HEIGHT}px; border: 0"
        frame = f'<iframe title="Viewer" sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.html)}">'
        return f"{frame}</iframe>" if self._path is None else None


def view(
    images: Mapping[str, ArrayLike | Result] | ArrayLike | Result,
    *,
    reference: ArrayLike | None = None,
    out: FilePath | None = None,
    data_range: float | None = None,
    frames: bool | None = None,
) -> Page:
    """Images in a viewer that zooms, flips and wipes, and shows their values and errors. It is one HTML file.

    Parameters
    ----------
    images : dict
        Arrays or results of `reconstruct`, of one shape, by their titles; or one of them. A result brings its
        warnings, and any map of its expected error.
    reference : array, optional
        The original. It adds each image's PSNR and SSIM, and its error.
    out : str or Path, optional
        The .html file. Without it, a notebook shows the page.
    data_range : float, optional
        The value of white, where the reference's dtype does not tell it.
    frames : bool, optional
        Whether the images have an axis of frames or slices in front. By default a result tells, or else the shape.

    Returns
    -------
    Page
        Its `html` is the text. It stays under 20 MB, and says what it left out to do so.

    See Also
    --------
    plot : Draws a figure for a paper.

    Examples
    --------
    >>> image = cs.read_image("sample:text")
    >>> taken = cs.measure(image)
    >>> results = {"IPP": cs.reconstruct(taken), "SL0": cs.reconstruct(taken, solver="sl0")}
    >>> page = cs.view(results, reference=image, out="compare.html")
    """
    if out is not None:
        check_output(out, (".html",))
    given: Mapping[Any, Any] = _by_title(images)
    if not 0 < len(given) <= MOST_IMAGES:
        raise ValueError(f"images must hold from 1 to {MOST_IMAGES} images, but it has {len(given)}")
    results = {name: item for name, item in given.items() if isinstance(item, Result)}
    pictures = [_picture(str(name), item) for name, item in given.items()]
    if reference is not None:
        pictures.insert(0, _picture("reference", reference)._replace(role="reference"))
    first = pictures[0].pixels
    if frames is None:
        by_shape = first.ndim == 4 or is_stack(first.shape)
        frames = any(result.has_frames for result in results.values()) if results else by_shape
    for picture in pictures:
        if checked_image(picture.title, picture.pixels, frames).shape != first.shape:
            found = size_text(picture.pixels.shape)
            raise ValueError(f"{picture.title} is {found}, where {size_text(first.shape)} is expected")
    white = known_range(first, checked_range(data_range))
    if reference is not None and (white is not None or first.dtype.kind == "c"):
        pictures[1:] = [one._replace(caption=quality(scores(first, one.pixels, white, frames))) for one in pictures[1:]]
    scene = Scene(pictures, white, {"frame": len(first)} if frames else {})
    warnings = [f"{name}: {text}" for name, result in results.items() for text in result.warnings]
    page = Page(result_page(", ".join(map(str, given)), scene, warnings=warnings), out)
    if out is not None:
        write_text(out, page.html)
    return page


def _by_title(images: Any) -> Mapping[Any, Any]:
    """A list that cannot be one array is several images."""
    if isinstance(images, list | tuple):
        shapes = {item.shape for item in images if getattr(item, "ndim", 0) > 1}
        if len(shapes) > 1 or any(isinstance(item, Result) for item in images):
            return {f"image {number}": item for number, item in enumerate(images, 1)}
    return images if isinstance(images, Mapping) else {"image": images}


def _picture(title: str, item: Any) -> Picture:
    if isinstance(item, Result):
        return Picture(title, item.image, expected=item.error_map)
    return Picture(title, numeric_array(title, getattr(item, "image", item)))
