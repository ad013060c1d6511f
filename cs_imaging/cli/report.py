"""What commands tell the user: reports on standard output, and notices on standard error."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .._types import Options

if TYPE_CHECKING:
    from ..studies.study import Study

BAD_INPUT = 2  # the exit status


def print_report(args: argparse.Namespace, facts: Options, lines: dict[str, str | None]) -> None:
    """The facts as JSON if that was asked for, and otherwise the lines that have a text."""
    if args.json:
        print(json.dumps(_finite(facts)))
    else:
        print("\n".join(f"{label:<10}{text}" for label, text in lines.items() if text))


def print_study(args: argparse.Namespace, study: "Study") -> None:
    if args.json:
        facts = {name: getattr(study, name) for name in ("rows", "failed", "reused", "differences", "targets")}
        print_report(args, {"out": args.out, **facts}, {})
    else:
        page = f"; open {Path(args.out, 'report.html')} in a browser" * args.plots
        print(f"{study.summary}\n\nwrote {args.out}{page}")


def _finite(value: object) -> object:
    """With None for infinity and NaN, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def written(*paths: str | None) -> str:
    """The list of outputs, for a report."""
    return ", ".join(filter(None, paths))


def wants_progress() -> bool:
    return sys.stderr.isatty()
