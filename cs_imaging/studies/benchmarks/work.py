"""Running what a benchmark's ledger still lacks, and keeping the pictures that are wanted."""

import hashlib
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..._checks import warn
from ..._pixels import required_range
from ..._types import Array
from ...io.image_output import save_image
from ...io.plotting import FONT_SIZE, literal
from ..image_sets import ImageSet
from ..ledger import Ledger
from ..plots import write_plot
from ..results import Row
from ..runner import Runner
from ..side_by_side import MOST_IMAGES, busiest_square, plot
from ..study import fill
from .plan import Run
from .report import labelled
from .trials import Outcome, Trial, run_trial


class Job(NamedTuple):
    """A `Trial` without its pixels, which are read only when its turn comes."""

    source: str
    sensing: Row
    runs: list[tuple[Row, Row]]


class Work:
    """`names` has the name of each source. `shared` are the options of `measure` that do not change what is sampled.

    If it `draws`, the first image's first trial at each run's middle ratio is shown side by side.
    """

    def __init__(
        self,
        ledger: Ledger,
        images: ImageSet,
        names: dict[str, str],
        runs: list[Run],
        shared: Row,
        saves_images: bool,
        draws: bool,
    ) -> None:
        self._ledger = ledger
        self._images = images
        self._names = names
        self._runs = runs
        self._shared = shared
        self._saves_images = saves_images
        self._first = min(names, key=lambda source: names[source])
        self._shown: list[Row] = []  # the keys of the rows that are drawn
        if draws:
            self._shown = [self._keys(self._first, run, _middle_ratio(run), 0) for run in runs[:MOST_IMAGES]]
        self._pictures: dict[int, Array] = {}  # by their place among those
        self._failed: dict[str, str] = {}

    def do(self, runner: Runner, trials: range, seed: int, progress: bool) -> dict[str, str]:
        """The user's functions that failed, and why."""
        path = self._ledger.path
        is_drawn = path is not None and (path / "side_by_side.png").exists()
        if is_drawn and all(map(self._ledger.find, self._shown)):
            self._shown = []
        jobs = list(self._jobs(trials, seed))
        fill(self._ledger, runner, run_trial, self._trials(jobs), len(jobs), progress, self._collect)
        if path is not None and self._pictures:
            self._draw(path)
        return self._failed

    def _keys(self, source: str, run: Run, ratio: float, trial: int) -> Row:
        return run.columns | {"image": self._names[source], "ratio": ratio, "trial": trial}

    def _jobs(self, trials: range, seed: int) -> Iterator[Job]:
        """Runs that measure alike share a job."""
        groups: dict[object, list[Run]] = {}
        for run in self._runs:
            groups.setdefault((run.sampling, run.columns["sensing"]), []).append(run)
        for source, runs in itertools.product(self._names, groups.values()):
            first = runs[0]
            for ratio, trial in itertools.product(first.sampling.ratios(first.columns["sensing"]), trials):
                every = [(self._keys(source, run, ratio, trial), run.recovery) for run in runs]
                wanted = [(keys | {"seed": seed + trial}, options) for keys, options in every if self._is_wanted(keys)]
                if wanted:
                    yield Job(source, first.measure_options(ratio) | self._shared | {"seed": seed + trial}, wanted)

    def _is_wanted(self, keys: Row) -> bool:
        if self._ledger.find(keys) is None or keys in self._shown:
            return True
        return self._saves_images and not any(self._image_path(keys, suffix).exists() for suffix in (".png", ".tif"))

    def _trials(self, jobs: list[Job]) -> Iterator[Trial]:
        for source, group in itertools.groupby(jobs, key=lambda job: job.source):
            image, white = self._read(source)
            for job in group:
                keeps = self._saves_images or any(self._place_among_shown(keys) is not None for keys, _ in job.runs)
                yield Trial(image, white, job.sensing, job.runs, keeps)

    def _read(self, source: str) -> tuple[Array, float]:
        with warnings.catch_warnings(action="ignore"):  # they were given at the first reading
            image = self._images.read(source)
            return image, required_range(image, self._shared["data_range"])

    def _place_among_shown(self, row: Row) -> int | None:
        return next((place for place, keys in enumerate(self._shown) if keys.items() <= row.items()), None)

    def _collect(self, outcome: Outcome) -> list[Row]:
        for name in outcome.failed.keys() - self._failed.keys():
            self._failed[name] = outcome.failed[name]
            warn(f"skipped: {self._failed[name]}")
        for row, image in zip(outcome.rows, outcome.images, strict=False):
            place = self._place_among_shown(row)
            if place is not None:
                self._pictures[place] = image
            if self._saves_images:
                fits_png = outcome.depth != "float" and image.shape[2:] in ((), (3,))
                path = self._image_path(row, ".png" if fits_png else ".tif")
                path.parent.mkdir(exist_ok=True)
                save_image(path, image, outcome.depth, outcome.white)
        return outcome.rows

    def _image_path(self, row: Row, suffix: str) -> Path:
        """Named after its row. Where that takes characters that a file's name cannot hold, a digest keeps it unique."""
        ratio = f"{row['ratio']:.6g}"
        parts = row["image"], row["variant"], row["sensing"], ratio, row["method"], row["solver"], str(row["trial"])
        name = "_".join(filter(None, parts))
        safe = re.sub(r"[^\w.+-]|^\.", "-", name)[:150]
        if safe != name:
            safe += "_" + hashlib.sha256(name.encode()).hexdigest()[:6]
        return Path(self._ledger.path or "") / "images" / (safe + suffix)

    def _draw(self, folder: Path) -> None:
        image, white = self._read(self._first)
        places = sorted(self._pictures)
        rows = labelled([self._ledger.find(self._shown[place]) or {} for place in places])
        titles = [f"{row['label']}\n{row['measurements_per_pixel']:.2f} meas./pixel" for row in rows]
        pictures = dict(zip(titles, (self._pictures[place] for place in places), strict=True))
        figure = plot(pictures, reference=image, zoom=busiest_square(image), data_range=white)
        settings = self._ledger.record["settings"]
        preset = "" if "variants" in settings or not rows[0]["solver"] else f", preset {settings['preset']}"
        figure.suptitle(literal(f"{self._names[self._first]}{preset}"), fontsize=FONT_SIZE)
        write_plot(folder / "side_by_side", figure)


def _middle_ratio(run: Run) -> float:
    ratios = sorted(run.sampling.ratios(run.columns["sensing"]))
    return ratios[len(ratios) // 2]
