"""Longer moving averages, measurement error, recessions, and errors that allow for more."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from calibrations import EARNINGS_TRUTH as TRUTH
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from ctmodels import ModelError, ModelWarning
from ctmodels.income import NormalMixture
from likelihood.earnings import EarningsFit, EarningsModel, read_earnings, simulate_earnings
from likelihood.earnings import _influence as influence
from likelihood.earnings._covariances import Cells
from likelihood.earnings._estimators import ESTIMATORS, Options

RECESSIONS = [1997, 2001, 2004, 2005]
FAT = NormalMixture(weights=(0.9, 0.1), sds=(1, 5))


def simulated(people, periods=8, ages=(25, 34), seed=0, **changes):
    frame = simulate_earnings(people, periods, ages=ages, seed=seed, **TRUTH | changes)
    return read_earnings(frame, earnings="log_earnings")


def test_equal_weights_warn_where_the_fixed_effect_is_hard_to_tell_from_persistence():
    few = simulated(1000, persistence=0.9)
    assert "--method likelihood" in EarningsModel(few).fit().warnings[-1]
    assert not EarningsModel(few, fixed={"fixed_effect_variance": 0.08}).fit().warnings
    assert not EarningsModel(simulated(20_000)).fit().warnings


def by_phase(expansion, recession):
    return lambda _, years: np.where(np.isin(years, RECESSIONS), recession, expansion)


def assert_recovers(fit, truth):
    errors = (fit.params - pd.Series(truth)[fit.params.index]) / fit.bse
    assert all(text.startswith("The persistence is too uncertain") for text in fit.warnings)
    assert fit.converged and errors.abs().max(skipna=False) < 3.5, errors


@settings(max_examples=8, deadline=None)
@given(order=st.integers(0, 2), seed=st.integers(0, 100))
def test_the_filter_its_gradient_and_the_moments_agree_with_dense_algebra(order, seed):
    data = simulated(30, 6, ages=(25, 29), missing=0.25, seed=seed)
    model = EarningsModel(
        data, ma=order, profiles=True, measurement_error=True, recessions=RECESSIONS
    )
    rng, j = np.random.default_rng(seed), np.arange(5)
    p = {name: rng.uniform(0.05, 0.9) for name in model.free} | {"slope_covariance": -0.02}
    first, total = model._process.first_age, 0.0
    gradient = model._problem.histories.gradient(model._process, p)
    loadings = [1, *(p[name] for name in ("ma", "ma_2")[:order])]
    moving = sum(x * np.eye(5, 5 + order, order - lag) for lag, x in enumerate(loadings))
    decay, line = np.tril(p["persistence"] ** np.abs(j[:, None] - j)), np.c_[j**0, j]
    profile = [[p["fixed_effect_variance"], -0.02], [-0.02, p["slope_variance"]]]
    for y, cohort, slopes in zip(data.residuals, data.cohorts, gradient, strict=True):
        eta, nu = (
            by_phase(p[f"{s}_variance_expansion"], p[f"{s}_variance_recession"])(0, years)
            for s, years in (
                ("innovation", cohort + first + j[1:]),
                ("transitory", cohort + first + np.arange(-order, 5)),
            )
        )
        cov = decay * [p["initial_variance"], *eta] @ decay.T + moving * nu @ moving.T
        cov += line @ profile @ line.T + p["measurement_variance"] * np.eye(5)
        seen = np.flatnonzero(~np.isnan(y))
        cov = cov[np.ix_(*[data.periods[seen] - cohort - first] * 2)]
        total += stats.multivariate_normal.logpdf(y[seen], cov=cov)
        assert_allclose(slopes[seen], -np.linalg.solve(cov, y[seen]), atol=1e-10)
        a, b = np.triu_indices(len(seen))
        implied = model._process.covariances(p, np.full(len(a), cohort), seen[a], seen[b])
        assert_allclose(implied, cov[a, b], atol=1e-12)
    assert model.loglike([p[name] for name in model.free]) == pytest.approx(total, rel=1e-11)


@pytest.mark.parametrize("method", ["distance", "likelihood"])
class TestRecovery:
    def test_a_second_order_moving_average(self, method):
        fit = EarningsModel(simulated(8000, ma=(0.4, 0.2)), ma=2).fit(method=method)
        assert_recovers(fit, TRUTH | {"ma": 0.4, "ma_2": 0.2})
        with pytest.warns(ModelWarning, match="moving average"):
            variance = fit.process.transitory_sd**2
        ma = fit.params[["ma", "ma_2"]]
        assert variance == pytest.approx(fit.params["transitory_variance"] * (1 + ma @ ma))

    def test_recessions_and_measurement_error(self, method, tmp_path):
        shocks = {"innovation_variance": (0.02, 0.06), "transitory_variance": (0.03, 0.15)}
        extras = {"ma": 0.5, "measurement_variance": 0.04}
        data = simulated(10_000, **extras, **{s: by_phase(*pair) for s, pair in shocks.items()})
        model = EarningsModel(data, ma=True, measurement_error=True, recessions=RECESSIONS)
        model.fit(method=method).save(tmp_path / "fit.json")
        fit, truth = EarningsFit.load(tmp_path / "fit.json"), TRUTH | extras
        for name, (low, high) in shocks.items():
            truth |= {f"{name}_expansion": low, f"{name}_recession": high}
        assert_recovers(fit, truth)
        assert fit.bse["measurement_variance"] < 0.01
        low, high = fit.params.filter(like="innovation")
        assert f"Recessions change innovation_variance by {high - low:+.3g}" in " ".join(fit.notes)
        with pytest.warns(ModelWarning, match="mean of its variances"):
            assert fit.process.persistent.innovation_sd**2 == pytest.approx(
                (5 * low + 3 * high) / 8
            )


def test_known_measurement_error_comes_out_of_the_transitory_shock():
    data = simulated(1500, measurement_variance=0.02)
    whole = EarningsModel(data).fit()
    part = EarningsModel(data, measurement_error=True, fixed={"measurement_variance": 0.02}).fit()
    assert_allclose(whole.params - part.params, [0, 0, 0.02, 0, 0], atol=1e-6)
    assert whole.process.transitory_sd**2 - part.process.transitory_sd**2 == pytest.approx(
        0.02, 1e-3
    )


def test_the_stated_bound_on_measurement_error_is_where_the_fit_starts_to_suffer():
    data = simulated(4000, ma=0.4)
    fit = EarningsModel(data, ma=True).fit()
    bound = fit.params["transitory_variance"] * (1 - fit.params["ma"]) ** 2
    assert f"up to {bound:.3g}" in " ".join(fit.notes)
    below, above = (
        EarningsModel(data, ma=True, measurement_error=True, fixed={"measurement_variance": x})
        .fit()
        .statistics["objective"]
        for x in (0.9 * bound, 1.2 * bound)
    )
    assert below == pytest.approx(fit.statistics["objective"], rel=1e-5) and above > 1.01 * below


@pytest.mark.parametrize("method", ["distance", "likelihood"])
def test_murphy_topel_errors_are_those_of_both_stages_together(method):
    """With next period's earnings as a regressor, the first stage matters a great deal."""
    rng, n = np.random.default_rng(0), 150
    frame = simulate_earnings(n, 8, ages=(25, 28), missing=0, seed=0, **TRUTH)
    frame["x"] = np.roll(frame["log_earnings"], -1) + rng.normal(0, 0.3, len(frame))
    panel = read_earnings(frame, formula="log_earnings ~ age + x")
    fixed = {"persistence": 0.5, "fixed_effect_variance": 0, "innovation_variance": 0.02}
    model, options = EarningsModel(panel, fixed=fixed), {"method": method, "min_pairs": 1}
    both, second = model.fit(**options, murphy_topel=True), model.fit(**options)
    assert both.params.equals(second.params)
    # The jackknife repeats both stages without each person.
    jackknife = []
    for i in range(n):
        kept = np.arange(n) != i
        arrays = {name: getattr(panel, name)[kept] for name in ("cohorts", "_outcome", "_rows")}
        smaller = EarningsModel(dataclasses.replace(panel, **arrays), fixed=fixed)._problem
        again = Options(**second.settings["fit"])._replace(start=dict(both.params), errors=False)
        jackknife.append(ESTIMATORS[method](smaller, again).theta)
    assert_allclose(both.bse, np.std(jackknife, axis=0) * (n - 1) ** 0.5, rtol=0.04)
    assert np.abs(np.log(second.bse / both.bse)).max() > 0.08


