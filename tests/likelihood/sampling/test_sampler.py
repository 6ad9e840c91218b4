import json

import numpy as np
import pytest
from scipy import special, stats

from ctmodels.errors import ConvergenceError, InputError, ModelWarning, NoEquilibriumError
from likelihood.plots.posterior import plot_pairs, plot_prior_posterior, plot_trace
from likelihood.sampling import load_posterior, sample, sampler, save_posterior, summarize
from likelihood.sampling._approximation import Approximation
from likelihood.sampling._arviz import arviz, diagnose
from likelihood.sampling._chains import Chains
from likelihood.sampling._shapes import Ellipse, Mixture, Straightening
from likelihood.sampling._target import Prior

CONJUGATE = {"p": stats.beta(2, 3), "rate": stats.gamma(2), "mean": stats.norm(0, 2)}


def counts_and_mean(theta):
    p, rate, mean = theta
    return 3 * np.log(p) + 9 * np.log1p(-p) + 4 * np.log(rate) - 2 * rate - 2 * (mean - 1) ** 2


def assert_follows(data, name, law):
    """Five quantiles lie within four Monte Carlo standard errors of the law's."""
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    found = law.cdf(np.quantile(data.posterior[name], levels))
    errors = (found - levels) / np.sqrt(levels * (1 - levels) / data.attrs["min_ess"])
    assert np.abs(errors).max() < 4


@pytest.fixture(scope="module")
def conjugate():
    return sample(
        counts_and_mean, CONJUGATE, derived=lambda x: {"odds": x[0] / (1 - x[0])}, ess=3000, seed=0
    )


def test_conjugate_posteriors_are_recovered(conjugate):
    assert conjugate.attrs["converged"] and conjugate.attrs["min_ess"] >= 3000
    assert_follows(conjugate, "p", stats.beta(5, 12))
    assert_follows(conjugate, "rate", stats.gamma(6, scale=1 / 3))
    assert_follows(conjugate, "mean", stats.norm(4 / 4.25, 4.25**-0.5))
    p = conjugate.posterior["p"]
    np.testing.assert_allclose(conjugate.posterior["odds"], p / (1 - p))


def test_arviz_reads_the_draws_and_is_no_more_worried_than_we_are(conjugate):
    ours, az = summarize(conjugate), arviz()
    assert list(az.summary(conjugate).index) == ["p", "rate", "mean", "odds"]
    assert float(az.ess(conjugate)["p"]) >= ours.loc["p", "ess"] - 1e-6
    assert float(az.rhat(conjugate)["p"]) <= ours.loc["p", "rhat"] + 1e-9


def test_draws_survive_netcdf(conjugate, tmp_path):
    path = tmp_path / "posterior.nc"
    save_posterior(conjugate, path)
    loaded = load_posterior(path)
    assert type(loaded) is type(conjugate) and loaded.attrs == conjugate.attrs
    assert summarize(loaded).equals(summarize(conjugate))
    assert arviz().from_netcdf(path).posterior["p"].shape == conjugate.posterior["p"].shape
    with pytest.raises(InputError, match="already exists"):
        save_posterior(conjugate, path)
    (tmp_path / "text.nc").write_text("draws")
    with pytest.raises(InputError, match="not NetCDF"):
        load_posterior(tmp_path / "text.nc")


@pytest.mark.parametrize("plot", [plot_trace, plot_pairs, plot_prior_posterior])
def test_figures_name_every_parameter(conjugate, plot):
    assert set(CONJUGATE) <= {ax.get_xlabel() for ax in plot(conjugate).axes}


def test_a_flat_likelihood_returns_the_truncated_prior():
    data = sample(lambda _: 0.0, {"x": stats.norm()}, bounds={"x": (None, 0.5)}, ess=2000, seed=1)
    assert_follows(data, "x", stats.truncnorm(-np.inf, 0.5))
    assert stats.kstest(np.ravel(data.prior["x"]), stats.truncnorm(-np.inf, 0.5).cdf).pvalue > 0.01


