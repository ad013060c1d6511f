"""The noise level of readings that state none: the highest at which an image of some predicts the others well.

That also counts what real instruments add beside noise, such as an imperfectly known matrix.
"""

import numpy as np

from .._types import Array
from .held_out import Trial, capped_rms, capping

MOST_HALVINGS = 8
SAME_ERROR = 0.005  # errors this close count as equal

# Fitted on the real block camera's scenes.
AS_GOOD = 1.03  # of levels whose errors lie within this factor of the best, the highest gives the cleanest picture
# A level's error over that of the exact fit must be under BAR − BAR_PER_RATE·rate.
BAR = 1.04
BAR_PER_RATE = 0.085

# In a scan, accept σ only if the held-out error falls from e₀ by this share times (σ/e₀)².
# Fitted on scikit-image's camera and grass, with and without noise.
REQUIRED_GAIN = 0.05

# The share of `linear` in a real scan, and its spread between scans. Fitted on afm and spiral.
USUAL_SHARE = 0.5
SHARE_SPREAD = 0.15


def best_level(trial: Trial, rate: float) -> float:
    """The highest noise level that predicts held-out readings about as well as the best does."""
    exact = _error_at(trial, 0.0)
    if not exact:
        return 0.0
    # The error of the exact fit includes the noise. A wrongly known matrix leaves stripes that the held-out readings
    # share, so the search starts at twice that.
    level = 2 * exact
    errors = {0.0: exact, level: _error_at(trial, level)}
    for _ in range(MOST_HALVINGS - 1):
        level /= 2
        errors[level] = _error_at(trial, level)
        # Lower levels only move back toward the exact fit once the error is past its dip, or has reached that fit's.
        if errors[level] > errors[2 * level] or abs(errors[level] / exact - 1) < SAME_ERROR:
            break
    # Smoothing also costs detail that was measured, which held-out readings cannot show. The higher the sampling rate,
    # the more there is of it, and the more clearly a level must beat the exact fit.
    bar = min(AS_GOOD * min(errors.values()), (BAR - BAR_PER_RATE * rate) * exact)
    return min(max((level for level, error in errors.items() if error <= bar), default=0.0), 2 * min(errors.values()))


def confirmed_level(trial: Trial, level: float) -> float:
    """The level, or less where it stands for texture: taking out true noise improves the prediction."""
    exact = _error_at(trial, 0.0)
    if not (exact and level):
        return 0.0
    for _ in range(MOST_HALVINGS):
        if _error_at(trial, level) <= exact * (1 + SAME_ERROR - REQUIRED_GAIN * (level / exact) ** 2):
            return level
        level /= 2
    return 0.0


def _error_at(trial: Trial, noise: float) -> float:
    return trial.error(trial.decoder.refine("joint", noise))


def share_of_linear(trial: Trial | None, method: str, noise: float) -> float | None:
    """How much of `linear` to blend in, where the recipe lets held-out readings choose that."""
    if trial is None or method == "linear" or not trial.whole.recipe.linear_share:
        return None
    misses = trial.misses(trial.decoder.refine(method, noise))
    linear_misses = trial.misses(trial.decoder.linear(noise))
    factors = capping(misses)
    beyond_noise = max(1 - (noise / (capped_rms(misses) or 1)) ** 2, 0)  # `linear` would only let noise back in
    return _best_share(misses * factors, (linear_misses - misses) * factors, USUAL_SHARE * beyond_noise)


def _best_share(misses: Array, change: Array, usual: float) -> float:
    """How much of the change leaves the least of the misses. It leans to the usual share as far as it is uncertain."""
    size = np.vdot(change, change).real or 1
    share = -np.sum(change.conj() * misses).real / size
    variance = np.sum(np.abs(change * (misses + share * change)) ** 2) / size**2
    doubt = variance / (variance + SHARE_SPREAD**2)
    return float(np.clip(share + doubt * (usual - share), 0, 1))
