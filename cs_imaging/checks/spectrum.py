"""The noise level of frequency readings: an image's spectrum keeps falling, and noise is the floor under it."""

import numpy as np
import scipy

from .._types import Array
from .held_out import FEWEST_READINGS

MOST_READINGS = 20_000
# Set by hand, and checked on the MRI data of docs/data.md.
LOWEST_SHARE = 0.05  # of the readings, by frequency, which are left out: there a spectrum is far from a power law
LEAST_FALL = 2.0  # the power of 1/f. Even an image of sharp edges falls this fast.
NEAR_AN_AXIS = 0.05  # sin 2θ. Level and upright edges make a ridge this narrow.
EVIDENCE = 2.0  # the gain in log-likelihood that a floor must bring: two standard errors
TAIL = 6  # of a Student-like likelihood, since a few frequencies always stand far out
SHORTFALL = {False: 0.77, True: 0.87}  # its scale over the variance, fitted on Gaussian noise: real, and complex


def noise_floor(values: Array, down: Array, across: Array) -> float:
    """The σ of the best fit to E|value|² = a·radius^−b·f(θ) + σ², where f favours the axes."""
    radius = np.hypot(down, across)
    used = np.flatnonzero(radius > np.quantile(radius, LOWEST_SHARE))
    if not len(used):
        return 0.0
    sines = 2 * (down * across)[used] / radius[used] ** 2
    logs = -np.log(radius[used])
    features = np.array([logs - np.median(logs), sines, np.log(sines + NEAR_AN_AXIS)])
    return _floor(values[used], features, [(LEAST_FALL, 8), (-6, 2), (-3, 0)], [3, 0, 0])


def floor_under(values: Array, expected: Array) -> float:
    """The σ of the best fit to E|value|² = a·expected^b + σ², for b ≥ 1 and the power `expected` of a usual picture."""
    used = expected < np.quantile(expected, 1 - LOWEST_SHARE)
    logs = np.log(expected[used] + 1e-12 * expected.max())
    return _floor(values[used], (logs - np.median(logs))[None], [(1, 3)], [1])


def _floor(values: Array, features: Array, limits: list[tuple[float, float]], start: list[float]) -> float:
    """The signal's log power is a constant plus a mix of the rows of `features`, each within its limits."""
    step = 1 + len(values) // MOST_READINGS
    values = values[::step]
    if len(values) < FEWEST_READINGS:
        return 0.0
    unit = float(np.median(np.abs(values)))
    if not unit:
        return 0.0
    power = np.abs(values / unit) ** 2
    features = np.vstack([np.ones(len(values)), features[:, ::step]])

    def fit(highest_floor: float) -> scipy.optimize.OptimizeResult:
        def cost(parameters: Array) -> tuple[float, Array]:
            signal = np.exp(parameters[:-1] @ features)
            expected = signal + parameters[-1]
            excess = power / (TAIL * expected)
            slope = (1 - (TAIL + 1) * excess / (1 + excess)) / expected
            value = np.sum(np.log(expected) + (TAIL + 1) * np.log1p(excess))
            return value, np.append(features @ (slope * signal), slope.sum())

        bounds = [(-20, 20), *limits, (0, highest_floor)]
        return scipy.optimize.minimize(cost, [0, *start, min(highest_floor, 0.3)], jac=True, bounds=bounds)

    without = fit(0)
    with_floor = fit(10)
    gain = without.fun - with_floor.fun
    if not gain > EVIDENCE:
        return 0.0
    # Detail that is taken for noise is lost for good, so this is the low end of the floor's confidence interval.
    floor = with_floor.x[-1] * (1 - np.sqrt(EVIDENCE / gain))
    return unit * float(np.sqrt(floor / SHORTFALL[np.iscomplexobj(values)]))
