"""Running what a benchmark's ledger still lacks, and keeping the files that are wanted."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..._checks import warn
from ..._kernels.threads import slices
from ..._own_parts import OwnPart
from ..._pixels import required_range
from ..._types import Array
from ..heard import heard
from ..image_sets import ImageSet
from ..ledger import Ledger
from ..results import Row
from ..runner import Runner
from ..study import with_bar
from .cases import Case, Entry, Outcome, calls_own_code, measured, run_case
from .external import read_picture
from .files import Files, case_stem
from .notes import some_of
from .plan import Run


class Wanted(NamedTuple):
    """What to keep beside the rows."""

    pictures: bool  # of the first trial
    images: bool
    curves: bool
    measurements: bool


class Job(NamedTuple):
    """A `Case` without its pixels, which are read only when its turn comes."""

    source: str
    stem: str
    measuring: Row
    entries: list[tuple[Run, Row]]  # each with the keys of its row


@dataclass
class Work:
    """`names` has the name of each source. `shared` are the options of `measure` that do not change what is sampled."""

    ledger: Ledger
    files: Files
    images: ImageSet
    names: dict[str, str]
    runs: list[Run]
    metrics: dict[str, OwnPart]
    shared: Row
    wanted: Wanted
    images_at_once: int
    failed: dict[str, str] = field(default_factory=dict)  # the user's functions and pictures, and why
    _warned: list[str] = field(default_factory=list)  # the warnings of the new rows
    _failures: dict[str, dict[str, str]] = field(default_factory=dict)  # of each function, by image

    def do(self, runner: Runner, trials: range, seed: int, progress: bool, redo: bool) -> None:
        every = list(self._jobs(trials, seed))
        self._drop_external_rows(every)
        side_by_side, in_turn = (self._wanted_jobs(every, with_own_code) for with_own_code in (False, True))
        self.ledger.begin(runner.description)
        if self.wanted.measurements:
            self._save_measurements([job for job in every if redo or not self.files.has_measurements(job.stem)])
        results = itertools.chain(
            runner.results(run_case, self._cases(in_turn), in_turn=True),  # first, so that its faults show at once
            runner.results(run_case, self._cases(side_by_side)),
        )
        for case, outcome in with_bar(results, len(in_turn) + len(side_by_side), progress):
            self._collect(case, outcome)
        if self._warned:
            some = (
                "1 new row has a warning" if len(self._warned) == 1 else f"{len(self._warned):,} new rows have warnings"
            )
            warn(f"{some}, which the summary lists. The first is: {self._warned[0]}")

    def _original(self, source: str) -> tuple[Array, float]:
        """With its value of white."""
        with heard():  # they were given at the first reading
            image = self.images.read(source)
            return image, required_range(image, self.shared["data_range"])

    def first_original(self) -> tuple[Array, float]:
        return self._original(min(self.names, key=lambda source: self.names[source]))

    def shown(self) -> list[Row]:
        """The keys of the rows that figures show: the first image and trial, at the middle ratio and swept value."""
        first = min(self.names.values())
        values = sorted({value for run in self.runs for value in run.swept.values()})
        runs = [run for run in self.runs if not values or _middle(values) in run.swept.values()]
        return [_keys(run, first, _middle(sorted(run.ratios)), 0) for run in runs]

    def planned(self, trials: range) -> list[Row]:
        """The keys of all its rows."""
        return [keys for job in self._jobs(trials, 0) for _, keys in job.entries]

    def _jobs(self, trials: range, seed: int) -> Iterator[Job]:
        """Runs that measure alike share a job."""
        for source, image in self.names.items():
            jobs: dict[str, Job] = {}
            for run in self.runs:
                for ratio, trial in itertools.product(run.ratios, trials):
                    keys = _keys(run, image, ratio, trial)
                    stem = case_stem(keys, run.changes)
                    measuring = run.measure_options(ratio) | self.shared | {"seed": seed + trial}
                    jobs.setdefault(stem, Job(source, stem, measuring, [])).entries.append((run, keys))
            yield from jobs.values()

    def _wanted_jobs(self, every: list[Job], with_own_code: bool) -> list[Job]:
        """Each with the entries still to be run that call the user's code, or with those that do not."""
        jobs = []
        for job in every:
            entries = [
                (run, keys)
                for run, keys in job.entries
                if bool(self.metrics or calls_own_code(job.measuring | run.recovery)) == with_own_code
                and self._is_wanted(keys)
            ]
            jobs += [job._replace(entries=entries)] if entries else []
        return jobs

    def _drop_external_rows(self, jobs: list[Job]) -> None:
        """Another program may have made its pictures again, so they are scored anew each time."""
        rows = [self.ledger.find(keys) for job in jobs for run, keys in job.entries if run.is_external]
        stale = {id(row) for row in rows if row is not None}
        if stale:
            self.ledger.drop(lambda row: id(row) in stale)

    def _is_wanted(self, keys: Row) -> bool:
        row = self.ledger.find(keys)
        if row is None or any(row[name] is None for name in self.metrics):
            return True
        lacks_picture = self._is_pictured(keys) and self.files.picture_path(keys) is None
        lacks_image = self.wanted.images and self.files.image_path(keys) is None
        lacks_curve = keys in self._traced and self.files.curve(keys) is None
        return lacks_picture or lacks_image or lacks_curve

    def _is_pictured(self, keys: Row) -> bool:
        return self.wanted.pictures and keys["trial"] == 0

    @cached_property
    def _traced(self) -> list[Row]:
        return self.shown() if self.wanted.curves else []

    def _save_measurements(self, jobs: list[Job]) -> None:
        for source, group in itertools.groupby(jobs, key=lambda job: job.source):
            image, _ = self._original(source)
            for job in group:
                try:
                    with heard():  # the rows have them
                        self.files.keep_measurements(job.stem, measured(image, job.measuring))
                except ValueError as error:
                    sensing = job.entries[0][0].columns["sensing"]
                    self._fail(f"measurements of {sensing}", f"the measurements of {sensing} were not saved: {error}")

    def _cases(self, jobs: list[Job]) -> Iterator[Case]:
        """Among a few images at a time, the cases of one seed follow each other, since they share a matrix."""
        by_source = [list(group) for _, group in itertools.groupby(jobs, key=lambda job: job.source)]
        for some in slices(len(by_source), self.images_at_once):
            originals = {first.source: self._original(first.source) for first, *_ in by_source[some]}
            for source, original in originals.items():
                if self.wanted.pictures and self.files.original_path(self.names[source]) is None:
                    self.files.keep_original(self.names[source], *original)
            for job in filter(None, itertools.chain(*itertools.zip_longest(*by_source[some]))):
                image, white = originals[job.source]
                entries = [self._entry(run, keys, job.stem, image) for run, keys in job.entries]
                name = self.names[job.source]
                yield Case(name, image, white, job.measuring, [entry for entry in entries if entry], self.metrics)

    def _entry(self, run: Run, keys: Row, stem: str, image: Array) -> Entry | None:
        entry = Entry(keys, run.recovery, self.wanted.images or self._is_pictured(keys), keys in self._traced)
        if not run.is_external:
            return entry
        try:
            with heard() as raised:
                picture, doubts = read_picture(run.recovery["method"], stem, image, self.shared["max_pixels"])
        except ValueError as error:
            name = run.columns["method"]
            is_first = not any(key.startswith(f"{name}: ") for key in self.failed)
            self.failed[f"{name}: {stem}"] = f"{name} gets no score where {error}"
            if is_first:
                warn(f"skipped: {self.failed[f'{name}: {stem}']}")
            return None
        return entry._replace(recovery={"method": picture}, doubts=(*raised, *doubts))

    def _fail(self, name: str, reason: str) -> None:
        if name not in self.failed:
            self.failed[name] = reason
            warn(f"skipped: {reason}")

    def _collect(self, case: Case, outcome: Outcome) -> None:
        for name, reason in outcome.failed.items():
            reasons = self._failures.setdefault(name, {})
            reasons.setdefault(case.name, reason)
            first, *others = reasons
            self._fail(name, f"{reason} (on {first})")
            if others:
                self.failed[name] = f"{reasons[first]} (on {first}; it also failed on {some_of(others)})"
        amendments = []
        for finished in outcome.finished:
            row = finished.row
            known = self.ledger.find(row)
            if known is None:
                self.files.forget(row)
                self._warned += [row["warnings"]] if row["warnings"] else []
            else:
                scores = {name: row[name] for name in self.metrics if name in row and known[name] is None}
                amendments += [(known, scores)] if scores else []
            if finished.picture is not None and self._is_pictured(row):
                self.files.keep_picture(row, finished.picture, case.image, case.white)
            if finished.picture is not None and self.wanted.images:
                self.files.keep_image(row, finished.picture, case.image, case.white)
            if finished.curve is not None:
                self.files.keep_curve(row, finished.curve)
        if amendments:
            self.ledger.amend(amendments)
        self.ledger.add(finished.row for finished in outcome.finished)


def _keys(run: Run, image: str, ratio: float, trial: int) -> Row:
    return run.columns | run.swept | {"image": image, "ratio": ratio, "trial": trial}


def _middle(values: list[float]) -> float:
    return values[len(values) // 2]
