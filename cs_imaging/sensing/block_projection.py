"""The projection: from a denoised image z to the nearest image that agrees with all the measurements."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array, peak
from .._kernels.jit import jit
from .._kernels.patches import gather, scatter
from .._kernels.products import aligned_zeros, multiply, multiply_add
from .._kernels.threads import Workers, per_thread
from ..sparse.factorization import Factorization
from .measurements import Measurements

TILE = 32
CG_STEPS = 4
CARRY = 0.8  # of the last correction, as the next first guess. All of it would resonate with the loop's momentum.
MAX_WEIGHT = 100  # of a measurement against z. The cap keeps float32 from diverging where there is no noise.

Inside = tuple[int, int]  # the rows and columns of a block that lie in the frame


class Rows(NamedTuple):
    """Φ = U·diag(singular)·basis, on the pixels of a block that lie in the frame. Padding is known to be zero."""

    block: int
    basis: Array
    transposed: Array
    singular: Array
    to_target: Array  # diag(1/singular)·Uᵀ


class Part(NamedTuple):
    """The blocks of one band that have the same pixels in the frame."""

    inside: Inside
    corners: Array
    targets: Array  # (channel, tile, row of the basis, block)


class Consistency:
    """Minimises ‖y − Mx‖²/σ² + ‖x − z‖²/δ², where M measures every block, σ is the noise and δ the trust in z."""

    def __init__(self, taken: Measurements, mixing: Array, workers: Workers) -> None:
        """`mixing` takes the measured channels to those of the images that will be projected."""
        self._grid, self._workers = taken.sensing.grid, workers
        self._gain = peak(taken.matrix)
        self._matrix = taken.matrix / self._gain
        self._rows: dict[Inside, Rows] = {}
        values = taken.values.reshape(-1, *taken.values.shape[-2:])
        bands = filter(len, self._grid.bands)
        self._parts = {int(band[0]): self._split(band, values, mixing / self._gain) for band in bands}
        shapes = ((taken.block**2, TILE), (len(taken.matrix), TILE))
        self._scratch = per_thread(lambda: [aligned_zeros(shape, np.float32) for shape in shapes])
        # Zeros take no memory until they are written, which happens only where blocks overlap.
        self._corrections = np.zeros((len(values), *self._grid.canvas), np.float32)
        self._vectors = np.zeros((3, *self._grid.canvas), np.float32)

    def project(self, z: Array, noise_over_trust: Array, out: Array) -> None:
        """Images are (channel, H, W) on the canvas. `noise_over_trust` is σ/δ for each channel."""
        for channel, ridge in enumerate((noise_over_trust / self._gain) ** 2):
            x, correction = out[channel], self._corrections[channel]
            if self._grid.overlaps:
                np.multiply(correction, CARRY, out=x)
                x += z[channel]
                self._conjugate_gradients(channel, z[channel], x, ridge)
                np.subtract(x, z[channel], out=correction)
            else:  # exact, block by block
                x[:] = z[channel]
                self._back_project(z[channel], self._weights(ridge, 1), channel, x)

    def _weights(self, ridge: float, cap: float) -> dict[Inside, Array]:
        return {key: rows.singular**2 / (ridge + rows.singular**2 / cap) for key, rows in self._rows.items()}

    def _conjugate_gradients(self, channel: int, z: Array, x: Array, ridge: float) -> None:
        """Improve x toward the solution of (MᵀWM + I)·x = MᵀW·y + z, with M's rows orthonormal within a block."""
        weights = self._weights(ridge, MAX_WEIGHT)
        negated = {key: -weight for key, weight in weights.items()}
        residual, direction, product = self._vectors
        np.subtract(z, x, out=residual)
        self._back_project(x, weights, channel, residual)
        direction[:] = residual
        energy = float(np.vdot(residual, residual))
        for _ in range(CG_STEPS):
            if energy < 1e-14 * x.size:
                return
            product[:] = direction
            self._back_project(direction, negated, None, product)
            length = energy / float(np.vdot(direction, product))
            energy = _advance(length, energy, *(array.reshape(-1) for array in (x, residual, direction, product)))

    def _back_project(self, image: Array, weights: dict[Inside, Array], channel: int | None, out: Array) -> None:
        """Add Σ basisᵀ·weights∘(target − basis·block) to `out`. Without a channel, the targets are zero."""
        share = float(channel is not None)

        def add_band(band: Array) -> None:
            pixels, gap = self._scratch()
            for inside, corners, targets in self._parts[int(band[0])]:
                rows, tiles = self._rows[inside], targets[channel or 0]
                _add_gaps(rows, weights[inside], share, tiles, corners, image, pixels, gap[: len(rows.basis)], out)

        self._grid.each_band(self._workers, add_band)

    def _split(self, band: Array, values: Array, mixing: Array) -> list[Part]:
        grid, parts = self._grid, []
        sizes = np.minimum(np.subtract(grid.frame, grid.positions[band]), grid.block)
        codes = sizes @ (grid.block + 1, 1)
        for code in np.unique(codes).tolist():
            inside, blocks = divmod(code, grid.block + 1), band[codes == code]
            if inside not in self._rows:
                self._rows[inside] = _rows_inside(self._matrix, grid.block, inside)
            to_target, tiles = self._rows[inside].to_target, math.ceil(len(blocks) / TILE)
            targets = np.zeros((len(mixing), tiles * TILE, len(to_target)), np.float32)
            targets[:, : len(blocks)] = np.tensordot(mixing, values[:, blocks], 1) @ to_target.T
            tiled = targets.reshape(len(mixing), tiles, TILE, len(to_target)).swapaxes(2, 3)
            parts.append(Part(inside, grid.corners(blocks), np.ascontiguousarray(tiled)))
        return parts


def _rows_inside(matrix: Array, block: int, inside: Inside) -> Rows:
    mask = np.zeros((block, block))
    mask[: inside[0], : inside[1]] = 1
    left, singular, right = Factorization(matrix, mask.ravel()).svd
    basis = right[: len(singular)] * mask.ravel()
    single = (rows.astype(np.float32, order="C") for rows in (basis, basis.T))
    return Rows(block, next(single), next(single), singular.copy(), np.ascontiguousarray((left / singular).T))


@jit
def _add_gaps(
    rows: Rows,
    weights: Array,
    share: float,
    targets: Array,
    corners: Array,
    image: Array,
    pixels: Array,
    gap: Array,
    out: Array,
) -> None:
    for tile in range(len(targets)):
        blocks = corners[tile * TILE : (tile + 1) * TILE]
        gather(image, rows.block, blocks, pixels)
        multiply_add(-1.0, rows.basis, pixels, share, targets[tile], gap)
        for i in range(len(gap)):
            weight = np.float32(weights[i])
            for j in range(TILE):
                gap[i, j] = weight * gap[i, j] if j < len(blocks) else np.float32(0)
        multiply(rows.transposed, gap, pixels)
        scatter(pixels, rows.block, blocks, out)


@jit
def _advance(length: float, energy: float, x: Array, residual: Array, direction: Array, product: Array) -> float:
    """One step of conjugate gradients, given the operator's product with the direction. Returns ‖residual‖²."""
    step, new_energy = np.float32(length), 0.0
    for i in range(len(x)):
        x[i] += step * direction[i]
        residual[i] -= step * product[i]
        new_energy += residual[i] * residual[i]
    carry = np.float32(new_energy / energy)
    for i in range(len(x)):
        direction[i] = residual[i] + carry * direction[i]
    return new_energy
