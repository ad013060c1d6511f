"""Approximate every patch of an image sparsely, within a tolerance.

Pixels are scaled to [0, 1] first, whatever the file's bit depth.
"""

import argparse
from pathlib import Path

import cs_imaging as cs

from .._checks import size_text
from .._kernels.timing import timed
from .._pixels import known_range, required_range
from ..blocks.matrices import DEFAULT_BLOCK
from ..io.figures import image_panel, write_figure
from ..io.files import write_text
from ..io.image_output import SUFFIXES, check_holds, save_image
from ..io.microscopes import pixel_size_of
from ..io.stack_output import Place
from ..pages.commands import running_command
from ..pages.facts import of_approximation
from ..pages.result import result_page, scene_of_approximation
from ..sparse.solvers import DEFAULT_CODING_SOLVER
from . import options
from .compiling import compile_notice
from .report import print_report, wants_progress, written

EXAMPLE = "approximate sample:text --epsilon 0.1 -o sparse.png --figure atoms.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image", metavar="IMAGE", help=options.IMAGE_HELP)
    text = "the bound on each patch's error: a 2-norm, not its square, with pixels in [0, 1]"
    add("--epsilon", type=float, required=True, metavar="E", help=text)
    source = parser.add_mutually_exclusive_group()
    text = "atoms in the DCT dictionary: a square; block² is the orthonormal DCT (default: 4·block², so 256)"
    source.add_argument("--atoms", type=int, metavar="N", help=text)
    source.add_argument("--dictionary", metavar="FILE", help=f"your own, block² × atoms: {options.ARRAY_HELP}")
    add("--block", type=int, metavar="N", help=f"patch size (default: {DEFAULT_BLOCK}, or the dictionary's)")
    add("--stride", type=int, metavar="N", help="step between patches (default: half the block)")
    text = f"greedy, which is the fast one, or {options.SOLVER_HELP} (default: {DEFAULT_CODING_SOLVER})"
    add("--solver", default=DEFAULT_CODING_SOLVER, metavar="NAME", help=text)
    add("--reference", metavar="IMAGE", help="the clean image, if IMAGE is a noisy one: score against it too")
    options.add_output(parser, "OUT", "the approximated image: .png, .tif or .npy", required=False)
    add("--codes", metavar="FILE.npz", help="the codes, from which the image can be rebuilt")
    text = "original, approximation and a map of atoms per patch: .png, .pdf or .svg; or .html, a report to explore"
    add("--figure", metavar="FILE", help=text)
    options.add_threads(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    options.check_outputs(args, out=SUFFIXES, codes=(".npz",), figure=options.FIGURES)
    options.check_figure(args.figure)
    image = cs.read_image(args.image, gray=args.gray, max_pixels=args.max_pixels)
    reference = None
    if args.reference:
        reference = cs.read_image(args.reference, gray=args.gray, max_pixels=args.max_pixels)
        if reference.shape != image.shape:
            raise ValueError(
                f"the reference is {size_text(reference.shape)}, but the image is {size_text(image.shape)}"
            )
        if args.data_range is None and known_range(image, None) is None:  # noise takes an image past black and white
            args.data_range = required_range(reference, None)
    approximate = cs.approximate
    if args.out:
        check_holds(args.out, image.shape)
    names = ("epsilon", "atoms", "dictionary", "block", "stride", "solver", "data_range", "threads", "max_pixels")
    with compile_notice():
        result, seconds = timed(lambda: approximate(image, progress=wants_progress(), **options.picked(args, names)))
    told = of_approximation(image, result, args.solver, seconds, reference)
    facts, lines = told
    white = result.data_range
    if args.out:
        place = Place(pixel_size=pixel_size_of(args.image, image.shape[:2], args.max_pixels))
        save_image(args.out, result.image, result.depth, white, place=place)
    if args.codes:
        result.save(args.codes)
    if options.is_page(args.figure):
        scene = scene_of_approximation(image, result, told, reference)
        title = f"Approximation of {Path(args.image).name}"
        write_text(args.figure, result_page(title, scene, told, args.warnings, running_command()))
    elif args.figure:
        panels = [image_panel("original", image, white), *result.panels()]
        if reference is not None:
            titles = f"input: PSNR {facts['input_psnr']:.2f} dB", f"approximation: PSNR {facts['psnr']:.2f} dB"
            panels[:2] = [image_panel(*pair, white) for pair in zip(titles, (image, result.image), strict=True)]
            panels.insert(0, image_panel("reference", reference, white))
        atoms = f"{result.mean_atoms:.2f} atoms per patch, of {result.codes.shape[0]}"
        write_figure(args.figure, panels, f"epsilon {result.epsilon:g}; {atoms}")
    print_report(args, facts, lines | {"wrote": written(args.out, args.codes, args.figure)})
