"""What a user writes today, as a script that prints the picks.

baseline.py N pooled traj.xyz       ASE, qmllib's FCHL19 pooled as our default descriptor is, and the paper's loop
baseline.py N flat traj.xyz         the same with the paper's flat FCHL19
baseline.py N arrays X.npy g.npy    the loop alone
baseline.py N soap run.dump         ASE, dscribe's SOAP and scikit-matter's FPS
"""

import sys

import numpy as np
from numpy.typing import NDArray


def numpy_loop(X: NDArray, g: NDArray, betas: NDArray, start: int) -> list[int]:
    """The paper's loop: one threaded matrix-vector product a pick, in X's precision."""
    squares, picks = np.einsum("ij,ij->i", X, X), [start]
    nearest, log_g = np.full(len(X), np.inf, X.dtype), np.log(g + 1e-8)
    for beta in betas[1:]:
        np.minimum(nearest, squares + squares[picks[-1]] - 2 * (X @ X[picks[-1]]), out=nearest)
        scores = np.exp(beta * log_g) * np.sqrt(np.maximum(nearest, 0))
        scores[picks] = -1
        picks.append(int(scores.argmax()))
    return picks


def _with_qmllib(path: str, pooled: bool) -> tuple[NDArray, NDArray]:
    import ase.io
    from qmllib.representations import generate_fchl19

    frames = ase.io.read(path, ":")
    numbers, cutoff = frames[0].numbers, 5.0 if pooled else 8.0
    elements = sorted(set(numbers))
    pooling = np.equal.outer(elements, numbers) / len(numbers)

    def vector(positions: NDArray) -> NDArray:
        of_atoms = generate_fchl19(numbers, positions, elements=elements, rcut=cutoff, acut=cutoff)
        return (pooling @ of_atoms if pooled else of_atoms).ravel()

    X = np.array([vector(atoms.positions) for atoms in frames])
    return X, np.array([np.linalg.norm(atoms.get_forces()) for atoms in frames])


def _with_dscribe(path: str, n: int) -> list[int]:
    import ase.io
    from dscribe.descriptors import SOAP
    from skmatter.sample_selection import FPS

    frames = ase.io.read(path, ":", format="lammps-dump-text")
    soap = SOAP(5.0, 6, 4, species=set(frames[0].numbers), periodic=True, average="outer")
    return FPS(n_to_select=n, initialize=0).fit(soap.create(frames, n_jobs=-1)).selected_idx_.tolist()


def _picks(n: int, kind: str, paths: list[str]) -> list[int]:
    if kind == "soap":
        return _with_dscribe(*paths, n)
    X, g = map(np.load, paths) if kind == "arrays" else _with_qmllib(*paths, pooled=kind == "pooled")
    X -= X.mean(axis=0)  # or the products lose the digits that tell frames apart
    return numpy_loop(X, g, np.linspace(1.55, -1.55, n), start=0)


if __name__ == "__main__":
    print(*_picks(int(sys.argv[1]), sys.argv[2], sys.argv[3:]), sep="\n")
