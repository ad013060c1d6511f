"""Published figures, each with its source. They live in `data/published`, which the wheel carries along."""

import csv
from pathlib import Path

from .results import Row

_PACKAGE = Path(__file__).parents[1]


def published(name: str) -> list[Row]:
    """The rows of one table, as text."""
    folder = _PACKAGE / "published" if (_PACKAGE / "published").is_dir() else _PACKAGE.parent / "data" / "published"
    return list(csv.DictReader((folder / f"{name}.csv").read_text(encoding="utf-8").splitlines()))
