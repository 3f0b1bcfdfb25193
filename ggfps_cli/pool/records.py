"""The few numbers that are kept of every frame, and what they say about it."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.neighbours import closest_contacts
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ForceNorm
from ggfps_cli.pool.formulas import composition_hashes

SAME_SPOT = 1e-3  # Å
SUSPICIOUS_CONTACT = 0.5  # Å; H₂ has 0.74

Records = NDArray[np.void]
RECORD = np.dtype(
    [
        ("index", "<i8"),
        ("status", "u1"),
        ("atoms", "<i4"),
        ("periodic", "?"),
        ("l2", "<f8"),  # the force norms and the energy are NaN where the frame has none
        ("max", "<f8"),
        ("sum", "<f8"),
        ("energy", "<f8"),
        ("contact", "<f8"),  # infinite beyond the reach of the search
        ("flaw", "u1"),  # a frames.Flaw
        ("composition", "<i8"),  # equal for frames with the same atoms
        ("free_atoms", "<i4"),  # those whose forces count in the norms
    ]
)


class Status(IntEnum):
    """Whether a frame is a candidate, or else why not. Descriptor files store these numbers."""

    CANDIDATE = 0
    ISOLATED = 1
    BAD_POSITION = 2
    BAD_CELL = 3
    OVERLAP = 4
    BAD_FORCE = 5
    BAD_FEATURE = 6
    NO_FORCES = 7
    EXCLUDED = 8
    MAX_FORCE = 9
    MIN_CONTACT = 10
    UNCONVERGED = 11
    OTHER_GEOMETRY = 12
    WHERE = 13
    ELEMENTS = 14


FAULTS = {
    Status.BAD_POSITION: "a position that is NaN or infinite, or no atoms",
    Status.BAD_CELL: "a periodic cell that is flat, NaN or infinite",
    Status.OVERLAP: "two atoms on one spot",
    Status.BAD_FORCE: "a force that is NaN or infinite",
    Status.BAD_FEATURE: "a feature that is missing, NaN or infinite",
    Status.NO_FORCES: "no forces",
}
FLAWS = {
    Status.UNCONVERGED: "an SCF that did not converge (--keep-unconverged takes such steps)",
    Status.OTHER_GEOMETRY: "labels or a cell that do not belong to the geometry",
}
REASONS = {
    **FAULTS,
    **FLAWS,
    Status.ISOLATED: "a single atom and no cell",
    Status.EXCLUDED: "its index in --exclude",
    Status.MAX_FORCE: "a force above --max-force",
    Status.MIN_CONTACT: "a contact below --min-contact",
    Status.WHERE: "a value that fails --where",
    Status.ELEMENTS: "an element beyond --elements",
}


def blank_records(index: NDArray[np.int64]) -> Records:
    records = np.zeros(len(index), RECORD)
    records["index"], records["contact"] = index, np.inf
    records["atoms"] = records["free_atoms"] = 1
    for name in ("l2", "max", "sum", "energy"):
        records[name] = np.nan
    return records


def records_of(batch: FrameBatch, first_index: int, has_geometry: bool, contact_reach: float) -> Records:
    records = blank_records(first_index + batch.frame)
    records["atoms"] = records["free_atoms"] = batch.sizes
    records["periodic"], records["composition"] = batch.pbc.any(axis=1), composition_hashes(batch)
    records["energy"] = np.where(np.isfinite(batch.energies), batch.energies, np.nan)
    if has_geometry:
        mark(records, (batch.sizes == 1) & (batch.tagged_isolated | ~records["periodic"]), Status.ISOLATED)
        mark(records, ~np.isfinite(_over_atoms(np.add, _squares(batch.positions), batch.offsets)), Status.BAD_POSITION)
        mark(records, _flat_cells(batch), Status.BAD_CELL)
        sound = np.flatnonzero(records["status"] == Status.CANDIDATE)
        records["contact"][sound] = closest_contacts(batch.take(sound), contact_reach)
        mark(records, records["contact"] < SAME_SPOT, Status.OVERLAP)
    set_forces(records, batch.forces, batch.offsets, batch.has_forces)
    if batch.features is not None:
        mark(records, ~finite_rows(batch.features), Status.BAD_FEATURE)
    if batch.flaws is not None:
        records["flaw"] = batch.flaws
    return records


def set_forces(records: Records, forces: NDArray, offsets: NDArray[np.int64], present: NDArray[np.bool_]) -> None:
    """Fill in the force norms from a row of forces for each atom, and mark the frames where one is not finite."""
    squares = _squares(forces)
    lengths = np.sqrt(squares)
    records["l2"] = np.sqrt(_over_atoms(np.add, squares, offsets))
    records["max"] = _over_atoms(np.maximum, lengths, offsets)
    records["sum"] = _over_atoms(np.add, lengths, offsets)
    mark(records, present & ~np.isfinite(records["l2"]), Status.BAD_FORCE)


def force_norms_of(records: Records, kind: ForceNorm) -> NDArray[np.float64]:
    """NaN for a frame without forces."""
    return records["l2"] / np.sqrt(records["free_atoms"]) if kind == "rms" else records[kind]


def joined(parts: list[Records]) -> Records:
    """The parts end to end. They are joined as bytes, because NumPy copies structured rows one field at a time."""
    return np.concatenate([np.empty(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(RECORD)


def candidates_of(records: Records) -> Records:
    kept = records["status"] == Status.CANDIDATE
    return records if kept.all() else records[kept]


def mark(records: Records, where: NDArray[np.bool_], status: Status) -> None:
    """Take these frames out of the candidates. One that is out already keeps its first reason."""
    records["status"][where & (records["status"] == Status.CANDIDATE)] = status


def finite_rows(values: NDArray) -> NDArray[np.bool_]:
    if values.dtype.kind != "f":
        return np.ones(len(values), bool)
    with np.errstate(all="ignore"):
        finite = np.isfinite(np.vecdot(values, values))  # one quick pass; only a row that overflows needs a second
    doubtful = np.flatnonzero(~finite)
    finite[doubtful] = np.isfinite(values[doubtful]).all(axis=1)
    return finite


def _squares(vectors: NDArray) -> NDArray[np.float64]:
    return np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64)


def _over_atoms(operation: np.ufunc, values: NDArray[np.float64], offsets: NDArray[np.int64]) -> NDArray[np.float64]:
    """Reduce the values of each frame's atoms to one, which is NaN for a frame without atoms."""
    result = np.full(len(offsets) - 1, np.nan)
    filled = np.diff(offsets) > 0
    with np.errstate(all="ignore"):
        result[filled] = operation.reduceat(values, offsets[:-1][filled])
    return result


def _flat_cells(batch: FrameBatch) -> NDArray[np.bool_]:
    """Where the periodic lattice vectors are not finite and independent."""
    flat = np.zeros(len(batch), bool)
    rows = np.flatnonzero(batch.pbc.any(axis=1))
    pbc = batch.pbc[rows, :, None]
    with np.errstate(all="ignore"):
        directions = np.where(pbc, batch.cells[rows] / np.linalg.norm(batch.cells[rows], axis=2, keepdims=True), 0)
        flat[rows] = ~(np.linalg.det(directions @ directions.transpose(0, 2, 1) + np.eye(3) * ~pbc) > 1e-14)
    return flat
