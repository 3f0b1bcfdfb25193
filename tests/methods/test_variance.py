from dataclasses import replace

import numpy as np
import pytest
from molecules import printed

from ggfps_cli.errors import InputError
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.methods.variance.reduction import process_for, variance_reduction
from ggfps_cli.methods.weights import rank_scaled
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime import threads

OPTIONS = MethodOptions("variance")


def candidates_of(size=60, width=20, seed=0):
    rng = np.random.default_rng(seed)
    features = (rng.normal(size=(size, width)) / (1 + np.arange(width))).astype(np.float32)
    return Candidates(size, features, force_norms=np.exp(0.2 * (features[:, 1] + rng.normal(size=size))))


def rows_of(candidates, n, **options):
    return variance_reduction(candidates, n, replace(OPTIONS, **options)).rows.tolist()


def dense_picks(candidates, n, start):
    """Try every frame at every step, with a plain Gaussian process."""
    pool, noise, probe, _ = process_for(candidates, n, OPTIONS)
    kernel = candidates.features.astype(float) @ candidates.features.T

    def loss(rows):
        solved = np.linalg.solve(kernel[np.ix_(rows, rows)] + noise * np.eye(len(rows)), kernel[rows])
        variances = kernel.diagonal() - (solved * kernel[rows]).sum(axis=0)
        return pool.weights @ (variances + (probe - probe[rows] @ solved) ** 2)

    rows = [] if start is None else [start]
    while len(rows) < n:
        rows.append(min(set(range(candidates.size)) - set(rows), key=lambda row: loss([*rows, row])))
    return rows


@pytest.mark.parametrize(("n", "start"), [(1, None), (1, 7), (8, None), (8, 41), (35, None), (60, None)])
@pytest.mark.parametrize("forces", [True, False])
def test_picks_are_those_of_a_dense_process(n, start, forces):
    candidates = candidates_of(seed=n) if forces else replace(candidates_of(seed=n), force_norms=None)
    assert rows_of(candidates, n, start=start) == dense_picks(candidates, n, start)


def test_both_tails_weigh_more_than_the_middle():
    candidates = replace(candidates_of(size=5), force_norms=np.arange(1.0, 6.0))
    weights = process_for(candidates, 2, OPTIONS).pool.weights
    np.testing.assert_allclose(weights / weights[2], [6, 2.25, 1, 1.25, 2])


@pytest.mark.parametrize("norm", [0.0, 0.1])
@pytest.mark.parametrize("force_scale", ["raw", "rank"])
def test_equal_forces_are_as_good_as_none(norm, force_scale):
    equal, without = (replace(candidates_of(), force_norms=norms) for norms in (np.full(60, norm), None))
    assert rows_of(equal, 10, force_scale=force_scale) == rows_of(without, 10) != rows_of(candidates_of(), 10)


@pytest.mark.parametrize("factor", [1e-200, 23.06, 1e200])
def test_the_force_unit_does_not_matter(factor):
    candidates = candidates_of()
    assert rows_of(replace(candidates, force_norms=factor * candidates.force_norms), 10) == rows_of(candidates, 10)


def test_rank_scale_sees_only_the_order_of_the_forces():
    candidates = candidates_of()
    wide = replace(candidates, force_norms=candidates.force_norms**20)
    ranked = replace(candidates, force_norms=rank_scaled(candidates.force_norms))
    assert rows_of(wide, 10, force_scale="rank") == rows_of(ranked, 10) != rows_of(wide, 10)


def test_copies_come_last_and_are_marked():
    candidates = candidates_of(size=12)
    tripled = Candidates(36, np.tile(candidates.features, (3, 1)), force_norms=np.tile(candidates.force_norms, 3))
    picks = variance_reduction(tripled, 20, OPTIONS)
    assert sorted(picks.rows[:12] % 12) == list(range(12))
    assert len(set(picks.rows)) == 20
    np.testing.assert_array_equal(picks.distances, [np.nan] * 12 + [0] * 8)


@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("size", [1, 5])
def test_a_pool_of_one_frame_over_and_over(value, size):
    assert rows_of(Candidates(size, np.full((size, 1), value)), size) == list(range(size))


def test_copies_of_existing_frames_come_last():
    candidates = candidates_of(size=12)
    picks = variance_reduction(replace(candidates, existing=candidates.features[3:]), 5, OPTIONS)
    assert sorted(picks.rows[:3]) == [0, 1, 2]
    assert picks.distances[3:].tolist() == [0, 0]


def test_picks_go_where_the_existing_frames_say_nothing():
    features = np.zeros((120, 40), np.float32)
    features[:80, :20], features[80:, 20:] = candidates_of(size=80).features, candidates_of(size=40, seed=1).features
    candidates = Candidates(80, features[40:])
    assert min(rows_of(candidates, 6)) < 40 <= min(rows_of(replace(candidates, existing=features[:40]), 6))


def test_the_thread_count_changes_no_pick():
    candidates = replace(candidates_of(size=5_000, width=250), existing=candidates_of(30, 250, seed=1).features)
    picks = []
    for count in (1, 3):
        with threads.limited_to(count):
            picks.append(rows_of(candidates, 40))
    assert picks[0] == picks[1]


def test_the_command_grows_a_set_without_repeating_it(ggfps, sample_data, tmp_path):
    select = ("select", sample_data / "alloy.xyz", "--method", "variance", "--frames", ":30")
    ggfps(*select, "-n", 20, "-o", "train.xyz", "-o", "first.npy")
    first = np.load(tmp_path / "first.npy").tolist()
    assert sorted(first + printed(ggfps(*select, "-n", 10, "--existing", "train.xyz"))) == list(range(30))


def test_a_force_scale_without_forces_is_refused():
    with pytest.raises(InputError, match="--force-scale needs forces"):
        rows_of(replace(candidates_of(), force_norms=None), 5, force_scale="rank")


def test_a_note_says_when_forces_are_not_used(caplog):
    caplog.set_level("INFO", "ggfps_cli")
    rows_of(candidates_of(), 2)
    assert not caplog.text
    rows_of(replace(candidates_of(), force_norms=None), 2)
    assert "weighs all frames the same" in caplog.text
