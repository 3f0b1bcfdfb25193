"""The benchmarks use the package's internals and are too slow to run here, so at least they must start."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("script", ["reproduce.py", "variance.py", "potentials.py"])
def test_an_accuracy_benchmark_starts(request, script):
    command = [sys.executable, request.config.rootpath / "benchmarks" / script, "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--cache" in done.stdout
