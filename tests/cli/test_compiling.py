"""The second process of a first run."""

import os
import subprocess

import numba
import pytest
from helpers import python

from cs_imaging.cli import compiling

pytestmark = pytest.mark.slow


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def compile_something():
    numba.njit(lambda: 1)()


@pytest.mark.parametrize(("method", "threads", "count"), [("nonlocal", None, 1), ("nonlocal", 1, 0), ("joint", 2, 0)])
def test_it_starts_once_where_it_helps_and_ends_with_the_work(started, method, threads, count):
    with compiling.compiling_ahead(method, threads):
        assert not started
        compile_something()
        compile_something()
    assert [process.poll() is not None for process in started] == [True] * count


def test_it_leaves_nonlocal_no_kernel_of_groups_to_compile(started, tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "NUMBA_CACHE_DIR", str(tmp_path))
    with compiling.compiling_ahead("nonlocal", None):
        compile_something()
        assert started[0].wait(300) == 0
    code = (
        "import cs_imaging as cs; from cs_imaging.priors.groups import filter_groups, match;"
        "cs.reconstruct(cs.measure(cs.read_image('sample:text')[:50, :50], sensing='pixels'), effort=0.05);"
        "print(*(len(seen) for k in (match, filter_groups) for seen in (k.stats.cache_hits, k.stats.cache_misses)))"
    )
    assert python(code).split() == ["1", "0", "1", "0"]


def test_it_leaves_no_score_to_compile(started, tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "NUMBA_CACHE_DIR", str(tmp_path))
    with compiling.compiling_ahead("blocks", None, scoring=True):
        compile_something()
        assert started[0].wait(300) == 0
    code = (
        "import cs_imaging as cs; from cs_imaging.cli.compiling import compile_notice; import sys\n"
        "sys.stderr = sys.stdout\n"
        "with compile_notice(): print(cs.ssim(*[cs.read_image('sample:text')] * 2))"
    )
    assert python(code).split() == ["1.0"]
