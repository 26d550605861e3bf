import ast
import re

import pytest

import fsempi
from fsempi.options.schema import OPTIONS

from support import ROOT, python

LEVELS = {
    "theory": 1,
    "lattice": 2,
    "results": 2,
    "dynamics": 3,
    "studies": 4,
    "plots": 4,
    "cli": 5,
}
HEAVY = ("mpi4py", "petsc4py", "numba")


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}"
                if found := re.match(r"\.?fsempi\.(\w+)", name):
                    yield found.group(1)


def test_imports_point_one_way():
    sources = set((ROOT / "fsempi").rglob("*.py")) - set((ROOT / "fsempi").glob("__*__.py"))
    assert len(sources) > 50
    for path in sources:
        own = path.parent.name
        for layer in set(imported_layers(path)) & LEVELS.keys() - {own}:
            assert LEVELS[layer] < LEVELS.get(own, 0), f"{path} imports {layer}"


@pytest.mark.parametrize(
    "action",
    [
        "import fsempi",
        "from fsempi.theory import *",
        f"import fsempi; fsempi.plots.overview(fsempi.load('{ROOT}/tests/fixtures/v1-split4.h5'))",
        "from fsempi.cli.main import main; main([])",
        "from fsempi.cli.main import main; assert main(['run', '--beta', '2']) == 2",
        "from fsempi.cli.main import main; assert main(['run', '--betta', '0']) == 2",
    ],
)
def test_these_start_neither_mpi_nor_numba(action):
    done = python(f"{action}\nimport sys\nassert not sys.modules.keys() & {HEAVY}")
    assert done.returncode == 0, done.stderr


def test_no_kernel_calls_another():
    """If one did, a resumed run could differ from an uninterrupted one in its last bits."""
    functions = [
        node
        for path in (ROOT / "fsempi").glob("*/*kernels.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.FunctionDef)
    ]
    kernels = {f.name for f in functions if "kernel" in map(ast.unparse, f.decorator_list)}
    called = {
        ast.unparse(n.func) for f in functions for n in ast.walk(f) if isinstance(n, ast.Call)
    }
    assert len(kernels) > 10 and not kernels & called


def test_the_manual_names_the_whole_interface():
    api, commands = ((ROOT / "docs" / name).read_text() for name in ("api.md", "commands.md"))
    for module in (fsempi, fsempi.theory, fsempi.plots):
        for name in module.__all__:
            assert getattr(module, name)
            assert name in api
    for name in OPTIONS:
        assert name.replace("_", "-") in commands
