"""Reconstruct an image from a measurement file, or from MRI raw data."""

import argparse
from contextlib import suppress
from pathlib import Path

import numpy as np

import cs_imaging as cs

from .._checks import size_text
from .._pixels import known_range, required_range, to_gray
from .._types import Array, Options
from ..blocks.presets import block_choices
from ..io.archives import is_archive
from ..io.arrays import read_array
from ..io.figures import Panel, error_panel, image_panel, strip, write_figure
from ..io.files import suffix_of, write_text
from ..io.image_output import SUFFIXES, check_holds, save_image
from ..io.images import is_picture
from ..io.microscopes import is_microscopes
from ..io.plotting import require_plotting
from ..io.stack_output import Place
from ..pages.commands import running_command
from ..pages.facts import described, of_result
from ..pages.result import result_page, scene_of
from ..pages.scene import Picture
from ..reconstruction.methods import chosen_method
from ..reconstruction.result import Result
from . import options
from .compiling import compile_notice, compiling_ahead
from .curve import CURVE_SUFFIXES, Curve
from .report import print_report, wants_progress, written

EXAMPLE = "reconstruct camera.npz -o camera.png --method joint --reference sample:camera"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "an .npz from cs-imaging measure or import; or k-space: Siemens twix, ISMRMRD, fastMRI, cfl, NPY or MAT"
    parser.add_argument("file", metavar="FILE", help=text)
    add_outputs(parser, required=True)
    parser.add_argument("--reference", metavar="IMAGE", help="the original, to score against")
    text = "the noise level to assume, or poisson for counts of photons (default: as stored, or else estimated)"
    parser.add_argument("--noise", type=options.noise, metavar="S", help=text)
    group = parser.add_argument_group("MRI raw data")
    add = group.add_argument
    add("--mask", metavar="FILE", help="use only these samples: an image, or one value for each line or spoke")
    add("--shape", type=options.shape, metavar="HxW", help="of the image (default: as the data say)")
    options.add_mri(group)
    options.add_recovery(parser)
    options.add_image_options(parser)


def add_outputs(parser: argparse.ArgumentParser, required: bool) -> None:
    options.add_output(parser, "OUT", "the image: .png, .tif, .npy, .nii, .nii.gz, .cfl, .gif or .mp4", required)
    text = "the original, the samples, the result and its error: .png, .pdf or .svg; or .html, a report to explore"
    parser.add_argument("--figure", metavar="FILE", help=text)
    text = "estimate the size of the error, in about three times as long. FILE gets each pixel's standard deviation"
    parser.add_argument("--uncertainty", nargs="?", const=True, metavar="FILE", help=text)
    parser.add_argument(
        "--phase", metavar="FILE", help="the phase of a complex image, in radians: .nii, .nii.gz, .npy or .tif"
    )
    parser.add_argument("--curve", metavar="FILE", help="the PSNR after each step: .csv, .png, .pdf or .svg")


def check_outputs(args: argparse.Namespace) -> None:
    images = {"out": SUFFIXES, "uncertainty": SUFFIXES, "phase": SUFFIXES}
    options.check_outputs(args, **images, figure=options.FIGURES, curve=CURVE_SUFFIXES)
    options.check_figure(args.figure)
    if args.curve and suffix_of(args.curve) != ".csv":
        require_plotting("a curve as a plot (a .csv needs no extra)")


def chosen(args: argparse.Namespace, sensing: str) -> str:
    """The method. Refuses options that do not fit the sensing, before any long work."""
    for_blocks = options.picked(args, ("solver", "preset", "normalize", "shrinkage", *options.TUNING))
    block_choices(**for_blocks)
    return chosen_method(sensing, args.method, args.denoiser, for_blocks)


def execute(args: argparse.Namespace) -> None:
    check_outputs(args)
    if args.curve and not args.reference:
        raise ValueError("--curve needs the original to score against: give --reference")
    taken = _opened(args)
    reference = None
    white = taken.data_range if args.data_range is None else args.data_range
    if args.reference:
        frames = bool(taken.axes.frames)
        reference = cs.read_image(args.reference, gray=args.gray, frames=frames, max_pixels=args.max_pixels)
        if reference.shape == (*taken.shape, 3):
            reference = to_gray(reference.reshape(-1, *reference.shape[-2:])).reshape(taken.shape)
        if taken.shape not in (reference.shape, (*reference.shape, 1)):
            found = size_text(reference.shape)
            wanted = size_text(taken.shape)
            raise ValueError(f"the reference is {found}, but the measurements are of a {wanted} image")
        only_by_dtype = args.data_range is None and white == known_range(reference, None)
        white = required_range(reference, None if only_by_dtype else white)
    reconstruct_and_report(args, taken, reference, white)


