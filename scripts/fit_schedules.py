"""Fit the schedules of the whole-image methods again, and print them beside those that ship.

`fitting_cases.py` has the measurements. They are all simulated, so check a new recipe for MRI or video on the real data
that `sensing/recipes.py` names. A coordinate search raises the mean PSNR, one group of numbers at a time. It takes
minutes for each recipe.
"""

import argparse
import functools
import itertools
import multiprocessing
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from fitting_cases import CASES, CROPS

import cs_imaging as cs
from cs_imaging.decoding.schedule import Schedule
from cs_imaging.sensing.recipes import RECIPES
from cs_imaging.sensing.selections import DENSITIES, Density

LEAST_GAIN, MOST_MOVES = 0.01, 2  # dB, and see `search`
MOST_FEEDBACK = 0.5  # more gains a little without noise, and loses with it
# Round numbers for --afresh, which knows nothing of the fitted ones.
PLAIN = {"momentum": 0.8, "feedback": 0.3, "bend": 1.0, "start_easing": 1.0, "final_easing": 3.0, "noise_floor": 0.5}
PLAIN_OF = {
    "joint": {"start": 2.0, "final": 0.2, "trust": 1.0},
    "nonlocal_": {"start": 0.5, "final": 0.05, "trust": 2.0},
}


class Numbers(NamedTuple):
    joint: Schedule
    nonlocal_: Schedule
    density: Density | None

    def scaled(self, part: str, name: str, factor: float) -> "Numbers":
        old = getattr(self, part)
        value = getattr(old, name)
        value = 1 - (1 - value) * factor**0.5 if name == "momentum" else value * factor
        value = min(value, MOST_FEEDBACK) if name == "feedback" else value
        return self._replace(**{part: replace(old, **{name: float(f"{value:.3g}")})})


def quality(recipe: str, numbers: Numbers, method: str, options: dict[str, Any], index: int) -> float:
    RECIPES[recipe] = replace(RECIPES[recipe], joint=numbers.joint, nonlocal_=numbers.nonlocal_)
    if numbers.density:
        DENSITIES[recipe] = numbers.density
    truth, taken = CASES[recipe].take(index, **options)
    image = cs.reconstruct(taken, method=method, threads=1)
    return cs.psnr(
        np.abs(truth), np.abs(image) if np.iscomplexobj(image) else image, data_range=255, frames=truth.ndim > 2
    )


def search(
    numbers: Numbers, names: list[tuple[str, str]], score: Callable[[Numbers], float], factors: list[float]
) -> Numbers:
    """Each number moves at most MOST_MOVES times by each factor, since some have no optimum, only a plateau."""
    best = score(numbers)
    for factor, (part, name) in itertools.product(factors, names):
        for direction in (factor, 1 / factor):
            before = best
            for _ in range(MOST_MOVES):
                if (found := score(trial := numbers.scaled(part, name, direction))) < best + LEAST_GAIN:
                    break
                numbers, best = trial, found
            if best > before:
                break
    return numbers


def fit(recipe: str, afresh: bool, pool: Any) -> None:
    cases = CASES[recipe].conditions

    def score(method: str, kind: str, numbers: Numbers) -> float:
        tasks = [(recipe, numbers, method, options, k) for options in cases[kind] for k in range(len(CROPS))]
        return float(np.mean(pool.starmap(quality, tasks, 1)))

    numbers = shipped = Numbers(RECIPES[recipe].joint, RECIPES[recipe].nonlocal_, DENSITIES.get(recipe))
    if afresh:
        numbers = numbers._replace(
            **{part: replace(getattr(numbers, part), **PLAIN, **own) for part, own in PLAIN_OF.items()}
        )
    for part, method in (("joint", "joint"), ("nonlocal_", "nonlocal")):
        groups = {
            "usual": [(part, name) for name in ("momentum", "start", "final", "feedback", "bend")],
            "others": [(part, "final_easing"), (part, "start_easing")],
            "noisy": [(part, "noise_floor"), (part, "trust")],
        }
        if numbers.density and method == "nonlocal":
            groups["usual"][:0] = [("density", name) for name in ("floor", "off_axis")]
        for kind, names in groups.items():
            numbers = search(
                numbers, names, functools.partial(score, method, kind), [1.5, 1.2] if kind == "usual" else [1.4]
            )
    print(f"{recipe}:", *filter(None, numbers), sep="\n    ")
    for method in ("joint", "nonlocal"):
        scores = (f"{kind} {score(method, kind, numbers):.2f} ({score(method, kind, shipped):.2f})" for kind in cases)
        print(f"    {method}, fitted (shipped) dB:", ", ".join(scores), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", default=list(RECIPES), help=f"{', '.join(RECIPES)} (default: all)")
    parser.add_argument("--afresh", action="store_true", help="start from round numbers, not from those that ship")
    args = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool() as pool:
        for recipe in args.recipes:
            fit(recipe, args.afresh, pool)


if __name__ == "__main__":
    main()
