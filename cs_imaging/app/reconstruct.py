"""Reconstruct: a quick picture at once, the chosen method's as it iterates, and then its result."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import cs_imaging as cs

from .._checks import choice
from .._pixels import required_range
from .._types import Array, Options
from ..io.files import suffix_of, write_text
from ..pages.commands import call_of, command_of, flags_of, script_of
from ..pages.facts import described, of_result, quality, scores
from ..pages.result import result_page, scene_of
from ..pages.scene import Picture, Scene
from ..reconstruction.methods import chosen_method
from ..sensing.selections import SIMULATED
from ..sparse.baselines import BASELINES, SOLVER_NAMES
from ..sparse.solvers import DEFAULT_SOLVER
from ..studies.close_ups import block_close_up
from ..studies.heard import heard
from .jobs import Held, Job
from .shown import formats_of, shown
from .sources import MOST_NUMBERS, Image

BETWEEN_PICTURES = 0.15  # seconds, for an image of up to MOST_NUMBERS
QUICK_METHODS = ("blocks", "linear")
REJECT = {"proven": None, "suspect": True, "none": False}


def reconstruct(job: Job) -> None:
    source = job.sources.open(job.asked["source"])
    original = None
    origin = (0, 0)
    if isinstance(source, Image):
        original = source.pixels
        origin = source.origin
        white: float | None = required_range(original, source.white)
        measuring = _measuring(job.asked, source)
        taken = cs.measure(original, **measuring)
    else:
        taken = source.taken
        white = taken.data_range
    job.check()
    choices = _choices(job.asked, taken.sensing.name)
    recovery = choices | {"uncertainty": bool(job.asked.get("uncertainty"))}
    recovery["reject"] = REJECT[choice("reject", job.asked.get("reject", "proven"), REJECT)]
    if choices["method"] == chosen_method(taken.sensing.name, None, None, {}):
        del recovery["method"]

    made = "result = " + call_of(cs.reconstruct, "taken", **recovery, full_output=True)
    if isinstance(source, Image):
        command = source.command("run", *flags_of(cs.measure, measuring), *flags_of(cs.reconstruct, recovery))
        scoring = {"data_range": source.white, "frames": source.frames}
        scored = ", ".join(call_of(metric, "image", "result.image", **scoring) for metric in (cs.psnr, cs.ssim))
        measured = "taken = " + call_of(cs.measure, "image", **measuring)
        python = script_of(f"image = {source.code}", measured, made, f"print({scored})")
    else:
        flags = [*flags_of(cs.from_kspace, source.flags), *flags_of(cs.reconstruct, recovery)]
        command = command_of(["cs-imaging", "reconstruct", source.known.name, "-o", "result.npy", *flags])
        python = script_of(f"taken = {source.code}", made)

    def scene(picture: Picture) -> Scene:
        return replace(scene_of(taken, picture, original, white), origin=origin)

    def preview(title: str, image: Array) -> None:
        with heard():  # what is wrong with a picture on the way says nothing of the result
            facts = {} if original is None else scores(original, image, white, bool(taken.axes.frames))
        picture = Picture(title, image, quality(facts) if facts else "")
        rate = {"measurements_per_pixel": taken.measurements_per_pixel}
        job.send(shown(scene(picture), facts | rate, job.worded(*source.warnings), command, python))

    watch = _begin(job, taken, choices, preview)
    result = cs.reconstruct(taken, full_output=True, callback=watch, **recovery)
    told = of_result(taken, result, choices, original, white, [*source.warnings, *job.warnings])
    caption = told.lines.get("quality") or described(choices)
    final = scene(Picture("Reconstruction", result.image, caption, expected=result.error_map))
    warnings = job.worded(*told.facts["warnings"])
    title = f"Reconstruction of {source.known.title}"

    def write(path: Path) -> None:
        if suffix_of(path) == ".html":
            write_text(path, result_page(title, final, told, warnings, command, taken))
        else:
            like = taken.shown_as(pixel_size=source.pixel_size) if isinstance(source, Image) else taken
            cs.write_image(path, result.image, white, like=like)

    close_up = partial(_close_up, taken, choices, original) if choices["method"] == "blocks" else None
    job.send(
        shown(final, told.facts, warnings, command, python, told.lines)
        | {"result": job.hold("reconstruct", Held(write, close_up)), "opens": close_up and "block"}
        | {"formats": formats_of(final, is_scan=taken.is_complex and original is None)}
        | {"summary": _summary(taken, choices, measuring if isinstance(source, Image) else {})}
    )


def _measuring(asked: Options, source: Image) -> Options:
    """The library checks the numbers."""
    options: Options = {"sensing": choice("sensing", asked.get("sensing"), SIMULATED), "frames": source.frames}
    options |= {name: asked[name] for name in ("ratio", "noise", "photons") if asked.get(name) not in (None, 0)}
    return options | {"ratio": asked.get("ratio"), "data_range": source.white}


def _choices(asked: Options, sensing: str) -> Options:
    """Only built-in solvers, so that no request can name a function."""
    choices = {"method": chosen_method(sensing, asked.get("method"), None, {})}
    if sensing == "blocks":
        choices["solver"] = choice("solver", asked.get("solver", DEFAULT_SOLVER), SOLVER_NAMES)
        choices["preset"] = asked.get("preset", "tuned")
    return choices


def _begin(
    job: Job, taken: "cs.Measurements", choices: Options, preview: Callable[[str, Array], None]
) -> Callable[[int, Array], None] | None:
    """Where the method is slow, shows a quick one's picture. Gives the callback, if its steps are worth watching."""
    method = choices["method"]
    size = math.prod(taken.shape) / MOST_NUMBERS
    is_slow = method not in QUICK_METHODS or (method == "blocks" and choices["solver"] in BASELINES)
    if is_slow and size <= 1:
        quick = "blocks" if taken.sensing.name == "blocks" else "linear"
        with heard():
            image = cs.reconstruct(taken, method=quick, reject=False)
        preview(f"First look, by {quick}", image)
    pause = BETWEEN_PICTURES * max(size, 1)
    due = time.monotonic() + pause

    def watch(step: int, image: Array) -> None:
        nonlocal due
        if time.monotonic() > due and job.messages.empty():
            preview(f"Step {step + 1} of {method}", image)
            due = time.monotonic() + pause

    return None if method in QUICK_METHODS else watch


def _close_up(
    taken: "cs.Measurements", choices: Options, original: Array | None, pixel: tuple[int, int], band: int
) -> Options:
    return block_close_up(taken, pixel, band, choices["solver"], choices["preset"], original)._asdict()


def _summary(taken: "cs.Measurements", choices: Options, measuring: Options) -> str:
    """Short enough for the title of a pinned picture."""
    method = choices["solver"] if choices["method"] == "blocks" else choices["method"]
    sampled = [f"{taken.sensing.name} {measuring['ratio'] or taken.ratio:.3g}"] if measuring else []
    preset = ["paper"] if choices.get("preset") == "paper" else []
    noise = [f"{name} {measuring[name]:g}" for name in ("noise", "photons") if name in measuring]
    return ", ".join([*sampled, method, *preset, *noise])
