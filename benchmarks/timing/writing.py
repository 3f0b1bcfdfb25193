"""Converting an npz to extended XYZ, beside ase.io.write."""

import sys
from functools import partial
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from pages import Table

from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.writers.subset import write_subset
from ggfps_cli.options import ReadOptions
from timing.clock import GGFPS, comparison, heading, in_process, whole_process
from timing.data import Data, read

# What a user would write. It converts no unit, and neither does ggfps here.
_SCRIPT = """
import sys, ase, ase.io, numpy
from ase.calculators.singlepoint import SinglePointCalculator
data = dict(numpy.load(sys.argv[1]))
images = [ase.Atoms(data["z"], positions) for positions in data["R"]]
for atoms, energy, forces in zip(images, data["E"].ravel(), data["F"]):
    atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=forces)
ase.io.write(sys.argv[2], images)
"""


def conversion(data: Data) -> Table:
    source = data.public / "md17/aspirin.npz"
    ours, theirs, indices = (data.work / name for name in ("converted.extxyz", "converted_by_ase.xyz", "all.txt"))
    indices.write_text(f"0-{data.size - 1}\n")
    table = [heading(f"{data.size:,} frames, npz to extxyz", "numbers")]

    # ASE is given its Atoms for free, while our time includes reading the npz.
    peer = in_process(partial(ase.io.write, theirs, _images(data)))
    own = in_process(partial(_convert, source, ours))
    table.append(comparison("writing", "`ase.io.write`", peer, own, _agreement(data, ours, theirs)))

    peer = whole_process([sys.executable, "-c", _SCRIPT, source, theirs])
    own = whole_process([GGFPS, "extract", source, "--indices", indices, "-o", ours, "--quiet"])
    table.append(comparison("whole `extract` run", "a script with ASE", peer, own, _agreement(data, ours, theirs)))
    return table


def _images(data: Data) -> list[Atoms]:
    batch = data.aspirin
    positions, forces = (values.reshape(data.size, -1, 3) for values in (batch.positions, batch.forces))
    images = [Atoms(batch.numbers[: len(own)], own) for own in positions]
    for atoms, energy, own in zip(images, batch.energies, forces, strict=True):
        atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=own)
    return images


def _convert(source: Path, output: Path) -> None:
    with open_sources([source], ReadOptions()) as sources:
        write_subset(sources, [np.arange(sources[0].count())], output, output)


def _agreement(data: Data, ours: Path, theirs: Path) -> str:
    own, peer = read(ours), read(theirs)
    for name in ("numbers", "positions", "forces", "energies"):
        np.testing.assert_array_equal(getattr(own, name), getattr(data.aspirin, name))
        np.testing.assert_allclose(getattr(peer, name), getattr(data.aspirin, name), rtol=0, atol=1e-8)
    return "ours exact; ASE's to 8 decimals"
