"""The experiment `patches`: atoms against PSNR as ε falls, and the ISP paper's Table II."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

from ..._kernels.timing import timed
from ..._own_parts import OwnPart
from ..._pixels import required_range
from ..._types import Array
from ...coding.coder import sparse_code
from ...coding.dictionaries import dct_dictionary
from ...coding.gini import mean_gini
from ...sparse.solve import solve
from ..heard import heard
from ..image_sets import Images, ImageSet
from ..plots import Chart, Line, Plot
from ..published import published
from ..results import Row
from ..study import Report
from ..tables import Table, grouped
from .contenders import Contender

BLOCK = 8
KEYS = {"atoms": int, "by": str, "means": str, "solver": str, "setting": str, "epsilon": float}
COLUMNS = {"nonzeros": float, "psnr": float, "error": float, "gini": float, "seconds": float}
DEFAULTS: Row = {
    "images": ("sample:camera", "sample:astronaut", "sample:coins", "sample:chelsea"),
    "epsilons": (0.02, 0.05, 0.1, 0.2, 0.4),
    "solvers": ("ipp-scad", "greedy", "omp", "isp-hard", "gomp", "em-gm-amp", "nesta"),
    "trials": 250,  # patches
}
FULL: Row = {"epsilons": (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4), "trials": 1000}
SWEPT_ATOMS = 256
TABLE_ATOMS = (64, 256)
TABLE_EPSILON = 0.005
# The table's rows, each as a solver and its projection. The paper's Algorithm 3 is ADMM.
TABLE_ROWS = {
    "ISP-Hard1": ("isp-hard", "eftekhari"),
    "ISP-Hard2": ("isp-hard", "admm"),
    "GOMP": ("gomp", ""),
    "EM-GM-AMP": ("em-gm-amp", ""),
    "NESTA": ("nesta", ""),
}


@dataclass(frozen=True)
class Coding:
    """All patches under one solver and one ε: `by` "sparse_code" for the sweep, and "solve" for the table."""

    keys: Row
    contender: Contender
    patches: Array


def random_patches(images: Images, out: Path | None, count: int, seed: int, max_pixels: int) -> Array:
    """Columns of grey pixels in [0, 1]. Each image gives an equal share."""
    image_set = ImageSet(images, out, True, max_pixels)
    rng = np.random.default_rng(seed)
    patches = []
    shares = np.array_split(np.arange(count), len(image_set.sources))
    for source, share in zip(image_set.sources, shares, strict=True):
        image = image_set.read(source)
        if min(image.shape) < BLOCK or image.dtype.kind == "c":
            raise ValueError(f"{source} must be a real image of at least {BLOCK}×{BLOCK}")
        white = required_range(image, None)
        for top, left in rng.integers(np.subtract(image.shape, BLOCK - 1), size=(len(share), 2)):
            patches.append(image[top : top + BLOCK, left : left + BLOCK].ravel() / white)
    return np.array(patches, float).T


def codings(patches: Array, contenders: list[Contender], epsilons: Iterable[float]) -> list[Coding]:
    every = []
    solvers = {contender.name: contender for contender in contenders}
    for (name, solver), epsilon in itertools.product(solvers.items(), epsilons):
        keys = {"atoms": SWEPT_ATOMS, "by": "sparse_code", "means": "kept", "solver": name, "setting": ""}
        every.append(Coding(keys | {"epsilon": epsilon}, solver, patches))
    of_the_table = [row for row in TABLE_ROWS.values() if row[0] in solvers]
    of_the_table += [(name, "") for name, one in solvers.items() if isinstance(one.solver, OwnPart) or one.options]
    for (name, projection), atoms, means in itertools.product(of_the_table, TABLE_ATOMS, ("kept", "removed")):
        keys = {"atoms": atoms, "by": "solve", "means": means, "solver": name, "setting": projection}
        signals = patches if means == "kept" else patches - patches.mean(axis=0)
        every.append(Coding(keys | {"epsilon": TABLE_EPSILON}, solvers[name], signals))
    return every


def run_coding(coding: Coding) -> list[Row]:
    dictionary = dct_dictionary(BLOCK, coding.keys["atoms"])
    with heard():  # the error and the non-zeros say as much
        codes, seconds = timed(partial(_codes, coding, dictionary))
    errors = np.linalg.norm(coding.patches - dictionary @ codes, axis=0)
    mean_square = np.mean(errors**2) / BLOCK**2
    scores = {
        "nonzeros": codes.nnz / codes.shape[1],
        "psnr": -10 * math.log10(mean_square) if mean_square else math.inf,
        "error": float(errors.mean()),
        "gini": mean_gini(codes),
        "seconds": seconds,
    }
    return [coding.keys | scores]


def _codes(coding: Coding, dictionary: Array) -> scipy.sparse.csc_array:
    epsilon = coding.keys["epsilon"]
    _, solver, tuning, _ = coding.contender
    options: Row = {"epsilon": epsilon, "threads": 1, **tuning}
    if coding.keys["by"] == "sparse_code":
        given = solver.function if isinstance(solver, OwnPart) else solver
        return sparse_code(dictionary, coding.patches, solver=given, **options)
    if isinstance(solver, OwnPart):
        columns = [solver(dictionary, y, epsilon, shape=dictionary.shape[1:], real=True) for y in coding.patches.T]
        return scipy.sparse.csc_array(np.array(columns, float).T)
    projection = coding.keys["setting"] or "exact"
    return scipy.sparse.csc_array(solve(dictionary, coding.patches, solver=solver, projection=projection, **options))


def report_of_patches(rows: list[Row], count: int) -> Report:
    by_coder = grouped(rows, "by")
    swept = by_coder["sparse_code"]
    title = f"{count:,} patches of 8×8 over the 64×{SWEPT_ATOMS} DCT"
    epsilons = list(grouped(swept, "epsilon"))
    body = []
    lines = []
    for solver, runs in grouped(swept, "solver").items():
        cells = {row["epsilon"]: f"{row['nonzeros']:.2f} ({row['psnr']:.1f})" for row in runs}
        body.append([solver, *(cells.get(epsilon, "") for epsilon in epsilons)])
        lines.append(Line(solver, [row["nonzeros"] for row in runs], [row["psnr"] for row in runs], solver=solver))
    tables = [Table(f"{title}: mean atoms (PSNR in dB)", ["ε", *(f"{epsilon:g}" for epsilon in epsilons)], body)]
    for atoms, runs in grouped(by_coder.get("solve", []), "atoms").items():
        tables.append(_beside_table_2(atoms, runs))
    plots = {"patches": Plot([Chart(title, "mean atoms in a patch", "PSNR (dB)", lines)])}
    return Report.of_experiment("patches", tables, plots)


def _beside_table_2(atoms: int, rows: list[Row]) -> Table:
    theirs = {row["algorithm"]: row for row in published("isp_table2") if int(row["atoms"]) == atoms}
    names = {run: name for name, run in TABLE_ROWS.items()}
    body = []
    for run, both in grouped(rows, "solver", "setting").items():
        by_means = {row["means"]: row for row in both}
        ours = [by_means.get(means) for means in ("kept", "removed")]
        paper = theirs.get(names.get(run, ""))
        cells = [f"{float(row['error']):.4f} / {float(row['gini']):.3f}" if row else "" for row in (*ours, paper)]
        body.append([names.get(run, run[0]), *cells])
    title = f"Mean error / Gini index over the 64×{atoms} DCT, at ε = {TABLE_EPSILON}"
    notes = [
        f"Published: {next(iter(theirs.values()))['source']}. Its patches are from other images, and it does not say "
        "whether it removed their means."
    ]
    return Table(title, ["", "with means", "without means", "published"], body, notes)
