"""The faults of a scan's lines: lag, snake order, offsets and scars. Each shows against the lines above and below.

A scan is (H, W), with NaN where no pixel was visited. The numbers were fitted on scikit-image's cell, camera and coins,
and on the scan afm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Array
from .held_out import BETTER, SIGNIFICANT, lead
from .likeness import ROUNDING

FEWEST_LINES = 12
FEWEST_IN_A_LINE = 6  # pixels
MOST_LINES = 48  # that are tried for a lag, or for a sign of offsets

MOST_LAG = 16  # pixels
MOST_LAGGING = 2048  # pixels, on which each lag is tried
CLEARLY_LESS = 0.9  # of the misses, which a correction may leave
CONFIRMED = 5.0  # standard errors, in the lines that it was not found on

REWEIGHTINGS = 6
EVEN_AREA = 5, 15  # lines and pixels, over which a picture is about equally rough
SLOW_WIDTHS = np.geomspace(1.5, 24, 9)  # lines. The offsets' slow part is smoothed over one of these.
PEAK = 3.0  # over the usual power of the offsets: stripes in the picture
PEAK_WIDTH = 5  # frequencies
COMMON = 2.5  # what the left and the right half share of the offsets, over what they do not
PERIODIC = 0.7  # the share of the offsets' power in three frequencies, above which they are the picture's stripes
HARMFUL = 0.3  # offsets, over the rest of the misses

SCAR_PIXELS = 5  # the fewest visited in one
FAINTEST = 0.01  # of the scan's span: the least doubt of what a pixel should be
SCAR = 14.0  # the evidence for one, as a log-likelihood ratio
ALARMING_SCAR = 30.0
SHORTEST_ALARMING = 20  # pixels
SHARP = 0.1  # of its level: how far the lines beside it may follow
EVEN = {True: 0.2, False: 0.1}  # likewise, how far its pixels may differ, if lines are adjacent and if not
MOST_TRIED = {False: 12, True: 4096}  # lines, by default and on request
SCAR_ROUNDS = 3
MOST_SCARRED = 0.1  # of the pixels


class Lines:
    """The lines that have enough pixels, each also interpolated along itself."""

    def __init__(self, scan: Array) -> None:
        self.rows = np.flatnonzero(np.count_nonzero(~np.isnan(scan), axis=1) >= FEWEST_IN_A_LINE)
        self.are_adjacent = len(self.rows) > 1 and bool(np.median(np.diff(self.rows)) == 1)
        self._scan = scan

    def pixels(self, numbers: Array) -> Array:
        return self._scan[self.rows[numbers]]

    def filled(self, numbers: Array) -> Array:
        filled = self.pixels(numbers)
        columns = np.arange(filled.shape[1])
        for line, known in zip(filled, ~np.isnan(filled), strict=True):
            line[:] = np.interp(columns, columns[known], line[known])
        return filled

    def predicted(self, numbers: Array) -> Array:
        """From the lines before and after each."""
        before, here, after = (self.rows[numbers + step][:, None] for step in (-1, 0, 1))
        share = (here - before) / (after - before)
        return (1 - share) * self.filled(numbers - 1) + share * self.filled(numbers + 1)


class Misalignment(NamedTuple):
    rows: Array
    is_mirrored: bool
    lag: int  # how far to the right of their places those rows' pixels were stored

    def true_columns(self, columns: Array, width: int) -> Array:
        return (width - 1 - columns if self.is_mirrored else columns) - self.lag

    def note(self) -> str:
        faults = ["ran backward"] * self.is_mirrored
        if self.lag:
            faults.append(
                f"lay {abs(self.lag)} pixel{'s' * (abs(self.lag) > 1)} to the {'right' if self.lag > 0 else 'left'}"
            )
        return f"every other line of the scan {' and '.join(faults)}, which was corrected"


def misalignment(scan: Array) -> Misalignment | None:
    """Of the odd rows, or else of every other one that was visited."""
    lines = Lines(scan)
    if len(lines.rows) < FEWEST_LINES:
        return None
    visited = np.flatnonzero(~np.isnan(scan).all(axis=1))
    choices = [visited[visited % 2 == 1], visited[1::2]]
    found = []
    for rows in choices[: 2 - np.array_equal(choices[0], choices[1])]:
        is_odd = np.isin(lines.rows, rows)
        between = 1 + np.flatnonzero(is_odd[1:-1] & ~is_odd[:-2] & ~is_odd[2:])
        if len(between) >= FEWEST_LINES // 3:
            found.append(_best_alignment(lines, _spread_out(between), rows))
    return min(filter(None, found), key=lambda each: _roughness(lines, each), default=None)


def _roughness(lines: Lines, misalignment: Misalignment) -> float:
    """From line to line, once they are corrected."""
    filled = lines.filled(np.arange(len(lines.rows)))
    columns = np.arange(filled.shape[1])
    for line in np.flatnonzero(np.isin(lines.rows, misalignment.rows)):
        filled[line, misalignment.true_columns(columns, len(columns)) % len(columns)] = filled[line].copy()
    return float(np.diff(filled, axis=0).std(axis=1).sum())


def _best_alignment(lines: Lines, numbers: Array, rows: Array) -> Misalignment | None:
    """It is found on half of these lines, and must hold on the others."""
    pixels = lines.pixels(numbers)
    predicted = lines.predicted(numbers)
    width = pixels.shape[1]
    most = min(MOST_LAG, width // 6)
    inner = np.argwhere(~np.isnan(pixels[:, most : width - most])) + np.array([0, most])
    line, column = inner[:: 1 + len(inner) // MOST_LAGGING].T
    if not len(line):
        return None
    values = pixels[line, column]
    counts = np.maximum(np.bincount(line), 1)

    def beyond_offsets(numbers: Array) -> Array:
        return numbers - (np.bincount(line, numbers) / counts)[line]

    def misses(candidate: Misalignment) -> Array:
        return np.abs(beyond_offsets(values - predicted[line, candidate.true_columns(column, width)]))

    lags = sorted(range(-most, most + 1), key=abs)
    tried = {(mirrored, lag): misses(Misalignment(rows, mirrored, lag)) for mirrored in (False, True) for lag in lags}
    held = line % 2 == 1
    best = min(tried, key=lambda key: tried[key][~held].sum())
    plain = tried[False, 0]
    is_confirmed = lead(np.sqrt(tried[best][held]), np.sqrt(plain[held])) > CONFIRMED
    if not (
        is_confirmed
        and tried[best].sum() < CLEARLY_LESS * plain.sum()
        and plain.mean() > ROUNDING
        and abs(best[1]) < most
    ):
        return None
    if tried[best].mean() > BETTER * np.abs(beyond_offsets(values)).mean():  # the lines still predict nothing
        return None
    # Stripes and lattices can gain from a shift too, but then as much from the opposite one.
    rival = min((tried[False, lag] for lag in lags), key=np.sum) if best[0] else tried[False, -best[1]]
    if lead(np.sqrt(tried[best]), np.sqrt(rival)) < (SIGNIFICANT if lines.are_adjacent else CONFIRMED):
        return None
    return Misalignment(rows, *min(tried, key=lambda key: tried[key].sum()))


def _spread_out(numbers: Array) -> Array:
    return numbers[:: 1 + len(numbers) // (MOST_LINES + 1)]


def offsets(scan: Array) -> Array | None:
    """One for each row, without their slow part, which nothing tells from the picture. None for too few lines."""
    lines = Lines(scan)
    if len(lines.rows) < FEWEST_LINES:
        return None
    found = np.zeros(len(scan))
    found[lines.rows] = _white_part(*_profiles(lines))
    return found


def _profiles(lines: Lines) -> Array:
    """The lines' levels less their slope, from all pixels and from either half. Pixels count as the picture is even."""
    numbers = np.arange(len(lines.rows))
    is_known = ~np.isnan(lines.pixels(numbers))
    gaps = np.diff(lines.filled(numbers), axis=0)
    trust = is_known[1:] * 1.0 + is_known[:-1]
    steps = _medians(np.where(trust > 0, gaps, np.nan))
    for _ in range(REWEIGHTINGS):
        squares = (gaps - steps[:, None]) ** 2
        roughness = scipy.ndimage.uniform_filter(squares, EVEN_AREA)
        weights = (trust + ROUNDING) / (np.abs(roughness) + squares + np.quantile(squares, 0.25) + ROUNDING**4)
        steps = np.average(gaps, 1, weights)
    is_left = np.cumsum(weights, axis=1) - weights / 2 < weights.sum(axis=1, keepdims=True) / 2
    halves = [np.average(gaps, 1, weights * (half + ROUNDING)) for half in (is_left, ~is_left)]
    profiles = np.cumsum(np.pad([steps, *halves], ((0, 0), (1, 0))), axis=1)
    slopes, levels = np.polyfit(lines.rows, profiles.T, 1)
    return profiles - np.outer(slopes, lines.rows) - levels[:, None]


