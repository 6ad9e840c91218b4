"""The Gibbs sampler, against enumeration and known parameters."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from ctmodels import ModelError, ModelWarning
from ctmodels.income import NormalMixture, farmer_toda
from likelihood.earnings import (
    EarningsFit,
    EarningsModel,
    _collapse,
    _mixture,
    read_earnings,
    simulate_earnings,
)
from likelihood.earnings._sweeps import Sweeper

SKEWED = NormalMixture(weights=(0.75, 0.25), sds=(1, 5), means=(0.5,))
KNOWN = {"fixed_effect_variance": 0.08, "initial_variance": 0.05}


@pytest.fixture(scope="module")
def panel():
    shapes = {"innovation_mixture": SKEWED, "transitory_mixture": SKEWED}
    frame = simulate_earnings(300, 12, ages=(25, 30), innovation_variance=0.06, **shapes, seed=0)
    return read_earnings(frame, earnings="log_earnings")


@pytest.fixture(scope="module")
def fit(panel):
    return EarningsModel(panel, fixed=KNOWN).gibbs(ess=20, max_sweeps=1500)


@pytest.mark.parametrize("k", [2, 3])
def test_the_labels_have_their_exact_posterior(panel, k):
    """One person, seen in two periods with a gap between, under an MA(1) with every option."""
    problem = EarningsModel(panel, ma=True, profiles=True, measurement_error=True)._problem
    p = problem.guess(0.7) | {"ma": 0.5, "measurement_variance": 0.003}
    p |= {"innovation_variance": 0.1, "transitory_variance": 0.08}
    sweeper, shape = Sweeper(problem, k), np.repeat([[-0.7], [-0.4], [0.15]], k - 1, axis=1)
    point = np.concatenate([list(p.values()), shape.ravel(), shape.ravel()])
    *_, paths, tables, constants, work = sweeper._arguments(point, None)
    y = np.array([0.3, np.nan, -0.5])
    cohort = np.searchsorted(problem.process.cohorts, 1975)

    def given(n, labels):
        return np.tile(y, (n, 1)), np.full(n, cohort), labels, paths, tables, constants, work

    # Two innovations, and four transitory shocks.
    cases = np.array(list(itertools.product(range(k), repeat=6)), np.int8)
    labels = np.pad(cases, [(0, 0), (2, 0)], constant_values=k).reshape(-1, 2, 4)
    _mixture.loglikes(*given(len(cases), labels), found := np.empty(len(cases)))
    loads = np.array([[0, 0, 0.5, 1, 0, 0], [0.7, 1, 0, 0, 0.5, 1]]) * np.sqrt(
        [0.1] * 2 + [0.08] * 4
    )
    line, decay, c = np.array([[1, 0], [1, 2]]), np.array([1, 0.49]), p["slope_covariance"]
    rest = line @ [[p["fixed_effect_variance"], c], [c, p["slope_variance"]]] @ line.T
    rest += p["initial_variance"] * np.outer(decay, decay) + 0.003 * np.eye(2)
    weights, means, sds = tables[0][:, cases]
    dense = [
        stats.multivariate_normal.logpdf(y[::2], loads @ m, rest + loads * s**2 @ loads.T)
        for m, s in zip(means, sds, strict=True)
    ]
    assert_allclose(found, dense, rtol=1e-10)

    exact, n = special.softmax(found + np.log(weights).sum(axis=1)), 40_000
    rng, copies = np.random.default_rng(0), np.repeat(labels[:1], n, axis=0)
    for _ in range(12):
        _mixture.relabel(*given(n, copies), rng.random(6 * n), np.zeros((2, k + 1)))
    counts = np.bincount(
        copies.reshape(n, 8)[:, 2:] @ k ** np.arange(6)[::-1], minlength=len(cases)
    )
    common = n * exact > 5
    surprise = np.sum((counts - n * exact)[common] ** 2 / (n * exact[common]))
    assert stats.chi2.sf(surprise, common.sum()) > 0.001


@pytest.mark.parametrize(("k", "depth"), [(2, 4), (3, 4), (2, 3)])
def test_summing_out_the_persistent_labels_is_enumeration(panel, k, depth):
    """Five periods with a gap, under an MA(1). At a depth of 3 the last label stays as it is."""
    problem = EarningsModel(panel, ma=True, profiles=True, measurement_error=True)._problem
    p = problem.guess(0.7) | {"ma": 0.5, "innovation_variance": 0.1, "transitory_variance": 0.03}
    shape = np.repeat([[-0.7], [-0.4], [0.3]], k - 1, axis=1).ravel()
    point = np.concatenate([list(p.values()), shape, 0.5 * shape])
    *_, paths, tables, constants, work = Sweeper(problem, k)._arguments(point, None)
    y = np.array([np.nan, 0.3, -0.1, np.nan, -0.5, 0.2])
    cohort = np.searchsorted(problem.process.cohorts, 1975)

    def given(labels):
        n = len(labels)
        return np.tile(y, (n, 1)), np.full(n, cohort), labels, paths, tables, constants, work

    now = np.array([[[k, k, k, 1, 0, 1, 1], [k, 0, 1, 0, 0, 1, 0]]], np.int8)
    cases = np.repeat(now, k**depth, axis=0)
    cases[:, 0, 3 : 3 + depth] = list(itertools.product(range(k), repeat=depth))
    _mixture.loglikes(*given(cases), joint := np.empty(len(cases)))
    joint += sum(np.log(tables[s, 0, cases[:, s]]).sum(axis=1) for s in range(2))

    n = 10_000
    copies, tree = np.repeat(now, n, axis=0), _collapse.Tree.of(depth, k, 7)
    drawn, found = np.empty_like(copies), np.empty(n)
    _collapse.sum_out(*given(copies), tree, (np.arange(n) + 0.5) / n, drawn, found)
    assert_allclose(found, special.logsumexp(joint), rtol=1e-10)
    shares = (drawn[:, None] == cases).all(axis=(2, 3)).mean(axis=0)
    assert_allclose(shares, special.softmax(joint), atol=1 / n)


def test_the_mixtures_are_recovered(fit):
    truth = {"persistence": 0.9, "innovation_variance": 0.06, "transitory_variance": 0.06}
    moments = SKEWED.moments()
    for shock in ("innovation", "transitory"):
        truth |= {f"{shock}_weight_2": 0.25, f"{shock}_sd_1": 1 / moments.sd}
        truth |= {f"{shock}_skewness": moments.skewness, f"{shock}_kurtosis": moments.kurtosis}
    for name, value in truth.items():
        assert abs(fit.draws[name].mean() - value) < 3.5 * fit.draws[name].std(), name
    assert fit.mixtures["lower"].filter(like="kurtosis").min() > 4
    quartiles = np.quantile(fit.draws[fit.params.index], 0.75, axis=0, method="weibull")
    assert_allclose(fit.conf_int(0.5)["upper"], quartiles)


def test_a_fit_is_saved_and_keeps_its_tails_in_a_chain(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = EarningsFit.load(tmp_path / "fit.json")
    assert loaded.summary() == fit.summary() and "innovation_kurtosis" in fit.summary()
    with pytest.warns(ModelWarning, match="transitory shock becomes normal"):
        persistent = loaded.process.persistent
    assert persistent.innovation_sd**2 == pytest.approx(fit.params["innovation_variance"])
    kurtosis = fit.mixtures.loc["innovation_kurtosis", "estimate"]
    assert persistent.shocks.moments().kurtosis == pytest.approx(kurtosis, rel=0.1)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        assert farmer_toda(persistent, 15, moments=4).moments().skewness < -0.2


def test_a_short_run_says_so_and_resumes(tmp_path):
    frame = simulate_earnings(60, 6, ages=(25, 28), seed=0)
    fixed = KNOWN | {"transitory_variance": 0}
    model = EarningsModel(read_earnings(frame, earnings="log_earnings"), fixed=fixed)
    short = model.gibbs(ess=10_000, max_sweeps=1000, checkpoint=tmp_path)
    assert not short.converged and "--max-sweeps" in short.warnings[0]
    assert not short.mixtures.index.str.startswith("transitory").any()
    longer = model.gibbs(ess=10_000, max_sweeps=1500, checkpoint=tmp_path)
    assert longer.draws.equals(model.gibbs(ess=10_000, max_sweeps=1500).draws)


def test_mistakes(panel):
    with pytest.raises(ModelError, match="at least 2"):
        EarningsModel(panel).gibbs(1)
    with pytest.raises(ModelError, match="cannot tell measurement error"):
        EarningsModel(panel, measurement_error=True).gibbs()
