"""Reconstruct an image from a measurement file."""

import argparse

from .._checks import Array, size_text
from .._pixels import required_range
from ..decoding.presets import block_solver
from ..io.image_output import SUFFIXES, write_image
from ..io.images import read_image
from ..metrics import psnr, ssim
from ..sensing.measurements import Measurements
from ..sensing.storage import load_measurements
from . import options
from .report import compile_notice, print_report, sampling, wants_progress, written


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.npz", help="from cs-imaging measure or cs-imaging import")
    add_outputs(parser, required=True)
    parser.add_argument("--reference", metavar="IMAGE", help="the original, to score against")
    parser.add_argument("--noise", type=float, metavar="S", help="the noise level to assume (default: as stored)")
    options.add_recovery(parser)
    options.add_image_options(parser)


def add_outputs(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument("-o", "--output", required=required, metavar="OUT", help="the image: .png, .tif or .npy")
    parser.add_argument("--figure", metavar="PNG", help="original, reconstruction and error side by side")


def check_options(args: argparse.Namespace, inputs: list[str | None]) -> None:
    """What can be refused before any file is read."""
    block_solver(args.solver, args.preset, options.picked(args, options.TUNING))
    options.check_outputs([(args.output, SUFFIXES), (args.figure, (".png",))], inputs)


def execute(args: argparse.Namespace) -> None:
    check_options(args, [args.file, args.reference])
    taken, reference = load_measurements(args.file, max_pixels=args.max_pixels), None
    if args.reference:
        reference = read_image(args.reference, gray=args.gray or len(taken.shape) == 2, max_pixels=args.max_pixels)
        if reference.shape != taken.shape:
            found, wanted = size_text(reference.shape), size_text(taken.shape)
            raise ValueError(f"the reference is {found}, but the measurements are of a {wanted} image")
    reconstruct_and_report(args, taken, reference)


def reconstruct_and_report(args: argparse.Namespace, taken: Measurements, reference: Array | None) -> None:
    from ..decoding.reconstruct import reconstruct
    from ..studies.timing import timed

    white = taken.data_range if args.data_range is None else args.data_range
    if reference is not None:
        white = required_range(reference, white)
    settings = options.picked(args, ("solver", "method", "preset", "noise", "threads", *options.TUNING))
    with compile_notice():
        image, seconds = timed(lambda: reconstruct(taken, progress=wants_progress(), **settings))
    if args.output:
        write_image(args.output, image, taken.depth, white)

    facts, lines = sampling(taken)
    facts |= {"solver": args.solver, "method": args.method, "preset": args.preset, "seconds": seconds}
    lines["solved"] = f"method {args.method}, solver {args.solver}, preset {args.preset}, in {seconds:.3g} s"
    if reference is not None:
        facts |= {"psnr": psnr(reference, image, data_range=white), "ssim": ssim(reference, image, data_range=white)}
        lines["quality"] = f"PSNR {facts['psnr']:.2f} dB, SSIM {facts['ssim']:.4f}"
    if args.figure:
        from ..io.figures import error_panel, image_panel, write_figure

        panels = [image_panel(f"reconstruction: {lines.get('quality', args.method)}", image, white)]
        if reference is not None:
            panels = [image_panel("original", reference, white), *panels, error_panel(reference, image)]
        write_figure(args.figure, panels, f"{lines['sampling']}; method {args.method}, solver {args.solver}")
    lines["wrote"] = written(args.output, args.figure)
    if args.method == "blocks":
        lines["tip"] = "--method joint or --method nonlocal gets a better image from the same measurements"
    print_report(args, facts, lines)
