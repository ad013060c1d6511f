"""The jitted part of `sparse_code`: from patches to their codes, end to end in two flat arrays."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.jit import jit
from .._kernels.products import aligned_zeros, multiply
from .._types import Array
from ..sparse.greedy import Atoms, Fit, Pick, dot, new_fit, select
from .exchange import Code, Tableau, keep, new_tableau, sparsify

MAX_SWAPS = 8  # for each patch and each start. More give fewer atoms, ever more slowly.
NOTABLE = 0.5  # of ε. A proposal with more coefficients above this than the greedy code has atoms is not tried.
GROUP = 12  # patches whose correlations come from one matrix product


class Scratch(NamedTuple):
    fit: Fit
    tableau: Tableau
    code: Code
    signals: Array
    norms: Array
    correlations: Array


def new_scratch(atoms: Atoms) -> Scratch:
    fit, (n, m) = new_fit(atoms), atoms.vectors.shape
    code = Code(fit.support.copy(), fit.weights.copy())
    signals, correlations = (aligned_zeros((GROUP, size), np.float64) for size in (m, n))
    return Scratch(fit, new_tableau(fit), code, signals, np.zeros(GROUP), correlations)


@jit
def code_patches(
    atoms: Atoms,
    scratch: Scratch,
    patches: Array,
    epsilon: Array,
    proposals: Array,
    out: Code,
    counts: Array,
    missed: Array,
) -> int:
    """Code the rows of `patches`, and return the length of `out` that is filled.

    `proposals` has the sizes of a solver's coefficients for each patch at norm 1, or is empty for the greedy setting.
    """
    fit, code, filled = scratch.fit, scratch.code, 0
    for p in range(len(patches)):
        member = p % GROUP
        if not member:
            for g in range(min(GROUP, len(patches) - p)):
                scratch.norms[g] = _normalize(patches[p + g], scratch.signals[g])
            multiply(scratch.signals, atoms.matrix, scratch.correlations)
        y, norm = scratch.signals[member], scratch.norms[member]
        if norm <= epsilon[p]:
            continue
        # Aim a little inside ε, so that the bound holds however the caller's own arithmetic rounds.
        radius = epsilon[p] / norm
        limit = max(radius * (1 - 1e-9) - 1e-14, 0.0) ** 2
        kept, swaps = 0, MAX_SWAPS if len(proposals) else 0
        for attempt in range(2 if swaps else 1):
            pick = Pick.RANKED.value if attempt else Pick.LEAST_ERROR.value
            notable = 0
            for j in range(len(fit.scores) if attempt else 0):
                fit.scores[j] = proposals[p, j]
                notable += proposals[p, j] > NOTABLE * radius
            if notable > kept:
                break
            count = select(atoms, fit, y, scratch.correlations[member], limit, pick, np.int64(1))
            error = dot(fit.residual, fit.residual)
            if not attempt:
                kept, missed[p] = keep(fit, count, code), error > radius * radius
            if error > limit or kept <= 1:
                break
            kept = sparsify(atoms, fit, scratch.tableau, y, count, limit, swaps, code, kept)
        for k in range(kept):
            if code.weights[k] != 0:
                out.support[filled], out.weights[filled] = code.support[k], code.weights[k] * norm
                filled += 1
                counts[p] += 1
    return filled


@jit
def _normalize(patch: Array, out: Array) -> float:
    """Write the patch at norm 1, and return its norm, with no overflow or underflow on the way."""
    peak = 1e-300
    for i in range(len(patch)):
        peak = max(peak, abs(patch[i]))
    unit = math.ldexp(1.0, -math.frexp(peak)[1])
    for i in range(len(patch)):
        out[i] = patch[i] * unit
    norm = math.sqrt(dot(out, out))
    for i in range(len(patch)):
        out[i] /= max(norm, 1e-300)
    return norm / unit
