"""Frames to test with, and short ways to read and write them."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator

from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.writers.subset import write_subset
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ReadOptions


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "ggfps_cli")


@pytest.fixture(scope="session")
def read():
    """All of a file as one batch, with its source's labels and format."""

    def read(path, frames=None, feature_key=None, need_forces=True, **options):
        with open_sources([path], ReadOptions(**options), feature_key=feature_key, need_forces=need_forces) as (
            source,
        ):
            batch = FrameBatch.concatenate(list(source.batches(frames)))
            assert frames is not None or source.count() == len(batch)
            return SimpleNamespace(
                **vars(batch), batch=batch, sizes=batch.sizes, labels=source.labels, format=source.format
            )

    return read


@pytest.fixture(scope="session")
def extract():
    """extract({input: frames}, output) returns the output's path."""

    def extract(picks, output, **options):
        with open_sources(list(picks), ReadOptions(**options), need_forces=False) as sources:
            write_subset(sources, [np.array(own, np.int64) for own in picks.values()], Path(output), Path(output))
        return Path(output)

    return extract


@pytest.fixture
def water():
    """Five frames of one periodic molecule, as arrays."""
    random = np.random.default_rng(0)
    return SimpleNamespace(
        numbers=np.array([8, 1, 1]),
        positions=random.uniform(0, 3, (5, 3, 3)),
        forces=random.normal(size=(5, 3, 3)),
        energies=random.normal(size=5),
        cells=np.tril(random.uniform(-1, 1, (5, 3, 3))) + 6 * np.eye(3),
    )


@pytest.fixture
def images():
    """Periodic frames of several sizes and compositions, with stress and keys of the user's own."""
    random = np.random.default_rng(1)
    images = []
    for number, formula in enumerate(["CuAu", "H2O", "Si4", "NaCl", "C2H6O"]):
        atoms = Atoms(formula, cell=5 * np.eye(3) + random.uniform(-1, 1, (3, 3)), pbc=[True, True, number != 1])
        atoms.positions = random.uniform(0, 4, (len(atoms), 3)).round(8)
        atoms.info = {"config_type": f"bulk {number}", "step": 10 * number}
        forces = random.normal(size=(len(atoms), 3)).round(8)
        atoms.calc = SinglePointCalculator(atoms, energy=random.normal(), forces=forces, stress=random.normal(size=6))
        images.append(atoms)
    return images
