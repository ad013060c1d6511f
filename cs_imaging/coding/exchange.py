"""Making a fit sparser: drop atoms that it can spare, and swap atoms in and out to make room for more drops.

The tableau holds H = (D_SᵀD_S)⁻¹ and W = H·D_SᵀD for the support S. From these the cost of every drop and every swap
can be read off, and each changes them by a rank-one update.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import inner
from .._kernels.products import aligned_zeros
from .._types import Array
from ..sparse.greedy import Atoms, Fit, best_index, dot, gram_row, subtract, true_error

INDEPENDENT = 1e-6  # stricter than in forward selection, since errors in the tableau are never cleared
BAN_OUT, BAN_IN = 4, 1  # swaps for which an atom that has just left, or come in, may not move again


class Tableau(NamedTuple):
    """H, and the scratch of the search."""

    inverse: Array  # H. W takes the place of `Fit.rows`.
    column: Array
    row: Array
    banned_until: Array  # for each atom, the swap before which it may not move again


class Code(NamedTuple):
    """The sparsest fit so far that was seen to be within the limit."""

    support: Array
    weights: Array


def new_tableau(fit: Fit) -> Tableau:
    most, n = fit.rows.shape
    return Tableau(np.zeros((most, most)), np.zeros(most), aligned_zeros((n,), np.float64), np.zeros(n))


@inner
def keep(fit: Fit, count: int, code: Code) -> int:
    """Copy the fit into the code, and return its number of atoms."""
    for k in range(count):
        code.support[k], code.weights[k] = fit.support[k], fit.weights[k]
    return count


@inner
def sparsify(
    atoms: Atoms, fit: Fit, tableau: Tableau, y: Array, count: int, limit: float, swaps: int, code: Code, kept: int
) -> int:
    """From a fit within the limit, look for one with fewer than `kept` atoms, in at most `swaps` swaps.

    Such a fit goes into `code`. Returns the number of atoms there.
    """
    width = len(tableau.row) if swaps else 0  # drops alone need no W
    _build(fit, tableau, count, width)
    error, swapped = dot(fit.residual, fit.residual), 0
    while True:
        if error <= limit:
            # The tableau gathers rounding error, so only the true residual is believed.
            if count < kept and true_error(atoms, y, fit.support[:count], fit.weights, fit.residual) <= limit:
                kept = keep(fit, count, code)
            if count <= 1:
                return kept
            error += _drop(fit, tableau, count, _cheapest(fit, tableau, count), width)
            count -= 1
        else:
            leaving, entering = _best_swap(fit, tableau, count, swapped) if swapped < swaps else (-1, -1)
            if leaving < 0:
                return kept
            swapped += 1
            # A swap may raise the error. The ban stops the next ones from undoing it, so the search leaves a dead end.
            tableau.banned_until[fit.support[leaving]] = swapped + BAN_OUT
            tableau.banned_until[entering] = swapped + BAN_IN
            error += _drop(fit, tableau, count, leaving, width)
            error -= _enter(atoms, fit, tableau, count - 1, entering)


@inner
def _build(fit: Fit, tableau: Tableau, count: int, width: int) -> None:
    """With R the chosen atoms' columns of `fit.rows`: H = R⁻¹R⁻ᵀ, and W = R⁻¹·rows."""
    inverse, rows, column = tableau.inverse, fit.rows, tableau.column
    for k in range(count - 1, -1, -1):
        pivot = 1 / rows[k, fit.support[k]]
        for later in range(k + 1, count):
            column[later] = rows[k, fit.support[later]]
        tail = column[k + 1 : count]
        for later in range(k + 1, count):
            inverse[k, later] = inverse[later, k] = -pivot * dot(tail, inverse[later, k + 1 : count])
        inverse[k, k] = pivot * (pivot - dot(tail, inverse[k, k + 1 : count]))
        if width:
            row = rows[k]
            for later in range(k + 1, count):
                subtract(row, column[later], rows[later])
            for j in range(width):
                row[j] *= pivot
    for j in range(width):
        tableau.banned_until[j] = 0


