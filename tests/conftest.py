import os
from pathlib import Path

import pytest
from helpers import ABSENT
from hypothesis import settings

import cs_imaging as cs
from cs_imaging.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except Exception as error:
        for name in ABSENT:
            if f"needs {name}." in str(error) or f"No module named '{name}'" in str(error):
                pytest.skip(f"needs {name}, which has no wheel here: pip install {name} builds it")
        raise


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("CS_IMAGING_DATA"):
        pytest.skip("needs the public data: set CS_IMAGING_DATA (see docs/data.md)")
    return Path(os.environ["CS_IMAGING_DATA"]).resolve()


@pytest.fixture(scope="session")
def three_images(data):
    return [data / "set11" / f"{name}.tif" for name in ("house", "barbara", "Monarch")]


@pytest.fixture(scope="session")
def photo():
    return cs.read_image("sample:camera")[90:170, 170:270].copy()


@pytest.fixture(scope="session")
def colour_photo():
    return cs.read_image("sample:astronaut")[70:130, 180:250].copy()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, checks its exit status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        found = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
