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