def test_a_thin_curved_ridge_is_travelled_from_end_to_end():
    priors = {"x": stats.norm(), "y": stats.uniform(-100, 200)}
    data = sample(
        lambda t: -0.5 * ((t[1] - t[0] ** 2) / 0.01) ** 2,
        priors,
        start=[0, 0],
        cov=np.diag([1e-3, 1e-4]),
        max_steps=1500,
        seed=2,
    )
    assert_follows(data, "x", stats.norm())
    assert data.attrs["converged"]


def two_peaks(theta):
    """Three quarters of the mass is at (3, 0), and the rest in a wider peak 60 s.d. away."""
    near, far = ((theta - [3, 0]) ** 2).sum() / 0.01, ((theta + [3, 0]) ** 2).sum() / 0.04
    return np.logaddexp(np.log(0.75 / 0.01) - near / 2, np.log(0.25 / 0.04) - far / 2)


@pytest.mark.parametrize("piloted", [True, False])
def test_walkers_cross_between_optima_in_proportion_to_their_mass(piloted, monkeypatch):
    if not piloted:
        monkeypatch.setattr(sampler, "run_pilot", lambda *_: None)
    priors = {"x": stats.norm(0, 5), "y": stats.norm(0, 5)}
    rivals = [([-3, 0.1], 0.02 * np.eye(2))]
    data = sample(two_peaks, priors, start=[3, 0], cov=0.01 * np.eye(2), rivals=rivals, seed=0)
    assert data.attrs["converged"]
    assert float((data.posterior["x"] > 0).mean()) == pytest.approx(0.75, abs=0.045)


def test_a_smooth_posterior_takes_few_solves_for_each_effective_draw():
    calls = []
    data = sample(lambda x: calls.append(x) or counts_and_mean(x), CONJUGATE, ess=2000, seed=1)
    assert len(calls) < 2 * data.attrs["min_ess"]


def test_an_estimate_on_a_bound_gives_the_exponential_law_inside_it():
    priors, cov = {"x": stats.uniform(1, 50), "y": stats.norm(0, 9)}, np.full((2, 2), 1e-4)
    data = sample(
        lambda t: -100 * t[0] - 0.5 * ((t[1] - t[0]) / 0.001) ** 2,
        priors,
        start=[1, 1],
        cov=cov + np.diag([0, 1e-6]),
        seed=0,
    )
    assert_follows(data, "x", stats.expon(1, 0.01))
    assert data.attrs["steps"] < 60


def test_ripples_that_no_polynomial_follows_are_still_sampled_exactly():
    data = sample(lambda t: 1.5 * np.cos(40 * t[0]), {"x": stats.norm()}, ess=2000, seed=0)
    expected = special.i1(1.5) / special.i0(1.5)
    assert float(np.cos(40 * data.posterior["x"]).mean()) == pytest.approx(expected, abs=0.04)
    assert_follows(data, "x", stats.norm())


def test_an_approximation_draws_from_the_density_that_it_reports():
    prior, rng = Prior({"x": stats.norm(0, 3)}), np.random.default_rng(0)
    z = rng.normal(size=(60, 1))
    loglike = z[:, 0] ** 2 - 0.3 * z[:, 0] ** 4
    rows = np.column_stack([z, loglike + prior.log_density(z), loglike])
    law = Approximation(prior, Mixture([Ellipse(np.zeros(1), np.eye(1))])).improved(rows, rng)
    x = np.linspace(-40, 40, 40_001)
    cdf = np.exp(law.log_density(x[:, None])).cumsum()
    draws, logs = law.draw(20_000, rng)
    assert stats.kstest(draws[:, 0], lambda at: np.interp(at, x, cdf / cdf[-1])).pvalue > 0.01
    np.testing.assert_allclose(logs, law.log_density(draws))


