"""The published figures that may stand beside a benchmark's: those for the same pixels and the same protocol."""

from typing import NamedTuple

from ..published import published
from ..results import Row
from ..tables import grouped, mean

MEAN = "\0mean"  # in place of an image's name, which cannot be this
TABLE3_SOLVERS = {"lq": "lq", "GOMP": "gomp", "SCSA": "scsa", "EM-GM-AMP": "em-gm-amp"}
SAME_RATIO = 0.002


class Published(NamedTuple):
    figures: dict[tuple[str, float], dict[str, float]]  # PSNR by (image, ratio), and then by algorithm
    sources: list[str]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for cell in self.figures.values() for name in cell))


def published_beside(record: Row, rows: list[Row]) -> Published:
    """Images are recognised by their pixels, not by their names."""
    known = {row["digest"]: row["image"] for row in published("set11_images")}
    names = {image: known.get(record["images"].get(image)) for image in grouped(rows, "image")}
    is_set11 = sorted(map(str, names.values())) == sorted(known.values())
    table = _table(record, rows, is_set11)

    figures: dict[tuple[str, float], dict[str, float]] = {}
    cited: dict[str, dict[str, None]] = {}
    for ratio in grouped(rows, "ratio"):
        for image, name in (names | {MEAN: "mean"}).items():
            for row in table:
                if row["image"] == name and abs(ratio - float(row["ratio"])) < SAME_RATIO:
                    figures.setdefault((image, ratio), {})[f"{row['algorithm']}, published"] = float(row["psnr"])
                    cited.setdefault(row["source"], {})[row["algorithm"]] = None
        of_each_image = [figures.get((image, ratio), {}) for image in names]
        if all(of_each_image):
            figures[MEAN, ratio] = {name: mean(of_each_image, name) for name in of_each_image[0]}
    return Published(figures, [f"{', '.join(algorithms)}: {source}." for source, algorithms in cited.items()])


def _table(record: Row, rows: list[Row], is_set11: bool) -> list[Row]:
    settings = record["settings"]
    if "sensings" in settings or settings["data_range"] not in (None, 255):
        return []
    if "variants" in settings:
        setups = [record["variants"][name] for name in grouped([row for row in rows if row["solver"]], "variant")]
    else:
        setups = [settings | settings["tuning"]]
    exact = [setup for setup in setups if not (setup["noise"] or setup.get("bits") or setup.get("photons"))]
    as_the_paper = [
        setup for setup in exact if (setup["block"], setup["stride"], setup["matrix"]) == (8, 4, "gaussian")
    ]
    if as_the_paper:
        solvers = grouped(rows, "solver")
        wanted = {"IPP (w = 0.85)", *(name for name, solver in TABLE3_SOLVERS.items() if solver in solvers)}
        if any(setup.get("momentum") == 0 for setup in as_the_paper):
            wanted.add("IPP (w = 0)")
        return [row for row in published("ipp_table3") if row["algorithm"] in wanted]
    for setup in exact:
        if (setup["block"], setup["stride"], setup["edge"]) == (33, 33, "zero") and setup["matrix"].startswith("array"):
            return published("set11") if is_set11 else []
    return []
