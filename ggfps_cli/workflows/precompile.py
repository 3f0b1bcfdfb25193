"""Fill the cache of compiled kernels. A kernel is compiled for the types that it is called with, so this calls them."""

import importlib
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.options import Options
from ggfps_cli.runtime import installation, progress
from ggfps_cli.runtime.failures import InternalError
from ggfps_cli.runtime.jit import cache
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.rehearsals import REHEARSALS, rehearsal
from ggfps_cli.runtime.jit.target import current_target
from ggfps_cli.runtime.mpi import SINGLE_RANK
from ggfps_cli.workflows.select import open_selection, run_selection
from ggfps_cli.workflows.select_outputs import Outputs

_FRAMES, _PICKS = 12, 3
_WATER = np.array([[2.0, 2.0, 2.0], [2.96, 2.0, 2.0], [1.76, 2.93, 2.0]])


class Cached(NamedTuple):
    kernels: int
    cpu: str
    folder: Path


def precompile() -> Cached:
    for module in installation.module_names():
        if b"\n@rehearsal\n" in installation.source_of(module):
            importlib.import_module(module)
    with progress.task("Compiling", len(REHEARSALS)) as advance, _without_remarks():
        for rehearse in REHEARSALS:
            with tempfile.TemporaryDirectory() as scratch:
                rehearse(Path(scratch))
            advance(1)
    if Kernel.fallback_cause:
        raise InternalError(
            f"The kernels cannot be cached with this numba and llvmlite ({Kernel.fallback_cause}). "
            "ggfps still works, but compiles in each run. Try the release of numba before this one."
        )
    entries = {name for kernel in Kernel.declared for name in kernel.cache_entries}
    folder = next(cache.folders())
    if not all(cache.keep_in(folder, name) for name in entries):
        raise InputError(
            f"{folder}: the kernels cannot be kept there. Set GGFPS_CACHE_DIR to a folder that you can write to, "
            "and nobody else."
        )
    return Cached(len(entries), current_target().cpu, folder)


@contextmanager
def _without_remarks() -> Iterator[None]:
    """Notes and warnings about the made-up frames would mean nothing to the user."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


@rehearsal
def _select_from_molecules(folder: Path) -> None:
    _select_by_each_method(_extxyz(folder, 'pbc="F F F"'))


@rehearsal
def _select_from_cells(folder: Path) -> None:
    _select_by_each_method(_extxyz(folder, 'Lattice="5 0 0 0 5 0 0 0 5" pbc="T T T"'))


@rehearsal
def _select_by_own_features(folder: Path) -> None:
    path, features = _extxyz(folder, 'pbc="F F F"'), np.random.default_rng(0).normal(size=(_FRAMES, 20))
    for dtype in (np.float32, np.float64):
        _select_by_each_method(path, features=features.astype(dtype))
    np.save(existing := folder / "existing.npy", features[:2] + 1)
    _select(path, features=features.astype(np.float32), existing=[existing], min_distance=0.1)


@rehearsal
def _select_from_a_lammps_dump(folder: Path) -> None:
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp\n0 5\n0 5\n0 5\n"
    path = folder / "water.lammpstrj"
    path.write_text("".join(f"{head}ITEM: ATOMS element x y z fx fy fz\n{lines}" for lines in _atom_lines()))
    _select(path)


def _select_by_each_method(path: Path, **options: Any) -> None:
    for name, method in METHODS.items():
        if not method.supervised:  # scikit-matter does the work of those
            _select(path, method=name, **options, **({"min_distance": 1e-9} if name == "ggfps" else {}))


def _select(path: Path, **keywords: Any) -> None:
    options = Options.from_keywords(keywords)
    outputs = Outputs([path.with_name("picks.xyz")], path.with_name("rest.txt"), None, None, False, None)
    with open_selection([path], options) as opened:
        outputs.check(opened, options, SINGLE_RANK)
        result = run_selection(opened, _PICKS, options)
        assert result is not None
        outputs.write(result, [str(path)], str(_PICKS), options, [])


def _extxyz(folder: Path, cell: str) -> Path:
    head = f"3\nProperties=species:S:1:pos:R:3:forces:R:3 energy=-1.0 {cell}\n"
    path = folder / "water.xyz"
    path.write_text("".join(head + lines for lines in _atom_lines()))
    return path


def _atom_lines() -> Iterator[str]:
    """For each frame of a shaken water molecule, its lines of element, position and force."""
    for shake in np.random.default_rng(0).normal(0, 0.05, (_FRAMES, 3, 3)):
        rows = np.hstack([_WATER + shake, -10 * shake]).round(6).tolist()
        yield "".join(f"{symbol} {' '.join(map(str, row))}\n" for symbol, row in zip("OHH", rows, strict=True))
