from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from skmatter.preprocessing import StandardFlexibleScaler
from skmatter.sample_selection import PCovCUR, PCovFPS

from ggfps_cli.errors import InputError
from ggfps_cli.methods import pcov
from ggfps_cli.methods.pcov import pcov_cur, pcov_fps
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.options import MethodOptions

BOTH = pytest.mark.parametrize("method", [pcov_fps, pcov_cur])


def candidates_of(size=80, width=30, labels=1):
    generator = np.random.default_rng(0)
    features = generator.normal(size=(size, width)) * 0.9 ** np.arange(width)
    return Candidates(size, features, targets=np.sin(features @ generator.normal(size=(width, labels))))


@pytest.mark.parametrize("labels", [1, 6])
def test_equals_scikit_matter_as_it_comes(labels):
    candidates = candidates_of(labels=labels)
    scaled = [StandardFlexibleScaler().fit_transform(each) for each in (candidates.features, candidates.targets)]
    fps = pcov_fps(candidates, 20, MethodOptions(start=3))
    assert list(fps.rows) == list(PCovFPS(initialize=3, n_to_select=20).fit(*scaled).selected_idx_)
    assert list(pcov_cur(candidates, 20, MethodOptions()).rows) == list(
        PCovCUR(n_to_select=20).fit(*scaled).selected_idx_
    )
    assert fps.distances[-1] == cdist(candidates.features[fps.rows[-1:]], candidates.features[fps.rows[:-1]]).min()


def test_cur_builds_no_square_kernel(monkeypatch):
    monkeypatch.delattr("skmatter._selection.pcovr_kernel")
    assert len(pcov_cur(candidates_of(), 5, MethodOptions()).rows) == 5


@BOTH
def test_units_and_offsets_do_not_matter(method):
    candidates = candidates_of()
    moved = replace(candidates, features=1e-9 * candidates.features, targets=23 * candidates.targets - 4e5)
    assert list(method(moved, 15, MethodOptions()).rows) == list(method(candidates, 15, MethodOptions()).rows)


@BOTH
@pytest.mark.parametrize(("distinct", "copies", "width"), [(1, 1, 3), (2, 1, 3), (1, 8, 3), (3, 5, 4), (12, 1, 1)])
def test_every_frame_can_be_picked_once(method, distinct, copies, width):
    base, size = candidates_of(distinct, width), distinct * copies
    candidates = Candidates(size, base.features.repeat(copies, axis=0), targets=base.targets.repeat(copies, axis=0))
    assert sorted(method(candidates, size, MethodOptions()).rows) == list(range(size))


def test_cur_warns_when_it_has_used_up_the_features(caplog):
    pcov_cur(candidates_of(width=5), 4, MethodOptions())
    assert not caplog.text
    pcov_cur(candidates_of(width=5), 9, MethodOptions())
    assert "independent directions" in caplog.text


def test_the_seed_draws_the_first_pick():
    assert len({pcov_fps(candidates_of(), 1, MethodOptions(seed=seed)).rows[0] for seed in range(5)}) > 1


@BOTH
def test_refusals(method, monkeypatch):
    with pytest.raises(InputError, match="needs labels"):
        method(replace(candidates_of(), targets=None), 5, MethodOptions())
    with pytest.raises(InputError, match="needs features"):
        method(replace(candidates_of(), features=None), 5, MethodOptions())
    monkeypatch.setattr(pcov, "available_bytes", lambda: 10_000)
    with pytest.raises(InputError, match=r"GiB for 80 frames.*--frames"):
        method(candidates_of(), 5, MethodOptions())
