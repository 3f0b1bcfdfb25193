import numpy as np
import pytest
from molecules import batch_of, jiggled
from scipy.spatial.distance import pdist

from ggfps_cli import InputError, select
from ggfps_cli.descriptors.descriptor_registry import DESCRIPTORS

# dscribe's own imports warn.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_inverse_distances_are_those_of_each_pair():
    frames = jiggled(count=3)
    vectors = DESCRIPTORS["inverse-distances"].compute(batch_of(frames), tuple(frames[0].numbers))
    assert np.allclose(vectors, [1 / pdist(atoms.positions) for atoms in frames])


def test_inverse_distances_refuse_a_periodic_cell():
    with pytest.raises(InputError, match=r"frame 0: .*periodic.*descriptor=.fchl19.`"):
        select(jiggled(cell=[5, 5, 5], pbc=True), n=2, descriptor="inverse-distances")


@pytest.mark.parametrize("name", ["fchl19-flat", "inverse-distances"])
@pytest.mark.parametrize("odd", ["OH3CH", "CH4"])
def test_one_atom_order_is_enforced(name, odd):
    with pytest.raises(InputError, match=r"frame 4: .*same order.*descriptor=.fchl19.`"):
        select(jiggled(count=4) + jiggled(odd, 1), n=2, descriptor=name)


def test_soap_widens_to_what_dscribe_gives_and_ignores_the_cell_choice():
    pytest.importorskip("dscribe")
    soap = DESCRIPTORS["soap"]
    (crystal,) = jiggled("CH2O", 1, cell=[4, 4, 4], pbc=[True, True, False])
    larger = crystal.repeat((2, 1, 1))
    larger.positions[0] += 3 * larger.cell[1]
    batch = batch_of([crystal, larger, *jiggled(count=1)])
    vectors = soap.compute(batch, (1, 6, 8))
    assert np.allclose(vectors[0], vectors[1], atol=1e-5)
    assert np.allclose(soap.widen(vectors, (1, 6, 8), (1, 6, 7, 8)), soap.compute(batch, (1, 6, 7, 8)), atol=1e-6)


@pytest.mark.parametrize("cutoff", [0, -1, 100, float("nan")])
def test_an_absurd_cutoff_is_refused(cutoff):
    with pytest.raises(InputError, match=r"`cutoff` (must be from|takes a finite)"):
        select(jiggled(), n=2, cutoff=cutoff)
