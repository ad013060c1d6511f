"""`measure`: simulate a block compressive camera."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, integer, number
from .._kernels.threads import serial_blas
from .._limits import MAX_BLOCK, MAX_PIXELS, check_numbers, check_pixels
from .._pixels import check_within_range, checked_image, depth_of, known_range
from ..io.arrays import read_array
from .blocks import Blocks
from .grid import Grid
from .matrices import DEFAULT_BLOCK, DEFAULT_RATIO, MATRICES, checked_sensing_matrix, draw_matrix, rows_for
from .measurements import Measurements

MatrixSource = str | os.PathLike[str] | ArrayLike


def measure(
    image: ArrayLike,
    *,
    ratio: float | None = None,
    block: int | None = None,
    stride: int | None = None,
    edge: str = "shift",
    matrix: MatrixSource = "gaussian",
    noise: float = 0.0,
    seed: int = 0,
    data_range: float | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Measurements:
    """Cut an (H, W) or (H, W, 3) image into blocks, and measure each with one matrix: y = Φx + noise.

    ratio: measurements per block over pixels per block; 0.3 by default. Overlap makes the true rate higher.
    block, stride: 8 and half the block by default. A stride equal to the block means no overlap.
    edge: where the grid misses the edge, "shift" adds a block flush with it and "zero" pads with zeros.
    matrix: "gaussian", "orthonormal", "rademacher", "binary", or an (m, block²) array or file, which sets
        ratio and block.
    noise: the standard deviation of Gaussian noise on each measurement.
    seed: fixes the matrix and the noise.
    data_range: the value of white, where the dtype does not tell it.
    """
    pixels = checked_image("image", image)
    check_pixels("the image", pixels.shape, max_pixels)
    noise, white = number("noise", noise), known_range(pixels, data_range)
    check_within_range(pixels, data_range)
    rng = np.random.default_rng(integer("seed", seed, 0))
    source = resolve_matrix(matrix)
    m, block = matrix_size(source, ratio, block)
    grid = Grid(pixels.shape, block, stride, edge)
    shape = (*pixels.shape[2:], grid.count, m)
    check_numbers("the measurements", shape, max_pixels)
    with serial_blas():
        phi = draw_matrix(source, m / block**2, block, rng) if isinstance(source, str) else source
        values = Blocks(pixels.shape, matrix=phi, stride=stride, edge=edge).forward(pixels)
    for row in values.reshape(-1, m * grid.count) if noise else ():
        row += rng.normal(0, noise, len(row))
    return Measurements(
        phi,
        values,
        pixels.shape,
        stride=stride,
        edge=edge,
        layout="blocks-by-m",
        noise=noise,
        data_range=white,
        depth=depth_of(pixels),
        max_pixels=max_pixels,
    )


def resolve_matrix(matrix: MatrixSource) -> str | Array:
    """The name of a kind of matrix, or the caller's own, read from its file if need be."""
    if isinstance(matrix, str) and matrix in MATRICES:
        return matrix
    if isinstance(matrix, str | os.PathLike):
        if isinstance(matrix, str) and matrix.isalpha() and not Path(matrix).exists():
            raise ValueError(f"unknown matrix {matrix!r}: choose from {', '.join(MATRICES)}, or give a file")
        matrix = read_array(matrix)
    return checked_sensing_matrix(matrix)[0]


def matrix_size(matrix: str | Array, ratio: float | None, block: int | None) -> tuple[int, int]:
    """The measurements per block and the block size. A caller's matrix fixes both, and the options must agree."""
    if isinstance(matrix, str):
        block = DEFAULT_BLOCK if block is None else integer("block", block, 2, MAX_BLOCK)
        return rows_for(DEFAULT_RATIO if ratio is None else ratio, block), block
    m, own_block = len(matrix), checked_sensing_matrix(matrix)[1]
    if block not in (None, own_block):
        raise ValueError(f"block is {block}, but the matrix is for blocks of {own_block}: leave block out")
    if ratio is not None and abs(rows_for(ratio, own_block) - m) > own_block**2 / 200:
        raise ValueError(f"ratio is {ratio}, but the matrix has ratio {m / own_block**2:.3g}: leave ratio out")
    return m, own_block
