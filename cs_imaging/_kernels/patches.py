"""Moving square patches between an image and the columns of a tile."""

from .._checks import Array
from .jit import inline


@inline
def gather(canvas: Array, size: int, corners: Array, pixels: Array) -> None:
    """Copy blocks of the canvas into the columns of `pixels`."""
    flat = canvas.reshape(-1)
    for row in range(size):
        for column in range(size):
            shifted, out = flat[row * canvas.shape[1] + column :], pixels[row * size + column]
            for j in range(len(corners)):
                out[j] = shifted[corners[j]]


@inline
def scatter(pixels: Array, size: int, corners: Array, canvas: Array) -> None:
    """Add the columns of `pixels`, each a block in row order, to the canvas. See `Grid.corners`."""
    flat = canvas.reshape(-1)
    for row in range(size):
        for column in range(size):
            shifted, source = flat[row * canvas.shape[1] + column :], pixels[row * size + column]
            for j in range(len(corners)):
                shifted[corners[j]] += source[j]
