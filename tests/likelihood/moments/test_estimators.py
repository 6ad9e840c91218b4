import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctmodels.discrete import Hansen
from ctmodels.errors import InputError
from likelihood.moments import GMM, IndirectInference, MinimumDistance, Moments


def instrumented(rng, n=400):
    z, shock = rng.normal(size=(n, 3)), rng.normal(size=n)
    x = z @ [1, 0.5, 0.5] + shock + rng.normal(size=n)
    return z, x, 2 * x + shock * (1 + 0.5 * np.abs(z[:, 0]))


def test_gmm_is_efficient_instrumental_variables():
    z, x, y = instrumented(np.random.default_rng(0))

    def conditions(p):
        return z * (y - p["b"] * x)[:, None]

    def estimate(weights):
        return (x @ z) @ weights @ (z.T @ y) / ((x @ z) @ weights @ (z.T @ x))

    pilot = estimate(np.diag(1 / conditions({"b": 1.0}).var(axis=0)))
    weights = np.linalg.inv(np.cov(conditions({"b": pilot}).T))
    fit = GMM(conditions, start={"b": 1.0}, dependence="none").fit()
    assert fit.params["b"] == pytest.approx(estimate(weights), abs=1e-7)
    assert fit.bse["b"] == pytest.approx((x @ z @ weights @ z.T @ x / 400) ** -0.5, rel=1e-2)
    assert fit.nobs == 400 and fit.j_df == 2 and fit.method.startswith("GMM")
    with pytest.raises(InputError, match="transpose"):
        GMM(lambda p: conditions(p)[:2], start={"b": 1.0})


def test_two_step_gmm_covers_the_truth_and_its_j_test_has_its_size():
    rng, covered, rejected = np.random.default_rng(0), [], []
    for _ in range(200):
        powers = rng.normal(3, 1, size=(500, 1)) ** [1, 2, 3]

        def conditions(p, powers=powers):
            # Uncentred, so that the second step's error is wrong without that of the first.
            mean, variance = p["mean"], p["variance"]
            return powers - [mean, mean**2 + variance, mean**3 + 3 * mean * variance]

        problem = GMM(conditions, start={"mean": 2.0, "variance": 2.0}, dependence="none")
        fit = problem.fit_two_step(first=["mean"], moments=["m0"], tol=1e-4)
        covered.append(np.abs(fit.params - [3, 1]) < 1.96 * fit.bse)
        rejected.append(fit.j_pvalue < 0.05)
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.04)
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.04)


def normal(p, rng):
    return p["mean"] + p["sd"] * rng.standard_normal(400)


def mean_and_sd(x):
    return {"mean": x.mean(), "sd": x.std()}


@pytest.mark.parametrize("simulations", [1, 8])
def test_simulation_inflates_the_errors_by_the_known_factor(simulations):
    data = normal({"mean": 1, "sd": 2}, np.random.default_rng(0))
    problem = IndirectInference(
        normal, mean_and_sd, data, start={"mean": 0.0, "sd": 1.0}, simulations=simulations
    )
    fit = problem.fit()
    exact = fit.params["sd"] * np.sqrt((1 + 1 / simulations) / np.array([400, 800]))
    assert_allclose(fit.bse, exact, rtol=0.1)
    assert np.all(np.abs(fit.params - [1, 2]) < 3 * fit.bse) and fit.objective < 1e-12
    assert fit.params["mean"] != pytest.approx(1, abs=1e-4)  # the data's own draws are not reused
    assert problem.fit().params.equals(fit.params)


def test_a_moving_average_is_recovered_through_an_autoregression():
    def simulate(p, rng):
        shocks = rng.standard_normal(1001)
        return shocks[1:] + p["theta"] * shocks[:-1]

    def autoregression(x):
        return np.linalg.lstsq(np.column_stack([x[1:-1], x[:-2]]), x[2:])[0]

    data = simulate({"theta": 0.5}, np.random.default_rng(3))
    observed = Moments.from_bootstrap(autoregression, data, block=50, replications=100)
    options = {"start": {"theta": 0.1}, "bounds": {"theta": (-1, 1)}, "replications": 100}
    for source in (data, observed):
        fit = IndirectInference(simulate, autoregression, source, **options).fit()
        assert abs(fit.params["theta"] - 0.5) < 2.5 * fit.bse["theta"] < 0.12


