"""Make the sample trajectories: `pip install ase h5py tblite`, then `python sample_data/make.py`."""

from pathlib import Path

import ase.io
import h5py
import numpy as np
from ase import Atoms, units
from ase.build import bulk, fcc111
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.cluster import Icosahedron
from ase.constraints import FixAtoms
from ase.md.langevin import Langevin
from ase.md.velocitydistribution import thermalize_momenta
from ase.optimize import BFGS

FOLDER = Path(__file__).parent
KCAL_PER_MOL = units.kcal / units.mol
ASPIRIN_STEP_FS = 1.0
ASPIRIN_STRIDE = 10

# A sketch from standard bond lengths, in Å: the ring, the acid group, the acetyl ester.
ASPIRIN = [
    ("C", 1.40, 0.00, 0.00),
    ("C", 0.70, 1.21, 0.00),
    ("C", -0.70, 1.21, 0.00),
    ("C", -1.40, 0.00, 0.00),
    ("C", -0.70, -1.21, 0.00),
    ("C", 0.70, -1.21, 0.00),
    ("H", -1.24, 2.15, 0.00),
    ("H", -2.48, 0.00, 0.00),
    ("H", -1.24, -2.15, 0.00),
    ("H", 1.24, -2.15, 0.00),
    ("C", 2.89, 0.00, 0.00),
    ("O", 3.60, 0.98, 0.00),
    ("O", 3.40, -1.25, 0.00),
    ("H", 4.37, -1.15, 0.00),
    ("O", 1.35, 2.43, 0.00),
    ("C", 1.85, 2.90, 1.18),
    ("O", 1.70, 2.35, 2.24),
    ("C", 2.60, 4.19, 0.95),
    ("H", 1.98, 4.90, 0.40),
    ("H", 3.50, 4.00, 0.36),
    ("H", 2.89, 4.62, 1.91),
]


def run_dynamics(atoms: Atoms, kelvin: float, step_fs: float, stride: int, frames: int, seed: int) -> list[Atoms]:
    """Langevin dynamics: 2,000 steps to equilibrate, then a labelled frame every `stride` steps."""
    rng = np.random.default_rng(seed)
    thermalize_momenta(atoms, kelvin, rng=rng)
    dynamics = Langevin(atoms, step_fs * units.fs, temperature_K=kelvin, friction=0.01 / units.fs, fixcm=False, rng=rng)
    dynamics.run(2000)
    trajectory = []
    for _ in range(frames):
        dynamics.run(stride)
        labels = {"energy": atoms.get_potential_energy(), "forces": atoms.get_forces(apply_constraint=False)}
        if atoms.pbc.all():
            labels["stress"] = atoms.get_stress()
        frame = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc, constraint=atoms.constraints)
        frame.calc = SinglePointCalculator(frame, **labels)
        trajectory.append(frame)
    return trajectory


def aspirin_trajectory() -> list[Atoms]:
    from tblite.ase import TBLite

    molecule = Atoms([atom[0] for atom in ASPIRIN], [atom[1:] for atom in ASPIRIN])
    molecule.calc = TBLite(method="GFN2-xTB", verbosity=0)
    BFGS(molecule, logfile=None).run(fmax=0.05)
    return run_dynamics(molecule, 500, ASPIRIN_STEP_FS, ASPIRIN_STRIDE, frames=1000, seed=0)


def alloy_trajectory() -> list[Atoms]:
    crystal = bulk("Cu", a=3.85, cubic=True).repeat(2)
    crystal.symbols = np.random.default_rng(1).permutation(["Cu"] * 16 + ["Ag"] * 8 + ["Au"] * 8)
    crystal.calc = EMT()
    return run_dynamics(crystal, 900, step_fs=5.0, stride=10, frames=200, seed=2)


def uneven_pool() -> list[Atoms]:
    """A pool as campaigns leave it: one long, quiet run, and short runs of all that is more interesting."""
    crystal = bulk("Cu", a=3.7, cubic=True).repeat(2)
    crystal.symbols[::4] = "Au"
    slab = fcc111("Cu", (3, 3, 3), a=3.6, vacuum=6.0, periodic=True)
    slab.symbols[-3:] = "Au"
    slab.constraints = FixAtoms(range(9))
    cluster = Icosahedron("Au", 2)
    cluster.center(vacuum=6.0)
    cluster.pbc = True
    runs = [
        ("bulk", crystal, 300, 220),
        ("vacancy", crystal[:-1], 600, 25),
        ("surface", slab, 600, 25),
        ("hot", crystal, 1800, 20),
        ("cluster", cluster, 600, 10),
    ]
    pool = []
    for seed, (name, start, kelvin, frames) in enumerate(runs):
        atoms = start.copy()
        atoms.calc = EMT()
        for frame in run_dynamics(atoms, kelvin, step_fs=5.0, stride=10, frames=frames, seed=seed):
            frame.info |= {"config_type": name, "temperature": kelvin}
            pool.append(frame)
    return pool


def write_md17(path: Path, trajectory: list[Atoms]) -> None:
    np.savez_compressed(
        path,
        z=trajectory[0].numbers,
        R=[frame.positions for frame in trajectory],
        F=[frame.get_forces() / KCAL_PER_MOL for frame in trajectory],
        E=[[frame.get_potential_energy() / KCAL_PER_MOL] for frame in trajectory],
        r_unit="Ang",
        e_unit="kcal/mol",
    )


def write_h5md(path: Path, trajectory: list[Atoms]) -> None:
    series = {
        "particles/all/position": ([frame.positions for frame in trajectory], "Angstrom"),
        "particles/all/force": ([frame.get_forces() for frame in trajectory], "eV Angstrom-1"),
        "observables/potential_energy": ([frame.get_potential_energy() for frame in trajectory], "eV"),
    }
    steps = ASPIRIN_STRIDE * np.arange(len(trajectory))
    with h5py.File(path, "w") as file:
        file.create_group("h5md").attrs["version"] = [1, 1]
        file.create_group("h5md/author").attrs["name"] = "ggfps"
        file.create_group("h5md/creator").attrs.update(name="sample_data/make.py", version="1")
        file.create_group("particles/all/box").attrs.update(dimension=3, boundary=["none"] * 3)
        file["particles/all/species"] = trajectory[0].numbers
        for name, (values, unit) in series.items():
            element = file.create_group(name)
            element["step"] = steps
            element.create_dataset("time", data=steps * ASPIRIN_STEP_FS).attrs["unit"] = "fs"
            element.create_dataset("value", data=values).attrs["unit"] = unit


def main() -> None:
    aspirin = aspirin_trajectory()
    ase.io.write(FOLDER / "traj.xyz", aspirin)
    write_md17(FOLDER / "traj.npz", aspirin[:200])
    write_h5md(FOLDER / "traj.h5", aspirin[:200])
    ase.io.write(FOLDER / "alloy.xyz", alloy_trajectory())
    ase.io.write(FOLDER / "uneven.xyz", uneven_pool())


if __name__ == "__main__":
    main()
