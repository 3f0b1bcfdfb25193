"""The loss: how far the pool's atoms are from the picked ones.

An atom's gap is its distance to the nearest picked atom of its element. The loss is a weighted geometric mean of three
averages of the gaps, which are estimated on a few thousand target atoms:

    typical    the geometric mean, which gives each part of the pool its share of the picks, however quiet it is
    strained   the cube root of the mean gap³, weighted by the atoms' forces, which seeks the large force errors
    worst      the 12th root of the mean gap¹², which notices a single atom that is unlike all picked ones
"""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.cover.environments import Environments
from ggfps_cli.methods.cover.nearest import TiledAtoms

EXPONENTS = np.array([1.0, 0.5, 0.2])  # of the three averages in the loss, before they are scaled to a sum of 1
# In units of an element's spread. Even a picked atom has the least gap, and an element without picks the widest.
LEAST_GAP, WIDEST_GAP = 0.04, 30.0
# The gap of an atom that lies further than this from its element's mean is scaled down in proportion. Once one vacancy
# is picked, the next then counts as covered, although the two differ more than two ordinary sites do.
FAR_OUT = 4.0


class Targets:
    """Atoms that stand for the pool, and their gaps. All arrays run over the columns of a TiledAtoms."""

    def __init__(self, atoms: Environments, counts: NDArray[np.float64], frame_boosts: NDArray[np.float64]) -> None:
        """Each atom stands for `counts` atoms of the pool. Its forces are relative, as survey.py gives them."""
        self._tiled = TiledAtoms(atoms)
        self.columns = self._tiled.columns
        self.squared_gaps = np.full(self._tiled.column_count, WIDEST_GAP**2, np.float32)
        self._scales = np.ones(len(self.squared_gaps), np.float32)
        self._scales[self.columns] = 1 / np.maximum(1, (atoms.vectors**2).sum(axis=1) / FAR_OUT**2)
        # Dividing by the boost cancels it between frames that are alike, so a quiet part of the pool loses nothing.
        weights = np.array([1 / frame_boosts, atoms.squared_forces, np.ones(len(counts))])
        self.own_weights = weights / (weights * counts).sum(axis=1, keepdims=True)  # (3, atoms), of the atom alone
        self.weights = np.zeros((3, len(self.squared_gaps)), np.float32)
        self.weights[:, self.columns] = self.own_weights * counts
        self.mean_boosts = (self.own_weights * counts * frame_boosts).sum(axis=1)

    def offers(self, groups: Environments) -> NDArray[np.float32]:
        """(groups, columns): the squared gaps that each group of atoms would leave if it were the only pick."""
        squares = self._tiled.squared_distances(groups)
        squares *= self._scales
        squares += np.float32(LEAST_GAP**2)
        return squares

    def accept(self, offer: NDArray[np.float32]) -> None:
        np.minimum(self.squared_gaps, offer, out=self.squared_gaps)

    def means(self) -> NDArray[np.float64]:
        """The weighted means of ln gap, gap³ and gap¹²."""
        return (self.weights * terms(self.squared_gaps)).sum(axis=1)

    def loss(self) -> float:
        logs, cubes, twelfths = self.means()
        return float(np.exp((EXPONENTS * [logs, np.log(cubes) / 3, np.log(twelfths) / 12]).sum() / EXPONENTS.sum()))


def terms(squared_gaps: NDArray[np.float32]) -> NDArray[np.float64]:
    """(3, atoms): ln gap, gap³ and gap¹²."""
    squares = squared_gaps.astype(np.float64)
    sixths = squares * squares * squares
    return np.array([np.log(squares) / 2, np.sqrt(sixths), sixths * sixths])


def log_loss_falls(falls: NDArray[np.float64], means: NDArray[np.float64]) -> NDArray[np.float64]:
    """(3, frames): how far ln loss falls through each of the three means, if they fall by `falls`."""
    # The falls are summed in float32, so they cannot tell what is left of a mean below a millionth of it.
    cubes, twelfths = -np.log1p(-np.minimum(falls[1:] / means[1:, None], 1 - 1e-6))
    return np.array([falls[0], cubes / 3, twelfths / 12]) * (EXPONENTS / EXPONENTS.sum())[:, None]
