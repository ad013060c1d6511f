"""Turn your instrument's readings into a measurement file."""

import argparse

from .._checks import warn
from .._pixels import checked_shape
from .._types import Array
from ..blocks.matrices import LAYOUTS, ORDERS
from ..io.arrays import read_array
from ..sensing.background import BACKGROUNDS, BLIND_TO_THE_MEAN
from ..sensing.noise import is_poisson
from ..sensing.selections import ORDERINGS, READOUTS, STEPS
from . import options
from .importers import IMPORTERS
from .measure import save_and_report

EXAMPLE = "import --sensing hadamard --shape 64x64 --values readings.csv --indices shown/indices.csv -o scene.npz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sensing", choices=IMPORTERS, default="blocks", help="default: blocks")
    add(
        "--values",
        required=True,
        metavar="FILE",
        help=f"the readings, or a whole scan or k-space: {options.ARRAY_HELP}",
    )
    add("--shape", type=options.shape, metavar="HxW", help="rows and columns of the image; HxWxBANDS with bands")
    options.add_output(parser, "FILE.npz", "the measurement file, or FILE.mat for MATLAB")
    text = "standard deviation of the noise in the values, a file with one for each, or poisson for counts of photons "
    text += "(default: estimated)"
    add("--noise", type=options.noise, metavar="S", help=text)
    add("--frames", action="store_true", help="it is a video, and the arrays have the frames first")
    options.add_range(parser)
    options.add_limit(parser)
    group = parser.add_argument_group("blocks and patterns")
    add = group.add_argument
    add("--matrix", metavar="FILE", help="m × block², or for patterns m × H·W or m × H × W")
    add("--order", choices=ORDERS, help="the order of the pixels in a row of it; MATLAB's is column (default: row)")
    options.add_grid(group)
    add("--positions", metavar="FILE", help="in place of a stride, each block's top-left row and column, from 0")
    add("--one-based", action="store_true", help="positions, indices or a scan's x and y count from 1, as MATLAB's do")
    add("--layout", choices=LAYOUTS, help="which way round the values of blocks are, where both fit")
    add = parser.add_argument_group("single-pixel cameras: hadamard, patterns and fourier").add_argument
    add(
        "--shown",
        metavar="FOLDER",
        help="the images of the Hadamard patterns, which give their shape, order and readout",
    )
    text = (
        "the Hadamard pattern of each reading (default: all, from the first), or each fringe's cycles down and across"
    )
    add("--indices", metavar="FILE", help=text)
    add("--ordering", choices=ORDERINGS, help="how the Hadamard patterns are numbered (default: natural)")
    text = "what the mirror showed for each Hadamard pattern (default: signed), or the steps of fringes"
    add("--readout", choices=(*READOUTS, *STEPS), help=text)
    text = "stray light in every reading, a snapshot's dark level, or with lines an offset in each row of a scan"
    add("--background", choices=(*BACKGROUNDS, "lines"), help=f"{text} (default: none)")
    add = parser.add_argument_group("fourier, pixels and snapshot").add_argument
    add("--mask", metavar="FILE", help="what was sampled (default: all but zeros in k-space, and NaN in a scan)")
    add(
        "--missing", type=float, metavar="VALUE", help="the value that stands for pixels or Hadamard readings not taken"
    )
    add("--real", action="store_true", help="the image of this k-space is real")
    add("--no-centered", action="store_true", help="the zero frequency is at [0, 0], not in the middle")
    add("--bayer", metavar="RGGB", help="the colours of a raw exposure's top-left 2×2 pixels")
    add("--saturation", type=float, metavar="VALUE", help="pixels of an exposure at this value or above are missing")
    options.add_mri(parser.add_argument_group("coils", "They also take --mask and --shape."))


def execute(args: argparse.Namespace) -> None:
    importer = IMPORTERS[args.sensing]
    for name in sorted({name for other in IMPORTERS.values() for name in (*other.needs, *other.takes)}):
        flag = "--" + name.replace("_", "-")
        value = getattr(args, name)
        given = value is not None and value is not False and value != "shift"
        if name in importer.needs and not given:
            raise ValueError(f"{args.sensing} sensing needs {flag}")
        if given and name not in (*importer.needs, *importer.takes):
            owners = " or ".join(
                sensing for sensing, other in IMPORTERS.items() if name in (*other.needs, *other.takes)
            )
            raise ValueError(f"{flag} is not an option of {args.sensing} sensing: it goes with --sensing {owners}")
    options.check_outputs(args, out=(".npz", ".mat"))
    if isinstance(args.noise, str) and not is_poisson(args.noise):
        args.noise = _noise_levels(args.noise, args.max_pixels)
    if args.shape:
        checked_shape(args.shape, args.max_pixels)
    taken = importer.read(args)
    first = next(taken.parts())
    if not first.sensing.sees_mean(first.readings):
        warn(BLIND_TO_THE_MEAN)
    save_and_report(args, taken)


def _noise_levels(source: str, max_pixels: int) -> Array:
    try:
        return read_array(source, columns=1, gaps=True, max_pixels=max_pixels)
    except ValueError as error:
        raise ValueError(f"--noise: expected a number, poisson, or a file of them. {error}") from error
