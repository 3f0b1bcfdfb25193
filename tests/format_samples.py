"""A run of water molecules, written as each program lays it out. The tests and benchmarks/timing/readers.py use it.

Each writer takes the run and a folder, and returns the file to read and the options that it needs.
"""

import json
import warnings
from types import SimpleNamespace

import ase.db
import ase.io
import h5py
import numpy as np
from ase import Atoms, units
from ase.calculators.singlepoint import SinglePointCalculator
from ase.cell import Cell
from scipy.io import netcdf_file

BOHR, HARTREE, KBAR = units.Bohr, units.Hartree, units.GPa / 10
KJ_MOL, KCAL_MOL = units.kJ / units.mol, units.kcal / units.mol
WRITERS = {}


def water_run(frames, molecules=1):
    """In Å and eV, with tension positive. The cell is slanted, with a along x and b in the xy plane."""
    random = np.random.default_rng(0)
    symbols = ["O"] * molecules + ["H"] * (2 * molecules)
    cell = np.array([[9, 0, 0], [1.5, 8, 0], [-1, 2, 7.0]])
    return [
        SimpleNamespace(
            step=10 * frame,
            symbols=symbols,
            numbers=[8 if symbol == "O" else 1 for symbol in symbols],
            positions=random.uniform(0, 5, (len(symbols), 3)),
            cell=cell,
            forces=random.normal(size=(len(symbols), 3)),
            energy=-14 + random.normal(),
            stress=(half := random.normal(0, 0.01, (3, 3))) + half.T,
            volume=np.linalg.det(cell),
        )
        for frame in range(frames)
    ]


def rows(*columns, before="", after=""):
    """Lines of text. A column is a list of words, or an array of numbers with a row for each line."""

    def text(value):
        return (
            "".join(f" {number:17.10f}" for number in value.tolist())
            if isinstance(value, np.ndarray)
            else f" {value:>4}"
        )

    return "".join(before + "".join(map(text, line)) + after + "\n" for line in zip(*columns, strict=True))


def counting(frame, first=1):
    return range(first, first + len(frame.symbols))


def fractions(frame):
    return frame.positions @ np.linalg.inv(frame.cell)


def saved(path, texts, **options):
    path.write_text("".join(texts))
    return path, options


def writer(*labels, text=True):
    """Register a writer, with the labels that its format keeps."""

    def register(write):
        WRITERS[write.__name__] = SimpleNamespace(write=write, labels=labels, is_text=text)
        return write

    return register


@writer("forces", "energy")
def n2p2(run, folder):
    def text(f):
        unused = np.zeros((len(f.symbols), 2))
        atoms = rows(f.positions / BOHR, f.symbols, unused, f.forces * BOHR / HARTREE, before="atom")
        lattice = rows(f.cell / BOHR, before="lattice")
        return f"begin\ncomment the end\n{lattice}{atoms}energy {f.energy / HARTREE}\ncharge 0.0\nend\n"

    return saved(folder / "input.data", map(text, run))


@writer("forces", "energy", "stress")
def mlip(run, folder):
    def text(f):
        atoms = rows(counting(f), [int(symbol == "H") for symbol in f.symbols], f.positions, f.forces)
        virial = rows([-f.volume * f.stress[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]])
        return (
            f"BEGIN_CFG\n Size\n  {len(f.symbols)}\n Supercell\n{rows(f.cell)}"
            f" AtomData:  id type cartes_x cartes_y cartes_z fx fy fz\n{atoms} Energy\n  {f.energy}\n"
            f" PlusStress:  xx yy zz yz xz xy\n{virial} Feature   EFS_by\tVASP\nEND_CFG\n\n"
        )

    return saved(folder / "train.cfg", map(text, run), types="O,H")


