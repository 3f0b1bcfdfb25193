"""A generator gives what the list of its frames gives, without being held."""

import tracemalloc
import weakref
from itertools import islice

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms, FixCartesian
from ase.md.verlet import VelocityVerlet

from ggfps_cli import InputError, select
from ggfps_cli.formats.readers.in_memory import atoms_source, spooled
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ReadOptions


@pytest.mark.parametrize("wanted", [None, range(1, 40, 3), np.array([0, 7, 21, 39])])
def test_the_spool_loses_nothing(images, wanted):
    for place, atoms in enumerate(images):
        atoms.info |= {"kind": "é" * (place // 9), "nested": {"a": [1, np.arange(2)]}, "odd": object()}
        atoms.arrays["soap"] = np.full((len(atoms), 2), place, "f4")
        atoms.arrays["label"] = np.array(["x"] * len(atoms), object)
    images[7].set_constraint([FixAtoms([0]), FixCartesian([2], [True, False, False])])
    images[21] = bulk("Cu", cubic=True)
    with spooled(iter(images), "soap") as once:
        sources = [atoms_source(given, ReadOptions(), feature_key="soap") for given in (images, [once])]
        listed, streamed = (FrameBatch.concatenate(list(source.batches(wanted))) for source in sources)
        np.testing.assert_equal(vars(streamed), vars(listed))
        assert listed.fixed.sum() == 4
        assert sources[0].labels == sources[1].labels
        block = next(once.spool.blocks(range(39, 40)))
        assert block.per_frame["kind"]().tolist() == ["éééé"]
        assert block.per_frame["nested"]().tolist() == [{"a": [1, [0, 1]]}]


def test_keys_filter_and_group_as_in_a_list(images):
    for place, atoms in enumerate(images):
        atoms.info |= {"kind": "ab"[place % 2], "place": place}
    keywords = {"n": 6, "where": "place>9", "group_by": "kind"}
    assert select(iter(images), **keywords).to_dict() == select(images, **keywords).to_dict()


def test_an_md_loop_may_yield_the_same_atoms_again_and_again():
    norms = []

    def run():
        atoms = bulk("Cu", cubic=True)
        atoms.rattle(0.1)
        atoms.calc = EMT()
        for step, _ in enumerate(VelocityVerlet(atoms, 1.0).irun(11)):
            norms.append(np.linalg.norm(atoms.get_forces()))
            atoms.info["step"] = step
            yield atoms

    picks = select(run(), n=6, where="step<6")
    assert sorted(picks.indices) == list(range(6))
    assert picks.force_norms == pytest.approx(np.array(norms)[picks.indices])
    assert (picks.distances[1:] > 0).all()


def test_existing_may_be_the_start_of_the_same_generator(images):
    stream = iter(images)
    picks = select(stream, n=5, existing=islice(stream, 10))
    assert picks.to_dict() == select(images[10:], n=5, existing=images[:10]).to_dict()
    assert "read before" in select(images, n=5, existing=stream).warnings[0]


def test_a_generator_of_paths_is_still_paths(traj):
    assert len(select(traj.parent.glob("traj.xyz"), n=2, frames=":5")) == 2


def test_a_frame_without_atoms_matters_only_if_it_is_read(images):
    images[30] = Atoms()
    assert len(select(iter(images), n=2, frames=slice(30))) == 2
    with pytest.raises(InputError, match="frame 30: it has no atoms"):
        select(iter(images), n=2)


def test_a_misspelt_method_leaves_the_generator_unread(images):
    stream = iter(images)
    with pytest.raises(InputError, match="fsp"):
        select(stream, n=2, method="fsp")
    assert next(stream) is images[0]


def test_the_generator_s_own_error_stays_its_own(images):
    with pytest.raises(ZeroDivisionError):
        select((atoms for place, atoms in enumerate(images) if 1 / (place - 5)), n=2)


def test_memory_does_not_grow_with_the_frames():
    def frames(count):
        earlier = []
        for _ in range(count):
            atoms = Atoms(numbers=np.ones(10_000, int), positions=np.zeros((10_000, 3)))
            earlier.append(weakref.ref(atoms))
            assert sum(each() is not None for each in earlier) <= 3
            yield atoms

    peaks = []
    for count in (20, 100):
        tracemalloc.start()
        with spooled(frames(count), None) as once:
            assert sum(len(batch) for batch in atoms_source([once], ReadOptions()).batches()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("form", [list, iter])
def test_atoms_that_no_file_could_hold(images, form):
    expected = select(images, n=3, frames="::2").indices.tolist()
    for atoms in images:
        atoms.arrays |= {"names": ["a"] * len(atoms), "short": np.zeros(2)}
    picks = select(form(images), n=3, frames="::2")
    assert picks.indices.tolist() == expected
    assert "arrays['short']" in picks.warnings[0]
    for number in (-1, 200):
        images[1].numbers[0] = number
        with pytest.raises(InputError, match="<existing atoms>, frame 1: its atomic numbers"):
            select(images[2:], n=3, existing=form(images[:2]))
