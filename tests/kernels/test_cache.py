"""Nothing that happens to the compiled cache may be fatal, or make old code run."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import PROGRAM, python

pytestmark = pytest.mark.slow

RUN = """
import sys, numpy
from toy.outer import outer
print(outer(numpy.ones(1, sys.argv[1])), len(outer.stats.cache_hits))
"""


@pytest.fixture
def toy(tmp_path):
    """A package of two kernels. Gives a function that runs them, and says their result and whether it was cached."""
    (tmp_path / "toy").mkdir()
    header = "from cs_imaging._kernels.jit import jit\n"
    (tmp_path / "toy/outer.py").write_text(
        f"{header}from .inner import inner\n@jit\ndef outer(x): return x[0] + inner()\n"
    )
    (tmp_path / "toy/inner.py").write_text(f"{header}@jit\ndef inner(): return 1\n")
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return lambda dtype="d", first="": python(first + RUN, dtype, cwd=tmp_path, env=settings).split()


def test_an_edit_in_another_file_is_noticed(tmp_path, toy):
    assert [toy(), toy()] == [["2.0", "0"], ["2.0", "1"]]
    inner = tmp_path / "toy/inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 7"))
    assert toy() == ["8.0", "0"]


def test_a_first_run_rounds_as_later_ones_do(tmp_path):
    code = (
        "import hashlib, numpy, cs_imaging as cs; patches = numpy.random.default_rng(0).random((64, 50));"
        "codes = cs.sparse_code(cs.dct_dictionary(8, 256), patches, epsilon=0.05);"
        "print(hashlib.sha256(codes.data).hexdigest())"
    )
    first, second = (python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert first == second


def test_a_kernels_copy_of_a_callee_never_stands_in_for_the_callee():
    code = """
import numba, numpy as np, cs_imaging as cs
from cs_imaging._kernels.products import multiply_add
ones, out = np.ones((3, 3)), np.zeros((3, 3))
multiply_add(1.0, ones, ones, 0.0, ones, out)
cs.solve(np.random.default_rng(0).random((4, 6)), np.ones(4), epsilon=0.1)
numba.njit(lambda ones, out: multiply_add(2.0, ones, ones, 1.0, ones, out))(ones, out)
print(out.min(), out.max())
"""
    assert python(code).split() == ["7.0", "7.0"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-90] + bytes(50) + data[-40:]], ids=["empty", "holed"]
)
def test_a_damaged_file_is_compiled_again(tmp_path, toy, suffix, damage):
    toy()
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert [toy(), toy()] == [["2.0", "0"], ["2.0", "1"]]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_costs_only_the_cache(toy):
    assert toy(first="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600));") == ["2.0", "0"]
    assert [toy(), toy()] == [["2.0", "0"], ["2.0", "1"]]


@pytest.mark.parametrize(
    ("name", "hits"), [("caching.InTreeCacheLocator", "0"), ("codegen.JITCodeLibrary", "1")], ids=["cache", "compiler"]
)
def test_a_numba_that_lacks_a_private_class_costs_only_time(toy, name, hits):
    hiding = f"import numba.core.caching; kept = numba.core.{name}; del numba.core.{name};"
    hiding += f"import cs_imaging._kernels.jit; numba.core.{name} = kept;"
    assert [toy(first=hiding), toy(first=hiding)] == [["2.0", "0"], ["2.0", hits]]


def test_first_runs_at_once_with_different_types(toy):
    with ThreadPoolExecutor() as pool:
        assert [result for result, _ in pool.map(toy, "fd")] == ["2.0", "2.0"]
    assert [toy("f"), toy("d")] == [["2.0", "1"]] * 2


def test_without_the_jit_there_is_a_message():
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([*PROGRAM, "run", "sample:text"], env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr[:32]) == (2, "error: NUMBA_DISABLE_JIT is set,")


@pytest.mark.skipif(sys.platform != "linux" or os.uname().machine != "x86_64", reason="names x86 features")
def test_registers_of_another_width_give_the_same_image(tmp_path):
    code = (
        "import cs_imaging as cs; from cs_imaging._kernels.lanes import LANES;"
        "image = cs.read_image('sample:text')[:60, :70];"
        "print(LANES, cs.psnr(image, cs.reconstruct(cs.measure(image, ratio=0.1), method='nonlocal', effort=0.2)))"
    )
    narrow = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+sse2", "NUMBA_CACHE_DIR": str(tmp_path)}
    (_, usual), (lanes, found) = (python(code, env=os.environ | changes).split() for changes in ({}, narrow))
    assert (lanes, float(found)) == ("4", pytest.approx(float(usual), abs=0.1))
