"""The fast path for .traj against ASE's reader."""

import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms, FixBondLengths, FixCartesian
from format_samples import WRITERS, water_run
from hypothesis import given
from hypothesis import strategies as st

from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.readers.through_ase.traj import TrajReader
from ggfps_cli.options import ReadOptions

EXTRAS = [
    lambda atoms: atoms.set_tags(range(len(atoms))),
    lambda atoms: atoms.set_momenta(atoms.positions + 1),
    lambda atoms: atoms.set_masses([2.0] * len(atoms)),
    lambda atoms: atoms.set_initial_magnetic_moments(atoms.positions),
    lambda atoms: atoms.set_initial_charges(atoms.positions[:, 0]),
    lambda atoms: atoms.set_constraint(FixAtoms([0])),
    lambda atoms: atoms.set_constraint([FixCartesian([1], [True, False, True]), FixBondLengths([(0, 1)])]),
    lambda atoms: atoms.set_pbc([True, False, True]),
    lambda atoms: atoms.info.update(step=len(atoms), name="a" * len(atoms), flag=True, nothing=None),
    lambda atoms: atoms.info.update(step=0.5, energy=1.0, energy_unit="eV", nested={"a": [1]}, words=["a", 1]),
    lambda atoms: atoms.info.update(REF_forces=atoms.positions * 2, dipole=[1, 2, 3], ragged=[[1], [1, 2]]),
    lambda atoms: setattr(atoms, "calc", SinglePointCalculator(atoms, energy=1.5, forces=-atoms.positions)),
    lambda atoms: setattr(atoms, "calc", SinglePointCalculator(atoms, stress=range(6), charges=[0.5] * len(atoms))),
]


def frames_in(blocks):
    """Everything about each frame, as plain lists."""
    frames = []
    for block in blocks:
        ends = np.cumsum(block.sizes)
        for row, frame in enumerate(block.frame.tolist()):
            own = slice(ends[row] - block.sizes[row], ends[row])
            geometry = [block.numbers[own], block.positions[own], block.cells[row], block.pbc[row]]
            per_atom = {key: load()[own].tolist() for key, load in block.per_atom.items()}
            per_frame = {key: load().tolist()[row] for key, load in block.per_frame.items()}
            frames.append((frame, [values.tolist() for values in geometry], per_atom, per_frame, block.units))
    return frames


@given(
    st.lists(
        st.tuples(st.sampled_from(["H2", "H2O", "H2S", "CH4"]), st.sets(st.integers(0, 12))), min_size=1, max_size=3
    )
)
def test_every_key_is_as_through_ase(tmp_path_factory, kinds):
    path, random, images = tmp_path_factory.getbasetemp() / "keys.traj", np.random.default_rng(0), []
    for formula, extras in [kind for kind in kinds for _ in range(2)]:
        atoms = Atoms(formula, cell=random.normal(size=(3, 3)))
        atoms.positions = random.normal(size=(len(atoms), 3))
        for extra in sorted(extras):
            EXTRAS[extra](atoms)
        images.append(atoms)
    ase.io.write(path, images)
    reader = TrajReader(Request("a", path, ReadOptions()))
    expected = frames_in(ImageReader.blocks(reader, range(100)))
    reader.images = None  # so that it cannot fall back on ASE
    assert frames_in(reader.blocks(range(100))) == expected
    assert frames_in(reader.blocks(range(1, 100, 2))) == expected[1::2]


def test_reading_needs_no_ase():
    path, _ = WRITERS["traj"].write(water_run(2), Path())
    script = (
        "import sys; from ggfps_cli.formats.open_sources import ReadOptions, open_sources\n"
        f"with open_sources(['{path}'], ReadOptions()) as (one,): print(len(*one.batches()), 'ase' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "2 False\n"
