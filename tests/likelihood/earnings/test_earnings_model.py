"""The estimators, against dense algebra and known parameters."""

import numpy as np
import pytest
from calibrations import EARNINGS_TRUTH as TRUTH
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ctmodels import ModelError, ModelWarning, discrete
from ctmodels.income import rouwenhorst
from likelihood.earnings import EarningsFit, EarningsModel, read_earnings, simulate_earnings
from likelihood.earnings._closed_form import closed_form

EXTRAS = {"ma": 0.3, "slope_variance": 0.001, "slope_covariance": -0.002}


def simulated(people, periods=8, ages=(25, 36), seed=0, **changes):
    frame = simulate_earnings(people, periods, ages=ages, seed=seed, **TRUTH | changes)
    return read_earnings(frame, earnings="log_earnings")


def assert_recovers(fit, truth):
    assert fit.converged
    assert all(text.startswith("The persistence is too uncertain") for text in fit.warnings)
    assert set(fit.params.index) == set(truth)
    errors = {name: (fit.params[name] - truth[name]) / fit.bse[name] for name in truth}
    assert all(abs(error) < 3.5 for error in errors.values()), errors


@pytest.fixture(scope="module")
def panel():
    return simulated(4000)


@pytest.fixture(scope="module")
def small():
    return simulated(90, 3, ages=(25, 28))


def life_covariance(p, innovations, transitories):
    """Cov(y) over a whole life, as A V A' for the loadings A on the independent shocks."""
    j = np.arange(len(innovations))
    decay = np.tril(p["persistence"] ** np.abs(j[:, None] - j))
    moving = p["ma"] * np.eye(len(j), len(j) + 1) + np.eye(len(j), len(j) + 1, 1)
    line, c = np.column_stack([j**0, j]), p["slope_covariance"]
    return (
        decay @ np.diag([p["initial_variance"], *innovations[1:]]) @ decay.T
        + moving @ np.diag(transitories) @ moving.T
        + line @ np.array([[p["fixed_effect_variance"], c], [c, p["slope_variance"]]]) @ line.T
    )


@settings(max_examples=12)
@given(
    persistence=st.floats(-0.9, 1.1),
    ma=st.floats(-0.9, 0.9),
    by=st.sampled_from([None, "age", "period"]),
    seed=st.integers(0, 100),
)
def test_the_filter_and_the_moments_agree_with_dense_algebra(persistence, ma, by, seed):
    data = simulated(60, 6, ages=(25, 29), seed=seed)
    model = EarningsModel(data, ma=True, profiles=True, variances_by=by, band=by and 1)
    rng = np.random.default_rng(seed)
    p = {name: rng.uniform(0.02, 0.2) for name in model.free}
    p |= {"persistence": persistence, "ma": ma, "slope_covariance": -0.01}

    def variances(stem, cohort, ages):
        if by is None:
            return [p[stem]] * len(ages)
        starts = sorted(int(name.split("_")[-1]) for name in p if name.startswith(stem))
        times = [age + cohort * (by == "period") for age in ages]
        return [p[f"{stem}_{max([s for s in starts if s <= t] or starts[:1])}"] for t in times]

    total = 0.0
    for y, cohort in zip(data.residuals, data.cohorts, strict=True):
        seen = np.flatnonzero(~np.isnan(y))
        j = data.periods[seen] - cohort - 25
        innovations = variances("innovation_variance", cohort, range(25, 30))
        transitories = variances("transitory_variance", cohort, range(24, 30))
        cov = life_covariance(p, innovations, transitories)[np.ix_(j, j)]
        total += stats.multivariate_normal.logpdf(y[seen], cov=cov)
        a, b = np.triu_indices(len(seen))
        implied = model._process.covariances(p, np.full(len(a), cohort), seen[a], seen[b])
        np.testing.assert_allclose(implied, cov[a, b], atol=1e-13)
    assert model.loglike([p[name] for name in model.free]) == pytest.approx(total, rel=1e-11)


