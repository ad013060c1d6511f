"""What `demo` and `test` share. It needs only the standard library, and an old Python can run it to find a newer."""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
VENV = PROJECT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# The minor versions of Python 3 that Numba has wheels for.
MINORS = range(11, 16)
MINORS_BY_SYSTEM = {"darwin x86_64": range(11, 14), "win32 win-arm64": range(12, 15)}
# A Python may be built for another processor than the machine's, so each is asked about itself.
DESCRIBE = (
    "import platform, sys, sysconfig; assert sys.version_info >= (3, 11); print(sys.version_info[1], sys.platform,"
    "sysconfig.get_platform() if sys.platform == 'win32' else platform.machine())"
)


def python(*arguments: str) -> None:
    """Run the environment's Python in the project's folder."""
    _run([str(PYTHON), *arguments])


def install(extras: str) -> None:
    """Set up .venv, unless these extras were installed there since pyproject.toml last changed."""
    stamp = VENV / f"installed-{extras}"
    wanted = hashlib.sha256(bytes(PROJECT) + (PROJECT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.is_file() and stamp.read_text() == wanted and PYTHON.exists():
        return
    print("Installing into .venv ...", file=sys.stderr)
    if not _answer([str(PYTHON), "-m", "pip", "--version"]):
        _run([*find_python(), "-m", "venv", "--clear", str(VENV)])
    # An older wheel is better than a newer release that needs a compiler.
    python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary", "-e", f".[{extras}]")
    stamp.write_text(wanted)


def find_python() -> list[str]:
    """The one that PYTHON names. Otherwise one that Numba has wheels for, this one first, or else any from 3.11."""
    candidates = [[sys.executable], ["python3"], ["python"]]
    candidates += [["py", f"-3.{minor}"] if os.name == "nt" else [f"python3.{minor}"] for minor in reversed(MINORS)]
    others = []
    for command in [[os.environ["PYTHON"]]] if os.environ.get("PYTHON") else candidates:
        minor, _, system = _answer([*command, "-c", DESCRIBE]).partition(" ")
        if not minor.isdecimal():
            continue
        minors = MINORS_BY_SYSTEM.get(system, MINORS)
        if int(minor) in minors:
            return command
        others.append((command, minors))
    if not others:
        print("error: cs-imaging needs Python 3.11 or later. Set PYTHON to its path.", file=sys.stderr)
        sys.exit(2)
    command, minors = others[0]
    print(f"warning: if Numba fails to install, use Python 3.{minors[0]} to 3.{minors[-1]}.", file=sys.stderr)
    return command


def _run(command: list[str]) -> None:
    """If it fails, so does the script."""
    sys.stdout.flush()
    with subprocess.Popen(command, cwd=PROJECT) as child:
        while child.returncode is None:
            with suppress(KeyboardInterrupt):  # the child hears Ctrl-C too, and is given time to tidy up
                child.wait()
    if child.returncode:
        sys.exit(child.returncode if child.returncode > 0 else 128 - child.returncode)


def _answer(command: list[str]) -> str:
    """What it prints, or nothing if it cannot run."""
    try:
        return subprocess.check_output(command, stderr=subprocess.DEVNULL).decode(errors="replace").strip()
    except (OSError, subprocess.CalledProcessError):
        return ""
