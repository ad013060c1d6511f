"""Size limits, checked before anything of that size is allocated."""

import math
from collections.abc import Sequence

from ._checks import integer, size_text

MAX_PIXELS = 500_000_000  # the largest cameras make 400 megapixels, by pixel shift
NUMBERS_PER_PIXEL = 4  # room for colour at the default ratio and stride
MIN_NUMBERS = 2**25  # so that a low limit on pixels does not shut out the matrix
MAX_BLOCK = 64
MAX_BANDS = 4096
MAX_ENTRIES = 500_000_000  # of a dense matrix

_HOW_TO_RAISE = "raise the limit with --max-pixels (max_pixels in Python)"


def check_pixels(what: str, shape: Sequence[int], max_pixels: int) -> None:
    """Refuse an image over the limit."""
    if int(shape[0]) * int(shape[1]) > integer("max_pixels", max_pixels):
        raise ValueError(f"{what} is {size_text(shape[:2])}, over the limit of {max_pixels:,} pixels: {_HOW_TO_RAISE}")


def check_numbers(what: str, shape: Sequence[int], max_pixels: int) -> None:
    """Refuse an array with more numbers than `max_pixels` allows for."""
    count = math.prod(map(int, shape))
    limit = max(NUMBERS_PER_PIXEL * integer("max_pixels", max_pixels), MIN_NUMBERS)
    if count > limit:
        raise ValueError(f"{what} would hold {count:,} numbers, over the limit of {limit:,}: {_HOW_TO_RAISE}")


def check_kspace(shape: Sequence[int], max_pixels: int) -> None:
    """That of one image, whose last two axes are its plane."""
    check_numbers("an image's k-space", shape, max_pixels)
    if int(shape[-2]) * int(shape[-1]) > max(max_pixels, MIN_NUMBERS):
        check_pixels("k-space", shape[-2:], max_pixels)


def check_entries(what: str, shape: Sequence[int], advice: str = "") -> None:
    """Refuse a dense matrix over the fixed limit."""
    if math.prod(map(int, shape)) > MAX_ENTRIES:
        raise ValueError(f"{what} is {size_text(shape)}, and the limit is {MAX_ENTRIES:,} entries{advice}")