@writer("forces", "energy", "stress")
def ml_ab(run, folder):
    def entry(title, values, rule="="):
        return f"{rule * 50}\n     {title}\n{'-' * 50}\n{values}"

    def text(f):
        kbar, line = -f.stress / KBAR, "-" * 50 + "\n"
        stress = (
            f" XX YY ZZ\n{line}{rows([kbar.diagonal()])}{line} XY YZ ZX\n{line}{rows([kbar[[0, 1, 2], [1, 2, 0]]])}"
        )
        return (
            f"{'*' * 50}\n     Configuration num. {f.step // 10 + 1}\n"
            + entry("System name", " water\n")
            + entry("The number of atom types", " 2\n")
            + entry("The number of atoms", f" {len(f.symbols)}\n")
            + entry("Atom types and atom numbers", rows("OH", map(f.symbols.count, "OH")), "*")
            + entry("CTIFOR", " 2.0E-003\n")
            + entry("Primitive lattice vectors (ang.)", rows(f.cell))
            + entry("Atomic positions (ang.)", rows(f.positions))
            + entry("Total energy (eV)", f" {f.energy}\n")
            + entry("Forces (eV ang.^-1)", rows(f.forces))
            + entry("Stress (kbar)", stress)
        )

    header = " 1.0 Version\n" + entry("The number of configurations", f" {len(run)}\n", "*")
    return saved(folder / "ML_AB", [header, *map(text, run)])


def pymatgen_structure(f):
    sites = [
        {"species": [{"element": symbol, "occu": 1}], "abc": abc}
        for symbol, abc in zip(f.symbols, fractions(f).tolist(), strict=True)
    ]
    return {"@class": "Structure", "lattice": {"matrix": f.cell.tolist()}, "sites": sites}


@writer("forces", "energy", "stress")
def mptrj(run, folder):
    materials = {}
    for f in run:
        materials.setdefault(f"mp-{f.step // 20}", {})[f"task-{f.step}"] = {
            "structure": pymatgen_structure(f),
            "uncorrected_total_energy": f.energy,
            "corrected_total_energy": f.energy - 1,
            "energy_per_atom": (f.energy - 1) / len(f.symbols),
            "force": f.forces.tolist(),
            "stress": (-f.stress / KBAR).tolist(),
            "magmom": None,
        }
    return saved(folder / "trj.json", [json.dumps(materials, indent=1)])


@writer("forces", "energy", "stress")
def matpes(run, folder):
    def text(f):
        voigt = (-f.stress / KBAR)[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]
        labels = {"energy": f.energy, "forces": f.forces.tolist(), "stress": voigt.tolist()}
        return json.dumps({"elements": ["H", "O"], "structure": pymatgen_structure(f), **labels}) + "\n"

    return saved(folder / "pes.jsonl", map(text, run))


@writer("forces", "energy", "stress")
def fitsnap(run, folder):
    def text(f):
        arrays = {"Positions": f.positions, "Lattice": f.cell, "Forces": f.forces, "Stress": -f.stress / KBAR}
        data = {name: array.tolist() for name, array in arrays.items()} | {"AtomTypes": f.symbols, "Energy": f.energy}
        styles = {"StressStyle": "kB", "EnergyStyle": "electronvolt", "ForcesStyle": "electronvoltperangstrom"}
        return "# A comment\n" + json.dumps({"Dataset": {"Data": [data], **styles}}) + "\n"

    return saved(folder / "joined.json", map(text, run))


def abacus_labels(f, outcome="charge density convergence is achieved"):
    names = [f"{symbol}{place}" for place, symbol in enumerate(f.symbols, 1)]
    return (
        f" PW ALGORITHM ---- ION= 1\n {outcome}\n final etot is {f.energy} eV\n TOTAL-FORCE (eV/Angstrom)\n\n ><><\n\n"
        f"  atom x y z\n{rows(names, f.forces)}\n TOTAL-STRESS (KBAR)\n\n ><><\n\n{rows(-f.stress / KBAR)}"
    )


@writer("forces", "energy", "stress")
def abacus_md(run, folder):
    def text(f):
        return (
            f"MDSTEP:  {f.step}\nLATTICE_CONSTANT: 2.0 Angstrom\nLATTICE_VECTORS\n{rows(f.cell / 2)}"
            f"VIRIAL (kbar)\n{rows(-f.stress / KBAR)}INDEX    LABEL    POSITION (Angstrom)    FORCE (eV/Angstrom)\n"
            f"{rows(counting(f, 0), f.symbols, f.positions, f.forces)}\n\n"
        )

    saved(folder / "running_md.log", (f" STEP OF MOLECULAR DYNAMICS : {f.step}\n{abacus_labels(f)}" for f in run))
    return saved(folder / "MD_dump", map(text, run))


