"""Options that several commands share. They have the names and the defaults of the Python functions."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._limits import MAX_PIXELS
from ..decoding.presets import METHODS, PRESETS
from ..io.arrays import split_name
from ..io.files import check_output
from ..io.images import image_path
from ..sensing.grid import EDGES
from ..sensing.matrices import DEFAULT_BLOCK, DEFAULT_RATIO, MATRICES
from ..sparse.baselines import SOLVER_NAMES
from ..sparse.solvers import DEFAULT_SOLVER

IMAGE_HELP = "an image file, or sample:NAME (sample:camera, sample:astronaut, ...)"
ARRAY_HELP = "NPY, NPZ, MAT or text; FILE:NAME picks one of several arrays"
SOLVER_HELP = ", ".join(SOLVER_NAMES)
SENSING = ("block", "stride", "edge", "matrix", "noise", "seed", "data_range", "max_pixels")
STUDY = ("out", "workers", "scheduler", "plots")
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


def picked(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The named options that have a value, as keyword arguments."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def add_limit(parser: Any) -> None:
    text = "refuse a larger image (default: %(default)s)"
    parser.add_argument("--max-pixels", type=int, default=MAX_PIXELS, metavar="N", help=text)


def add_range(parser: Any) -> None:
    text = "the value of white, such as 4095 for 12-bit data (default: by the data's type)"
    parser.add_argument("--data-range", type=float, metavar="R", help=text)


def add_image_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("image")
    group.add_argument("--gray", action="store_true", help="turn colour into grey first")
    add_range(group)
    add_limit(group)


def add_grid(parser: Any) -> None:
    parser.add_argument("--stride", type=int, metavar="N", help="step between blocks (default: half the block)")
    text = "where the grid misses the edge, shift a last block or pad with zeros (default: shift)"
    parser.add_argument("--edge", choices=EDGES, default="shift", help=text)


def add_sensing(parser: argparse.ArgumentParser, ratio: bool = True) -> None:
    group = parser.add_argument_group("sensing")
    if ratio:
        text = f"measurements per block over pixels per block, in (0, 1] (default: {DEFAULT_RATIO})"
        group.add_argument("--ratio", type=float, help=text)
    group.add_argument("--block", type=int, metavar="N", help=f"block size, 2 to 64 (default: {DEFAULT_BLOCK})")
    add_grid(group)
    text = f"{', '.join(MATRICES)} (default: gaussian), or a file that sets ratio and block: {ARRAY_HELP}"
    group.add_argument("--matrix", default="gaussian", help=text)
    text = "standard deviation of noise on each measurement, in grey levels (default: 0)"
    group.add_argument("--noise", type=float, default=0.0, metavar="S", help=text)
    group.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the matrix and the noise (default: 0)")


def add_threads(parser: Any) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all usable cores")


def add_preset(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("solver settings", "The preset sets those left out.")
    text = "paper is the published procedure (default: tuned)"
    group.add_argument("--preset", choices=PRESETS, default="tuned", help=text)
    for name, (kind, text) in TUNING.items():
        group.add_argument("--" + name.replace("_", "-"), type=kind, metavar="N" if kind is int else "X", help=text)


def add_recovery(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reconstruction")
    text = "joint and nonlocal solve for the whole image: slower, and far more accurate (default: blocks)"
    group.add_argument("--method", choices=METHODS, default="blocks", help=text)
    text = f"{SOLVER_HELP} (default: {DEFAULT_SOLVER})"
    group.add_argument("--solver", default=DEFAULT_SOLVER, metavar="NAME", help=text)
    add_threads(group)
    add_preset(parser)


def add_study(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument("--out", required=True, metavar="DIR", help="the folder; the same command resumes it")
    group.add_argument("--workers", type=int, metavar="N", help="run on N local processes")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    group.add_argument("--no-plots", dest="plots", action="store_false", help="write only the tables")


def check_outputs(outputs: list[tuple[str | None, tuple[str, ...]]], inputs: list[str | None]) -> None:
    """Before any long work: each output that was asked for, with its allowed suffixes, can be written safely."""
    sources = [split_name(image_path(source))[0] for source in inputs if source]
    paths = [Path(path).resolve() for path, _ in outputs if path is not None]
    if len(set(paths)) < len(paths):
        raise ValueError("two outputs name the same file")
    for path, suffixes in outputs:
        if path is not None:
            check_output(path, suffixes, sources)
