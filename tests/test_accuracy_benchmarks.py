"""The accuracy benchmarks use the package's internals, so their steps run here on a few frames."""

import numpy as np
import pytest

from ggfps_cli.options import MethodOptions


@pytest.fixture
def small_md17(request, monkeypatch, tmp_path, sample_data):
    monkeypatch.syspath_prepend(request.config.rootpath / "benchmarks")
    monkeypatch.setattr("reproduction.experiments.MD17_POOL", 30)
    monkeypatch.setattr("reproduction.experiments.MD17_TEST", 30)
    (tmp_path / "md17").mkdir()
    with np.load(sample_data / "traj.npz") as data:
        np.savez(tmp_path / "md17/uracil.npz", z=data["z"], **{key: data[key][::3] for key in "RFE"})
    return tmp_path


@pytest.mark.filterwarnings("ignore:invalid value")  # so few test frames leave a bin of force norms empty
@pytest.mark.parametrize(("view", "B"), [("flat", None), ("default", (0.5, 2.0))])
def test_a_trial_of_the_reproduction(small_md17, view, B):
    from reproduction.experiments import Variant
    from reproduction.measure import Molecule

    variant = Variant("tiny", MethodOptions(B=B), view, {4: 1, 20: 1})
    trials = Molecule(small_md17 / "md17/uracil.npz", small_md17).trials(variant)
    assert [trial["n"] for trial in trials] == [4, 20]
    for trial in trials:
        assert 0 < trial["mae"] < trial["rmse"]
        assert sum(trial["picks_by_force"]) == pytest.approx(1)


def test_a_trial_of_the_variance_study_is_cached(small_md17):
    from variance_study.accuracy import DataSet

    first = DataSet("uracil", small_md17, small_md17).trial("inverse_distance_krr", "variance", 5, 0)
    (small_md17 / "md17/uracil.npz").unlink()
    assert DataSet("uracil", small_md17, small_md17).trial("inverse_distance_krr", "variance", 5, 0) == first


def test_the_mace_tables_divide_by_both_random_draws(small_md17):
    from potential_study.design import METHODS, METRICS, POOLS, REPEATS
    from potential_study.result_tables import mace_tables

    draws = dict.fromkeys(METHODS, (1.0,)) | {"random": (1.0, 4.0)}
    results = {
        (pool, method, repeat): [dict.fromkeys(METRICS, error) for error in errors]
        for pool in POOLS
        for method, errors in draws.items()
        for repeat in range(REPEATS)
    }
    assert mace_tables(results)["mace"][1][1:] == ["**0.50**"] * len(METRICS)