@writer("forces", "energy", "stress")
def abacus_relax(run, folder):
    def text(f):
        atoms = rows([f"taud_{symbol}1" for symbol in f.symbols], fractions(f), after="  0")
        lattice = f" Lattice vectors: (Cartesian coordinate: in unit of a_0)\n{rows(f.cell / BOHR / 4)}"
        return f" DIRECT COORDINATES\n  atom x y z mag\n{atoms}\n{lattice * (f.step == 0)}{abacus_labels(f)}"

    header = "  ABACUS v3.2\n READING UNITCELL INFORMATION\n  lattice constant (Bohr) = 4\n"
    header += f"  TOTAL ATOM NUMBER = {len(run[0].symbols)}\n"
    return saved(folder / "running_relax.log", [header, *map(text, run), " Finish Time  : noon\n"])


@writer("forces", "energy", "stress")
def cpx(run, folder):
    def table(suffix, values):
        return saved(folder / f"cp.{suffix}", (f"{f.step:8} {f.step / 1e3:13.8f}\n{rows(values(f))}" for f in run))

    table("for", lambda f: f.forces * BOHR / HARTREE)
    table("cel", lambda f: f.cell.T / BOHR)
    table("str", lambda f: -f.stress / units.GPa)
    saved(folder / "cp.evp", (f"{f.step} {f.step / 1e3} 0 0 300 {f.energy / HARTREE} 1 2 3 4 5\n" for f in run))
    atoms = rows(run[0].symbols, run[0].positions)
    cards = f"ATOMIC_SPECIES\nO 16 O.upf\nH 1 H.upf\nATOMIC_POSITIONS {{angstrom}}\n{atoms}"
    saved(folder / "cp.in", [f"&SYSTEM\n ibrav = 0, nat = {len(run[0].symbols)}\n/\n{cards}"])
    return table("pos", lambda f: f.positions / BOHR)


@writer("forces", "energy", "stress")
def siesta(run, folder):
    def text(f):
        atoms = rows(fractions(f), [1 + (symbol == "H") for symbol in f.symbols], counting(f), ["any"] * len(f.symbols))
        return (
            f"     Begin MD step = {f.step + 1}\n\noutcoor: Atomic coordinates (fractional):\n{atoms}\n"
            f"outcell: Unit cell vectors (Ang):\n{rows(f.cell)}\nSCF cycle converged after 9 iterations\n"
            f"siesta: E_KS(eV) = {f.energy}\n\nsiesta: Atomic forces (eV/Ang):\n{rows(counting(f), f.forces)}"
            f"{'-' * 40}\n   Tot 0.0 0.0 0.0\n\nsiesta: Stress tensor (static) (eV/Ang**3):\n{rows(f.stress)}\n"
        )

    header = (
        "   *  WELCOME TO SIESTA  *\nSpecies number: 1 Atomic number: 8 Label: any\n"
        "Species number: 2 Label: any Atomic number: 1\n"
        f"initatomlists: Number of atoms, orbitals, and projectors: {len(run[0].symbols)} 23 34\n"
    )
    return saved(folder / "siesta.out", [header, *map(text, run), ">> End of run\n"])


@writer("forces", "energy", "stress")
def pwmat(run, folder):
    def text(f):
        return (
            f" {len(f.symbols)} atoms,Iteration (fs) = {f.step}, Etot,Ep,Ek (eV) = 0.1 {f.energy} 0.2, SCF = 6\n"
            f" Lattice vector (Angstrom)\n{rows(f.cell, ['stress (eV):'] * 3, f.stress * f.volume)}"
            f" Position (normalized), move_x, move_y, move_z\n{rows(f.numbers, fractions(f), after='  1 1 1')}"
            f" Force (-force, eV/Angstrom)\n{rows(f.numbers, -f.forces)} {'-' * 49}\n"
        )

    return saved(folder / "MOVEMENT", map(text, run))


