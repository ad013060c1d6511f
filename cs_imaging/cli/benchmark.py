"""Score images over ratios, solvers, methods and trials, in a folder that resumes.

With no options it runs the protocol of the IPP paper's Table III.
"""

import argparse
import sys

from ..decoding.presets import METHODS
from ..studies.protocol import TABLE3_RATIOS, TABLE3_SOLVERS, TABLE3_TRIALS
from . import options
from .report import BAD_INPUT, compile_notice, print_study, wants_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="image files, folders or sample:NAME")
    add("--ratios", nargs="+", type=float, metavar="R", help=f"default: {' '.join(map(str, TABLE3_RATIOS))}")
    add("--solvers", nargs="+", metavar="S", help=f"{options.SOLVER_HELP} (default: {' '.join(TABLE3_SOLVERS)})")
    add("--methods", nargs="+", choices=METHODS, metavar="M", help=f"{', '.join(METHODS)} (default: blocks)")
    add("--trials", type=int, metavar="N", help=f"trial t uses the seed --seed + t (default: {TABLE3_TRIALS})")
    options.add_study(parser)
    options.add_sensing(parser, ratio=False)
    options.add_preset(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> int:
    from ..studies.benchmark import benchmark

    names = ("ratios", "solvers", "methods", "trials", "preset", "gray", *options.SENSING, *options.TUNING)
    with compile_notice():
        study = benchmark(args.paths, progress=wants_progress(), **options.picked(args, (*names, *options.STUDY)))
    print_study(args, study)
    for reason in study.failed.values():
        print(f"error: {reason}", file=sys.stderr)
    return BAD_INPUT if study.failed else 0
