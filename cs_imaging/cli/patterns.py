"""Write the Hadamard patterns or the fringes for a single-pixel camera, and their indices.

Show the images in the order of their numbers, take a reading for each, and give indices.csv to `cs-imaging import`.
"""

import argparse
from collections.abc import Iterator
from itertools import product

import numpy as np
from PIL import Image

import cs_imaging as cs

from .._checks import choice, size_text
from .._types import Array, Options
from ..blocks.matrices import DEFAULT_RATIO
from ..io.files import new_folder
from ..sensing.maps.fft import mirrors
from ..sensing.selections import READOUTS, SELECTIONS, STEPS
from . import options
from .report import print_report

EXAMPLE = "patterns --shape 64x64 --ratio 0.25 --readout pairs -o shown"
MOST_IMAGES = 2**21


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sensing", choices=("hadamard", "fourier"), default="hadamard", help="fourier is fringes (default: hadamard)")
    add("--shape", required=True, type=options.shape, metavar="HxW", help="rows and columns of the image")
    add("--ratio", type=float, metavar="R", help=f"coefficients over pixels (default: {DEFAULT_RATIO})")
    add("--selection", choices=SELECTIONS["hadamard"] | SELECTIONS["fourier"], help="default: the first")
    text = "signed: white is +1 and black −1. binary: white is on. pairs: each is followed by its complement. "
    text += "halves: all complements come last. 4-step and 3-step: the shifts of each fringe"
    add("--readout", choices=(*READOUTS, *STEPS), help=f"{text} (default: signed, or 4-step)")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    options.add_output(parser, "FOLDER", "a new or empty folder")


def execute(args: argparse.Namespace) -> None:
    shape = args.shape[:2]
    readouts = READOUTS if args.sensing == "hadamard" else tuple(STEPS)
    readout = choice(f"the --readout of {args.sensing} sensing", args.readout or readouts[0], readouts)
    design = _hadamard if args.sensing == "hadamard" else _fringes
    indices, count, images = design(shape, readout, options.picked(args, ("ratio", "selection", "seed")))
    if count > MOST_IMAGES:
        raise ValueError(f"that is {count:,} images, and the limit is {MOST_IMAGES:,}: lower --ratio or --shape")
    with new_folder(args.out) as folder:
        for number, image in enumerate(images):
            Image.fromarray(image).save(folder / f"{number:0{max(5, len(str(count)))}}.png")
        np.savetxt(folder / "indices.csv", indices, "%d", ",")
    facts = {"sensing": args.sensing, "shape": shape, "readout": readout, "patterns": len(indices), "images": count}
    importing = f"--shape {shape[0]}x{shape[1]} --readout {readout} --indices {args.out}/indices.csv"
    lines: dict[str, str | None] = {
        "wrote": f"{count:,} images of {size_text(shape)} and indices.csv, in {args.out}",
        "next": f"cs-imaging import --sensing {args.sensing} {importing} --values READINGS -o FILE.npz",
    }
    print_report(args, facts, lines)


def _hadamard(shape: tuple[int, int], readout: str, drawing: Options) -> tuple[Array, int, Iterator[Array]]:
    """The indices, the number of images, and those."""
    if readout == "signed" and any(side & (side - 1) for side in shape):
        raise ValueError(
            f"{size_text(shape)} has a side that is not a power of two, so signed patterns have zeros, which a 1-bit "
            "image cannot show: give --readout pairs or --readout binary"
        )
    sensing = cs.Hadamard(shape, **drawing)
    numbers = range(sensing.count)
    signs = (1, -1) if readout in ("pairs", "halves") else (1,)
    order = product(signs, numbers) if readout == "halves" else ((sign, k) for k in numbers for sign in signs)
    return sensing.indices, len(numbers) * len(signs), (sign * sensing.patterns(k, k + 1)[0] > 0 for sign, k in order)


def _fringes(shape: tuple[int, int], readout: str, drawing: Options) -> tuple[Array, int, Iterator[Array]]:
    """Likewise. A frequency also gives its negative. After the mean the order is random, as for Hadamard patterns."""
    places = np.flatnonzero(cs.Fourier(shape, centered=False, **drawing).mask)
    places = np.unique(np.minimum(places, mirrors(shape)[places]))
    np.random.default_rng(drawing["seed"]).shuffle(places[1:])
    middle = np.array(shape) // 2
    frequencies = (np.column_stack(np.unravel_index(places, shape)) + middle) % shape - middle
    steps = STEPS[readout]
    images = (_fringe(shape, frequency, step, steps) for frequency in frequencies for step in range(steps))
    return frequencies, len(frequencies) * steps, (np.rint(255 * image).astype(np.uint8) for image in images)


def _fringe(plane: tuple[int, int], frequency: Array, step: int, steps: int) -> Array:
    down, across = (cycles * np.arange(side) / side for cycles, side in zip(frequency, plane, strict=True))
    return 0.5 + 0.5 * np.cos(2 * np.pi * (np.add.outer(down, across) + step / steps))