def cp2k_header(f, run_type):
    lengths, angles = np.split(Cell(f.cell).cellpar(), 2)
    vectors = zip("abc", f.cell, lengths, strict=True)
    atoms = rows(counting(f), f.numbers, f.symbols, f.numbers, f.positions, after="  1.00  1.0")
    return (
        f" CP2K| version string: CP2K version 2025.2\n GLOBAL| Project name  w\n GLOBAL| Run type  {run_type}\n"
        + "".join(
            f" CELL| Vector {n} [angstrom]: {x:.3f} {y:.3f} {z:.3f} |{n}| = {r:.6f}\n" for n, (x, y, z), r in vectors
        )
        + "".join(f" CELL| Angle (b,c), alpha [degree]: {angle:.6f}\n" for angle in angles)
        + f" MODULE QUICKSTEP: ATOMIC COORDINATES IN ANGSTROM\n\n   Atom Kind Element X Y Z Z(eff) Mass\n{atoms}\n"
    )


def cp2k_step(f):
    forces = rows(counting(f), f.forces * BOHR / HARTREE, before=" FORCES|", after="  1.0")
    return (
        f" *** SCF run converged in 9 steps ***\n"
        f" ENERGY| Total FORCE_EVAL ( QS ) energy [hartree] {f.energy / HARTREE:.15f}\n"
        f"\n FORCES| Atomic forces [hartree/bohr]\n FORCES|   Atom x y z |f|\n{forces} FORCES| Sum 0.0 0.0 0.0\n\n"
        " STRESS| Analytical stress tensor [bar]\n STRESS|   x y z\n"
        + rows("xyz", -1000 * f.stress / KBAR, before=" STRESS|")
    )


@writer("forces", "energy", "stress")
def cp2k_points(run, folder):
    texts = (cp2k_header(f, "ENERGY_FORCE") + cp2k_step(f) + " PROGRAM ENDED AT noon\n" for f in run)
    return saved(folder / "cp2k.out", texts)


@writer("forces", "energy", "stress")
def cp2k_md(run, folder):
    def xyz(f):
        comment = f" i = {f.step}, time = 0.0, E = {f.energy / HARTREE:.10f}"
        return f" {len(f.symbols)}\n{comment}\n{rows(f.symbols, f.positions)}"

    saved(folder / "w-pos-1.xyz", map(xyz, run))
    return saved(folder / "cp2k.out", [cp2k_header(run[0], "MD"), *map(cp2k_step, run), " PROGRAM ENDED AT noon\n"])


@writer("forces", "energy")
def lammps_yaml(run, folder):
    def text(f):
        table = zip(counting(f), f.symbols, np.hstack([f.positions, f.forces]).tolist(), strict=True)
        atoms = [f"  - [ {n} , {1 + (symbol == 'H')} , {str(values)[1:-1]}, ]\n" for n, symbol, values in table]
        return (
            f"---\ncreator: LAMMPS\ntimestep: {f.step}\nunits: metal\nnatoms: {len(atoms)}\n"
            f"boundary: [ p, p, p, p, p, p, ]\nthermo:\n  - keywords: [ Step, TotEng, PotEng, ]\n"
            f"  - data: [ {f.step}, 1.5, {f.energy}, ]\nbox:\n  - [ -1, 10.5 ]\n  - [ 0, 10 ]\n  - [ 0, 7 ]\n"
            f"  - [ 1.5, -1, 2 ]\nkeywords: [ id, type, x, y, z, fx, fy, fz,  ]\ndata:\n{''.join(reversed(atoms))}...\n"
        )

    return saved(folder / "dump.yaml", map(text, run), types="O,H")


def column(run, name):
    return np.array([getattr(f, name) for f in run])


def saved_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path, {}


@writer("forces", "energy", "stress", text=False)
def torch_sim(run, folder):
    data = {
        "positions": column(run, "positions"),
        "forces": column(run, "forces"),
        "cell": run[0].cell.T[None],
        "atomic_numbers": np.array([run[0].numbers]),
        "potential_energy": column(run, "energy")[:, None],
        "stress": column(run, "stress")[:, None],
    }
    steps = {f"steps/{name}": column(run, "step")[: len(array)] for name, array in data.items()}
    arrays = {f"data/{name}": array for name, array in data.items()}
    return saved_hdf5(folder / "sim.h5", arrays | steps | {"data/pbc": np.ones(3, np.uint8)})


