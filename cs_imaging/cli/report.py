"""What commands tell the user: reports on standard output, and notices on standard error."""

import argparse
import json
import math
import sys
from typing import TYPE_CHECKING

import numpy as np

import cs_imaging as cs

from .._checks import size_text
from .._types import Options

if TYPE_CHECKING:
    from ..reconstruction.result import Result
    from ..studies.study import Study

BAD_INPUT = 2  # the exit status


def print_report(args: argparse.Namespace, facts: Options, lines: dict[str, str | None]) -> None:
    """The facts as JSON if that was asked for, and otherwise the lines that have a text."""
    if args.json:
        print(json.dumps(_finite(facts)))
    else:
        print("\n".join(f"{label:<10}{text}" for label, text in lines.items() if text))


def print_study(args: argparse.Namespace, study: "Study") -> None:
    if args.json:
        facts = {name: getattr(study, name) for name in ("rows", "failed", "reused", "differences", "targets")}
        print_report(args, {"out": args.out, **facts}, {})
    else:
        print(f"{study.summary}\n\nwrote {args.out}")


def _finite(value: object) -> object:
    """With None for infinity and NaN, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def written(*paths: str | None) -> str:
    """The list of outputs, for a report."""
    return ", ".join(filter(None, paths))


def sampling(taken: "cs.Measurements") -> tuple[Options, dict[str, str | None]]:
    """The facts and the lines that describe a set of measurements."""
    facts: Options = {"sensing": taken.sensing.name}
    facts |= {name: getattr(taken, name) for name in ("shape", "ratio", "measurements_per_pixel")}
    size = size_text(taken.shape)
    lines: dict[str, str | None] = {"image": f"{size}, complex" if taken.is_complex else size}
    rate = f"{taken.measurements_per_pixel:.3g} measurements per pixel"
    if taken.layout:
        facts["layout"] = taken.layout
        lines["layout"] = " × ".join(f"{name} {count}" for name, count in taken.layout.items())
    if taken.bits_per_pixel is not None:
        facts["bits_per_pixel"] = taken.bits_per_pixel
        rate += f", {taken.bits_per_pixel:.3g} bits per pixel"
    if taken.sensing.name != "blocks":
        first = next(taken.parts())  # the slices of a volume are not read for this
        slices = taken.arrangement.parts if hasattr(taken, "arrangement") else 1
        facts["measurements"] = first.values.size // (taken.axes.bands or 1) * slices
        lines["sampling"] = f"{taken.sensing.summary()}, {rate}"
        return facts, lines
    for name in ("block", "stride", "blocks", "measurements_per_block", "uncovered_pixels"):
        facts[name] = getattr(taken, name)
    placing = f"stride {taken.stride}" if taken.stride else "listed positions"
    lines["blocks"] = f"{taken.blocks:,} of {taken.block}×{taken.block}, {placing}"
    lines["sampling"] = f"{taken.measurements_per_block} measurements per block (ratio {taken.ratio:.3g}), {rate}"
    if taken.uncovered_pixels:
        lines["uncovered"] = f"{taken.uncovered_pixels:,} pixels, left at 0"
    return facts, lines


def checked(result: "Result", raised: list[str]) -> tuple[Options, str]:
    """The facts and the line by which to judge an image. They count all warnings that the command has `raised`."""
    warnings = list(dict.fromkeys([*raised, *result.warnings]))
    facts = {"noise": float(np.median(result.noise)), "misfit": result.misfit, "rejected": len(result.rejected)}
    return facts | {"warnings": warnings, "notes": result.notes}, result.verdict(len(warnings))


def expected_error(error: float, white: float | None) -> tuple[Options, str]:
    """The facts and the line for an estimate of the error."""
    if white is None:
        return {"error": error}, f"an error of {error:.3g} RMS"
    psnr = 20 * math.log10(white / error) if error else math.inf
    return {"error": error, "expected_psnr": psnr}, f"an error of {error:.3g} RMS, which is a PSNR of {psnr:.1f} dB"


def wants_progress() -> bool:
    return sys.stderr.isatty()
