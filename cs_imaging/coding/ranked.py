"""Codes from a comparison solver or a user's. Its answer ranks the atoms, and no search of ours improves on it."""

from typing import cast

import numpy as np

from .._kernels.threads import per_thread
from .._own_parts import OwnPart
from .._types import Array
from ..sparse.baselines import EXACT, Baseline, find_solver, pursuit
from ..sparse.factorization import Factorization, column_norms
from ..sparse.greedy import Atoms, Fit, Pick, new_atoms, new_fit, select
from .exchange import Code

PURSUITS = {"omp": pursuit.omp, "gomp": pursuit.gomp}  # they stop at a limit on atoms by themselves


class Ranked:
    """`factors` has the dictionary with unit atoms. A user's solver gets it as the user gave it."""

    def __init__(self, dictionary: Array, factors: Factorization, solver: str | OwnPart, max_atoms: int | None) -> None:
        self._dictionary = dictionary
        self._max_atoms = max_atoms
        self._solver = solver
        self._atoms = new_atoms(factors.matrix)
        self._fit = per_thread(lambda: new_fit(self._atoms, max_atoms))
        if isinstance(solver, str):
            baseline = cast(Baseline, find_solver(solver, {}))
            matrix = factors.matrix
            self._solve = PURSUITS[solver](matrix, max_atoms) if solver in PURSUITS else baseline(matrix)

    def __call__(self, patches: Array, epsilon: Array, counts: Array, missed: Array) -> Code:
        """As `Search`."""
        dense = np.zeros((len(patches), self._dictionary.shape[1]))
        norms = column_norms(patches.T)
        fit = self._fit()
        for k in np.flatnonzero(norms > epsilon):
            radius = epsilon[k] / norms[k]
            scores = self._scores(patches[k], epsilon[k], norms[k])
            count = fit_by_rank(self._atoms, fit, patches[k] / norms[k], scores, radius)
            support = fit.support[:count]
            weights = fit.weights[:count]
            error: float | np.floating = np.linalg.norm(fit.residual)
            if count != self._max_atoms and not error <= max(radius, EXACT):
                weights, error = self._careful_fit(support, patches[k] / norms[k])
                missed[k] = error > max(radius, EXACT)
            dense[k, support] = weights * norms[k]
        return packed(dense, counts)

    def _careful_fit(self, support: Array, signal: Array) -> tuple[Array, np.floating]:
        """A poor ranking may choose atoms that are all but dependent, on which the quick fit breaks down."""
        chosen = self._atoms.matrix[:, support]
        weights = np.linalg.lstsq(chosen, signal)[0]
        return weights, np.linalg.norm(signal - chosen @ weights)

    def _scores(self, patch: Array, epsilon: float, norm: float) -> Array:
        """Each atom's part in the solver's fit, over the patch's norm."""
        if isinstance(self._solver, str):
            return np.abs(self._solve(patch / norm, epsilon / norm)[0])
        with self._solver.one_at_a_time:
            x = self._solver(self._dictionary, patch, float(epsilon), shape=self._dictionary.shape[1:], real=True)
        return np.abs(x) * column_norms(self._dictionary) / norm


def fit_by_rank(atoms: Atoms, fit: Fit, signal: Array, scores: Array, radius: float) -> int:
    """Take atoms by falling score until their least-squares fit is within the radius, or `fit` is full."""
    fit.scores[:] = scores
    limit = max(radius * (1 - 1e-9) - 1e-14, 0.0) ** 2  # a little inside, so that the bound survives rounding
    return select(atoms, fit, signal, signal @ atoms.matrix, limit, int(Pick.RANKED), 1)


def packed(dense: Array, counts: Array) -> Code:
    """Rows of coefficients as codes end to end. Fills in `counts`."""
    counts[:] = np.count_nonzero(dense, axis=1)
    return Code(np.nonzero(dense)[1].astype(np.int32), dense[dense != 0])
