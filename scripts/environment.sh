# Sourced by `demo` and `test`: go to the project's folder, and offer `install`, which sets up .venv there.
cd "$(dirname "$0")/.."

find_python() {
    for candidate in ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: cs-imaging needs Python 3.11 or later. Set PYTHON to its path if it is not on PATH." >&2
    return 2
}

# install EXTRAS: does nothing if these extras were installed here since pyproject.toml last changed.
install() {
    stamp=".venv/installed-$1"
    wanted="$PWD $(cksum < pyproject.toml)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing into .venv ..." >&2
        if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
            python=$(find_python)
            "$python" -m venv .venv
        fi
        .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$1]"
        echo "$wanted" > "$stamp"
    fi
}
