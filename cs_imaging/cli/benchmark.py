"""Score images over sensings, ratios, solvers, methods and trials, in a folder that resumes.

With no options it takes the blocks, ratios and trials of the IPP paper's Table III, and solves them under the preset
tuned. For the published procedure, give --preset paper.
"""

import argparse
import sys

import cs_imaging as cs

from .._types import Options
from ..reconstruction.methods import METHODS
from ..sensing.selections import SIMULATED
from ..studies.protocol import TABLE3_RATIOS, TABLE3_SOLVERS, TABLE3_TRIALS
from . import options
from .compiling import compile_notice
from .report import BAD_INPUT, print_study, wants_progress
from .variants import value_of, variants_of

EXAMPLE = "benchmark sample:text sample:coins --sensings blocks hadamard --ratios 0.1 --trials 2 -o results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="image files, folders or sample:NAME")
    text = f"compare {', '.join(SIMULATED)} or MODULE:NAME, your own f(shape, ratio, seed); by default with joint, "
    add("--sensings", nargs="+", metavar="S", help=text + "and 32×32 blocks without overlap. NAME=S gives one a name")
    add("--ratios", nargs="+", type=float, metavar="R", help=f"default: {' '.join(map(str, TABLE3_RATIOS))}")
    add("--solvers", nargs="+", metavar="S", help=f"{options.SOLVER_HELP} (default: {' '.join(TABLE3_SOLVERS)})")
    text = f"{', '.join(METHODS)}; or MODULE:NAME, your own f(measurements), which NAME=MODULE:NAME "
    text += "gives a name (default: blocks)"
    add("--methods", nargs="+", metavar="M", help=text)
    text = 'a named set of options of run, such as "no momentum: preset=paper momentum=0". Give it once for each, '
    text += "in place of --solvers and --methods"
    add("--variant", action="append", metavar="'NAME: OPTION=VALUE ...'", help=text)
    text = "score the pictures that another program made of the saved measurements. Give it once for each program"
    add("--external", action="append", metavar="NAME=FOLDER", help=text)
    text = "run all at each value of one numeric option, such as noise=0,5,10"
    add("--sweep", action="append", metavar="OPTION=X,Y,...", help=text)
    text = "your own f(reference, estimate), beside PSNR and SSIM. NAME=MODULE:NAME gives one a name"
    add("--metrics", nargs="+", metavar="MODULE:NAME", help=text)
    text = "a solver, method, sensing or variant: give each other one's paired difference from it"
    add("--baseline", metavar="NAME", help=text)
    add("--target", type=float, metavar="DB", help="give the measurements per pixel that reach this PSNR")
    add("--curves", action="store_true", help="draw PSNR against steps and against time, for the first image")
    add("--trials", type=int, metavar="N", help=f"trial t uses the seed --seed + t (default: {TABLE3_TRIALS})")
    add("--save-images", action="store_true", help="keep every reconstruction, in DIR/images")
    add("--save-measurements", action="store_true", help="keep every case as .npz and .mat, in DIR/measurements")
    options.add_study(parser)
    options.add_sensing(parser, single=False)
    options.add_recovery(parser, single=False)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> int:
    names: tuple[str, ...] = ("ratios", "solvers", "trials", "baseline", "target", "curves", "gray")
    names += ("save_images", "save_measurements", *options.RECOVERY, *options.STUDY)
    settings = options.picked(args, names) | options.sensing_options(args)
    if args.variant:
        settings["variants"] = variants_of(args.variant, args.max_pixels)
    if args.sweep:
        settings["sweep"] = _sweep(args.sweep)
    if args.external and not all("=" in text for text in args.external):
        raise ValueError('--external must be like "CSNet=FOLDER"')
    for option in ("sensings", "methods", "metrics", "external"):
        if getattr(args, option):
            settings[option] = _by_name(option, getattr(args, option))
    with compile_notice():
        study = cs.benchmark(args.paths, progress=wants_progress(), **settings)
    print_study(args, study)
    for reason in study.failed.values():
        print(f"error: {reason}", file=sys.stderr)
    return BAD_INPUT if study.failed else 0


def _by_name(option: str, texts: list[str]) -> dict[str, str]:
    """Each is NAME=VALUE, or a value that is its own name."""
    found: dict[str, str] = {}
    for text in dict.fromkeys(texts):
        name, equals, value = text.partition("=")
        if name in found:
            raise ValueError(f"--{option} has the name {name} twice")
        found[name] = value if equals else text
    return found


def _sweep(texts: list[str]) -> Options:
    option, equals, values = texts[0].partition("=")
    if not equals or len(texts) > 1:
        raise ValueError("--sweep takes one option with its values, as in noise=0,5,10")
    return {option.strip().replace("-", "_"): [value_of(value.strip()) for value in values.split(",")]}
