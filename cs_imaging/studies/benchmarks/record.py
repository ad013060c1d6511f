"""What a benchmark's folder records of its columns and contenders, so that a later run extends it and mixes nothing."""

import sys
from dataclasses import replace

import numpy as np

from ..._checks import warn
from ..._own_parts import OwnPart, OwnPartError
from ..._types import Array
from ..fingerprints import INCOMPARABLE, fingerprint
from ..heard import heard
from ..ledger import Ledger
from ..results import Row
from .cases import own_score
from .options import SWEEPABLE, Sweep
from .plan import Run

KEYS = {"image": str, "variant": str, "sensing": str, "ratio": float, "solver": str, "method": str, "trial": int}
COLUMNS = {"psnr": float, "ssim": float, "seconds": float | None, "measurements_per_pixel": float, "seed": int}
RESERVED = {*KEYS, *COLUMNS, *SWEEPABLE, "bits_per_pixel", "warnings", "label"}  # no metric may have these names


def layout(settings: Row) -> tuple[Row, Row]:
    """The columns and the keys that follow from the settings. The record lists those that were added to them."""
    columns: Row = dict(COLUMNS)
    keys = dict(KEYS)
    if "variants" not in settings:
        del keys["variant"]
        if "sensings" not in settings:
            del keys["sensing"]
    if settings.keys() & {"variants", "bits"}:
        columns["bits_per_pixel"] = float | None
    return columns, keys


def enter_runs(ledger: Ledger, runs: list[Run], redo: bool) -> None:
    record = ledger.record
    for run in runs:
        definition = run.definition()
        _rename_old_rows(ledger, run)
        if definition:
            ledger.vouch(run.name, definition, run.owns, redo, bool(run.parts()))
        if run.columns["variant"]:
            record.setdefault("variants", {})[run.columns["variant"]] = definition
        sensing = run.columns["sensing"]
        record.setdefault("sensing_kinds", {})[sensing] = run.sampling.kinds[sensing]
        if sensing in run.sampling.own:
            record["own_sensings"] = sorted({*record.get("own_sensings", ()), sensing})
        if run.is_external:  # its rows have no time
            ledger.outgrow()
    _note_old_rows(ledger, runs, redo)
    ledger.widen("warnings", "text", "")


def _rename_old_rows(ledger: Ledger, run: Run) -> None:
    """Earlier releases named a run with the user's shrinkage after the solver alone."""
    former = replace(run, columns=run.columns | {"solver": run.recovery.get("solver")})
    definitions = ledger.record.get("definitions", {})
    if "shrinkage" in run.recovery and "shrinkage" in definitions.get(former.name, {}):
        definitions[run.name] = definitions.pop(former.name)
        ledger.amend([(row, {"solver": run.columns["solver"]}) for row in ledger.rows if former.owns(row)])
        ledger.outgrow()


def _note_old_rows(ledger: Ledger, runs: list[Run], redo: bool) -> None:
    """Record which contenders have rows of a release that kept no warnings, until those are run again."""
    record = ledger.record
    if "warnings" not in ledger.defaults:
        names = {
            " ".join(filter(None, (row.get("variant"), row.get("sensing", "blocks"), row["solver"], row["method"])))
            for row in ledger.rows
        }
        record["unchecked"] = sorted(names)
    for run in () if redo else runs:
        if "denoiser" in run.recovery and run.name in record.get("unchecked", ()):
            warn(
                f"the folder's rows of {run.name} are from an earlier release, which gave linear's score to a denoiser "
                "that did worse: give --redo (redo=True) to run them again"
            )


def enter_redo(ledger: Ledger, runs: list[Run], planned: list[Row]) -> None:
    """Drop the rows that will be run again. A contender with no others is then free of an earlier release's."""
    ledger.redo(planned)
    rows = ledger.rows
    renewed = {run.name for run in runs if not any(map(run.owns, rows))}
    ledger.record["unchecked"] = sorted(set(ledger.record.get("unchecked", ())) - renewed)


def enter_sweep(ledger: Ledger, sweep: Sweep | None, options: Row) -> Sweep | None:
    """The sweep to run. In a folder that has one, a command without it stands for one value."""
    recorded = ledger.record.get("sweep", "")
    if sweep is None and not recorded:
        return None
    if sweep is None and options.get(recorded) is not None:
        return Sweep(recorded, [options[recorded]])
    if sweep is None or recorded not in ("", sweep.option):
        raise ValueError(
            f"{ledger.path} sweeps {recorded}, which conflicts with this run: sweep that, or use another folder"
        )
    option = sweep.option
    if not recorded and ledger.rows:
        variants = ledger.record.get("variants", {}).values()
        if options.get(option) is None or any(one.get(option, options[option]) != options[option] for one in variants):
            raise ValueError(
                f"the rows in {ledger.path} share no value of {option}, which conflicts with a sweep of it: "
                "use another folder"
            )
    ledger.record["sweep"] = option
    ledger.widen(option, SWEEPABLE[option], options.get(option), is_key=True)
    if option == "bits" and "bits_per_pixel" not in ledger.columns:
        ledger.widen("bits_per_pixel", "optional", None)
    ledger.outgrow()
    return sweep


def enter_metrics(ledger: Ledger, metrics: dict[str, OwnPart], original: Array, redo: bool) -> None:
    """Each is also tried on a perfect picture, which tells whether more or less of it is better."""
    for name, metric in metrics.items():
        ledger.widen(name, "optional", None)
        ledger.outgrow()
        recorded = ledger.record.setdefault("metrics", {})
        definition = fingerprint(metric.function)
        scored = [row for row in ledger.rows if row[name] is not None]
        if scored and (definition == INCOMPARABLE or recorded[name]["definition"] != definition):
            if not redo:
                state = "holds an object that cannot be compared" if definition == INCOMPARABLE else "has changed"
                raise ValueError(
                    f"the metric {name} {state}, which conflicts with the folder's scores: give --redo (redo=True) to "
                    "run them again, or use another folder"
                )
            ledger.amend([(row, {name: None}) for row in scored])
            warn(f"the metric {name} may have changed, so the {len(scored):,} rows outside this run lose its scores")
        recorded[name] = {"definition": definition, "perfect": _perfect_score(metric, original)}


def _perfect_score(metric: OwnPart, original: Array) -> float | None:
    try:
        with heard():
            score = own_score(metric, original, original.astype(np.result_type(original, np.float32)))
    except OwnPartError:
        return None
    return float(np.clip(score, -sys.float_info.max, sys.float_info.max))  # JSON has no infinity
