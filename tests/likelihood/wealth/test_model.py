"""The likelihood itself: its value, score and information."""

import numpy as np
import pytest

from ctmodels import Aiyagari, DiffusionIncome, InputError
from likelihood import WealthLikelihood, WealthSample

ECONOMY = Aiyagari()
LOW_LIMIT = Aiyagari(borrowing_limit=-0.5).replace(rate_0_1=0.5, rate_1_0=0.2, level_0=0.7)
DIFFUSION = Aiyagari(income=DiffusionIncome(persistence=0.8, volatility=0.3, n=7))


def drawn(economy, size=3000, *, states=False, income=False):
    eq, rng = economy.solve(), np.random.default_rng(5)
    wealth, state = eq.wealth.rvs_joint(size, seed=rng)
    earned = eq.w * economy.income.levels[state] * np.exp(0.1 * rng.standard_normal(size))
    weights = rng.uniform(0.5, 2, size)
    return WealthSample(
        wealth, weights, states=state if states else None, income=earned if income else None
    )


MODELS = {
    "wealth": lambda: WealthLikelihood(ECONOMY, drawn(ECONOMY), ["gamma", "rho", "alpha", "delta"]),
    "states": lambda: WealthLikelihood(
        ECONOMY, drawn(ECONOMY, states=True), ["level_0", "rate_1_0"]
    ),
    "dropped": lambda: WealthLikelihood(LOW_LIMIT, drawn(LOW_LIMIT), top_censor=0.9),
    "censored": lambda: WealthLikelihood(
        LOW_LIMIT, drawn(LOW_LIMIT), below="censor", top_censor=None
    ),
    "limit": lambda: WealthLikelihood(
        LOW_LIMIT.replace(borrowing_limit=-0.2), drawn(LOW_LIMIT), ["rho", "borrowing_limit"]
    ),
    "income": lambda: WealthLikelihood(
        DIFFUSION, drawn(DIFFUSION, income=True), ["rho", "persistence", "volatility"]
    ),
    "macro": lambda: WealthLikelihood(
        ECONOMY,
        drawn(ECONOMY),
        ["alpha", "delta"],
        macro={"r": (0.05, 0.01), "depreciation_share": (0.2, 0.02)},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_score_matches_central_differences(name, score_and_differences):
    _, score, differences = score_and_differences(MODELS[name]())
    assert score == pytest.approx(differences, rel=2e-3 if name == "limit" else 2e-5)


@pytest.mark.parametrize(
    ("errors", "tolerance"),
    [
        ({"gamma": 0.743, "rho": 0.0125, "alpha": 0.63, "delta": 0.407}, 0.10),
        ({"gamma": 0.328, "rho": 0.0067, "delta": 0.0067}, 0.03),
        ({"gamma": 0.335, "rho": 0.0065, "alpha": 0.0104}, 0.03),
        ({"gamma": 0.246, "rho": 0.0009}, 0.03),
        ({"gamma": 0.3, "rho": 0.0113, "tfp": 0.0745}, 0.03),
    ],
)
def test_standard_errors_at_table_1(errors, tolerance):
    wealth = ECONOMY.solve().wealth.ppf((np.arange(5000) + 0.5) / 5000)
    for model in (WealthLikelihood(ECONOMY, data, list(errors)) for data in (None, wealth)):
        covariance = np.linalg.inv(model.information(model.start, 5000))
        assert np.sqrt(covariance.diagonal()) == pytest.approx(list(errors.values()), rel=tolerance)


def test_the_labour_share_separates_alpha_from_delta():
    model = WealthLikelihood(
        ECONOMY, None, ["gamma", "rho", "alpha", "delta"], macro={"labor_share": (0.64, 0.0064)}
    )
    assert np.linalg.inv(model.information(model.start, 5000))[2, 2] ** 0.5 < 0.01


def test_the_value_is_the_sum_of_log_densities():
    law = LOW_LIMIT.solve(tol=1e-5).wealth
    wealth = law.rvs(20_000, seed=2)
    above, model = wealth[wealth > -0.5], WealthLikelihood(LOW_LIMIT, wealth, top_censor=None)
    atoms, edges = wealth.size - above.size, model.grid
    assert atoms > 20 and model.nobs == above.size
    # The density is averaged over each household's bin, under the law on the model's own grid.
    own, cell = LOW_LIMIT.solve(edges).wealth, edges.searchsorted(above)
    dense = np.log(np.diff(own.cdf(edges)) / np.diff(edges))[cell - 1].sum()
    dropped = dense - above.size * np.log1p(-own.mass_at_limit)
    assert model.loglike(model.start) == pytest.approx(dropped, abs=1e-3)
    censored = model.replace(below="censor", grid=edges).loglike(model.start)
    assert censored == pytest.approx(dense + atoms * np.log(own.mass_at_limit), abs=1e-3)
    assert own.mass_at_limit == pytest.approx(law.mass_at_limit, rel=0.1)
    assert own.cdf(edges) == pytest.approx(law.cdf(edges), abs=5e-4)


def test_weights_count_as_repeats_and_clusters_as_one():
    sample = drawn(ECONOMY, 500)
    once = WealthLikelihood(ECONOMY, sample)
    five = WealthSample(
        np.tile(sample.wealth, 5), 1e9 * np.tile(sample.weights, 5), clusters=np.tile(range(500), 5)
    )
    repeated = once.replace(data=five)
    assert repeated.effective_size == pytest.approx(
        sample.weights.sum() ** 2 / (sample.weights**2).sum()
    )
    assert repeated.loglike(once.start) == pytest.approx(once.loglike(once.start), abs=1e-6)


def test_a_value_does_not_depend_on_the_points_before_it():
    model = MODELS["wealth"]()
    first = model.loglike(model.start)
    for scale in (0.7, 1.2, 1.0001):
        model.loglike(model.start * scale)
        assert model.loglike(model.start) == pytest.approx(first, abs=1e-7)
    model.reset()
    assert model.loglike({"gamma": 2.0}) == first


def test_no_density_is_floored():
    model = WealthLikelihood(LOW_LIMIT, [0.5, 1.0, 2.0, 3.0, 400.0], top_censor=None)
    assert model.loglike(model.start) == -np.inf
    with pytest.raises(InputError, match="no probability"):
        model.score(model.start)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: WealthSample([]), "empty"),
        (lambda: WealthSample([1, np.nan]), "missing"),
        (lambda: WealthSample([1, 2], [1, -1]), "negative"),
        (lambda: WealthSample([1, 2], [1]), "each of the 2"),
        (lambda: WealthLikelihood(ECONOMY, WealthSample([1, 2], clusters=[7, 7])), "one cluster"),
        (lambda: WealthLikelihood(ECONOMY, [-1, 0]), "empty above"),
        (lambda: WealthLikelihood(ECONOMY, [2] * 9).fit(), "one value"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2], ["gama"]), "Did you mean 'gamma'"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2], ["rho", "rho"]), "each once"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2], bounds={"alpha": (0, 1)}), "not free"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2], bounds={"rho": (1, 0)}), "below the upper"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2], macro={"labour_share": (1, 1)}), "labor_share"),
        (lambda: WealthLikelihood(ECONOMY, WealthSample([1, 2], states=[1, 2])), "from 0 to 1"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2]).loglike([2, 0.05]), "one value for each"),
        (lambda: WealthLikelihood(ECONOMY, [1, 2]).fit(), "more than 2"),
    ],
)
def test_errors_name_the_cause(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
