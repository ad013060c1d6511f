"""What is told of a result, as numbers and as lines of text. The commands, the reports and the app all say this."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import cs_imaging as cs

from .._checks import size_text
from .._types import Array, Options

if TYPE_CHECKING:
    from ..coding.approximate import Approximation
    from ..reconstruction.result import Result


class Told(NamedTuple):
    facts: Options
    lines: dict[str, str | None]  # by their labels. One with no text is not shown.


def sampling(taken: "cs.Measurements") -> Told:
    facts: Options = {"sensing": taken.sensing.name}
    facts |= {name: getattr(taken, name) for name in ("shape", "ratio", "measurements_per_pixel")}
    size = size_text(taken.shape)
    lines: dict[str, str | None] = {"image": f"{size}, complex" if taken.is_complex else size}
    rate = _measurements(f"{taken.measurements_per_pixel:.3g}") + " per pixel"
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
        return Told(facts, lines)
    for name in ("block", "stride", "blocks", "measurements_per_block", "uncovered_pixels"):
        facts[name] = getattr(taken, name)
    placing = f"stride {taken.stride}" if taken.stride else "listed positions"
    lines["blocks"] = f"{taken.blocks:,} of {taken.block}×{taken.block}, {placing}"
    lines["sampling"] = f"{_measurements(taken.measurements_per_block)} per block (ratio {taken.ratio:.3g}), {rate}"
    if taken.uncovered_pixels:
        lines["uncovered"] = f"{taken.uncovered_pixels:,} pixels, left at 0"
    return Told(facts, lines)


def _measurements(count: object) -> str:
    return f"{count} measurement{'s' * (str(count) != '1')}"


def described(choices: Options) -> str:
    """As in "method blocks, solver sl0"."""
    return ", ".join(f"{name} {value}" for name, value in choices.items())


def scores(reference: Array, image: Array, white: float | None, frames: bool = False) -> Options:
    return {metric.__name__: metric(reference, image, data_range=white, frames=frames) for metric in (cs.psnr, cs.ssim)}


def quality(facts: Options) -> str:
    """An image under 3 pixels wide has no SSIM."""
    return f"PSNR {facts['psnr']:.2f} dB" + ("" if math.isnan(facts["ssim"]) else f", SSIM {facts['ssim']:.4f}")


def of_result(
    taken: "cs.Measurements",
    result: "Result",
    choices: Options,
    reference: Array | None,
    white: float | None,
    raised: list[str],
) -> Told:
    """The warnings are the result's, and all that are `raised` by the time that it is scored."""
    facts, lines = sampling(taken)
    scored = {} if reference is None else scores(reference, result.image, white, result.has_frames)
    warnings = list(dict.fromkeys([*raised, *result.warnings]))
    facts |= choices | {"seconds": result.seconds, "check_seconds": result.check_seconds}
    facts |= {"noise": float(np.median(result.noise)), "misfit": result.misfit, "rejected": len(result.rejected)}
    facts |= {"warnings": warnings, "notes": result.notes}
    lines["solved"] = f"{described(choices)}, in {result.seconds:.3g} s"
    lines["checks"] = f"{result.verdict(len(warnings))}, in {result.check_seconds:.3g} s"
    lines["note"] = ". ".join(result.notes)
    if result.error is not None:
        facts["error"] = result.error
        expected = f"an error of {result.error:.3g} RMS"
        if white is not None:
            facts["expected_psnr"] = 20 * math.log10(white / result.error) if result.error else math.inf
            expected += f", which is a PSNR of {facts['expected_psnr']:.1f} dB"
        lines["expected"] = expected
    if scored:
        lines["quality"] = quality(scored)
    return Told(facts | scored, lines)


def of_approximation(
    image: Array, result: "Approximation", solver: str, seconds: float, reference: Array | None
) -> Told:
    patches = result.codes.shape[1]
    facts: Options = {"shape": image.shape, "solver": solver, "patches": patches, "seconds": seconds}
    facts |= {name: getattr(result, name) for name in ("epsilon", "psnr", "mean_atoms", "max_error", "gini")}
    lines: dict[str, str | None] = {
        "image": size_text(image.shape),
        "patches": f"{patches:,} of {result.block}×{result.block}, stride {result.stride}",
        "solved": f"dictionary {size_text(result.dictionary.shape)}, solver {solver}, in {seconds:.3g} s",
        "atoms": f"{result.mean_atoms:.2f} per patch on average, Gini index {result.gini:.4f}",
        "error": f"at most {result.max_error:.6g}, for epsilon {result.epsilon:g}",
        "quality": f"PSNR {result.psnr:.2f} dB",
    }
    if reference is not None:
        # `psnr` is the score against the reference, as in the other commands.
        facts |= scores(reference, result.image, result.data_range)
        facts |= {"input_psnr": cs.psnr(reference, image, data_range=result.data_range), "fit_psnr": result.psnr}
        lines["quality"] = f"{quality(facts)} against the reference; the input has {facts['input_psnr']:.2f} dB"
    return Told(facts, lines)


def headline(facts: Options) -> list[Options]:
    """The few numbers that stand beside a picture, with the digits of the lines above."""
    styles = {
        "psnr": ("PSNR", ".2f", "dB"),
        "ssim": ("SSIM", ".4f", ""),
        "expected_psnr": ("Expected PSNR", ".1f", "dB"),
        "error": ("Expected error", ".3g", "RMS"),
        "mean_atoms": ("Atoms", ".2f", "per patch"),
        "measurements_per_pixel": ("Measurements", ".3g", "per pixel"),
        "seconds": ("Time", ".3g", "s"),
    }
    if facts.get("seconds", 1) < 0.9995:  # which rounds to under 1000 ms
        styles["seconds"] = ("Time", ".3g", "ms")
        facts = facts | {"seconds": 1000 * facts["seconds"]}
    return [
        {"name": name, "label": label, "value": format(facts[name], style).replace("inf", "∞"), "unit": unit}
        for name, (label, style, unit) in styles.items()
        if name in facts and not math.isnan(facts[name])
    ]
