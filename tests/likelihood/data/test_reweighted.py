import numpy as np
import pytest

from ctmodels.inequality import Lorenz
from likelihood.data._reweighted import describe

TOPS = np.array([0.9999, 0.5, 0.2, 0.01, 1e-4])


@pytest.mark.parametrize("seed", range(5))
def test_one_pass_gives_the_figures_of_the_lorenz_curve(seed):
    rng = np.random.default_rng(seed)
    wealth = np.sort(rng.lognormal(size=300).round(1) - 0.5)  # with ties and debts
    weights = rng.poisson(1.0, 300) * rng.uniform(1, 5, 300)  # a third of them zero
    below, mean, gini, shares = describe(wealth, weights, TOPS)
    curve = Lorenz(wealth, weights)
    assert below == pytest.approx(weights.cumsum() / weights.sum())
    assert mean == pytest.approx(np.average(wealth, weights=weights))
    assert [gini, *shares] == pytest.approx([curve.gini(), *curve.top_share(TOPS)], abs=1e-12)


@pytest.mark.parametrize("lowest", [-3.0, -9.0])
def test_shares_need_a_positive_mean(lowest):
    _, mean, gini, shares = describe(np.array([lowest, 1.0, 2.0]), np.ones(3), TOPS)
    assert mean == pytest.approx(lowest / 3 + 1)
    assert np.isnan([gini, *shares]).all()