def test_a_checkpoint_from_before_the_pilot_resumes_without_one(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(ModelWarning, match="not converged"):
        patch.setattr(sampler, "run_pilot", lambda *_: None)
        sample(counts_and_mean, CONJUGATE, max_steps=30, seed=0, checkpoint=tmp_path)
    stored = json.loads((tmp_path / "settings.json").read_text())
    del stored["settings"]["optima"]
    (tmp_path / "settings.json").write_text(json.dumps(stored))
    data = sample(counts_and_mean, CONJUGATE, checkpoint=tmp_path)
    assert data.attrs["warm_up"] == data.attrs["steps"] // 2
    assert_follows(data, "p", stats.beta(5, 12))


def test_no_ensemble_learns_its_moves_from_its_own_draws():
    chains = Chains(Prior({"x": stats.norm()}), ensembles=3)
    chains.rows = np.arange(3.0)[:, None, None, None] * np.ones((3, 30, 4, 3))
    assert [set(task["recent"].flat) for task in chains.next_tasks()] == [{1, 2}, {0, 2}, {0, 1}]


def test_the_straightening_inverts_and_has_a_constant_jacobian():
    draws = np.random.default_rng(0).gamma(2, size=(500, 5)).cumsum(axis=1)
    shape = Straightening(draws)
    np.testing.assert_allclose(shape.backward(shape.forward(3 * draws)), 3 * draws)
    volumes = [
        np.linalg.det((shape.forward(z + 1e-6 * np.eye(5)) - shape.forward(z[None])) / 1e-6)
        for z in draws[:4]
    ]
    assert volumes == pytest.approx([volumes[0]] * 4, rel=1e-4)


def test_diagnostics_see_drift_and_walkers_that_move_together():
    noise = np.random.default_rng(0).normal(size=(4, 200, 16))
    assert diagnose(noise) == pytest.approx((noise.size, 1.0), rel=0.15)
    assert diagnose(noise + np.linspace(0, 1, 200)[:, None])[1] > 1.02
    assert diagnose(noise + np.arange(4)[:, None, None] / 3)[1] > 1.02


def test_failed_solves_are_counted_and_a_short_run_says_so():
    def half(theta):
        if theta[0] < -1:
            raise NoEquilibriumError("none")
        return np.nan if theta[0] < 0 else 0.0

    with pytest.warns(ModelWarning) as caught:
        data = sample(half, {"x": stats.norm()}, max_steps=40, ess=1e4, seed=0)
    assert "not converged" in str(caught[0].message) and "no solution" in str(caught[1].message)
    assert data.posterior["x"].min() > 0 and data.attrs["failed_solves"] > 0
    assert (data.attrs["converged"], data.attrs["steps"]) == (0, 40)


def test_an_interrupted_chain_resumes_to_the_uninterrupted_draws(tmp_path):
    calls = []

    def interrupted(theta):
        calls.append(theta)
        if len(calls) == 1700:
            raise KeyboardInterrupt
        return counts_and_mean(theta)

    with pytest.raises(KeyboardInterrupt):
        sample(interrupted, CONJUGATE, ess=1500, seed=3, checkpoint=tmp_path)
    resumed = sample(interrupted, CONJUGATE, ess=1500, checkpoint=tmp_path)
    whole = sample(counts_and_mean, CONJUGATE, ess=1500, seed=3)
    np.testing.assert_array_equal(resumed.posterior["p"], whole.posterior["p"])
    assert len(calls) - 1700 <= 64 * (whole.attrs["steps"] - 18)
    with pytest.raises(InputError, match="priors.p.args"):
        sample(interrupted, CONJUGATE | {"p": stats.beta(1, 1)}, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"priors": {"x": stats.norm}}, InputError, "continuous scipy.stats law"),
        ({"priors": {"x": stats.poisson(2)}}, InputError, "continuous scipy.stats law"),
        ({"priors": {"x": stats.norm(0, -1)}}, InputError, "valid"),
        ({"bounds": {"x": (-3, -2)}}, InputError, "no mass"),
        ({"start": [1, 2]}, InputError, "shapes"),
        ({"ensembles": 1}, InputError, "at least 2"),
        ({"loglike": lambda _: -np.inf}, ConvergenceError, "starting points"),
    ],
)
def test_bad_input_is_explained(options, error, message):
    with pytest.raises(error, match=message):
        sample(**{"loglike": lambda _: 0.0, "priors": {"x": stats.expon()}} | options)