def test_each_person_is_weighed_by_the_covariance_of_the_others():
    cells = Cells.of(simulated(200, 4, ages=(25, 27)))
    parts, cov = np.zeros((len(cells.panel.cohorts), len(cells.labels))), cells.covariance()
    for people, moments, deviations in cells.deviations():
        parts[np.ix_(people, moments)] = deviations
    means, _ = influence.left_out(cells, influence.leverages(cells, cov))
    one_by_one = sum(np.linalg.solve(cov - np.outer(d, d), d) for d in parts)
    assert_allclose(np.linalg.solve(cov, means - cells.means), one_by_one, rtol=1e-8)


def test_optimal_weights_do_not_shrink_variances_under_fat_tails():
    """The usual optimal weights miss the transitory variance by two standard errors on average."""
    errors = []
    for seed in range(10):
        data = simulated(1500, seed=seed, transitory_mixture=FAT, innovation_mixture=FAT)
        fit = EarningsModel(data).fit(weights="optimal")
        errors.append((fit.params - pd.Series(TRUTH)) / fit.bse)
    assert pd.DataFrame(errors).mean().abs().max() < 0.9


def test_optimal_weights_that_rest_on_a_few_people_name_a_better_interval():
    data = simulated(250, transitory_mixture=FAT, innovation_mixture=FAT)
    assert "--weights equal" in " ".join(EarningsModel(data).fit(weights="optimal").warnings)


def test_unused_options_leave_the_settings_as_released():
    """A checkpoint is resumed only under the same settings."""
    stored = EarningsFit.load(Path(__file__).parents[2] / "stored" / "earnings_fit.json").settings
    now = EarningsModel(simulated(300)).fit().settings
    assert set(now["fit"]) == set(stored["fit"])
    assert not {"measurement_error", "recessions", "leave_one_out"} & set(now)


@pytest.mark.parametrize(
    ("specification", "options", "message"),
    [
        ({"measurement_error": True}, {}, "cannot tell measurement error"),
        ({"measurement_error": True, "ma": 2}, {}, "cannot tell measurement error"),
        ({"measurement_error": True, "variances_by": "age"}, {}, "cannot tell measurement error"),
        ({"ma": 0.3}, {}, "whole number"),
        ({"ma": 40}, {}, "at most 12"),
        ({"variances_by": "cycle"}, {}, "--recessions"),
        ({"variances_by": "age", "recessions": [2001]}, {}, "no others"),
        ({"recessions": [1, 2]}, {}, "run from 2000 to 2007"),
        ({"recessions": range(3000)}, {}, "both recessions"),
        ({"recessions": "2001"}, {}, "list of periods"),
        ({"recessions": [2001], "band": 2}, {}, "--band"),
        ({}, {"method": "closed-form", "murphy_topel": True}, "--bootstrap"),
    ],
)
def test_mistakes(specification, options, message):
    with pytest.raises(ModelError, match=message):
        EarningsModel(simulated(100), **specification).fit(**options)
