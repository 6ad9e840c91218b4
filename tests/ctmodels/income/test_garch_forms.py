"""NGARCH and EGARCH, against their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from ctmodels.errors import InputError
from ctmodels.income import GARCH, PersistentTransitory, duan_simonato, janssens

DEFINITIONS = {
    "ngarch": lambda c, d, f, g, v, u: c + d * v + f * v * (u - g) ** 2,
    "egarch": lambda c, d, f, g, v, u: v**d * np.exp(c + f * (abs(u) - (2 / np.pi) ** 0.5) - g * u),
}


def process(form, c=0.2, d=0.6, f=0.12, g=0.1):
    variance = {"variance_intercept": c, "variance_persistence": d, "arch": f, "leverage": g}
    return GARCH(intercept=0.1, persistence=0.7, form=form, **variance)


@settings(max_examples=20, deadline=None)
@given(
    st.sampled_from(list(DEFINITIONS)), st.floats(-0.3, 0.5), st.floats(0, 0.2), st.floats(-1, 1)
)
def test_the_cells_hold_the_shocks_that_lead_there(form, d, f, g):
    levels, variances = np.array([-1.0, 0.2, 1.5]), np.array([0.31, 0.53, 1.4])
    chain = janssens(process(form, 0.2, d, f, g), levels=levels, variances=variances)
    u = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    for (y, v), row in zip(chain.states, chain.transition, strict=True):
        level = np.abs((0.1 + 0.7 * y + v**0.5 * u)[:, None] - levels).argmin(axis=1)
        variance = np.abs(DEFINITIONS[form](0.2, d, f, g, v, u)[:, None] - variances).argmin(axis=1)
        assert_allclose(row, np.bincount(3 * level + variance, minlength=9) / len(u), atol=2e-4)


@pytest.mark.parametrize(("form", "g"), [("ngarch", 0), ("ngarch", 0.5), ("egarch", 0.2)])
def test_moments_simulation_and_chain_agree(form, g):
    garch = process(form, g=g)
    y, v = np.moveaxis(garch.simulate(100, people=4000, seed=0), -1, 0)
    u = (y[:, 1:] - 0.1 - 0.7 * y[:, :-1]) / np.sqrt(v[:, :-1])
    assert_allclose(v[:, 1:], DEFINITIONS[form](0.2, 0.6, 0.12, g, v[:, :-1], u))
    exact = [garch.mean_variance, garch.variance_sd, garch.moments().variance]
    assert_allclose([v.mean(), v.std(), y.var()], exact, rtol=0.02)
    if not g:
        assert stats.kurtosis(y.ravel()) + 3 == pytest.approx(garch.moments().kurtosis, abs=0.06)
    chain = janssens(garch, (25, 9), width=4)
    assert chain.stationary @ chain.states[:, 1] == pytest.approx(garch.mean_variance)
    assert chain.moments().variance == pytest.approx(exact[2], rel=0.03)
    assert duan_simonato(garch, (25, 9), width=4).moments().variance == pytest.approx(exact[2], 0.1)


def test_an_ngarch_whose_variance_has_no_variance_is_discretised():
    garch = process("ngarch", d=0.5, f=0.45, g=0)
    assert garch.variance_sd == garch.moments().kurtosis == np.inf
    chain = janssens(PersistentTransitory(persistent=garch, transitory_sd=0.3), (5, 4, 3))
    assert np.isfinite(chain.moments().variance) and len(chain.recurrent_classes) == 1


@pytest.mark.parametrize(
    ("form", "changes", "message"),
    [
        ("ngarch", {"f": 0.5}, "that is 1.1"),
        ("egarch", {"c": 900}, "log"),
        ("igarch", {}, "egarch"),
    ],
)
def test_mistakes(form, changes, message):
    with pytest.raises(InputError, match=message):
        process(form, **changes)
