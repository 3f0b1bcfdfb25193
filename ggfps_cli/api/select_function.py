"""The Python function select(), which picks frames."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from ggfps_cli.api import values
from ggfps_cli.api.hints import (
    Array,
    Atoms,
    Columns,
    Count,
    Element,
    File,
    Frames,
    Indices,
    Integer,
    Number,
    Slice,
    Types,
    Units,
)
from ggfps_cli.api.keywords import prepared
from ggfps_cli.api.selection import Selection, selection_of
from ggfps_cli.options import ForceNorm, ForceScale, Init, PcovTarget, Quota, Schedule, Steps
from ggfps_cli.workflows.select import open_selection, run_selection


def select(
    inputs: Frames | None = None,
    *,
    n: Count | None = None,
    budget: Integer | None = None,
    method: str = "ggfps",
    B: Number | Iterable[Number] | str | None = None,
    schedule: Schedule | None = None,
    init: Init | None = None,
    start: Integer | None = None,
    seed: Integer = 0,
    pcov_target: PcovTarget | None = None,
    group_by: str | None = None,
    quota: Quota | None = None,
    force_norm: ForceNorm = "auto",
    force_scale: ForceScale | None = None,
    ignore_fixed: bool = False,
    descriptor: str | None = None,
    cutoff: Number | None = None,
    feature_key: str | None = None,
    features: Array | None = None,
    distances: Array | None = None,
    gradients: Array | None = None,
    energies: Array | None = None,
    existing: File | Iterable[File | Atoms | ArrayLike] | None = None,
    min_distance: Number | None = None,
    exclude: Indices | None = None,
    max_force: Number | None = None,
    min_contact: Number | None = None,
    where: str | Sequence[str] | None = None,
    frame_data: Columns | File | None = None,
    elements: Iterable[Element] | None = None,
    keep_unconverged: bool = False,
    skip_invalid: bool = False,
    format: str | None = None,
    frames: Slice | None = None,
    force_key: str | None = None,
    energy_key: str | None = None,
    positions_key: str | None = None,
    forces: File | Iterable[File] | None = None,
    cell: Array | None = None,
    types: Types | None = None,
    topology: File | None = None,
    steps: Steps | None = None,
    length_unit: Units | None = None,
    energy_unit: Units | None = None,
    force_unit: Units | None = None,
    allow_truncated: bool = False,
    threads: Integer | None = None,
    max_memory: Number | str | None = None,
) -> Selection:
    """Pick the frames that are worth training on, exactly as `ggfps select` does.

    Wrong input raises InputError. Notes and warnings go to the "ggfps_cli" logger. None always means the default.

    Args:
        inputs: A path, several paths, or ase.Atoms in a list or from a generator. It can be left out if `features`
            or `distances` are given.
        n: How many frames to pick: a count, or a share of the candidates such as "5%".
        budget: In place of `n`, for the method "cover": the atoms that the picks may have in all.
        method: "ggfps", "cover", "fps", "random", "variance", "pcov-fps" or "pcov-cur".
        B: How much the forces count in GGFPS. The default is 1.55, and 0 is plain furthest point sampling. Of a list
            or "auto", the value with the lowest validation error is taken.
        schedule: How the exponent runs from pick to pick: "descending" (the default), "ascending" or "alternating".
        init: The first pick: "weighted" by force norm (the default), the "highest" or "lowest" norm, or "random".
        start: The index of the first pick.
        seed: For all that is drawn at random.
        pcov_target: What the pcov methods fit: "energies" (the default) or "forces".
        group_by: Run the method within each group: a key of the frames, or "formula", "elements" or "file".
        quota: How the groups share the picks: "proportional" (the default), "sqrt" or "equal".
        force_norm: "l2", "rms", "max" or "sum". "auto" is l2, or rms if the frames differ in size.
        force_scale: "raw" (the default), or "rank" to tame zero and widely spread forces.
        ignore_fixed: Leave frozen atoms out of the force norms.
        descriptor: "fchl19" (the default), "fchl19-flat", "inverse-distances" or "soap".
        cutoff: Of the descriptor, in Å.
        feature_key: Your own features, stored with the frames under this key.
        features: Your own features, (frames, width). This and the next three take an array or a file, with a row for
            every frame of the inputs.
        distances: Your own distances between the frames, (frames, frames).
        gradients: In place of the forces: norms (frames,), vectors (frames, d) or (frames, atoms, 3).
        energies: In place of the frames' energies, (frames,).
        existing: Frames that you already have, which new picks keep away from: paths or ase.Atoms, or beside
            `features` an array of features. It may be empty.
        min_distance: Never pick closer than this to a pick, in descriptor space. There may then be fewer than n picks.
        exclude: Indices that must not be picked, or files of them.
        max_force: Leave out frames with a larger force on any atom, in the input's unit.
        min_contact: Leave out frames with two atoms closer than this, in Å.
        where: Keep the frames that meet all these comparisons, as in ["energy<-3", "config_type=bulk"].
        frame_data: More keys for `where` and `group_by`: a dict of columns, a DataFrame or a table file, with a row for
            every frame.
        elements: Keep the frames that have no other elements than these symbols or atomic numbers.
        keep_unconverged: Take steps whose SCF did not converge as candidates too.
        skip_invalid: Leave out frames with NaNs, overlapping atoms or no forces, instead of raising an error.
        format: The files' format, if their content and name do not tell.
        frames: A slice or range of each input. Indices stay those of the whole.
        force_key: Which array holds the forces.
        energy_key: Which value is the energy.
        positions_key: Which array holds the positions.
        forces: Where a program writes the forces apart: a file for each input.
        cell: A cube's edge, three edges, three edges and angles, a 3 × 3 array of row vectors, or a file. In Å.
        types: The elements of numeric atom types: in order, as ["O", "H"], or by type, as {1: "O", 2: "H"}.
        topology: A file that gives the elements for an AMBER, GROMACS or DCD trajectory.
        steps: Which steps of a VASP run are frames: "dft" (the default), "ml" or "all".
        length_unit: Such as "bohr". Each of the three units may be a list too, with one for each input.
        energy_unit: Such as "hartree" or "kcal/mol".
        force_unit: Such as "hartree/bohr". The default is energy over length.
        allow_truncated: Keep the whole frames of a file that is cut short.
        threads: The default is the job's CPUs, at most OMP_NUM_THREADS.
        max_memory: In bytes, or as "8G". Past it, descriptors go to a scratch file. The default is what is free.
    """
    arguments = dict(locals())
    count = None if n is None else values.count("n", n)
    with prepared(arguments) as (given, options, warnings), open_selection(given, options) as opened:
        result = run_selection(opened, count, options)
    assert result is not None
    return selection_of(result, warnings)
