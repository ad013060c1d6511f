import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

import cs_imaging as cs
from cs_imaging._checks import require
from cs_imaging._kernels.blas import serial_blas
from cs_imaging._kernels.threads import Workers

RELEASED = """Measurements benchmark dct_dictionary experiment factorize load_codes load_measurements measure psnr
read_image reconstruct solve sparse_code ssim"""


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **options).stdout


def test_released_names_stay():
    assert all(callable(getattr(cs, name)) for name in RELEASED.split())


def test_help_does_not_import_numba():
    code = "import sys; from cs_imaging.cli.main import main; main(['run', '--help']); print('numba' in sys.modules)"
    assert python(code).endswith("False\n")


def test_an_edit_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    package = shutil.copytree(Path(cs.__file__).parent, tmp_path / "cs_imaging", ignore=shutil.ignore_patterns("*.nb?"))
    header = "from cs_imaging._kernels.jit import jit\n"
    (package / "sparse/outer.py").write_text(header + "from .inner import inner\n@jit\ndef outer(): return inner()\n")
    for value in ("1", "22"):
        (package / "sparse/inner.py").write_text(header + f"@jit\ndef inner(): return {value}\n")
        code = "from cs_imaging.sparse.outer import outer; print(outer())"
        assert python(code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}).strip() == value


def test_blas_is_held_to_one_thread_from_any_thread_and_restored():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def inside():
        with serial_blas():
            seen.append(counts())

    seen = []
    inside()
    before = counts()
    thread = threading.Thread(target=inside)
    thread.start()
    thread.join()
    assert seen == [{1}, {1}]
    assert counts() == before


def test_an_error_in_a_worker_reaches_the_caller():
    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.each(lambda k: 1 / (k - 50), range(100))


def test_a_missing_extra_names_the_install_command():
    with pytest.raises(ValueError, match=r"pip install '\.\[plot\]'"):
        require("not_installed_anywhere", "plot", "plotting")
