"""The likelihood of time series, alone and with a survey."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from ctmodels import Aiyagari, InputError, PoissonIncome
from likelihood import Estimate, SeriesFit, SeriesLikelihood, WealthLikelihood
from likelihood.sampling import summarize

INCOME = PoissonIncome(levels=[0.4, 1.0], rates=[[0, 0.8], [0.2, 0]])
ECONOMY = Aiyagari(income=INCOME)
SHOCKS = {"tfp": {"decay": 0.2, "volatility": 0.015}, "rho": {"decay": 0.5, "volatility": 0.3}}
TRUTH = np.array([0.2, 0.015, 0.5, 0.3])


@pytest.fixture(scope="module")
def history():
    names = ["output", "consumption", "capital", "top_10", "tfp"]
    table = ECONOMY.linearize().simulate(SHOCKS, 120, names, seed=1)
    return table.set_axis(pd.period_range("1990Q1", periods=120, freq="Q"))


@pytest.fixture(scope="module")
def model(history):
    return SeriesLikelihood(ECONOMY, history[["output", "consumption"]], list(SHOCKS))


def kalman(drift, loading, rows, errors, values, resets):
    """The exact filter for dx = drift x dt + loading dW; the last states are running sums."""
    n, noise = len(drift), np.outer(loading, loading)
    both = linalg.expm(0.25 * np.block([[-drift, noise], [np.zeros((n, n)), drift.T]]))
    step = both[n:, n:].T
    mean, cov, total = np.zeros(n), np.zeros((n, n)), 0.0
    cov[:2, :2] = linalg.solve_continuous_lyapunov(drift[:2, :2], -noise[:2, :2])
    for observed, reset in zip(values, resets, strict=True):
        move = step * ~reset
        mean, cov = move @ mean, move @ cov @ move.T + step @ both[:n, n:]
        for row, error, y in zip(rows, errors, observed, strict=True):
            if not np.isnan(y):
                variance, gain = row @ cov @ row + error**2, cov @ row
                total += stats.norm.logpdf(y, row @ mean, variance**0.5)
                mean = mean + gain * (y - row @ mean) / variance
                cov = cov - np.outer(gain, gain) / variance
    return total


def test_it_equals_a_kalman_filter_with_mixed_frequencies_and_missing_values():
    # A shock z to the rate of job loss moves log labour x by dx = -(0.8 + 0.2) x - k z, exactly.
    decay, volatility, k = 0.6, 0.2, 0.2 * 0.8 * (1.0 - 0.4) / INCOME.mean
    shocks = {"rate_1_0": {"decay": decay, "volatility": volatility}}
    table = ECONOMY.linearize().simulate(shocks, 60, ["labor", "rate_1_0"], seed=2)
    noise = np.random.default_rng(0).normal(size=(60, 2)) * [2e-4, 0.02]
    values = np.log(table / [INCOME.mean, 0.2]).to_numpy() + noise
    values[[3, 17, 18, 40], 0] = np.nan
    yearly = values[:, 1].reshape(-1, 4).mean(axis=1)
    values[:, 1], values[3::4, 1] = np.nan, yearly
    data = [
        pd.DataFrame(
            {"labor": INCOME.mean * np.exp(values[:, 0])},
            pd.period_range("2000Q1", periods=60, freq="Q"),
        ),
        pd.DataFrame(
            {"rate_1_0": 0.2 * np.exp(yearly)}, pd.period_range("2000", periods=15, freq="Y")
        ),
    ]
    drift = np.array([[-decay, 0, 0, 0], [-k, -1.0, 0, 0], [0, 4.0, 0, 0], [1.0, 0, 0, 0]])
    resets = [np.array([False, False, True, t % 4 == 0]) for t in range(60)]
    exact = kalman(drift, [volatility, 0, 0, 0], np.eye(4)[2:], [2e-4, 0.02], values, resets)
    options = {"errors": {"labor": 2e-4, "rate_1_0": 0.02}, "trend": None}
    gaps = [
        SeriesLikelihood(ECONOMY, data, shocks, dates=dates, **options).loglike([decay, volatility])
        - exact
        for dates in (150, 600)
    ]
    assert abs(gaps[1]) < 1e-5 * abs(exact) and gaps[0] / gaps[1] > 12


def test_trends_and_units_do_not_matter(history, model):
    growing = history[["output", "consumption"]] * np.exp(np.outer(np.arange(120), [0.004, 0.006]))
    other = SeriesLikelihood(ECONOMY, 1e4 * growing.to_timestamp(), list(SHOCKS))
    assert other.loglike(TRUTH) == pytest.approx(model.loglike(TRUTH), abs=1e-6)


def test_a_constant_gives_the_likelihood_of_differences(history):
    # The shock itself, averaged over quarters, has autocovariances in closed form.
    model, x = SeriesLikelihood(ECONOMY, history["tfp"], trend="constant", dates=400), 0.2 * 0.25
    by_lag = 0.015**2 / 0.4 * 2 * (np.cosh(x) - 1) / x**2 * np.exp(-x * np.arange(120))
    by_lag[0] = 0.015**2 / 0.4 * 2 * (x - 1 + np.exp(-x)) / x**2
    change = np.diff(np.eye(120), axis=0)
    law = stats.multivariate_normal(cov=change @ linalg.toeplitz(by_lag) @ change.T)
    expected = law.logpdf(np.diff(np.log(history["tfp"]))) + 0.5 * np.log(120)
    assert model.loglike(TRUTH[:2]) == pytest.approx(expected, abs=1e-3)


def test_the_score_is_the_gradient_in_every_kind_of_parameter(history):
    errors = {"output": "estimated", "top_10": "persistent", "capital": 0.001}
    model = SeriesLikelihood(
        ECONOMY, history.iloc[:40, :4], SHOCKS, ["gamma"], errors=errors, dates=50
    )
    assert model.names[4:] == ("output_error", "top_10_error", "top_10_error_decay", "gamma")
    theta = model.start
    slopes = [
        (model.loglike(theta + d) - model.loglike(theta - d)) / (2 * d.sum())
        for d in np.diag(1e-4 * theta)
    ]
    assert model.score(theta)[:-1] == pytest.approx(slopes[:-1], rel=1e-3)
    assert model.score(theta)[-1] == pytest.approx(slopes[-1], rel=0.02)
    assert np.linalg.eigvalsh(model.information(theta)).min() > 0


def test_a_fit_recovers_the_shocks_and_their_history(history, model, tmp_path):
    fit = model.fit()
    intervals = fit.conf_int(0.01)
    assert fit.converged and not fit.warnings
    assert ((intervals.lower < TRUTH) & (intervals.upper > TRUTH)).all()
    assert model.fit(seed=5).params.to_numpy() == pytest.approx(fit.params.to_numpy(), rel=5e-3)
    output = model.decompose(fit.params, "output")
    assert output.total.to_numpy() == pytest.approx(output.data.to_numpy(), abs=1e-7)
    for name in ("tfp", "top_10"):  # Neither was observed.
        assert model.decompose(fit.params, name).total.diff().corr(history[name].diff()) > 0.95
    fit.save(tmp_path / "fit.json")
    loaded = Estimate.load(tmp_path / "fit.json")
    assert isinstance(loaded, SeriesFit) and loaded.summary() == fit.summary()
    assert loaded.economy == ECONOMY and loaded.shocks == fit.shocks


def test_series_that_the_model_does_not_describe_are_warned_of():
    smooth = np.random.default_rng(0).normal(size=100).cumsum().cumsum()
    data = pd.DataFrame({"output": np.exp(1e-3 * smooth)})
    assert "autocorrelated" in " ".join(SeriesLikelihood(ECONOMY, data, period=0.25).fit().warnings)


@pytest.fixture(scope="module")
def joint(history):
    survey = WealthLikelihood(ECONOMY, ECONOMY.solve().wealth.rvs(3000, seed=0), ["gamma", "tfp"])
    data = history[["output", "consumption"]].iloc[:60]
    model = SeriesLikelihood(ECONOMY, data, list(SHOCKS), survey=survey, dates=50)
    return model, model.fit(starts=1)


def test_a_survey_joins_the_series(joint):
    model, fit = joint
    assert fit.converged and abs(fit.params["gamma"] - 2) < 3 * fit.bse["gamma"]
    assert fit.llf == pytest.approx(
        fit.statistics["llf_series"] + model.survey.loglike(fit.params[4:])
    )
    sources = fit.sources
    assert sources.together["gamma"] < sources.survey["gamma"] < sources.series["gamma"]
    # Series in logs cannot see the unit of wealth, and a survey cannot see the shocks.
    assert np.isnan([sources.series["tfp"], sources.survey["tfp_decay"]]).all()
    assert fit.identification().rank == 6 and "std. error from" in fit.summary()


@pytest.mark.filterwarnings("ignore:The sampler has not converged")
def test_the_posterior_lies_around_the_fit(joint):
    model, fit = joint
    draws = summarize(
        model.sample(
            {"tfp": stats.uniform(0.5, 1.0)},
            fit=fit,
            approximate=True,
            max_steps=30,
            ensembles=2,
            walkers=14,
        )
    )
    for name in ("tfp_volatility", "gamma"):
        assert draws["mean"][name] == pytest.approx(fit.params[name], abs=1.5 * fit.bse[name])
        assert 0.5 < draws["sd"][name] / fit.bse[name] < 2


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda x: x.rename(columns={"output": "ouput"}), {}, "Did you mean"),
        (lambda x: np.log(x) - 5, {}, "Give its level"),
        (lambda x: x.assign(top_10=70 + x.output), {}, "percentage"),
        (lambda x: x.reset_index(drop=True), {}, "give period"),
        (lambda x: x.iloc[:3], {}, "needs 5"),
        (lambda x: x.to_numpy(), {}, "DataFrame"),
        (lambda x: pd.concat([x, x]), {}, "repeated"),
        (lambda x: x.assign(output=1.0), {}, "does not move"),
        (lambda x: x, {"errors": {}}, "cannot explain 2 series"),
        (lambda x: x, {"errors": {"output": "some"}}, "kind of error"),
        (lambda x: x, {"shocks": ["debt"]}, "cannot jump"),
        (
            lambda x: x,
            {"survey": WealthLikelihood(Aiyagari(), np.arange(1.0, 99.0))},
            "one economy",
        ),
    ],
)
def test_errors_name_the_cause(history, change, options, words):
    with pytest.raises(InputError, match=words):
        SeriesLikelihood(ECONOMY, change(history[["output", "consumption"]]), dates=20, **options)
