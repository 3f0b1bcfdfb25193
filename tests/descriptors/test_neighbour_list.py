import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list
from molecules import batch_of, jiggled

from ggfps_cli.descriptors.neighbour_list import neighbour_list


def test_the_pairs_are_those_of_ase():
    skewed = [[2.9, 0, 0], [1.1, 3.0, 0], [0.4, -0.8, 3.2]]
    frames = [
        *jiggled(count=1),
        Atoms("He"),
        *jiggled("Si2", 1, cell=skewed, pbc=True),
        *jiggled("CuO3", 1, cell=skewed, pbc=[True, False, True]),
    ]
    batch = batch_of(frames)
    pairs = neighbour_list(batch, 4.0)
    owners = np.repeat(np.arange(len(batch.numbers)), np.diff(pairs.starts))
    expected = [
        [first + i, first + j, *vector]
        for first, atoms in zip(batch.offsets, frames, strict=False)
        for i, j, vector in zip(*neighbor_list("ijD", atoms, 4.0), strict=True)
    ]
    found = np.column_stack([owners, pairs.neighbours, pairs.vectors])
    assert sorted(found.round(6).tolist()) == sorted(np.round(expected, 6).tolist())
