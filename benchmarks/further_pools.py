"""Write the pools of docs/cover.md that are not in DATA/pools/.

    GGFPS_TEST_DATA=DATA python benchmarks/further_pools.py FOLDER

Each is an extxyz file in eV and Å, with REF_energy, REF_forces and a config_type.
"""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms, units

KCAL_PER_MOL = units.kcal / units.mol
MIXTURES = {
    "half-stiff": {"naphthalene": 1_000, "paracetamol": 600, "ethanol": 400},
    "mostly-uracil": {"uracil": 1_400, "aspirin": 400, "paracetamol": 150, "toluene": 50},
    "mostly-aspirin": {"aspirin": 1_100, "naphthalene": 500, "malonaldehyde": 300, "ethanol": 60, "uracil": 40},
}
FILES = {  # and the keys of their forces and energies, where ASE does not know them
    "PbTe": ("nep_PbTe_train.xyz", "force", None),
    "TiAl": ("TiAl_tutorial.xyz", "force", None),
    "solvent": ("mace_solvent_xtb_train_200.xyz", "forces_xtb", "energy_xtb"),
}


def labelled(atoms: Atoms, forces: np.ndarray, energy: float, config_type: str) -> Atoms:
    frame = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc)
    frame.arrays["REF_forces"] = forces
    frame.info = {"REF_energy": float(energy), "config_type": config_type}
    return frame


def mixture(data: Path, counts: dict[str, int]) -> Iterator[Atoms]:
    generator = np.random.default_rng(0)
    for name, count in counts.items():
        arrays = dict(np.load(data / ("formats/md17_ethanol_mlff.npz" if name == "ethanol" else f"md17/{name}.npz")))
        forces, energies = arrays["F"] * KCAL_PER_MOL, arrays["E"].ravel() * KCAL_PER_MOL
        for row in np.sort(generator.choice(len(energies), count, replace=False)):
            yield labelled(Atoms(arrays["z"], arrays["R"][row]), forces[row], energies[row], name)


def relabelled(path: Path, force_key: str, energy_key: str | None) -> Iterator[Atoms]:
    for atoms in ase.io.iread(path):
        if len(atoms) > 1:  # an isolated atom is a reference, not a candidate
            energy = atoms.info[energy_key] if energy_key else atoms.get_potential_energy()
            yield labelled(atoms, atoms.arrays[force_key], energy, atoms.info.get("config_type", "cluster"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the pools go")
    folder = parser.parse_args().folder
    if not os.environ.get("GGFPS_TEST_DATA"):
        parser.error("set GGFPS_TEST_DATA to the folder that holds md17/ and formats/")
    data = Path(os.environ["GGFPS_TEST_DATA"])
    folder.mkdir(parents=True, exist_ok=True)
    for name, counts in MIXTURES.items():
        ase.io.write(folder / f"{name}.xyz", list(mixture(data, counts)))
    for name, (file, force_key, energy_key) in FILES.items():
        ase.io.write(folder / f"{name}.xyz", list(relabelled(data / "formats" / file, force_key, energy_key)))


if __name__ == "__main__":
    main()