def test_pooling_like_histories_keeps_the_likelihood(panel):
    model, theta = EarningsModel(panel), np.array(list(TRUTH.values()))
    assert len(model._problem.compressed.y) < len(panel.cohorts) / 2
    assert model.loglike(theta) == pytest.approx(model._problem.loglikes(theta).sum(), rel=1e-12)
    assert model.loglike(-theta) == -np.inf


@given(st.floats(0.1, 0.95), *[st.floats(0.01, 1)] * 4)
def test_the_closed_form_inverts_the_moments(rho, eta, nu, alpha, initial):
    truth = dict(zip(TRUTH, (rho, eta, nu, alpha, initial), strict=True))
    cov = life_covariance(truth | dict.fromkeys(EXTRAS, 0), [eta] * 4, [nu] * 5)
    assert closed_form(cov[0, 0], cov[1, 1], *cov[0, 1:]) == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize(
    "options",
    [{}, {"weights": "diagonal"}, {"weights": "optimal"}, {"method": "likelihood"}],
    ids=str,
)
def test_the_parameters_are_recovered(panel, options):
    fit = EarningsModel(panel).fit(**options)
    assert_recovers(fit, TRUTH)
    assert fit.bse["persistence"] < 0.1


def test_the_closed_form_recovers_them_from_a_large_panel():
    data = simulated(60_000, 8, ages=(25, 28), persistence=0.6)
    fit = EarningsModel(data).fit(method="closed-form")
    assert_recovers(fit, TRUTH | {"persistence": 0.6})
    assert fit.bse["persistence"] < 0.05


@pytest.mark.parametrize("method", ["distance", "likelihood"])
class TestExtensions:
    def test_moving_average_and_profiles(self, method):
        model = EarningsModel(simulated(12_000, **EXTRAS), ma=True, profiles=True)
        assert_recovers(fit := model.fit(method=method), TRUTH | EXTRAS)
        with pytest.warns(ModelWarning, match="moving average.*slopes"):
            assert fit.process.transitory_sd**2 == pytest.approx(0.06 * 1.09, rel=0.15)

    @pytest.mark.parametrize(("by", "first", "later"), [("age", 25, 31), ("period", 2000, 2004)])
    def test_changing_variances(self, method, by, first, later):
        def step(early, late):
            return lambda age, years: np.where((age if by == "age" else years) < later, early, late)

        shocks = {"innovation_variance": (0.02, 0.06), "transitory_variance": (0.1, 0.04)}
        data = simulated(6000, **{name: step(*values) for name, values in shocks.items()})
        truth = {name: value for name, value in TRUTH.items() if name not in shocks}
        for name, values in shocks.items():
            truth |= {f"{name}_{first}": values[0], f"{name}_{later}": values[1]}
        model = EarningsModel(data, variances_by=by, band=later - first)
        assert_recovers(model.fit(method=method), truth)

    def test_a_stationary_start(self, method):
        data = simulated(3000, initial_variance=0.04 / (1 - 0.8**2))
        truth = {name: value for name, value in TRUTH.items() if name != "initial_variance"}
        assert_recovers(EarningsModel(data, stationary=True).fit(method=method), truth)

    def test_leaving_out_the_transitory_shock_biases_persistence_down(self, method, panel):
        fit = EarningsModel(panel, fixed={"transitory_variance": 0}).fit(method=method)
        assert fit.conf_int().loc["persistence", "upper"] < 0.7

    def test_a_unit_root_hides_the_fixed_effect_in_the_initial_variance(self, method):
        fit = EarningsModel(simulated(1000, persistence=1), fixed={"persistence": 1}).fit(
            method=method
        )
        assert fit.bse.isna().tolist() == [False, False, True, True]
        assert fit.params.iloc[2:].sum() == pytest.approx(0.28, abs=0.05)
        with pytest.raises(ModelError, match="no stationary process"):
            _ = fit.process

    def test_the_unit_of_earnings_does_not_matter(self, method):
        frame = simulate_earnings(1000, 8, ages=(25, 36), seed=1, **TRUTH)
        one, other = (
            EarningsModel(read_earnings(frame, formula=f"I({k} * log_earnings) ~ age")).fit(
                method=method
            )
            for k in (1, 100)
        )
        scale = [1, 1e4, 1e4, 1e4, 1e4]
        np.testing.assert_allclose(other.params / scale, one.params, rtol=1e-3)
        np.testing.assert_allclose(other.bse / scale, one.bse, rtol=1e-2)


