"""Approximate: every patch within ε."""

from dataclasses import replace
from pathlib import Path

import cs_imaging as cs

from .._checks import choice
from .._kernels.timing import timed
from .._types import Options
from ..io.files import suffix_of, write_text
from ..pages.commands import call_of, flags_of, script_of
from ..pages.facts import of_approximation
from ..pages.result import result_page, scene_of_approximation
from ..sparse.solvers import DEFAULT_CODING_SOLVER
from ..studies.close_ups import patch_close_up
from .jobs import Held, Job
from .shown import formats_of, shown

CODERS = (DEFAULT_CODING_SOLVER, "greedy", "isp-hard", "sl0", "omp")


def approximate(job: Job) -> None:
    source = job.sources.image(job.asked["source"], "Approximate")
    image = source.pixels
    solver = choice("solver", job.asked.get("solver"), CODERS)
    options: Options = {"epsilon": job.asked.get("epsilon"), "solver": solver, "data_range": source.white}
    result, seconds = timed(lambda: cs.approximate(image, **options))
    told = of_approximation(image, result, solver, seconds, None)
    scene = replace(scene_of_approximation(image, result, told, None), origin=source.origin)
    warnings = job.worded(*source.warnings)
    command = source.command("approximate", *flags_of(cs.approximate, options))
    made = "result = " + call_of(cs.approximate, "image", **options)
    python = script_of(f"image = {source.code}", made, "print(result.psnr, result.mean_atoms)")

    def write(path: Path) -> None:
        if suffix_of(path) == ".html":
            write_text(path, result_page(f"Approximation of {source.known.title}", scene, told, warnings, command))
        else:
            cs.write_image(path, result.image, result.data_range)

    def close_up(pixel: tuple[int, int], band: int) -> Options:
        return patch_close_up(result, image, pixel, band)._asdict() | {"epsilon": result.epsilon}

    job.send(
        shown(scene, told.facts, warnings, command, python, told.lines)
        | {"result": job.hold("approximate", Held(write, close_up)), "opens": "patch", "formats": formats_of(scene)}
        | {"summary": f"ε {result.epsilon:g}, {solver}"}
    )
