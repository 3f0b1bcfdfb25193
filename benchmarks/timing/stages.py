"""Each stage alone, in process."""

from functools import partial

import ase.io
import fpsample
import numpy as np
import oxyz
from ase import Atoms
from dscribe.descriptors import SOAP
from numpy.typing import NDArray
from pages import Table
from qmllib.representations import generate_fchl19
from skmatter.sample_selection import FPS

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.frames import FrameBatch
from ggfps_cli.methods.method_registry import pick
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime import threads
from timing.agreement import compare_picks, require_same
from timing.clock import Timing, comparison, heading, in_process
from timing.data import Data, batch_of, hot_copper, read


def our_picks(X: NDArray, g: NDArray | None, n: int, **options: object) -> NDArray[np.int64]:
    return pick(Candidates(len(X), X, force_norms=g), n, MethodOptions(start=0, **options)).rows


def sampler(data: Data) -> Table:
    table = [heading("B = 0, 9,633 frames", "picks")]
    for name, X in [("pooled", data.pooled), ("flat", data.flat)]:
        centred = X - X.mean(axis=0)
        peers = {
            "scikit-matter, float32": partial(_scikit_matter, centred),
            "scikit-matter, float64": partial(_scikit_matter, centred.astype(float)),
            "fpsample": lambda n, X=centred: fpsample.fps_sampling(X, n, start_idx=0),
        }
        fastest = min(peers, key=lambda peer: in_process(partial(peers[peer], 100), runs=2).seconds)
        for n in (100, 1000):
            peer = in_process(partial(peers[fastest], n))
            ours = in_process(partial(our_picks, X, None, n, method="fps"))
            agreement = compare_picks(X, np.ones(len(X)), np.zeros(n), ours.result, peer.result)
            table.append(comparison(f"{name} ({X.shape[1]:,} wide), {n:,} picks", fastest, peer, ours, agreement))
    return table


def _scikit_matter(X: NDArray, n: int) -> NDArray[np.int64]:
    return FPS(n_to_select=n, initialize=0).fit(X).selected_idx_


def descriptor_and_reader(data: Data) -> Table:
    water, copper = read(data.public / "formats/deepmd_water"), batch_of([atoms for atoms, _ in hot_copper(60)])
    return [
        heading("stage", "results"),
        _against_qmllib(data),
        _against_soap("160 × 192 atoms of water", water),
        _against_soap("60 × 500 atoms of copper", copper),
        *_readers(data),
    ]


def _against_qmllib(data: Data) -> list[str]:
    batch = data.aspirin.take(np.arange(500))
    numbers, positions = batch.numbers[: batch.offsets[1]], batch.positions.reshape(len(batch), -1, 3)
    with threads.limited_to(1):
        peer = in_process(lambda: [generate_fchl19(numbers, R, elements=list(batch.elements)) for R in positions])
        ours = in_process(lambda: fchl19.per_atom(batch, batch.elements, 8.0))
    error = np.abs(ours.result - np.concatenate(peer.result)).max() / np.abs(ours.result).max()
    if error > 1e-5:
        raise SystemExit(f"FCHL19 differs from qmllib's by {error}")
    return comparison("FCHL19 at 8 Å, 500 aspirin frames, one core", "qmllib", peer, ours, f"within {error:.0e}")


def _against_soap(name: str, batch: FrameBatch) -> list[str]:
    frames = [
        Atoms(frame.numbers, frame.positions, cell=frame.cells[0], pbc=True)
        for frame in (batch.take(np.array([row])) for row in range(len(batch)))
    ]
    soaps = [SOAP(5.0, 6, 4, species=batch.elements, periodic=True, average=kind) for kind in ("inner", "outer")]
    with threads.limited_to(1):
        peer = min((in_process(partial(soap.create, frames)) for soap in soaps), key=lambda timing: timing.seconds)
        ours = in_process(lambda: fchl19.pooled(batch, batch.elements, 5.0))
    return comparison(f"default descriptor, {name}, one core", "dscribe's averaged SOAP", peer, ours, "")


def _readers(data: Data) -> list[list[str]]:
    path = data.extxyz(data.size)
    ours = in_process(lambda: read(path))
    with_ase, with_oxyz = (
        in_process(lambda: ase.io.read(path, ":")),
        in_process(lambda: oxyz.read_batch(path, range(data.size))),
    )

    def row(name: str, peer: Timing, forces: NDArray) -> list[str]:
        agreement = require_same(ours.result.forces, forces)
        return comparison("22 MB of extxyz to arrays", name, peer, ours, agreement)

    return [
        row("`ase.io.read`", with_ase, np.concatenate([atoms.get_forces() for atoms in with_ase.result])),
        row("oxyz", with_oxyz, with_oxyz.result.columns["forces"]),
    ]