def test_an_unfinished_search_says_so(panel):
    fit = EarningsModel(panel).fit(max_iter=1)
    assert not fit.converged and fit.warnings


def test_the_bootstrap_agrees_with_chamberlain_and_repeats_the_first_stage(tmp_path):
    model = EarningsModel(simulated(3000, 5, ages=(25, 30)), fixed={"fixed_effect_variance": 0.08})
    boot = model.bootstrap(50, seed=1, checkpoint=tmp_path)
    np.testing.assert_allclose(boot.bse, model.fit().bse, rtol=0.3)
    assert (boot.conf_int()["lower"] >= boot.draws.min()).all()
    assert (boot.draws < boot.conf_int(0.5)["upper"]).mean().between(0.73, 0.77).all()
    assert boot.draws.equals(model.bootstrap(50, seed=1, checkpoint=tmp_path).draws)
    resample = model.data._resampled(np.random.default_rng(0))
    np.testing.assert_allclose(np.nanmean(resample.residuals, axis=0), 0, atol=1e-12)


def test_the_posterior_is_close_to_the_likelihood():
    fixed = {name: TRUTH[name] for name in list(TRUTH)[2:]}
    model = EarningsModel(simulated(1500, 4, ages=(25, 28), missing=0), fixed=fixed)
    fit, draws = (
        model.fit(method="likelihood"),
        model.sample(seed=0, ess=200, ensembles=2).posterior,
    )
    for name in model.free:
        assert abs(draws[name].mean() - fit.params[name]) < 0.4 * fit.bse[name]
        assert float(draws[name].std()) == pytest.approx(fit.bse[name], rel=0.25)


def test_an_estimate_is_saved_and_becomes_an_economy(panel, tmp_path):
    EarningsModel(panel).fit().save(tmp_path / "fit.json")
    fit = EarningsFit.load(tmp_path / "fit.json")
    chain, p = rouwenhorst(fit.process, n=(3, 2, 2)), fit.params
    persistent = p["innovation_variance"] / (1 - p["persistence"] ** 2)
    assert chain.moments().variance == pytest.approx(persistent + p.iloc[2:4].sum())
    assert 0 < discrete.Aiyagari(beta=0.96, income=chain.to_levels()).solve().r < 1 / 0.96 - 1


@pytest.mark.parametrize(
    ("specification", "options", "message"),
    [
        ({"fixed": {"persistance": 1}}, {}, "Did you mean 'persistence'"),
        ({"fixed": {"initial_variance": -1}}, {}, "at least 0"),
        ({"fixed": TRUTH}, {}, "Every parameter is fixed"),
        ({"variances_by": "cohort"}, {}, "variances_by"),
        ({"variances_by": "age", "stationary": True}, {}, "cannot be stationary"),
        ({"ma": True}, {"method": "closed-form"}, "basic process"),
        ({}, {"method": "closed-form"}, "all ages from 25 to 28, and there are 0"),
        ({}, {"min_pairs": 1000}, "--min-pairs"),
        ({}, {"weights": "best"}, "weights"),
    ],
)
def test_mistakes(small, specification, options, message):
    with pytest.raises(ModelError, match=message):
        EarningsModel(small, **specification).fit(**options)