def _white_part(profile: Array, left: Array, right: Array) -> Array:
    """What a smoothing spline leaves, but for peaks in its spectrum and for what the two halves do not share."""
    spectrum, doubt = scipy.fft.dct([profile, (left - right) / 2], norm="ortho")
    stiffness = np.outer(SLOW_WIDTHS, np.pi * np.arange(len(profile)) / len(profile)) ** 4
    gains = stiffness / (1 + stiffness)
    gain = gains[np.argmin(np.sum((gains * spectrum) ** 2, axis=1) / gains.sum(axis=1) ** 2)]  # by cross-validation
    power = scipy.ndimage.uniform_filter1d(spectrum**2, PEAK_WIDTH) + ROUNDING**4
    usual = np.median(power)
    noise = scipy.ndimage.uniform_filter1d(doubt**2, 3 * PEAK_WIDTH)
    shared = max(usual - np.median(noise), 0)
    gain *= np.minimum(PEAK * usual / power, 1) * shared / (shared + noise + ROUNDING**4)
    return scipy.fft.idct(gain * spectrum, norm="ortho")


def has_offsets(scan: Array) -> bool:
    """Whether both halves of each line stand out alike from their neighbours, at random, and by enough to harm."""
    lines = Lines(scan)
    if len(lines.rows) < 2 * FEWEST_LINES:
        return False
    first = max(len(lines.rows) // 2 - MOST_LINES, 1)
    numbers = np.arange(first, min(first + 2 * MOST_LINES, len(lines.rows) - 1))
    misses = lines.pixels(numbers) - lines.predicted(numbers)
    is_known = ~np.isnan(misses)
    is_left = np.cumsum(is_known, axis=1) <= is_known.sum(axis=1, keepdims=True) / 2
    left, right = (_medians(np.where(half, misses, np.nan)) for half in (is_left, ~is_left))
    shared = (left + right) / 2
    size = np.median(np.abs(shared))
    rest = np.nanmean(np.abs(misses - shared[:, None]))
    if size <= max(COMMON * np.median(np.abs(left - right)) / 2, HARMFUL * rest, ROUNDING):
        return False
    is_rough = np.median(np.abs(np.diff(shared))) > size  # a smooth slope bends all lines alike
    power = np.sort(np.abs(np.fft.rfft(shared * np.hanning(len(shared)))) ** 2)
    return bool(is_rough and power[-3:].sum() < PERIODIC * power.sum())


def _medians(lines: Array) -> Array:
    """As `nanmedian` along each, but far quicker."""
    counts = np.count_nonzero(~np.isnan(lines), axis=1)
    middles = np.column_stack([(counts - 1) // 2, counts // 2])
    return np.take_along_axis(np.sort(lines, axis=1), middles, 1).mean(axis=1)


class Scar(NamedTuple):
    row: int
    columns: slice
    is_alarming: bool  # since no feature of a picture is likely to look so


def scars(scan: Array, rejecting: bool) -> Array:
    """A mask of the runs that lie evenly above the lines around them, or below.

    A thin line in the picture can look so too. So the doubtful ones count only on request, and beside an alarming one.
    """
    found = np.zeros(scan.shape, bool)
    for _ in range(SCAR_ROUNDS if rejecting else 1):  # a scar can hide another
        some = list(_scars(np.where(found, np.nan, scan), MOST_TRIED[rejecting]))
        if not any(found.any() or scar.is_alarming for scar in some):
            break
        for scar in some:
            found[scar.row, scar.columns] |= rejecting or scar.is_alarming
    found &= ~np.isnan(scan)
    return found & (found.sum() < MOST_SCARRED * np.count_nonzero(~np.isnan(scan)))


def _scars(scan: Array, most: int) -> Iterator[Scar]:
    """The likeliest in each of the lines that stand out most."""
    lines = Lines(scan)
    if len(lines.rows) < FEWEST_LINES:
        return
    numbers = np.arange(len(lines.rows))
    filled = np.pad(lines.filled(numbers).astype(np.float32), ((2, 2), (0, 0)), "reflect")
    known = np.pad(~np.isnan(lines.pixels(numbers)), ((2, 2), (0, 0)), "reflect")
    line, column = np.nonzero(known[2:-2])
    far_above, above, here, below, far_below = (filled[line + step, column] for step in range(5))
    # The middle two of the four, since one may be a scar itself.
    low = np.maximum(np.minimum(far_above, above), np.minimum(below, far_below))
    high = np.minimum(np.maximum(far_above, above), np.maximum(below, far_below))
    lifts = here - (low + high) / 2
    floor = max(np.median(np.abs(lifts)), FAINTEST * np.ptp(here), ROUNDING)
    doubts = np.abs(high - low) + floor
    doubts = (doubts + scipy.ndimage.uniform_filter1d(doubts, SCAR_PIXELS)) / 2
    levels = scipy.ndimage.median_filter(lifts, SCAR_PIXELS)
    heights = np.abs(levels) / doubts
    starts = np.searchsorted(line, np.append(numbers, len(numbers)))
    for number in np.argsort(-np.maximum.reduceat(heights, starts[:-1]))[:most]:
        own = slice(*starts[number : number + 2])
        run, level, evidence = _likeliest_run(lifts[own], doubts[own], levels[own][heights[own].argmax()])
        if evidence < SCAR or run.stop - run.start < SCAR_PIXELS - 1:
            continue
        first, last = column[own][run][[0, -1]]
        around = np.array([far_above[own], above[own], below[own], far_below[own]])[:, run]
        is_seen = known[number + np.array([0, 1, 3, 4]), first : last + 1].any(axis=1)
        is_apart = is_seen & (np.median((here[own][run] - around) / level, axis=1) > 0.5)
        if not (is_apart[:2].any() and is_apart[2:].any()):  # it is the edge of an area
            continue
        # A line of the picture is blurred into its neighbours, unless those lie too far off to show that.
        is_sharp = np.abs(np.median(around[::2] - around[1::2], axis=1)).max() < SHARP * abs(level)
        is_even = np.quantile(np.abs(lifts[own][run] - level), 0.9) < EVEN[lines.are_adjacent] * abs(level)
        is_clear = evidence > ALARMING_SCAR and last - first >= SHORTEST_ALARMING and 0 < number < numbers[-1]
        is_alarming = is_sharp and is_even and is_clear
        yield Scar(lines.rows[number], slice(first, last + 1), is_alarming)


def _likeliest_run(lifts: Array, doubts: Array, level: float) -> tuple[slice, float, float]:
    """Where the lifts are nearer to one level than to 0, that level, and the evidence, under Student's errors."""
    for _ in range(2):
        gains = 2 * np.log((1 + (lifts / doubts) ** 2 / 3) / (1 + ((lifts - level) / doubts) ** 2 / 3))
        sums = np.append(0, np.cumsum(gains))
        stop = max(int(np.argmax(sums - np.minimum.accumulate(sums))), 1)
        start = np.argmin(sums[:stop])
        level = np.median(lifts[start:stop])
    return slice(start, stop), level, sums[stop] - sums[start]


def never_reached(visited: Array) -> str | None:
    """The rows or the columns at one end, if more are empty there than chance would leave."""
    for name, axis in (("rows", 1), ("columns", 0)):
        seen = np.flatnonzero(visited.any(axis=axis))
        side = visited.shape[1 - axis]
        if len(seen) < 2:
            continue
        longest = max(10 * np.ptp(seen) / (len(seen) - 1) - 2, side / 16)
        for first, last in ((seen[-1] + 1, side - 1), (0, seen[0] - 1)):
            if last - first >= longest:
                return f"{name} {first} to {last}"
    return None
