"""Options that several commands share. They have the names and the defaults of the Python functions."""

import argparse
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._limits import MAX_PIXELS
from .._types import Array, Options
from ..blocks.grid import EDGES
from ..blocks.matrices import DEFAULT_BLOCK, DEFAULT_RATIO, MATRICES
from ..blocks.presets import PRESETS
from ..io.arrays import read_mask
from ..io.cfl import cfl_files
from ..io.files import check_output, suffix_of
from ..io.plotting import FIGURE_SUFFIXES, require_plotting
from ..io.sources import files_of
from ..reconstruction.methods import METHODS
from ..sensing.selections import SELECTIONS, SIMULATED
from ..sparse.baselines import SOLVER_NAMES
from ..sparse.solvers import DEFAULT_SOLVER

IMAGE_HELP = "an image file, a microscope's as FILE:CHANNEL, or sample:NAME (sample:camera, sample:astronaut, ...)"
ARRAY_HELP = "NPY, NPZ, MAT, text or a microscope's file; FILE:NAME picks one of several arrays"
SOLVER_HELP = f"{', '.join(SOLVER_NAMES)}; or MODULE:NAME, your own f(A, y, epsilon)"
SAMPLING = ("selection", "block", "stride", "edge", "matrix", "means")
SENSING = (*SAMPLING, "noise", "photons", "bits", "seed", "data_range", "max_pixels")
MRI = ("mask", "trajectory", "shape", "maps", "coil_axis", "axes")
FIGURES = (*FIGURE_SUFFIXES, ".html")
STUDY = ("out", "workers", "scheduler", "plots", "redo")
TUNING = {
    "momentum": (float, "w, in [0, 1)"),
    "scad_a": (float, "SCAD's a, above 2"),
    "mu_x": (float, "IPP's relaxation of x, in (0, 1]"),
    "mu_z": (float, "IPP's relaxation of z, in (0, 1]"),
    "start": (float, "the first threshold, as a fraction of the largest starting coefficient"),
    "final": (float, "the last threshold, likewise"),
    "decay": (float, "the factor between thresholds"),
    "stages": (int, "a fixed budget of thresholds"),
    "steps": (int, "steps for each threshold"),
    "inner_tolerance": (float, "leave a stage once a step moves less than this times the threshold"),
    "tolerance": (float, "stop once a step moves less than this"),
}


RECOVERY = ("effort", "denoiser", "preset", "dictionary", "normalize", "shrinkage", *TUNING)


class Parser(Protocol):
    """A parser, or a group of its options."""

    def add_argument(self, *names: str, **settings: Any) -> argparse.Action: ...


def picked(args: argparse.Namespace, names: Iterable[str]) -> Options:
    """The named options that have a value, as keyword arguments."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def sensing_options(args: argparse.Namespace) -> Options:
    """The options that `measure` and `benchmark` share, with the mask read from its file."""
    frames = getattr(args, "frames", False)
    snapshot = getattr(args, "sensing", "") == "snapshot"
    mask = read_mask(args.mask, args.max_pixels, frames) if args.mask else None
    return picked(args, SENSING) | {"mask": as_shares(mask) if snapshot and mask is not None else mask}


def as_shares(mask: Array) -> Array:
    """A snapshot camera's masks, if they come as 8- or 16-bit pictures, are shares of white."""
    pictures = mask.dtype.kind == "u" and mask.max() > 1
    return mask / np.iinfo(mask.dtype).max if pictures else mask


def shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+([xX×,]\d+){1,2}", text):
        raise argparse.ArgumentTypeError(f"expected HxW such as 480x640, or HxWxBANDS, got {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


def fraction(text: str) -> float:
    """As 0.125, or as 1/8."""
    above, slash, below = text.partition("/")
    return float(above) / (float(below) or math.nan) if slash else float(text)


def noise(text: str) -> float | str:
    """One level, the word poisson, or the name of a file of levels."""
    try:
        return float(text)
    except ValueError:
        return text


def add_output(parser: Parser, metavar: str, text: str, required: bool = True) -> None:
    parser.add_argument("-o", "--out", "--output", dest="out", required=required, metavar=metavar, help=text)


def add_limit(parser: Parser) -> None:
    text = "refuse a larger image (default: %(default)s)"
    parser.add_argument("--max-pixels", type=int, default=MAX_PIXELS, metavar="N", help=text)


def add_range(parser: Parser) -> None:
    text = "the value of white, such as 4095 for 12-bit data (default: by the data's type)"
    parser.add_argument("--data-range", type=float, metavar="R", help=text)


def add_image_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("image")
    group.add_argument("--gray", action="store_true", help="turn colour into grey first")
    add_range(group)
    add_limit(group)


def add_grid(parser: Parser) -> None:
    parser.add_argument("--stride", type=int, metavar="N", help="step between blocks (default: half the block)")
    text = "where the grid misses the edge, shift a last block or pad with zeros (default: shift)"
    parser.add_argument("--edge", choices=EDGES, default="shift", help=text)


def add_sensing(parser: argparse.ArgumentParser, single: bool = True) -> None:
    """A benchmark takes lists of sensings and ratios, and not a `single` one."""
    group = parser.add_argument_group("sensing")
    if single:
        group.add_argument("--sensing", choices=(*SIMULATED, "snapshot"), default="blocks", help="default: blocks")
        group.add_argument("--frames", action="store_true", help="it is a video, with samples of its own in each frame")
        text = f"readings over pixels, in (0, 1]; for blocks, within a block (default: {DEFAULT_RATIO})"
        group.add_argument("--ratio", type=fraction, metavar="R", help=text)
    text = "; ".join(f"{sensing}: {', '.join(rules)}" for sensing, rules in SELECTIONS.items())
    group.add_argument("--selection", metavar="S", help=f"what to sample, by default the first. {text}")
    group.add_argument(
        "--mask", metavar="FILE", help="for fourier (centred), pixels and snapshot: your own, as an image or array"
    )
    text = "standard deviation of noise on each measurement, in grey levels (default: 0)"
    group.add_argument("--noise", type=float, default=0.0, metavar="S", help=text)
    text = "count light: the photons that a white pixel gives in one reading. --noise is then the detector's own"
    group.add_argument("--photons", type=float, metavar="N", help=text)
    text = "round the readings to 2^N even levels, from the least to the greatest (default: keep them exact)"
    group.add_argument("--bits", type=int, metavar="N", help=text)
    group.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the samples and the noise (default: 0)")
    group = parser.add_argument_group("block sensing")
    group.add_argument("--block", type=int, metavar="N", help=f"block size, 2 to 64 (default: {DEFAULT_BLOCK})")
    add_grid(group)
    text = f"{', '.join(MATRICES)} (default: gaussian), or a file that sets ratio and block: {ARRAY_HELP}"
    group.add_argument("--matrix", default="gaussian", help=text)
    group.add_argument("--means", action="store_true", help="also measure each block's mean, and count it")


def add_threads(parser: Parser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all usable cores")


def add_recovery(parser: argparse.ArgumentParser, single: bool = True) -> None:
    """A benchmark takes lists of methods and solvers, and not a `single` one."""
    group = parser.add_argument_group("reconstruction")
    if single:
        text = "from the quickest to the most accurate (default: blocks for block sensing, and otherwise nonlocal)"
        group.add_argument("--method", choices=METHODS, help=text)
        add_threads(group)
        text = "set aside every suspect reading, or none (default: only those that are proven wrong)"
        group.add_argument("--reject", action=argparse.BooleanOptionalAction, help=text)
        text = "of the pixels: each is a number, a file with an array like the image, or none"
        group.add_argument("--bounds", nargs=2, metavar=("LOW", "HIGH"), help=text)
    text = "scales the number of steps of joint and nonlocal (default: 1)"
    group.add_argument("--effort", type=float, default=1.0, metavar="E", help=text)
    group.add_argument("--denoiser", metavar="MODULE:NAME", help="your own f(image, sigma), in the whole-image loop")
    group = parser.add_argument_group(
        "solving blocks", f"The defaults shown are those of {DEFAULT_SOLVER}. Each solver has its own."
    )
    if single:
        group.add_argument(
            "--solver", default=DEFAULT_SOLVER, metavar="NAME", help=f"{SOLVER_HELP} (default: {DEFAULT_SOLVER})"
        )
    text = "paper is the published procedure (default: tuned)"
    group.add_argument("--preset", choices=PRESETS, default="tuned", help=text)
    group.add_argument("--dictionary", metavar="FILE", help=f"block² × atoms, in place of the DCT: {ARRAY_HELP}")
    group.add_argument(
        "--no-normalize", dest="normalize", action="store_false", help="leave the columns of ΦΨ unscaled"
    )
    group.add_argument("--shrinkage", metavar="MODULE:NAME", help="your own f(x, tau), in the solver's loop")
    for name, (kind, text) in TUNING.items():
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=kind, metavar="N" if kind is int else "X", help=f"{text} ({_defaults_of(name)})")


def _defaults_of(setting: str) -> str:
    """Those of the default solver, under each preset."""
    found = {}
    for name, preset in PRESETS.items():
        value = getattr(preset.solvers[DEFAULT_SOLVER], setting)
        unset = "25, or 30 with noise," if setting == "scad_a" else "as the others imply"
        found[name] = unset if value is None else f"{value:g}"
    if len(set(found.values())) == 1:
        return f"default: {found['tuned']}"
    return "default: " + "; ".join(f"{value} under {name}" for name, value in found.items())


def add_study(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    add_output(group, "DIR", "the folder; the same command resumes it")
    text = "run this command's rows again; a function or a variant that you have edited also loses its other rows"
    group.add_argument("--redo", action="store_true", help=text)
    group.add_argument("--workers", type=int, metavar="N", help="run on N local processes")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    text = "write only the tables, with no plots and no report.html"
    group.add_argument("--no-plots", dest="plots", action="store_false", help=text)


def add_mri(parser: Parser) -> None:
    """All but --mask and --shape, which other sensings have too."""
    text = "a word for each axis of an array, as in time,coil,y,x. The others are echo, slice, z, spoke and sample"
    parser.add_argument("--axes", metavar="WORDS", help=text)
    text = "a Pulseq file, which sorts the readouts; or for a scan off the grid, an array of (spokes, samples, 2)"
    parser.add_argument("--trajectory", metavar="FILE", help=text)
    parser.add_argument("--maps", metavar="FILE", help="the coils' sensitivities (default: found from the data)")
    parser.add_argument(
        "--coil-axis", type=int, metavar="N", help="where an array has its coils (default: before the rows)"
    )


def check_outputs(args: argparse.Namespace, **outputs: tuple[str, ...]) -> None:
    """Before any long work, check that each of these options, with its allowed suffixes, can be written safely.

    Every other argument that names a file counts as an input, so a new option is protected with no further step.
    """
    inputs = _files_in([value for name, value in vars(args).items() if name not in outputs])
    written: list[Path] = []
    for name, suffixes in outputs.items():
        path = getattr(args, name)
        if not isinstance(path, str):
            continue
        check_output(path, suffixes)
        written += cfl_files(path) or [Path(path)]
    if len({path.resolve() for path in written}) < len(written):
        raise ValueError("two outputs name the same file")
    for path in written:
        check_output(path, inputs=inputs)


def _files_in(value: object) -> list[Path]:
    """Those that an argument may name, in one word or in several."""
    if isinstance(value, list | tuple):
        return [file for item in value for file in _files_in(item)]
    return files_of(value) if isinstance(value, str | Path) else []


def is_page(path: str | None) -> bool:
    return path is not None and suffix_of(path) == ".html"


def check_figure(path: str | None) -> None:
    """Before any long work: only a PNG and a page can be made without Matplotlib."""
    if path is not None and suffix_of(path) not in (".png", ".html"):
        require_plotting(f"writing {path}")
