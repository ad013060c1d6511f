"""The examples in the docstrings and in the manual."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cs_imaging as cs
from cs_imaging.sensing.kinds import Sensing

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Its `sh` and `python` blocks, but for those that install."""
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if "scripts/" not in code and "pip install" not in code]


@pytest.mark.parametrize("name", cs.__all__)
def test_every_public_name_has_an_example_that_works(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(getattr(cs, name).__doc__, {"cs": cs, "np": np}, name, None, 0)
    assert test.examples
    assert not doctest.DocTestRunner().run(test).failed
    assert f"::: cs_imaging.{name}\n" in (ROOT / "docs/api.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:.*not sparse")  # the tutorial says why
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch, request):
    if any("CS_IMAGING_DATA" in code for _, code in examples(page)):
        monkeypatch.setenv("CS_IMAGING_DATA", str(request.getfixturevalue("data")))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setattr(Sensing, "kinds", dict(Sensing.kinds))  # one page adds a kind
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif not shutil.which("sh"):
            pytest.skip("needs the program sh")
        else:
            done = subprocess.run(["sh", "-ec", code], capture_output=True, text=True, timeout=300)
            assert not done.returncode, done.stderr


@pytest.mark.parametrize("page", [*PAGES, ROOT / "data/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
