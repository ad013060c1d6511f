"""Conjugate gradients, for every solve that has no closed form."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from .._types import Array

Map = Callable[[Array], Array]


def conjugate_gradients(
    respond: Callable[[Array], Sequence[Array]],
    residual: Array,
    totals: Sequence[Array],
    steps: int,
    precondition: Map | None = None,
    *,
    ridge: float = 0.0,
    floor: float = 0.0,
) -> None:
    """Solve (N + ridge)·x = `residual`, which is updated in place until its energy is down to `floor`.

    Callers need linear functions of x, and often not x itself. So `respond(d)` gives N·d and then each such function of
    d, and each of the `totals` gains its function of x.
    """
    for direction, energy in _directions(residual, steps, precondition, floor):
        response, *terms = respond(direction)
        curvature = dot(direction, response) + (ridge and ridge * dot(direction, direction))
        if not curvature > 0:
            return
        length = energy / curvature
        for total, term in zip(totals, terms, strict=True):
            add(total, length, term)
        add(residual, -length, response)
        if ridge:
            add(residual, -length * ridge, direction)


def least_squares_moves(
    forward: Map, adjoint: Map, residual: Array, steps: int, rounding: float = 0.0
) -> Iterator[tuple[Array, Array]]:
    """The moves of x that lower ‖`residual`‖, each with what it takes off that. The residual is updated in place.

    They end once the gradient has shrunk to the share `rounding`: the rest then lies outside the range of the map.
    """
    gradient = adjoint(residual)
    floor = rounding**2 * dot(gradient, gradient)
    for step, (direction, energy) in enumerate(_directions(gradient, steps, None, floor), 1):
        change = forward(direction)
        length = energy / dot(change, change)
        change = length * change
        residual -= change
        yield length * direction, change
        if step < steps:
            gradient[:] = adjoint(residual)


def _directions(residual: Array, steps: int, precondition: Map | None, floor: float) -> Iterator[tuple[Array, float]]:
    """Each with the energy that the residual then has."""
    direction = np.zeros_like(residual)
    previous = 1.0
    for _ in range(steps):
        eased = residual if precondition is None else precondition(residual)
        energy = dot(residual, eased)
        if not energy > floor:
            return
        direction *= energy / previous
        direction += eased
        yield direction, energy
        previous = energy


def dot(left: Array, right: Array) -> float:
    return float(np.vdot(left, right).real)


def add(total: Array, factor: float, term: Array) -> None:
    """In place. Images go through BLAS, which needs no third array."""
    if total.dtype == term.dtype == np.float32 and total.flags.c_contiguous:
        scipy.linalg.blas.saxpy(term.ravel(), total.ravel(), a=factor)
    else:
        total += factor * term
