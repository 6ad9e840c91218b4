import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm, uniform

from ctmodels.discrete import KrusellSmith
from ctmodels.discrete.krusell_smith._presets import PRESETS
from ctmodels.errors import ConvergenceError, InputError, NoEquilibriumError
from likelihood.comparison import krusell_smith_predictive, krusell_smith_priors, prior_predictive
from likelihood.comparison.krusell_smith import KrusellSmithMoments

PRIORS = {"x": norm(0, 1), "y": norm(5, 2), "fixed": np.array([1.0])}


def test_standardised_regression_of_a_linear_model():
    def linear(p):
        return {"m": 3 * p["x"] - 2 * p["y"], "square": p["x"] ** 2}

    result = prior_predictive(linear, PRIORS, n=4000, seed=0)
    assert_allclose(result.regression("m"), [0.6, -0.8, 1.0], atol=0.02)
    assert result.regression("square")["r2"] < 0.01
    assert_allclose(result.describe().loc["m", ["mean", "std"]], [-10, 5], atol=0.2)


def test_failures_are_counted_and_shown():
    def fragile(p):
        if p["x"] > 0.9:
            raise NoEquilibriumError("too high")
        return {"m": np.nan if p["x"] < 0.1 else p["x"]}

    result = prior_predictive(fragile, {"x": uniform()}, n=200, seed=0)
    table = result.to_frame()
    assert (table["failure"].notna() == ~table["x"].between(0.1, 0.9)).all()
    assert (table["m"].dropna() == table["x"][table["failure"].isna()]).all()
    assert "too high" in result.summary()
    with pytest.raises(ConvergenceError, match="no finite value for m"):
        prior_predictive(fragile, {"x": uniform(0, 0.1)}, n=5)


def test_a_checkpoint_is_reused_only_for_the_same_draws(tmp_path):
    first = prior_predictive(dict, PRIORS, n=10, checkpoint=tmp_path)
    again = prior_predictive(
        lambda p: pytest.fail("solved again"), PRIORS, n=10, checkpoint=tmp_path
    )
    assert_frame_equal(first.moments, again.moments)
    with pytest.raises(InputError, match="other settings"):
        prior_predictive(dict, PRIORS | {"x": norm(1, 1)}, n=10, checkpoint=tmp_path)


def test_a_range_is_not_taken_for_draws():
    with pytest.raises(InputError, match=r"frozen scipy\.stats law"):
        prior_predictive(dict, {"x": (0, 1)})


@pytest.mark.parametrize("name", ["M1", "M2", "M3", "M4"])
def test_presets_sit_at_the_means_of_the_priors(name):
    means = {key: law.mean() for key, law in krusell_smith_priors(name).items()}
    ours, theirs = KrusellSmith.preset(name), KrusellSmith.preset(name, **means)
    for a, b in zip(ours._environment(), theirs._environment(), strict=True):
        assert_allclose(a, b, rtol=1e-9, atol=5e-5)


def test_a_draw_depends_on_its_parameters_alone():
    result = krusell_smith_predictive("M3", n=3, grid=40, periods=400, seed=0)
    last = result.parameters.loc[2].to_dict()
    alone = KrusellSmithMoments(name="M3", grid=40, periods=400)(last)
    assert alone == result.moments.loc[2].to_dict()
    cold = KrusellSmith.preset("M3", **last).solve(grid=40, periods=400, capital_nodes=4).moments()
    assert_allclose([alone[name] for name in cold], list(cold.values()), atol=2e-4)


def test_draws_of_one_economy_are_not_resumed_as_anothers(tmp_path, monkeypatch):
    options = {"n": 2, "grid": 40, "periods": 400, "seed": 0, "checkpoint": tmp_path}
    krusell_smith_predictive("M1", **options)
    with pytest.raises(InputError, match="fixed_chain was False"):
        krusell_smith_predictive("M1", fixed_chain=True, **options)
    monkeypatch.setitem(PRESETS["M1"][0], "replacement_rate", 0.15)
    with pytest.raises(InputError, match=r"replacement_rate was 0\.4"):
        krusell_smith_predictive("M1", **options)
