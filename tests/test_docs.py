"""The manual's examples run as they stand, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from scipy.spatial.distance import pdist

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def examples(language):
    """Of each page, the blocks that use the sample data."""
    found = {page: [code for code in blocks_of(page, language) if "sample_data/" in code] for page in PAGES}
    return [
        pytest.param("\n".join(codes), id=page.name)
        for page, codes in found.items()
        if codes and page.stem != "tutorial"
    ]


@pytest.fixture
def beside_the_sample_data(tmp_path, sample_data, monkeypatch):
    (tmp_path / "sample_data").symlink_to(sample_data)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def shell(beside_the_sample_data, tmp_path):
    """Run a script in bash, with `ggfps` and some stand-in programs, given as Python, on its path."""
    (folder := tmp_path / "programs").mkdir()

    def run(script, **stand_ins):
        for name, code in {"ggfps": "from ggfps_cli.__main__ import main; main()", **stand_ins}.items():
            (folder / name).write_text(f"#!{sys.executable}\n{code}")
            (folder / name).chmod(0o755)
        environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True, timeout=280)

    return run


def assert_outputs_exist(script):
    for name in re.findall(r"(?:-o|--plot|--report|--rest) '?([^\s']+)", script):
        written = list(Path().glob(re.sub(r"\{.*?\}", "*", name)))
        assert name == "-" or (written and all(path.stat().st_size for path in written)), name


@pytest.mark.parametrize("code", examples("sh"))
def test_commands_run_and_write_what_they_name(shell, code):
    script = re.sub(r"^.*bin/ggfps", "ggfps", code, flags=re.MULTILINE)  # without the README's installation
    done = shell(f"set -euo pipefail\n{script}")
    assert done.returncode == 0, done.stderr
    assert_outputs_exist(script)


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(beside_the_sample_data, code):
    names = {}
    exec(code, names)
    assert len(names["picks"].indices)


TRAINER = """
import sys, ase.io
frames = ase.io.read(sys.argv[sys.argv.index("--train_file") + 1], ":")
assert all("REF_energy" in atoms.info and "REF_forces" in atoms.arrays for atoms in frames)
"""


def test_the_tutorial_runs_and_shows_what_it_says(shell):
    page = ROOT / "docs/tutorial.md"
    script = "\n".join(blocks_of(page, "sh"))
    done = shell(f"set -euo pipefail\n{script}", mace_run_train=TRAINER)
    assert done.returncode == 0, done.stderr
    assert_outputs_exist(script)
    assert all(shown in done.stdout for shown in blocks_of(page, "text"))
    gains = re.findall(r"^ +(?:force RMSE|worst frames) +(\S+)", done.stdout.split("Verdict")[1], re.MULTILINE)
    assert len(gains) == 4
    assert all(float(gain) < 0.9 for gain in gains)
    train, test = ([atoms.info["REF_energy"] for atoms in ase.io.read(name, ":")] for name in ("train.xyz", "test.xyz"))
    assert (len(set(train)), len(set(test)), len({*train, *test})) == (28, 60, 88)


RUN_MD = """
import os, sys, ase.io
from ase.build import bulk
from ase.calculators.emt import EMT
rounds = len(open("rounds").read()) if os.path.exists("rounds") else 0
open("rounds", "a").write("x")
if str(rounds) == os.environ.get("FAILING_ROUND"):
    sys.exit(print("the dynamics wrote nonsense"))
for seed in range(30):
    atoms = bulk("Cu", cubic=True)
    atoms.rattle(0.25, seed=seed)
    atoms.calc = EMT()
    atoms.get_forces()
    ase.io.write(sys.stdout, atoms, format="extxyz")
"""
RUN_DFT = """
import sys, ase.io
from ase.calculators.emt import EMT
for atoms in ase.io.read(sys.argv[1], ":"):
    atoms.calc = EMT()
    atoms.get_forces()
    ase.io.write(sys.stdout, atoms, format="extxyz")
"""


@pytest.fixture
def active_learning(shell):
    (loop,) = blocks_of(ROOT / "docs/active-learning.md", "bash")
    return lambda: shell(loop, run_md=RUN_MD, run_dft=RUN_DFT, train="open('model.pt', 'w')")


def test_the_active_learning_loop_starts_empty_and_ends_when_nothing_is_new(active_learning):
    done = active_learning()
    assert done.returncode == 0, done.stderr
    labelled = ase.io.read("train.xyz", ":")
    assert Path("rounds").read_text() == "xxx"
    assert 20 < len(labelled) <= 30
    assert pdist([atoms.positions.ravel() for atoms in labelled]).min() > 0
    assert np.isfinite([atoms.get_forces() for atoms in labelled]).all()


def test_the_active_learning_loop_stops_when_select_fails(active_learning, monkeypatch):
    monkeypatch.setenv("FAILING_ROUND", "1")
    assert active_learning().returncode == 2
    assert len(ase.io.read("train.xyz", ":")) == 20


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_ci_runs_the_readme_s_test_command():
    (command,) = re.findall(r"^.*pytest.*$", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()
