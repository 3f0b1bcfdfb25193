from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.writers import xyz_blocks
from ggfps_cli.formats.writers.conversion import converted_blocks
from ggfps_cli.formats.writers.xyz_writer import frame_text
from ggfps_cli.options import ReadOptions


def assert_spelled_as_python_does(numbers):
    numbers = np.asarray(numbers, np.float64)
    text = xyz_blocks._number_slots(numbers[:, None]).tobytes().replace(b"\0", b"").decode()
    assert text.split() == list(map(repr, numbers.tolist()))
    assert len(text) == sum(1 + max(22, len(word)) for word in text.split())


@given(st.lists(st.floats(), min_size=1))
def test_any_double_gets_python_s_digits(numbers):
    assert_spelled_as_python_does(numbers)


def test_typical_and_borderline_doubles_get_python_s_digits():
    random = np.random.default_rng(0)
    wide = random.normal(size=20_000) * 10.0 ** random.uniform(-45, 18, 20_000)
    near = random.normal(size=20_000) * 10.0 ** random.uniform(-3, 4, 20_000)
    edges = np.concatenate([10.0 ** np.arange(-45, 20), 2.0 ** np.arange(-140, 60), [0, -0.0, 5e-324]])
    beside_edges = [np.nextafter(edges, towards) for towards in (0, np.inf)]
    # Numbers that were float32 often lie exactly half way between two texts.
    for numbers in [
        wide,
        near,
        near.round(8),
        near.round(),
        near.astype("f4"),
        wide.astype("f4"),
        edges,
        *beside_edges,
    ]:
        assert_spelled_as_python_does(numbers)


def test_the_kernel_leaves_no_typical_number_to_python():
    numbers = np.random.default_rng(0).normal(size=10_000)
    numbers = np.concatenate([numbers, numbers.round(8), numbers.astype("f4")])
    assert xyz_blocks._spell_numbers(numbers, numbers.view(np.int64), np.empty((len(numbers), 25), np.uint8)) == 0


@pytest.mark.parametrize("options", [{}, {"energy_unit": "hartree", "length_unit": "bohr"}])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_block_gives_the_bytes_of_its_frames(options, periodic, water):
    water.energies[2] = np.nan
    extras = {
        "tag": np.array([["a b", "", "Å"]] * 5)[..., None],
        "move_mask": water.forces > 0,
        "group": np.arange(15).reshape(5, 3, 1),
        "velocities": water.forces.astype("f4"),
        "stress": water.cells,
        "step": np.arange(5),
        "time": np.arange(5, dtype="f4") / 3,
        "done": np.arange(5) > 2,
        "my name": np.array(["x=1", "", 'a "b"', "c", "c"]),
    } | ({"cell": water.cells} if periodic else {})
    np.savez("a.npz", z=water.numbers, R=water.positions, F=water.forces, E=water.energies, **extras)
    with open_sources(["a.npz"], ReadOptions(**options)) as (source,):
        for block in converted_blocks(source, np.arange(5)):
            assert list(xyz_blocks.frame_texts(block)) == list(map(frame_text, block.frames()))


def test_a_large_subset_takes_the_fast_path_unless_a_frame_lacks_an_array(extract, read, monkeypatch):
    positions, forces = np.random.default_rng(0).normal(size=(2, 110, 100, 3))
    fast = []
    monkeypatch.setattr(
        xyz_blocks, "frame_texts", lambda block, real=xyz_blocks.frame_texts: fast.append(1) or real(block)
    )
    np.savez("a.npz", z=np.full(100, 14), R=positions, F=forces)
    got = read(extract({"a.npz": range(110)}, "a.xyz.gz"))
    assert fast
    assert (got.positions == positions.reshape(-1, 3)).all() and (got.forces == forces.reshape(-1, 3)).all()
    forces[7] = np.nan
    np.savez("b.npz", z=np.full(100, 14), R=positions, F=forces)
    assert Path(extract({"b.npz": range(110)}, "b.xyz")).read_text().count("forces:R:3") == 109
