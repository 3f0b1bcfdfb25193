"""Made-up steps, printed in the layouts of VASP and other programs."""

from types import SimpleNamespace

import numpy as np
from ase.data import atomic_numbers

RULE = " " + "-" * 70 + "\n"


def made_steps(count, symbols=("O", "H", "H"), seed=0):
    """Each has a cell of its own. The numbers have so few digits that every layout prints them exactly."""
    random = np.random.default_rng(seed)
    steps = []
    for _ in range(count):
        stress = random.normal(0, 9, (3, 3)).round(3)
        steps.append(
            SimpleNamespace(
                symbols=list(symbols),
                numbers=[atomic_numbers[symbol] for symbol in symbols],
                cell=(np.tril(random.uniform(-1, 1, (3, 3))) + 6 * np.eye(3)).round(4),
                positions=random.uniform(0, 5, (len(symbols), 3)).round(5),
                forces=random.normal(size=(len(symbols), 3)).round(6),
                stress=stress + stress.T,
                energy=round(random.uniform(-20, -10), 6),
                iterations=3,
                machine_learned=False,
            )
        )
    return steps


def fixed(values, width, decimals):
    """As Fortran's F format."""
    fields = (f"{value:{width}.{decimals}f}" for value in np.ravel(values))
    return "".join(field if len(field) == width else "*" * width for field in fields)


def outcar_header(symbols, counts=None):
    types = list(dict.fromkeys(symbols))
    counts = counts or "".join(f"{symbols.count(symbol):4}" for symbol in types)
    return (
        " vasp.6.4.2 20Jul23 (build Jan 01 2024 00:00:00) complex\n"
        + 2 * "".join(f" POTCAR:    PAW_PBE {symbol}_sv 01Jan2001\n" for symbol in types)
        + f"   number of dos      NEDOS =    301   number of ions     NIONS = {len(symbols):6}\n"
        + f"   ions per type =            {counts}\n"
        + "   NELM   =     12;   NELMIN=  2; NELMDL= -5     # of ELM steps\n   ISIF   =      3    stress\n"
    )


def outcar_step(step):
    ml = "ML " if step.machine_learned else ""
    text = "" if ml else "".join(f"-------- Iteration      1({n + 1:4})  --------\n" for n in range(step.iterations))
    text += "  in kB " + fixed(step.stress[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]], 12, 5) + "\n"
    text += "      direct lattice vectors                 reciprocal lattice vectors\n"
    text += "".join(f"   {fixed(row, 13, 9)}   {fixed([0.1] * 3, 13, 9)}\n" for row in step.cell)
    text += f"\n POSITION                                       TOTAL-FORCE (eV/Angst){' (ML)' if ml else ''}\n{RULE}"
    text += "".join(
        f"{fixed(r, 13, 5)}   {fixed(f, 14, 6)}\n" for r, f in zip(step.positions, step.forces, strict=True)
    )
    return (
        f"{text}{RULE}\n  {ml}FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)\n{RULE}"
        f"  free  energy {ml} TOTEN  = {step.energy - 0.5:18.8f} eV\n\n"
        f"  {ml}energy  without entropy= {step.energy + 0.5:18.8f}  {ml}energy(sigma->0) = {step.energy:18.8f}\n\n"
    )


def outcar(steps, counts=None):
    end = " General timing and accounting informations for this job:\n"
    return outcar_header(steps[0].symbols, counts) + "".join(map(outcar_step, steps)) + end


def _varray(name, rows):
    lines = "".join(f"   <v> {' '.join(fixed(value, 20, 14) for value in row)} </v>\n" for row in rows)
    return f'  <varray name="{name}" >\n{lines}  </varray>\n'


def _energies(free, extrapolated):
    return (
        f'  <energy>\n   <i name="e_fr_energy"> {free:16.8f} </i>\n   <i name="e_wo_entrp"> 0.0 </i>\n'
        f'   <i name="e_0_energy"> {extrapolated:16.8f} </i>\n  </energy>\n'
    )


def _structure(step, name="", more=""):
    positions = _varray("positions", step.positions @ np.linalg.inv(step.cell))
    return f" <structure{name}>\n <crystal>\n{_varray('basis', step.cell)} </crystal>\n{positions}{more} </structure>\n"


def vasprun(steps, flags=None, pressure=0.0):
    """As VASP 5 writes it: e_0_energy is right only in the iterations, which lack a vdW term of 2 eV."""
    atoms = "".join(f"    <rc><c>{symbol:2}</c><c>   1</c></rc>\n" for symbol in steps[0].symbols)
    selective = "".join(f'   <v type="logical" > {row} </v>\n' for row in flags or [])
    text = (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<modeling>\n <parameters>\n'
        f'  <i type="int" name="NELM">    12</i>\n  <i name="PSTRESS"> {pressure:.8f}</i>\n'
        '  <i type="int" name="NELM">     1</i>\n </parameters>\n'
        f' <atominfo>\n  <array name="atoms" >\n   <set>\n{atoms}   </set>\n  </array>\n </atominfo>\n'
    ) + _structure(
        steps[0],
        ' name="initialpos" ',
        f'  <varray name="selective" type="logical" >\n{selective}  </varray>\n' if flags else "",
    )
    for step in steps:
        work = pressure * np.linalg.det(step.cell) / 1602.17733
        results = _structure(step) + _varray("forces", step.forces) + _varray("stress", step.stress)
        if step.machine_learned:
            text += results + _energies(step.energy, step.energy)
        else:
            iterations = f" <scstep>\n{_energies(step.energy + 1.5, step.energy + 2)} </scstep>\n" * step.iterations
            text += f" <calculation>\n{iterations}{results}{_energies(step.energy - 0.5 + work, 0)} </calculation>\n"
    return text + _structure(steps[-1], ' name="finalpos" ') + "</modeling>\n"


