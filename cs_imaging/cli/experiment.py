"""Repeat an experiment of the papers, in a folder that resumes.

The default size takes about a minute on two cores.
"""

import argparse

import cs_imaging as cs

from .._limits import MAX_PIXELS
from ..studies.protocol import EXPERIMENTS
from . import options
from .compiling import compile_notice
from .report import print_study, wants_progress
from .variants import variants_of

EXAMPLE = "experiment phase --n 100 --trials 10 -o phase"
SIZES = {
    "n": (int, None, "the length of the signal (all but patches)"),
    "m": (int, None, "the number of measurements (all but phase and patches)"),
    "nonzeros": (int, "+", "non-zeros in the signal (recovery, convergence, matrices)"),
    "noise": (float, "+", "standard deviations of the noise (all but phase and patches)"),
    "deltas": (float, "+", "values of δ = m/n (phase)"),
    "signals": (str, "+", "sign for ±1 non-zeros, normal, or both (phase)"),
    "families": (str, "+", "sparse, mean, conditioned, rank, rows (matrices)"),
    "images": (str, "+", "files, folders or sample:NAME to cut patches from (patches; default: four samples)"),
    "epsilons": (float, "+", "the bounds on a patch's error, with pixels in [0, 1] (patches)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    shows = "; ".join(f"{name}: {text}" for name, text in EXPERIMENTS.items())
    add("name", choices=EXPERIMENTS, metavar="NAME", help=shows.replace("%", "%%"))
    add("--full", action="store_true", help="the paper's size, which takes hours")
    add("--solvers", nargs="+", metavar="S", help=options.SOLVER_HELP)
    text = 'a solver with your own settings or shrinkage, such as "garrote: shrinkage=mine:garrote momentum=0.9". '
    text += "Give it once for each. They run beside any --solvers, and in place of the usual ones"
    add("--variant", action="append", metavar="'NAME: OPTION=VALUE ...'", help=text)
    add("--trials", type=int, metavar="N", help="for each point; in phase, for each δ; in patches, their number")
    add("--seed", type=int, metavar="N", help="default: 0")
    for name, (kind, count, text) in SIZES.items():
        add(f"--{name}", type=kind, nargs=count, metavar="X", help=text)
    text = "try every ρ in steps of 0.02, with --trials at each, and do not search (phase)"
    add("--grid", action="store_const", const=True, help=text)
    options.add_study(parser)


def execute(args: argparse.Namespace) -> None:
    names = ("full", "solvers", "trials", "seed", "grid", *SIZES, *options.STUDY)
    settings = options.picked(args, names)
    if args.variant:
        settings["variants"] = variants_of(args.variant, MAX_PIXELS)
    with compile_notice():
        print_study(args, cs.experiment(args.name, progress=wants_progress(), **settings))