def test_errors_allow_for_the_noise_in_a_simulated_covariance():
    def statistics(x):
        return np.quantile(x, [0.1, 0.3, 0.5, 0.7, 0.9])

    def simulate(p, rng):
        return rng.normal(p["mean"], size=100)

    data = simulate({"mean": 1.0}, np.random.default_rng(0))
    problem = IndirectInference(simulate, statistics, data, start={"mean": 1.0}, replications=30)
    exact = MinimumDistance(
        problem.model, problem.data, start=problem.start, weights="optimal", simulations=10,
        covariance=problem.covariance,
    ).fit()  # fmt: skip
    for fit in (problem.fit(), problem.replace(step=1e-4).fit()):
        # With 30 draws and 4 spare moments, the Wishart law gives (28 / 24) (29 / 25).
        assert (fit.bse / exact.bse).item() ** 2 == pytest.approx(28 / 24 * 29 / 25)
        assert fit.j_pvalue > exact.j_pvalue


def test_a_fit_without_a_sample_size_keeps_its_tables_in_a_notebook():
    fit = MinimumDistance(lambda p: [p["x"]], Moments([2.0], [[1.0]]), start={"x": 1.0}).fit()
    assert "observations" not in fit.summary() and "<table" in fit._repr_html_()


def test_a_simulator_with_its_own_randomness_is_refused():
    own = np.random.default_rng(0)
    with pytest.raises(InputError, match="same generator"):
        IndirectInference(
            lambda p, rng: normal(p, own), mean_and_sd, np.arange(9.0), start={"mean": 0, "sd": 1}
        )


def test_the_first_step_is_exact_when_a_shock_is_left_out():
    def moments(economy):
        solution, levels = economy.solve(), ("capital", "consumption", "w", "investment")
        second = {
            f"{x}_{lag}": solution.covariance(x, lag=lag) for x in levels[:2] for lag in (0, 1)
        }
        return {name: solution.steady_state[name] for name in levels} | second

    truth = Hansen(alpha=0.3, delta=0.25, beta=0.95, phi=-1.72, persistence=0.7, innovation_sd=0.1)
    data = Moments(moments(truth.replace(discount_sd=0.2, discount_persistence=0.8)))
    start = {"alpha": 0.4, "delta": 0.1, "beta": 0.9, "phi": -1, "persistence": 0.5}
    start["innovation_sd"] = 0.2
    problem = MinimumDistance(
        lambda p: moments(truth.replace(**p)),
        data,
        start=start,
        bounds={name: truth.bounds[name] for name in start},
        weights="equal",
    )
    first = ["alpha", "delta", "beta", "phi"]
    two = problem.fit_two_step(first=first, moments=data.names[:4])
    assert_allclose(two.params[first], [0.3, 0.25, 0.95, -1.72], atol=1e-8)
    assert np.abs(problem.fit().params[first] - two.params[first]).max() > 1e-3


def test_discrete_outcomes_need_a_wide_step_and_are_told_so():
    def employed(p, rng):
        return rng.standard_normal(20_000) < p["index"]

    data = Moments(0.8, 0.8 * 0.2 / 20_000)
    problem = IndirectInference(employed, np.mean, data, start={"index": 0.3}, simulations=2)
    assert "no steady slope in index" in problem.fit().warnings[-1]
    fit = problem.replace(step=0.05).fit(method="nelder-mead", tol=1e-4)
    # The normal quantile of 0.8 is 0.8416, and the density there 0.28.
    assert fit.converged and not fit.warnings
    assert fit.bse["index"] == pytest.approx(data.se[0] * 1.5**0.5 / 0.28, rel=0.1)
    assert abs(fit.params["index"] - 0.8416) < 2 * fit.bse["index"]


def test_replace_keeps_the_estimator_and_its_draws():
    x = np.random.default_rng(0).normal(size=100)
    gmm = GMM(lambda p: x - p["mean"], start={"mean": 1.0})
    equal = gmm.replace(weights="equal").fit()
    assert (equal.method, equal.checksum) == ("GMM, equal weights", gmm.fit().checksum)
    simulated = IndirectInference(
        lambda p, rng: rng.normal(p["mean"], size=100), np.mean, x, start={"mean": 1.0}, seed=3
    )
    assert simulated.replace(weights="equal").fit().settings["simulation_seed"] == 3
    with pytest.raises(InputError, match="new draws"):
        simulated.replace(simulations=100)
