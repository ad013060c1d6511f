"""Compare: the benchmark's report, for the present image."""

import tempfile
from pathlib import Path

import cs_imaging as cs

from .._checks import choice, integer
from .._types import Options
from ..blocks.matrices import DEFAULT_BLOCK
from ..pages.commands import call_of, code_of, flags_of, made_by, script_of
from .jobs import Held, Job

MOST_TRIALS = 20
GROUPS: dict[str, dict[str, Options]] = {
    "Solvers, block by block": {
        name: {"solver": name} for name in ("ipp-scad", "isp-hard", "sl0", "omp", "least-norm")
    },
    "Methods, on the same blocks": {name: {"method": name} for name in ("linear", "joint", "nonlocal")},
    "Other sensings, under joint": {
        name: {"sensing": name, "method": "joint"} for name in ("hadamard", "fourier", "pixels")
    },
}
CONTENDERS = {name: options for group in GROUPS.values() for name, options in group.items()}


def compare(job: Job) -> None:
    asked = job.asked
    source = job.sources.image(asked["source"], "Compare")
    for name in ("contenders", "ratios"):
        if not isinstance(asked.get(name), list) or not asked[name]:
            raise ValueError(f"tick at least one of the {name}")
    variants = {name: CONTENDERS[choice("contender", name, CONTENDERS)] for name in asked["contenders"]}
    if asked.get("preset") == "paper":
        variants |= {name: its | {"preset": "paper"} for name, its in variants.items() if "solver" in its}
    options: Options = {"ratios": asked["ratios"], "trials": integer("trials", asked.get("trials"), 1, MOST_TRIALS)}
    options |= {"target": asked.get("target"), "noise": asked.get("noise") or 0.0, "data_range": source.white}
    has_blocks = any("sensing" not in its for its in variants.values())
    options["stride"] = DEFAULT_BLOCK if has_blocks and not asked.get("overlap") else None

    words = []
    for name, its in variants.items():
        words += ["--variant", f"{name}: " + " ".join(f"{option}={value}" for option, value in its.items())]
    command = source.command("benchmark", "-o", "results", *words, *flags_of(cs.benchmark, options))
    images = f"{{{code_of(source.known.title)}: image}}"
    made = "study = " + call_of(cs.benchmark, images, out="results", variants=variants, **options)
    python = script_of(f"image = {source.code}", made, "print(study.summary)")
    with tempfile.TemporaryDirectory(dir=job.sources.uploads.folder) as folder, made_by(command):
        cs.benchmark({source.known.title: source.pixels}, out=folder, variants=variants, **options)
        page = Path(folder, "report.html").read_bytes()

    def write(path: Path) -> None:
        path.write_bytes(page)

    job.send({"result": job.hold("compare", Held(write)), "command": command, "python": python})
