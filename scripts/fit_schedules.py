"""Fit the schedules of the whole-image methods again, and print them beside those that ship.

The images are crops of scikit-image's samples. The fit sees no others, but docs/quality.md lists those that guided the
design. A coordinate search raises the mean PSNR, one group of numbers at a time. It takes minutes for each sensing.
"""

import argparse
import functools
import itertools
import multiprocessing
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import cs_imaging as cs
from cs_imaging.decoding.schedule import Schedule
from cs_imaging.io.images import sample_folder
from cs_imaging.sensing.recipes import RECIPES
from cs_imaging.sensing.selections import DENSITIES, SIMULATED, Density

SIDE = 128
CROPS = [  # the file, how much it is shrunk and turned, and the top-left corner.
    ("astronaut.png", 2, 0, 0, 50),
    ("astronaut.png", 2, 0, 128, 40),
    ("astronaut.png", 1.3, 30, 200, 170),
    ("camera.png", 2, 0, 24, 60),
    ("camera.png", 2, 0, 128, 100),
    ("coins.png", 1.5, 0, 40, 60),
    ("brick.png", 2, 20, 60, 60),
    ("brick.png", 6, 35, 0, 0),
    ("motorcycle_left.png", 2, 0, 60, 120),
    ("motorcycle_left.png", 1.5, 0, 20, 330),
    ("ihc.png", 2, 0, 0, 0),
    ("text.png", 1.2, 0, 5, 100),
    ("astronaut.png", 1, 0, 50, 160),
    ("gravel.png", 1, 0, 100, 100),
]
STRIPED = 2  # the crop that gets stripes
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


def recipe_of(sensing: str) -> str:
    return "general" if sensing == "blocks" else sensing


def conditions(sensing: str) -> dict[str, list[dict[str, Any]]]:
    """The options of `measure`: at the usual rate, at others, and with noise."""
    if sensing == "blocks":
        apart = {"block": 32, "stride": 32}
        others = [apart | {"ratio": 0.03}, apart | {"ratio": 0.25}, {"ratio": 0.2}]
        return {
            "usual": [apart | {"ratio": 0.1}, {"ratio": 0.1, "stride": 8}, {"ratio": 0.1}],
            "others": others,
            "noisy": [{"noise": 10}, apart | {"noise": 10}],
        }
    usual, noisy = (
        [{"ratio": 0.2 if sensing == "pixels" else 0.1}],
        [{"ratio": 0.15, "noise": 5}, {"ratio": 0.4, "noise": 15}],
    )
    return {"usual": usual, "others": [*usual, {"ratio": 0.44}], "noisy": noisy}


@functools.cache
def crop(index: int) -> np.ndarray:
    name, shrink, degrees, top, left = CROPS[index]
    pixels = cs.read_image(sample_folder() / name, gray=True)
    margin = round(SIDE * shrink)
    image = Image.fromarray(np.pad(pixels, margin, "symmetric")).rotate(degrees, Image.Resampling.BICUBIC)
    box = margin + shrink * np.array([left, top, left + SIDE, top + SIDE])
    pixels = np.asarray(image.resize((SIDE, SIDE), Image.Resampling.BICUBIC, tuple(box)))
    return striped(pixels) if index == STRIPED else pixels


def striped(pixels: np.ndarray) -> np.ndarray:
    """The samples have no fine stripes, as cloth or a test chart has, so these are drawn on."""
    y, x = np.indices(pixels.shape)
    stripes = np.cos(2 * np.pi * (x + 0.6 * y + 4 * np.sin(y / 25)) / 4.5) * (y > SIDE // 2)
    return np.rint(0.8 * pixels * (1 + 0.25 * stripes)).astype(np.uint8)


def quality(sensing: str, numbers: Numbers, method: str, options: dict[str, Any], index: int) -> float:
    RECIPES[recipe_of(sensing)] = replace(RECIPES[recipe_of(sensing)], joint=numbers.joint, nonlocal_=numbers.nonlocal_)
    if numbers.density:
        DENSITIES[sensing] = numbers.density
    taken = cs.measure(crop(index), sensing=sensing, seed=index, **options)
    return cs.psnr(crop(index), cs.reconstruct(taken, method=method, threads=1))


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


def fit(sensing: str, afresh: bool, pool: Any) -> None:
    cases = conditions(sensing)

    def score(method: str, kind: str, numbers: Numbers) -> float:
        tasks = [(sensing, numbers, method, options, k) for options in cases[kind] for k in range(len(CROPS))]
        return float(np.mean(pool.starmap(quality, tasks, 1)))

    numbers = shipped = Numbers(
        RECIPES[recipe_of(sensing)].joint, RECIPES[recipe_of(sensing)].nonlocal_, DENSITIES.get(sensing)
    )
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
    print(f"{sensing}:", *filter(None, numbers), sep="\n    ")
    for method in ("joint", "nonlocal"):
        scores = (f"{kind} {score(method, kind, numbers):.2f} ({score(method, kind, shipped):.2f})" for kind in cases)
        print(f"    {method}, fitted (shipped) dB:", ", ".join(scores), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sensings", nargs="*", default=list(SIMULATED), help=f"{', '.join(SIMULATED)} (default: all)")
    parser.add_argument("--afresh", action="store_true", help="start from round numbers, not from those that ship")
    args = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool() as pool:
        for sensing in args.sensings:
            fit(sensing, args.afresh, pool)


if __name__ == "__main__":
    main()