@writer("forces", "energy", "stress", text=False)
def vaspout(run, folder):
    steps = {
        "position_ions": [fractions(f) for f in run],
        "lattice_vectors": column(run, "cell") / 2,
        "scale": 2.0,
        "forces": column(run, "forces"),
        "stress": -column(run, "stress") / KBAR,
        "energies": column(run, "energy")[:, None] + [1, 2, 0],
        "energies_tags": [b"free energy    TOTEN", b"energy without entropy", b"energy(sigma->0)"],
        "electronic_step_converged": np.zeros((len(run), 1), int),
    }
    arrays = {f"intermediate/ion_dynamics/{name}": array for name, array in steps.items()} | {"version/major": 6}
    arrays["results/positions/ion_types"] = [b"O ", b"H "]
    arrays["results/positions/number_ion_types"] = list(map(run[0].symbols.count, "OH"))
    return saved_hdf5(folder / "vaspout.h5", arrays)


@writer("forces", "energy", "stress", text=False)
def deepmd_hdf5(run, folder):
    arrays = {"H2O/type.raw": [int(symbol == "H") for symbol in run[0].symbols], "H2O/type_map.raw": [b"O", b"H"]}
    for number, start in enumerate(range(0, len(run), 100)):
        own = run[start : start + 100]
        for name, key in [("coord", "positions"), ("box", "cell"), ("force", "forces"), ("energy", "energy")]:
            arrays[f"H2O/set.{number:03}/{name}.npy"] = column(own, key).reshape(len(own), -1)
        arrays[f"H2O/set.{number:03}/virial.npy"] = -column(own, "stress").reshape(-1, 9) * own[0].volume
    return saved_hdf5(folder / "set.hdf5", arrays)


def saved_netcdf(path, run, **variables):
    with netcdf_file(path, "w", version=2) as file:
        file.Conventions = "AMBER"
        for name, size in [("frame", None), ("atom", len(run[0].symbols)), ("spatial", 3)]:
            file.createDimension(name, size)
        for name, values in (variables | {"time": column(run, "step")}).items():
            axes = {1: ("frame",), 2: ("frame", "spatial"), 3: ("frame", "atom", "spatial")}[values.ndim]
            file.createVariable(name, "d", axes)[:] = values
    return path


@writer("forces", text=False)
def amber(run, folder):
    edges, angles = np.split(np.tile(Cell(run[0].cell).cellpar(), (len(run), 1)), 2, axis=1)
    path = saved_netcdf(
        folder / "md.nc", run, coordinates=column(run, "positions"), cell_lengths=edges, cell_angles=angles
    )
    forces = saved_netcdf(folder / "mdfrc", run, forces=column(run, "forces") / KCAL_MOL)
    return path, {"types": ",".join(run[0].symbols), "forces": (forces,)}


def saved_by_mdanalysis(path, run):
    with warnings.catch_warnings(action="ignore"):
        import MDAnalysis

        universe = MDAnalysis.Universe.empty(len(run[0].symbols), trajectory=True, forces=True)
        with MDAnalysis.Writer(str(path), len(run[0].symbols), precision=6) as file:
            for f in run:
                universe.atoms.positions, universe.atoms.forces = f.positions, f.forces / KJ_MOL
                universe.dimensions = Cell(f.cell).cellpar()
                file.write(universe)
    return path, {"types": ",".join(run[0].symbols)}


@writer("forces", text=False)
def trr(run, folder):
    return saved_by_mdanalysis(folder / "md.trr", run)


@writer(text=False)
def xtc(run, folder):
    return saved_by_mdanalysis(folder / "md.xtc", run)


@writer(text=False)
def dcd(run, folder):
    return saved_by_mdanalysis(folder / "md.dcd", run)


def as_atoms(f):
    atoms = Atoms(f.symbols, f.positions, cell=f.cell, pbc=True)
    atoms.calc = SinglePointCalculator(atoms, energy=f.energy, forces=f.forces, stress=f.stress)
    return atoms


@writer("forces", "energy", "stress", text=False)
def aselmdb(run, folder):
    with ase.db.connect(folder / "set.aselmdb") as database:
        for f in run:
            database.write(as_atoms(f))
    (folder / "set.aselmdb-lock").unlink()
    return folder / "set.aselmdb", {}


@writer("forces", "energy", "stress", text=False)
def traj(run, folder):
    ase.io.write(folder / "md.traj", [as_atoms(f) for f in run])
    return folder / "md.traj", {}
