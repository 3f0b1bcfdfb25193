import ast
import importlib
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import ggfps_cli
from ggfps_cli.runtime import installation
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.workflows.precompile import precompile

# A numba whose internals have changed. The engine's kernels use most of what kernels can.
WITHOUT_OBJECT_CODE = """
import logging, sys, numpy, ggfps_cli
logging.basicConfig(level="INFO")
sys.modules["ggfps_cli.runtime.jit.object_code"] = None
print(ggfps_cli.select(features=numpy.load("X.npy"), n=20, method="fps").indices.tolist())
"""


@pytest.fixture(scope="module")
def kernels():
    for module in installation.module_names():
        if re.search(rb"\bKernel\b|_kernel\(", installation.source_of(module)) and not module.endswith("_kernel"):
            importlib.import_module(module)
    assert len(Kernel.declared) > 10
    return Kernel.declared


def test_each_kernel_names_a_marked_function(kernels):
    for kernel in kernels:
        assert kernel.module.endswith("_kernel")
        nodes = ast.parse(installation.source_of(kernel.module)).body
        functions = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}
        assert [ast.unparse(mark) for mark in functions[kernel.function].decorator_list] == ["jit"]


def test_compile_reaches_every_kernel(kernels, monkeypatch):
    """If this fails, mark a tiny call of the missed kernel with runtime.jit.rehearsals.rehearsal."""
    reached, bind = set(), Kernel.bind
    monkeypatch.setattr(Kernel, "bind", lambda self, *arguments: reached.add(self) or bind(self, *arguments))
    cached = precompile()
    assert [f"{kernel.module}.{kernel.function}" for kernel in kernels if kernel not in reached] == []
    assert all((cached.folder / name).exists() for kernel in kernels for name in kernel.cache_entries)


def test_the_ordinary_jit_takes_over_with_a_note_and_the_same_picks(tmp_path):
    features = np.random.default_rng(0).normal(size=(200, 50)).astype(np.float32)
    np.save(tmp_path / "X.npy", features)
    variables = {"GGFPS_CACHE_DIR": str(tmp_path), "TMPDIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", WITHOUT_OBJECT_CODE]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
    assert done.stderr.count("ordinary JIT takes over") == 1, done.stderr
    assert done.stdout.strip() == str(ggfps_cli.select(features=features, n=20, method="fps").indices.tolist())
    assert not list(tmp_path.rglob("*.o"))