def _rows(layout, *columns):
    return "".join(layout.format(n + 1, *row) + "\n" for n, row in enumerate(zip(*columns, strict=True)))


def aims(steps, relaxation=False):
    """Dynamics keeps the first cell, and a relaxation changes it."""
    first = steps[0]
    text = f"  Invoking FHI-aims ...\n  | Number of atoms                   :  {len(first.symbols)}\n  | Unit cell:\n"
    text += "".join(f"  | {fixed(row, 16, 8)}\n" for row in first.cell) + "  | Atomic structure:\n  |  Atom  x [A]\n"
    text += _rows("  | {:4}: Species {} {}", first.symbols, [fixed(row, 16, 8) for row in first.positions])
    for step in steps:
        atoms = _rows("   atom {1}  {2}", [fixed(row, 16, 8) for row in step.positions], step.symbols)
        if relaxation and step is not first:
            text += "  Updated atomic structure:\n      x [A]   y [A]   z [A]\n"
            text += "".join(f"  lattice_vector {fixed(row, 16, 8)}\n" for row in step.cell) + f"\n{atoms}\n"
        text += "  | Electronic free energy        :   -1.00000000 Ha    -27.21138450 eV\n"
        if step.iterations > 3:
            text += " * WARNING! SELF-CONSISTENCY CYCLE DID NOT CONVERGE\n"
        text += f"  Energy and forces in a compact form:\n  | Electronic free energy        : {step.energy:.10E} eV\n"
        text += "  Total atomic forces (unitary forces cleaned) [eV/Ang]:\n"
        text += _rows("  | {:4} {}", [fixed(row, 16, 8) for row in step.forces])
        if relaxation:
            text += "  Geometry optimization: Attempting to predict improved coordinates.\n"
        else:
            text += "  Advancing structure using Born-Oppenheimer Molecular Dynamics:\n"
            text += f"  {'Final atomic' if step is steps[-1] else 'Atomic'} structure (and velocities) as used in the "
            text += f"preceding time step:\n      x [A]   y [A]   z [A]\n{atoms}{RULE}"
    return text + "          Have a nice day.\n"


def gaussian_table(heading, numbers, vectors):
    rows = _rows("{:7} {:10}           0    {}", numbers, [fixed(row, 12, 6) for row in vectors])
    return f"          {heading} orientation:\n{RULE} Center  Atomic\n Number  Number\n{RULE}{rows}{RULE}"


def gaussian_forces(numbers, forces):
    rows = _rows("{:7} {:8}       {}", numbers, [fixed(row, 15, 9) for row in forces])
    return f"{RULE} Center     Atomic                   Forces (Hartrees/Bohr)\n Number  Number\n{RULE}{rows}{RULE}"


def gaussian(steps, turned=None, with_input_orientation=True, typed=False):
    """One job, in atomic units. `turned` rotates the input's axes into the standard ones."""
    text = " Entering Gaussian System, Link 0=g16\n Charge =  0 Multiplicity = 1\n"
    if typed:
        text += _rows(" {1}  {2}", steps[0].symbols, [fixed(row, 10, 5) for row in steps[0].positions]) + " \n"
    for step in steps:
        if with_input_orientation:
            text += gaussian_table("Input", step.numbers, step.positions)
        if turned is not None:
            text += gaussian_table("Standard", step.numbers, (step.positions - step.positions.mean(axis=0)) @ turned)
        text += " >>>>>>>>>> Convergence criterion not met.\n" * (step.iterations > 3)
        text += f" SCF Done:  E(RB3LYP) =  {step.energy:.9f}     A.U. after    9 cycles\n"
        text += " ***** Axes restored to original set *****\n" + gaussian_forces(step.numbers, step.forces)
    return text + " 1\\1\\GINC-NODE\\Force\\\\@\n Normal termination of Gaussian 16.\n"


def orca(steps):
    """Jobs joined with $new_job, in atomic units."""
    text = "                * O   R   C   A *\n"
    for step in steps:
        text += f"CARTESIAN COORDINATES (ANGSTROEM)\n{RULE}"
        text += _rows("  {1}  {2}", step.symbols, [fixed(row, 12, 6) for row in step.positions])
        doubt = " (SCF not fully converged!)" * (step.iterations > 3)
        text += f"\nFINAL SINGLE POINT ENERGY   {step.energy:.12f}{doubt}\n\nCARTESIAN GRADIENT\n{RULE}\n"
        text += _rows("{:4}   {:2}  : {}", step.symbols, [fixed(row, 15, 9) for row in -step.forces]) + "\n"
    return text + "      ****ORCA TERMINATED NORMALLY****\n"


def castep_geom(steps):
    """In atomic units, and without a blank line after the last step."""
    frames = []
    for number, step in enumerate(steps):
        text = f" {number}    F F F F  <-- c\n {step.energy:.8E} {step.energy + 1:.8E}  <-- E\n"
        for tag, rows in [("h", step.cell), ("S", step.stress)]:
            text += "".join(f"   {fixed(row, 16, 8)}  <-- {tag}\n" for row in rows)
        for tag, rows in [("R", step.positions), ("F", step.forces)]:
            text += _rows(" {1}:a {0} {2}  <-- " + tag, step.symbols, [fixed(row, 16, 8) for row in rows])
        frames.append(text)
    return " BEGIN header\n\n END header\n\n" + "\n".join(frames)
