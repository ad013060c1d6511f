"""The `cs-imaging` command: parse, run one command, and turn its end into an exit status."""

import argparse
import io
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import Future, wait
from typing import Any, NoReturn

from ..io.files import abandon_writes
from . import approximate, benchmark, experiment, import_, measure, reconstruct, run
from .report import BAD_INPUT

COMMANDS = {
    "run": run,
    "measure": measure,
    "import": import_,
    "reconstruct": reconstruct,
    "approximate": approximate,
    "benchmark": benchmark,
    "experiment": experiment,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message}\nSee {self.prog} --help.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"cs-imaging {version('cs-imaging')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    # No abbreviated flags: one that works today would break when a later release adds a similar flag.
    parser = _Parser(prog="cs-imaging", description="Compressed sensing for images.", allow_abbrev=False)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = str(module.__doc__).splitlines()[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the report as one JSON object")
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # it logs what it then raises
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return args.execute(args) or 0
        except (ValueError, OSError) as error:
            print("error:", re.sub(r"^\[Errno \d+\] ", "", str(error)), file=sys.stderr)
        except MemoryError:
            print("error: there is not enough memory for this size", file=sys.stderr)
    return BAD_INPUT


def console() -> NoReturn:
    """The command works in a thread, so that this one hears Ctrl-C even during a compile or a long LAPACK call."""
    outcome: Future[int] = Future()

    def work() -> None:
        try:
            outcome.set_result(main())
        except BaseException as error:
            outcome.set_exception(error)

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # reports use × and ±, which not every terminal has
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, _stop)
    threading.stack_size(16 * 2**20)  # LLVM needs more than the default on macOS
    threading.Thread(target=work, daemon=True).start()
    while not outcome.done():
        wait([outcome], timeout=0.1)  # with no timeout, Windows would not deliver the signal
    sys.exit(outcome.result())


def _stop(signal_number: int, _: object) -> NoReturn:
    abandon_writes()
    if "multiprocessing" in sys.modules:
        for child in sys.modules["multiprocessing"].active_children():
            child.kill()
    os.write(2, b"\ninterrupted\n")
    os._exit(128 + signal_number)
