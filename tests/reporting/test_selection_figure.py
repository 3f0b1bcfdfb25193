from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from ggfps_cli.errors import InputError
from ggfps_cli.methods.problem import Picks
from ggfps_cli.pool.pool import Pool
from ggfps_cli.reporting.figure import check_figure_path
from ggfps_cli.reporting.projection import principal_map
from ggfps_cli.reporting.selection_figure import draw_selection

GENERATOR = np.random.default_rng(0)
POOL = Pool(np.arange(60), GENERATOR.uniform(1, 2, 60), GENERATOR.normal(size=60), GENERATOR.normal(size=(60, 5)))
PICKS = Picks(np.array([4, 0, 59]), np.zeros(3), np.array([np.nan, 2.0, 1.0]))
ONE_PICK = Picks(np.array([0]), np.zeros(1), np.array([np.nan]))
PANELS = {"map": "The picks among", "forces": "Force norms", "energies": "Energies", "distances": "Distance to the"}


@pytest.mark.parametrize(
    ("pool", "picks", "absent"),
    [
        (replace(POOL, force_norms=None, energies=None), PICKS, {"forces", "energies"}),
        (replace(POOL, features=None, distances=cdist(POOL.features, POOL.features)), PICKS, set()),
        (replace(POOL, features=None, force_norms=np.zeros(60)), PICKS, {"map"}),
        (replace(POOL, force_norms=np.r_[0, 1e4, POOL.force_norms[2:]]), PICKS, set()),
        (POOL.take(np.array([0])), ONE_PICK, {"energies", "distances"}),
    ],
    ids=["no labels", "distances only", "no features, zero forces", "exploded frame", "one frame"],
)
def test_draws_the_panels_that_it_has_data_for(tmp_path, pool, picks, absent):
    title = r"run_$\bad{$ 分子.xyz"
    draw_selection(pool, picks, title, tmp_path / "figure.svg")
    drawn = (tmp_path / "figure.svg").read_text()
    assert {panel for panel, text in PANELS.items() if text not in drawn} == absent
    assert title in drawn


@pytest.mark.parametrize(("name", "magic"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_suffix_gives_the_format(tmp_path, name, magic):
    draw_selection(POOL, PICKS, "undecodable \udcff", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_other_suffixes_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        check_figure_path(tmp_path / "figure.jpg")


@pytest.mark.parametrize("from_distances", [False, True])
def test_the_map_of_a_plane_keeps_its_distances(from_distances):
    features = 100 + POOL.features[:, :2] @ POOL.features[:2]
    pool = replace(POOL, features=None if from_distances else features, distances=cdist(features, features))
    points, _ = principal_map(pool, np.arange(60))
    np.testing.assert_allclose(pdist(points), pdist(features))
    assert points[:, 0].var() > points[:, 1].var()
