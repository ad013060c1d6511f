"""Approximate every patch of an image sparsely, within a tolerance.

Pixels are scaled to [0, 1] first, whatever the file's bit depth.
"""

import argparse
import math

import numpy as np

from .._checks import Array, number, size_text
from .._limits import check_numbers
from .._pixels import depth_of, required_range
from ..io.arrays import read_array
from ..io.image_output import SUFFIXES, write_image
from ..io.images import read_image
from ..metrics import psnr
from ..sensing.matrices import DEFAULT_BLOCK
from ..sparse.solvers import CODING_SOLVERS, DEFAULT_CODING_SOLVER
from . import options
from .report import compile_notice, print_report, wants_progress, written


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
    text = f"{', '.join(CODING_SOLVERS)}; greedy is the fast one (default: {DEFAULT_CODING_SOLVER})"
    add("--solver", default=DEFAULT_CODING_SOLVER, metavar="NAME", help=text)
    add("-o", "--output", metavar="OUT", help="the approximated image: .png, .tif or .npy")
    add("--codes", metavar="FILE.npz", help="the codes, from which the image can be rebuilt")
    add("--figure", metavar="PNG", help="original, approximation and a map of atoms per patch")
    options.add_threads(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    from ..coding.approximation import ImageCodes, Patches
    from ..coding.coder import Coder
    from ..coding.gini import mean_gini
    from ..coding.storage import save_codes
    from ..io.figures import Panel, image_panel, write_figure
    from ..studies.timing import timed

    outputs = [(args.output, SUFFIXES), (args.codes, (".npz",)), (args.figure, (".png",))]
    options.check_outputs(outputs, [args.image, args.dictionary])
    epsilon = number("epsilon", args.epsilon)
    dictionary, block = _dictionary(args)
    coder = Coder(dictionary, args.solver, {})
    image = read_image(args.image, gray=args.gray, max_pixels=args.max_pixels)
    white = required_range(image, args.data_range)
    patches = Patches(image, block, args.stride, white)
    check_numbers("the patches", (patches.count, block, block), 4 * args.max_pixels)
    with compile_notice():
        bounds = np.full(patches.count, epsilon)
        codes, seconds = timed(lambda: coder.code_all(patches, bounds, args.threads, wants_progress()))
    stride = patches.grid.stride or block
    coded = ImageCodes(coder.dictionary, codes, image.shape, block, stride, epsilon, white, depth_of(image))
    rebuilt = coded.rebuild()
    quality, atoms = psnr(image, rebuilt, data_range=white), codes.nnz / patches.count
    error, gini = patches.largest_error(coder.dictionary, codes), mean_gini(codes)

    lines: dict[str, str | None] = {
        "image": size_text(image.shape),
        "patches": f"{patches.count:,} of {block}×{block}, stride {stride}",
        "solved": f"dictionary {size_text(dictionary.shape)}, solver {args.solver}, in {seconds:.3g} s",
        "atoms": f"{atoms:.2f} per patch on average, Gini index {gini:.4f}",
        "error": f"at most {error:.6g}, for epsilon {epsilon:g}",
        "quality": f"PSNR {quality:.2f} dB",
        "wrote": written(args.output, args.codes, args.figure),
    }
    if args.output:
        write_image(args.output, rebuilt, coded.depth, white)
    if args.codes:
        save_codes(args.codes, coded)
    if args.figure:
        counts = coded.atom_map()
        panels = [
            image_panel("original", image, white),
            image_panel(f"approximation: {lines['quality']}", rebuilt, white),
        ]
        panels.append(Panel("atoms per patch", counts, 0, counts.max(), heat=True))
        write_figure(args.figure, panels, f"epsilon {epsilon:g}; {atoms:.2f} atoms per patch, of {coder.width}")
    facts = {"shape": image.shape, "solver": args.solver, "patches": patches.count, "epsilon": epsilon}
    scores = {"psnr": quality, "mean_atoms": atoms, "max_error": error, "gini": gini, "seconds": seconds}
    print_report(args, facts | scores, lines)


def _dictionary(args: argparse.Namespace) -> tuple[Array, int]:
    from ..coding.dictionaries import dct_dictionary

    if not args.dictionary:
        dictionary = dct_dictionary(**options.picked(args, ("block", "atoms")))
    else:
        dictionary = read_array(args.dictionary, max_pixels=args.max_pixels)
    block = math.isqrt(len(dictionary)) if args.block is None else args.block
    if len(dictionary) != block**2:
        wanted = "a square number of" if args.block is None else block**2
        raise ValueError(f"the dictionary is {size_text(dictionary.shape)}: expected {wanted} rows, one for each pixel")
    return dictionary, block