@inner
def _cheapest(fit: Fit, tableau: Tableau, count: int) -> int:
    """The place in the support whose atom can be dropped at the least cost."""
    best, least = 0, 1e300
    for k in range(count):
        cost = fit.weights[k] * fit.weights[k] / tableau.inverse[k, k]
        if cost < least:
            best, least = k, cost
    return best


@inner
def _drop(fit: Fit, tableau: Tableau, count: int, place: int, width: int) -> float:
    """Remove the atom at this place in the support, and return the rise in the squared error."""
    inverse, rows, last = tableau.inverse, fit.rows, count - 1
    pivot, weight, row = 1 / inverse[place, place], fit.weights[place], rows[place, :width]
    for j in range(width):
        fit.correlations[j] += pivot * weight * row[j]
        fit.outside[j] += pivot * row[j] * row[j]
    for k in range(count):
        if k != place:
            share = inverse[k, place] * pivot
            fit.weights[k] -= share * weight
            subtract(inverse[k, :count], share, inverse[place])
            subtract(rows[k, :width], share, row)
    # The last atom takes the empty place.
    fit.support[place], fit.weights[place] = fit.support[last], fit.weights[last]
    for j in range(width):
        row[j] = rows[last, j]
    for k in range(count):
        inverse[place, k] = inverse[last, k]
    for k in range(count):
        inverse[k, place] = inverse[k, last]
    return pivot * weight * weight


@inner
def _enter(atoms: Atoms, fit: Fit, tableau: Tableau, count: int, atom: int) -> float:
    """Append an atom to the support, and return the fall in the squared error."""
    inverse, rows, column = tableau.inverse, fit.rows, tableau.column
    row, gram = rows[count], gram_row(atoms, fit, atom)
    pivot, correlation = 1 / fit.outside[atom], fit.correlations[atom]
    for j in range(len(row)):
        row[j] = gram[j]
    for k in range(count):
        column[k] = rows[k, atom]
        subtract(row, gram[fit.support[k]], rows[k])
    for j in range(len(row)):
        fit.correlations[j] -= pivot * correlation * row[j]
        fit.outside[j] -= pivot * row[j] * row[j]
        row[j] *= pivot
    for k in range(count):
        fit.weights[k] -= column[k] * pivot * correlation
        subtract(rows[k], column[k], row)
        subtract(inverse[k, :count], -column[k] * pivot, column)
        inverse[k, count] = inverse[count, k] = -column[k] * pivot
    fit.support[count], fit.weights[count], inverse[count, count] = atom, pivot * correlation, pivot
    return pivot * correlation * correlation


@inner
def _best_swap(fit: Fit, tableau: Tableau, count: int, swapped: int) -> tuple[int, int]:
    """The place to empty and the atom to bring in that leave the least error, or (-1, -1) if all are banned."""
    correlations, outside, scores, allowed = fit.correlations, fit.outside, fit.scores, tableau.row
    for j in range(len(allowed)):
        allowed[j] = tableau.banned_until[j] <= swapped
    for k in range(count):
        allowed[fit.support[k]] = 0
    leaving, entering, best = -1, -1, -1e300
    for k in range(count):
        if tableau.banned_until[fit.support[k]] > swapped:
            continue
        pivot, weight, row = 1 / tableau.inverse[k, k], fit.weights[k], fit.rows[k]
        bar, better = best + pivot * weight * weight, 0
        for j in range(
            len(row) if leaving >= 0 else 0
        ):  # most places have no better swap, which shows with no division
            correlation = correlations[j] + pivot * weight * row[j]
            length = max(outside[j] + pivot * row[j] * row[j], INDEPENDENT)
            better += allowed[j] * correlation * correlation > bar * length
        if leaving >= 0 and not better:
            continue
        for j in range(len(row)):
            correlation = correlations[j] + pivot * weight * row[j]
            length = outside[j] + pivot * row[j] * row[j]
            scores[j] = allowed[j] * correlation * correlation / length if length > INDEPENDENT else 0.0
        j = best_index(scores)
        if scores[j] > 0 and scores[j] - pivot * weight * weight > best:
            leaving, entering, best = k, j, scores[j] - pivot * weight * weight
    return leaving, entering