def _opened(args: argparse.Namespace) -> "cs.Measurements":
    for_mri = options.picked(args, options.MRI)
    if is_microscopes(args.file):
        raise ValueError(f"{args.file} is a microscope's file: give it to cs-imaging import --sensing pixels first")
    if Path(args.file).is_file() and is_picture(args.file):
        raise ValueError(f"{args.file} is a picture, not an .npz of measurements or MRI raw data: try cs-imaging run")
    if not is_archive(args.file):
        return cs.from_kspace(args.file, **for_mri, max_pixels=args.max_pixels)
    taken = cs.load_measurements(args.file, max_pixels=args.max_pixels)
    if for_mri:
        flag = next(iter(for_mri)).replace("_", "-")
        raise ValueError(f"--{flag} is for MRI raw data, but {args.file} is a measurement file")
    return taken


def reconstruct_and_report(
    args: argparse.Namespace, taken: "cs.Measurements", reference: Array | None, white: float | None
) -> None:
    method = chosen(args, taken.sensing.name)
    frames = bool(taken.axes.frames)
    map_path = args.uncertainty if isinstance(args.uncertainty, str) else None
    if args.phase and not taken.is_complex:
        raise ValueError("--phase is for complex images, such as those of MRI, and this one is real")
    for path in filter(None, (args.out, map_path, args.phase)):
        check_holds(path, taken.shape, frames)
    settings = options.picked(args, ("solver", "noise", "reject", "threads", *options.RECOVERY))
    if args.bounds:
        settings["bounds"] = [_bound(text, args.max_pixels) for text in args.bounds]
    curve = Curve(reference, white, frames) if args.curve and reference is not None else None
    with compile_notice(), compiling_ahead(method, args.threads, scoring=reference is not None):
        settings |= {"method": method, "callback": curve, "progress": wants_progress()}
        result = cs.reconstruct(taken, full_output=True, uncertainty=bool(args.uncertainty), **settings)
    image = result.image
    layout: Options = {"frames": frames, "place": Place.of(taken), "frame_rate": taken.frame_rate}
    if args.out:
        save_image(args.out, image, taken.depth, white, **layout)
    if args.phase:
        save_image(args.phase, np.angle(image), "float", None, **layout)
    if map_path and result.error_map is not None:
        save_image(map_path, result.error_map, "float", None, **layout)

    choices = {"method": method}
    if taken.sensing.name == "blocks":
        choices |= options.picked(args, ("solver", "preset", "shrinkage"))
    choices |= options.picked(args, ["denoiser"])
    told = of_result(taken, result, choices, reference, white, args.warnings)
    facts, lines = told
    how = described(choices)
    if curve is not None:
        solver = args.solver if method == "blocks" else ""
        curve.write(args.curve, how, solver or method, solver)
    if options.is_page(args.figure):
        found = Picture("Reconstruction", image, lines.get("quality") or how, expected=result.error_map)
        title = f"Reconstruction of {Path(getattr(args, 'image', None) or args.file).name}"
        scene = scene_of(taken, found, reference, white)
        write_text(args.figure, result_page(title, scene, told, facts["warnings"], running_command(), taken))
    elif args.figure:
        title = f"reconstruction: {lines.get('quality', method)}"
        write_figure(
            args.figure, _panels(taken, result, title, reference, white), f"{lines['sampling']}; {how}", frames
        )
    lines["wrote"] = written(args.out, args.figure, args.curve, map_path, args.phase)
    if method == "blocks":
        lines["tip"] = "--method joint or --method nonlocal gets a better image from the same measurements"
    print_report(args, facts, lines)


def _bound(text: str, max_pixels: int) -> float | Array | None:
    if text.lower() == "none":
        return None
    with suppress(ValueError):
        return float(text)
    try:
        return read_array(text, gaps=True, dimensions=(), max_pixels=max_pixels)
    except ValueError as error:
        raise ValueError(f"--bounds: expected a number, none, or a file. {error}") from error


def _panels(
    taken: "cs.Measurements", result: Result, title: str, reference: Array | None, white: float | None
) -> list[Panel]:
    first = next(taken.parts())
    sampled = [Panel(name, pixels, 0, 1) for name, pixels in first.sensing.pictures(first.readings).items()]
    found, *expected = result.panels(title, white)
    if reference is None:
        return [found, *expected, *sampled]
    image = result.image
    if taken.axes.frames:
        image = strip(image)
        reference = strip(reference)
    error = error_panel(reference, image)
    on_its_scale = [panel._replace(white=error.white) for panel in expected]
    return [image_panel("original", reference, white), *sampled, found, error, *on_its_scale]
