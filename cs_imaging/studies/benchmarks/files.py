"""The files that a benchmark's folder keeps beside its rows: pictures, curves and measurements."""

import hashlib
import json
import re
from pathlib import Path

from ..._pixels import depth_of
from ..._types import Array
from ...io.files import write_text
from ...io.image_output import save_image
from ...io.read_image import read_image
from ...sensing.kinds import Measurements
from ..ledger import Ledger
from ..results import Row
from .plan import tag_of

LONGEST_NAME = 150


def case_stem(keys: Row, changes: Row) -> str:
    """The name that other programs know a case by. It has no dot, which they would take for the start of a suffix."""
    name = "_".join(filter(None, (keys["image"], keys["sensing"], f"{keys['ratio']:.6g}", tag_of(changes))))
    plain = re.sub(r"(?<=\d)\.(?=\d)", "p", re.sub(r"(?<=[a-z]) (?=\d)", "", name))
    stem = re.sub(r"[^A-Za-z0-9_-]", "-", plain)[:LONGEST_NAME]
    if (
        not re.fullmatch(r"(sample:)?\w+(\.[a-zA-Z]+)?", keys["image"], re.ASCII)
        or not re.fullmatch(r"[\w.:]+", plain, re.ASCII)
        or len(plain) > LONGEST_NAME
    ):
        stem += f"_{_short_digest(name)}"
    return f"{stem}_t{keys['trial']}"


def _short_digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:6]


def _safe(name: str) -> str:
    """Where a name takes characters that a file's cannot hold, a digest keeps it unique."""
    safe = re.sub(r"[^\w.+-]|^\.", "-", name)[:LONGEST_NAME]
    return safe if safe == name else f"{safe}_{_short_digest(name)}"


class Files:
    """Each is named after its row. A study with no folder keeps only its curves, in memory.

    `pictures/` has each original and the first trial's pictures, for figures. `images/` has all, on request.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._folder = ledger.path or Path()
        self._curves: dict[str, list[Row]] = {}

    def picture_path(self, row: Row) -> Path | None:
        return self._found("pictures", self._name(row), (".png", ".npy"))

    def original_path(self, image: str) -> Path | None:
        return self._found("pictures/originals", _safe(image), (".png", ".npy"))

    def image_path(self, row: Row) -> Path | None:
        return self._found("images", self._name(row), (".png", ".tif"))

    def picture(self, row: Row) -> Array | None:
        path = self.picture_path(row)
        return None if path is None else read_image(path)

    def curve(self, row: Row) -> list[Row] | None:
        path = self._found("curves", self._name(row), (".json",))
        return self._curves.get(self._name(row)) if path is None else json.loads(path.read_bytes())

    def has_measurements(self, stem: str) -> bool:
        return all(self._found("measurements", stem, (suffix,)) for suffix in (".npz", ".mat"))

    def keep_picture(self, row: Row, picture: Array, original: Array, white: float) -> None:
        """In the original's bit depth where a PNG can hold it, and otherwise as it is."""
        suffix = ".png" if _fits_png(original) else ".npy"
        save_image(self._new("pictures", self._name(row) + suffix), picture, depth_of(original), white)

    def keep_original(self, image: str, original: Array, white: float) -> None:
        suffix = ".png" if _fits_png(original) else ".npy"
        save_image(self._new("pictures/originals", _safe(image) + suffix), original, depth_of(original), white)

    def keep_image(self, row: Row, picture: Array, original: Array, white: float) -> None:
        suffix = ".png" if _fits_png(original) else ".tif"
        save_image(self._new("images", self._name(row) + suffix), picture, depth_of(original), white)

    def keep_curve(self, row: Row, curve: list[Row]) -> None:
        if self._ledger.path is None:
            self._curves[self._name(row)] = curve
        else:
            write_text(self._new("curves", f"{self._name(row)}.json"), json.dumps(curve) + "\n")

    def keep_measurements(self, stem: str, taken: Measurements) -> None:
        for suffix in (".npz", ".mat"):
            taken.save(self._new("measurements", stem + suffix))

    def forget(self, row: Row) -> None:
        """Remove what a dropped row with these keys has left, so that no figure shows it under the new row's name."""
        for path in filter(None, (self.picture_path(row), self._found("curves", self._name(row), (".json",)))):
            path.unlink()

    def _name(self, row: Row) -> str:
        option = self._ledger.record.get("sweep")
        # The value that the folder had before its sweep goes unnamed, so that the files of those rows still count.
        swept = f"{option}{row[option]:.6g}" if option and row[option] != self._ledger.defaults[option] else ""
        ratio = f"{row['ratio']:.6g}"
        parts = (
            row["image"],
            row.get("variant"),
            row.get("sensing", "blocks"),
            ratio,
            swept,
            row["method"],
            row["solver"],
        )
        return _safe("_".join(filter(None, (*parts, str(row["trial"])))))

    def _found(self, subfolder: str, name: str, suffixes: tuple[str, ...]) -> Path | None:
        paths = (self._folder / subfolder / (name + suffix) for suffix in suffixes)
        return next((path for path in paths if path.exists()), None) if self._ledger.path else None

    def _new(self, subfolder: str, name: str) -> Path:
        (self._folder / subfolder).mkdir(parents=True, exist_ok=True)
        return self._folder / subfolder / name


def _fits_png(original: Array) -> bool:
    return depth_of(original) != "float" and original.shape[2:] in ((), (3,))
