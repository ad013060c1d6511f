"""The `cs-imaging` command: parse, run one command, and turn its end into an exit status."""

import argparse
import gc
import io
import itertools
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, NoReturn

from .. import __version__
from .._checks import silenced, suggestion
from .._types import Options
from ..io.files import abandon_writes
from ..pages.commands import command_of, made_by
from . import app, approximate, benchmark, experiment, import_, measure, patterns, reconstruct, run
from .compiling import stop_compiling
from .report import BAD_INPUT

OBJECTS_PER_COLLECTION = 50_000  # imports and the compiler make many that last, and Python's 700 slows them by a tenth
COMMANDS = {
    "run": run,
    "measure": measure,
    "patterns": patterns,
    "import": import_,
    "reconstruct": reconstruct,
    "approximate": approximate,
    "benchmark": benchmark,
    "experiment": experiment,
    "app": app,
}


class _Parser(argparse.ArgumentParser):
    """Its errors are short, and suggest a spelling."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # argparse would take -3e38 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message}\nSee {self.prog} --help.\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A command names a misspelt flag before it complains of the one that is then missing."""
        if self.get_default("execute"):
            flags = re.findall(r"--[\w-]+", self.format_help())
            for word in itertools.takewhile(lambda word: word != "--", args or ()):
                flag = word.partition("=")[0]
                if flag.startswith("--") and flag not in flags:
                    self.error(f"unknown option {flag}: {suggestion(flag, flags)}see the list of options")
        return super().parse_known_args(args, namespace)


class _Help(argparse.HelpFormatter):
    """Wraps text as usual, but leaves the example whole, so that it can be copied."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return text if text.startswith("example:") else super()._fill_text(text, width, indent)


def build_parser() -> argparse.ArgumentParser:
    # No abbreviated flags: one that works today would break when a later release adds a similar flag.
    style: Options = {"allow_abbrev": False, "formatter_class": _Help}
    example = "example:\n  cs-imaging {}".format
    parser = _Parser("cs-imaging", description="Compressed sensing for images.", epilog=example(run.EXAMPLE), **style)
    parser.add_argument("--version", action="version", version=f"cs-imaging {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = str(module.__doc__).splitlines()[0]
        command = commands.add_parser(
            name, help=summary, description=module.__doc__, epilog=example(module.EXAMPLE), **style
        )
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
    args.warnings = []

    def show(message: object, *_: object, **__: object) -> None:
        args.warnings.append(str(message))
        print(f"warning: {message}", file=sys.stderr)

    command = command_of(["cs-imaging", *(sys.argv[1:] if argv is None else argv)])
    with made_by(command), warnings.catch_warnings(), silenced("tifffile"):  # it logs what it then raises
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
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
    for stop_signal in _stop_signals():
        signal.signal(stop_signal, _stop)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    threading.stack_size(16 * 2**20)  # LLVM needs more than the default on macOS
    threading.Thread(target=work, daemon=True).start()
    while not outcome.done():
        wait([outcome], timeout=0.1)  # with no timeout, Windows would not deliver the signal
    gc.freeze()  # or the exit would search every module for garbage, twice
    sys.exit(outcome.result())


def _stop_signals() -> list[signal.Signals]:
    """Ctrl-C and kill; and where the system has them and `nohup` has not turned them off, a hang-up and the like."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGQUIT", "SIGXCPU", "SIGBREAK") if hasattr(signal, name)]
    return [signal.SIGINT, signal.SIGTERM, *(one for one in others if signal.getsignal(one) != signal.SIG_IGN)]


def _stop(signal_number: int, _: object) -> NoReturn:
    """On a signal: leave no partial file and no child process."""
    abandon_writes()
    stop_compiling()
    app.remove_uploads()
    if "multiprocessing" in sys.modules:
        for child in sys.modules["multiprocessing"].active_children():
            child.kill()
    with suppress(OSError):  # after a hang-up there is no terminal
        os.write(2, b"\ninterrupted\n")
    os._exit(128 + signal_number)
