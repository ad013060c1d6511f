"""The public names, and the rules that hold the layout together."""

import ast
import inspect
import re
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from pathlib import Path

import pytest
from helpers import python

import cs_imaging as cs
from cs_imaging._checks import require
from cs_imaging.sensing.kinds import Sensing

RELEASED = """Measurements benchmark dct_dictionary experiment factorize load_codes load_measurements measure psnr
read_image reconstruct solve sparse_code ssim"""
# A part may import only those before it.
ORDER = """_types _checks _limits _kernels _own_parts _pixels io sparse metrics priors decoding blocks checks sensing
mri coding reconstruction pages studies app cli __main__"""
APART = {("sparse", "io"), ("priors", "io"), ("decoding", "io"), ("blocks", "decoding"), ("coding", "priors")}

PACKAGE = Path(cs.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")
}


def nodes(kind):
    return [(module, node) for module, tree in MODULES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_released_names_stay():
    assert all(callable(getattr(cs, name)) for name in RELEASED.split())
    assert cs.__version__ == version("cs-imaging")


def test_imports_point_one_way_and_stand_at_the_top():
    for module, node in nodes(ast.ImportFrom):
        target = (*module[: -node.level], *(node.module or "").split("."))[0]
        if node.level and target:
            assert ORDER.split().index(target) <= ORDER.split().index(module[0]), (module, target)
            assert (module[0], target) not in APART
            assert not any(node in ast.walk(part) for part in MODULES[module].body if hasattr(part, "name")), module


def test_no_module_reaches_into_anothers_private_names():
    private = [(module, node) for module, node in nodes(ast.Attribute) if re.match("_[a-z]", node.attr)]
    own = {(module, node.attr) for module, node in private if ast.unparse(node.value) == "self"}
    own |= {(module, node.name) for module, node in nodes(ast.FunctionDef)}
    for module, node in private:
        standard = node.attr in ("_replace", "_asdict", "_make", "_getframe", "_exit")
        assert standard or (module, node.attr) in own or module[0] == "_kernels", (
            module,
            node.lineno,
        )  # it adapts Numba
    assert not [
        alias.name for _, node in nodes(ast.ImportFrom) for alias in node.names if re.match("_[a-z]", alias.name)
    ]


def test_every_import_is_declared():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    lines = [*project["dependencies"], *(line for extra in project["optional-dependencies"].values() for line in extra)]
    declared, owners = {re.match(r"[\w-]+", line)[0] for line in lines}, packages_distributions()
    names = [alias.name for _, node in nodes(ast.Import) for alias in node.names]
    names += [node.module for _, node in nodes(ast.ImportFrom) if not node.level]
    for name in {name.partition(".")[0] for name in names} - {*sys.stdlib_module_names, "cs_imaging"}:
        assert declared & {owner.lower().replace("_", "-") for owner in owners[name]}, name


def test_help_does_not_import_numba():
    code = "import sys; from cs_imaging.cli.main import main; main(['run', '--help']); print('numba' in sys.modules)"
    assert python(code).endswith("False\n")


def test_a_missing_extra_names_the_install_command():
    with pytest.raises(ValueError, match=r'pip install "\.\[plot\]"'):
        require("not_installed_anywhere", "plot", "plotting")


def test_decoding_knows_no_instrument_and_never_warns():
    for module, node in nodes(ast.Name) + nodes(ast.Constant):
        word = getattr(node, "id", None) or getattr(node, "value", None)
        assert module[0] != "decoding" or word not in ("warn", "warnings", *Sensing.kinds) or word == "pixels", module


def test_signatures_are_readable():
    for name in cs.__all__:
        assert "_SupportsArray" not in str(inspect.signature(getattr(cs, name))), name


def test_statements_do_one_thing():
    loops = {id(inner) for _, node in nodes(ast.While) for inner in ast.walk(node.test)}
    assert not [(module, node.lineno) for module, node in nodes(ast.NamedExpr) if id(node) not in loops]
    assert not [(module, node.lineno) for module, node in nodes(ast.For) if isinstance(node.body[-1], ast.Raise)]
    assert not [(module, node.lineno) for module, node in nodes(ast.IfExp) if isinstance(node.orelse, ast.IfExp)]
