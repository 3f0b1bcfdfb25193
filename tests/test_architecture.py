"""The shape that docs/architecture.md describes."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ggfps_cli"
MODULES = sorted(PACKAGE.rglob("*.py"))
TOP_TO_BOTTOM = [
    "__main__", "commands", "__init__", "estimator", "api", "workflows", "reporting", "evaluation", "pool", "methods",
    "descriptors", "formats", "runtime", "frames", "options", "errors", "version",
]  # fmt: skip


def parts_imported_by(source):
    """The package's top-level folders and modules that this source imports, inside functions too."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    parts = {[*name.split("."), "__init__"][1] for name in names if name.split(".")[0] == "ggfps_cli"}
    return {part if part in TOP_TO_BOTTOM else "__init__" for part in parts}


def test_an_import_inside_a_function_is_seen():
    assert parts_imported_by("def f():\n    from ggfps_cli.pool import pool\n    import ggfps_cli") == {
        "pool",
        "__init__",
    }


def test_each_part_imports_only_from_those_below_it():
    upward = []
    for module in MODULES:
        own = module.relative_to(PACKAGE).parts[0].removesuffix(".py")
        above = set(TOP_TO_BOTTOM[: TOP_TO_BOTTOM.index(own)])
        upward += [(str(module.relative_to(PACKAGE)), part) for part in parts_imported_by(module.read_text()) & above]
    assert upward == []


def test_methods_know_no_files():
    readers = [
        path.name for path in (PACKAGE / "methods").rglob("*.py") if "formats" in parts_imported_by(path.read_text())
    ]
    assert readers == []


def test_no_two_modules_share_a_name():
    counts = Counter(module.name for module in MODULES if module.name != "__init__.py")
    assert [name for name, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("command", ["select", "evaluate"])
def test_the_help_waits_for_no_heavy_library(command):
    call = [sys.executable, "-X", "importtime", "-m", "ggfps_cli", command, "--help"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "ase", "h5py", "scipy", "numba", "pydantic"}
