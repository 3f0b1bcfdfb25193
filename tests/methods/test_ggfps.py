import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from ggfps_cli import InputError, select
from ggfps_cli.methods import ggfps
from ggfps_cli.methods.copies import filled_with_copies
from ggfps_cli.methods.engine import lazy_search as engine
from ggfps_cli.methods.method_registry import pick
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.methods.weights import exponents
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime import threads


def plain(X, g, betas, start=None, existing=(), min_distance=0.0):
    picks = ggfps.plain_ggfps(X, g + 1e-8, betas, start, existing, min_distance)
    return (picks if min_distance else filled_with_copies(picks, betas)).rows.tolist()


@pytest.fixture(autouse=True, scope="module")
def always_the_engine():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ggfps, "engine_pays_off", lambda *arguments: True)
        yield


def ours(X, g, n, existing=None, **options):
    return pick(Candidates(len(X), X, force_norms=g, existing=existing), n, MethodOptions(**options))


@st.composite
def pools(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size, width = draw(st.sampled_from([1, 2, 17, 70, 400, 1500])), draw(st.sampled_from([1, 2, 7, 32, 33, 150]))
    X = rng.normal(size=(size, width))
    match draw(st.sampled_from(["noise", "thin", "tight clusters", "duplicates", "grid", "outlier"])):
        case "thin":
            X = X[:, :3] @ rng.normal(size=(min(3, width), width)) + 1e-3 * X
        case "tight clusters":
            X = 1e-5 * X + rng.normal(size=(4, width))[rng.integers(0, 4, size)]
        case "duplicates":
            X = X[rng.integers(0, 1 + size // 10, size)]
        case "grid":
            X = X.round()
        case "outlier":
            X[rng.integers(size)] *= 1e20
    g = rng.lognormal(0, draw(st.sampled_from([0.2, 2])), size) * (rng.random(size) > draw(st.sampled_from([0, 0.3])))
    n = draw(st.integers(1, min(size, 200)))
    schedule = draw(st.sampled_from(["descending", "ascending", "alternating"]))
    return X.astype(draw(st.sampled_from(["f4", "f8"]))), g, n, schedule, draw(st.sampled_from([0.0, 0.5, 1.55, 6.0]))


@settings(max_examples=250)
@given(pools())
def test_the_engine_gives_the_plain_picks(pool):
    X, g, n, schedule, B = pool
    picks = ours(X, g, n, B=(B,), schedule=schedule, start=len(X) // 2)
    assert picks.rows.tolist() == plain(X, g, exponents(schedule, B, n), len(X) // 2)
    apart = cdist(X[picks.rows], X[picks.rows])
    assert np.allclose(picks.distances[1:], [apart[k, :k].min() for k in range(1, n)], rtol=1e-12, atol=0)


@given(pools())
def test_a_distance_matrix_gives_the_plain_picks(pool):
    X, g, n, schedule, B = pool
    rows = np.arange(len(X)) + 1  # the matrix has a frame that is no candidate
    padded = np.vstack([X[:1], X])
    candidates = Candidates(len(X), distances=cdist(padded, padded), distance_rows=rows, force_norms=g)
    picks = pick(candidates, n, MethodOptions(B=(B,), schedule=schedule, start=0))
    assert picks.rows.tolist() == plain(X, g, exponents(schedule, B, n), 0)


@given(pools(), st.floats(0.01, 2))
def test_existing_frames_and_the_minimum_distance_give_the_plain_picks(pool, share):
    X, g, n, schedule, B = pool
    existing = np.vstack([X[::9], X[:3] * 1.5 + 0.25])
    limit = share * float(np.median(np.abs(X)) + 0.1) * np.pi
    picks = ours(X, g, n, existing, B=(B,), schedule=schedule, min_distance=limit)
    assert picks.rows.tolist() == plain(X, g, exponents(schedule, B, n), None, existing, limit)
    near = np.flatnonzero(cdist(X, np.vstack([existing, X[picks.rows]])).min(1) < limit)
    assert picks.too_close.tolist() == sorted(set(near) - set(picks.rows))


@given(pools(), st.integers(2, 5))
def test_threads_change_no_pick(pool, count):
    X, g, n, schedule, B = pool
    with pytest.MonkeyPatch.context() as patch, threads.limited_to(count):
        patch.setattr(engine, "_WORTH_THREADS", -1)
        patch.setattr(engine, "_EVER_WORTH_THREADS", 0)
        picks = ours(X, g, n, B=(B,), schedule=schedule, start=0)
    assert picks.rows.tolist() == plain(X, g, exponents(schedule, B, n), 0)


@pytest.fixture
def cloud():
    rng = np.random.default_rng(0)
    return rng.normal(size=(300, 40)), rng.lognormal(0, 0.2, 300)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1e-30, 0), (1, 1e9), (1e-6, 1e3)])
def test_scale_and_offset_change_no_pick(cloud, scale, offset):
    X, g = cloud
    assert ours(X * scale + offset, g, 60).rows.tolist() == ours(X, g, 60).rows.tolist()


def test_wide_features_take_more_axes_and_give_the_plain_picks(cloud):
    X, g = cloud[0] @ np.random.default_rng(1).normal(size=(40, 2100)), cloud[1]
    assert ours(X, g, 300, start=0).rows.tolist() == plain(X, g, exponents("descending", 1.55, 300), 0)


@pytest.mark.parametrize("B", [1e6, 1e308])
def test_a_very_large_B_takes_the_strongest_forces_and_then_the_weakest(cloud, B):
    X, g = cloud
    order = np.argsort(g).tolist()
    assert ours(X, g, 6, B=(B,)).rows.tolist() == order[:-4:-1] + order[:3]


@pytest.mark.parametrize("B", [1.55, 1e308])
def test_zero_forces_give_plain_fps(cloud, B):
    X, _ = cloud
    assert ours(X, np.zeros(300), 40, B=(B,)).rows.tolist() == ours(X, None, 40, method="fps").rows.tolist()


def test_the_highest_and_lowest_starts(cloud):
    X, g = cloud
    assert [ours(X, g, 1, init=init).rows[0] for init in ("highest", "lowest")] == [g.argmax(), g.argmin()]


@pytest.mark.parametrize(
    ("options", "beta"),
    [({}, 1.55), ({"schedule": "ascending"}, -1.55), ({"init": "random"}, 0), ({"method": "random"}, 0)],
)
def test_the_first_pick_is_drawn_in_proportion_to_its_weight(options, beta):
    g = np.array([1.0, 2.0, 4.0])
    firsts = [ours(np.eye(3), g, 2, seed=seed, **options).rows[0] for seed in range(600)]
    assert np.allclose(np.bincount(firsts) / 600, g**beta / (g**beta).sum(), atol=0.06)


def test_random_picks_are_distinct_and_seeded(cloud):
    first, again, other = (ours(*cloud, 300, method="random", seed=seed).rows.tolist() for seed in (1, 1, 2))
    assert first == again != other
    assert sorted(first) == list(range(300))


def test_more_picks_than_frames_is_an_error_with_both_numbers(cloud):
    with pytest.raises(InputError, match=r"301 frames, but the pool has 300"):
        ours(*cloud, 301)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fps", "B": (1.0,)}, "cannot honour --B"),
        ({"method": "variance", "min_distance": 1.0}, "cannot honour --min-distance"),
        ({"B": (float("nan"),)}, "--B must be a finite number"),
        ({"B": (-1.0,)}, "--B must be a finite number"),
        ({"start": 1, "init": "highest"}, "Give one of them"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(cloud, options, message):
    with pytest.raises(InputError, match=message):
        ours(*cloud, 3, **options)


def test_the_authors_picks_are_reproduced(shared_data):
    cases = [json.loads(line) for line in (shared_data / "reference_picks.jsonl").read_text().splitlines()]
    assert cases
    for case in cases:
        picks = case.pop("picks")
        assert select(shared_data / case.pop("file"), n=len(picks), **case).indices.tolist() == picks
