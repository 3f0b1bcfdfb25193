"""Every row of the expected.tsv of cases/ and outputs/, read as a user would: select all frames, and write a .traj."""

import csv
import os
from pathlib import Path

import ase.io
import numpy as np
import pytest
from typer.testing import CliRunner

from ggfps_cli.commands.app import app


def rows_of(folder):
    table = Path(os.environ.get("GGFPS_TEST_DATA", "")).resolve() / folder / "expected.tsv"
    if not (os.environ.get("GGFPS_TEST_DATA") and table.exists()):
        return [pytest.param(None, None, marks=pytest.mark.skip(reason="GGFPS_TEST_DATA is not set"))]
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    return [pytest.param(table.parent, row, id=row["arguments"].split()[0]) for row in rows]


def cubes(*edges):
    return lambda images: np.allclose([atoms.cell for atoms in images], np.multiply.outer(edges, np.eye(3)))


# What a row's `of_note` says of its frames.
OF_NOTE = {
    "abacus-md-dump/MD_dump": [cubes(9)],
    "aims-md/aims.out": [cubes(6), lambda images: np.allclose(images[3].positions[0], [1.94997, 2.02356, 1.96637])],
    "cp2k-strides/w-pos-1.xyz": [cubes(9, 9.04, 9.08)],
    "n2p2-units/input.data": [cubes(9), lambda images: images[0].get_potential_energy() == -14.2],
    "qe-cpx/cp.pos": [cubes(9), lambda images: np.allclose(images[0].positions[0], [1.96757, 2.03009, 2.01014])],
    "torchsim-cell/md.h5": [lambda images: np.allclose(images[0].cell, [[5, 0, 0], [2.5, 4.33, 0], [1, 1, 5]])],
}


@pytest.mark.parametrize(("folder", "row"), rows_of("cases") + rows_of("outputs"))
def test_candidates_elements_and_forces(folder, row):
    words = [str(folder / word) if (folder / word).exists() else word for word in row["arguments"].split()]
    done = CliRunner().invoke(app, ["select", *words, "-n", "100%", "--method", "random", "-o", "out.traj"])
    assert done.exit_code == 0, (done.output, done.exception)
    images = ase.io.read("out.traj", ":")
    assert len(images) == int(row["frames"])
    if row["elements"]:
        assert sorted({symbol for atoms in images for symbol in atoms.symbols}) == sorted(row["elements"].split())
    norms = [np.linalg.norm(atoms.get_forces(apply_constraint=False)) for atoms in images]
    assert np.mean(norms) == pytest.approx(float(row["mean_l2_force_norm_eV_per_A"]), rel=2e-5)
    for holds in OF_NOTE.get(row["arguments"].split()[0], []):
        assert holds(images), row["of_note"]
