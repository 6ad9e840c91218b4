"""How often 95% intervals cover the truth, in simulated surveys with imputations and strata.

Run this file itself, with the names of some designs or with none for all. Finished surveys are kept
in results/survey_coverage, so a run can be resumed.
"""

import copy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import hadamard
from scipy.special import ndtr, ndtri

from ctmodels import Aiyagari
from likelihood import WealthLikelihood, WealthSample
from likelihood._information import covariance
from likelihood._text import markdown_table
from likelihood.data import ReplicateWeights, SurveyDesign
from likelihood.runs import run_tasks
from likelihood.wealth.fitting.spikes import without_spikes
from likelihood.wealth.survey.errors import inequality_errors

SURVEYS, FREE = 300, ["gamma", "tfp"]
SHOWN, ALL = [*FREE, "gini", "top_20"], np.ones(len(FREE), dtype=bool)
ECONOMY = Aiyagari()
LAW = ECONOMY.solve().wealth.above_limit()
TRUTH = pd.Series({name: ECONOMY.parameters[name] for name in FREE} | LAW.inequality())
STRATA, PER_CLUSTER = 255, 20  # Two clusters are drawn in each stratum.
CLUSTER = np.arange(2 * STRATA).repeat(PER_CLUSTER)
N = CLUSTER.size


def stratified(rng, strata=STRATA, size=PER_CLUSTER):
    """Wealth and weights. Strata explain 40% of a normal score of wealth, and clusters 5%.

    The richest stratum is sampled three times as densely as the poorest.
    """
    shares = np.linspace(3, 1, strata) / (2 * strata)
    place = ndtri(shares.cumsum().repeat(2) - shares.repeat(2) * rng.random(2 * strata))
    common = np.sqrt(0.4) * place + np.sqrt(0.05) * rng.standard_normal(2 * strata)
    score = common.repeat(size) + np.sqrt(0.55) * rng.standard_normal(2 * strata * size)
    return LAW.ppf(ndtr(score)), shares.repeat(2 * size)


def imputed(wealth, rng):
    """Five copies with 30% of answers filled by the approximate Bayesian bootstrap."""
    copies, gaps = np.tile(wealth, (5, 1)), rng.random(N) < 0.3
    for filled in copies:
        chances = (rng.exponential(size=N) * ~gaps).cumsum()
        filled[gaps] = wealth[(chances / chances[-1]).searchsorted(rng.random(N)[gaps])]
    return copies.ravel()


def factors(method, rng):
    """Each cluster's factor in each replicate."""
    side = np.tile([1, -1], STRATA)[:, None]
    if method == "jackknife":
        return 1 + np.kron(np.eye(STRATA), [[-1, 1], [1, -1]])
    if method in ("brr", "fay"):
        return 1 + (0.5 if method == "fay" else 1) * side * hadamard(STRATA + 1)[1:].repeat(
            2, axis=0
        )
    count = 999 if method == "scf" else 200
    return 1 + side * rng.choice([1, -1], (STRATA, count)).repeat(2, axis=0)


def with_imputations(rubin, rng):
    wealth = imputed(LAW.rvs(N, seed=rng), rng)
    design = SurveyDesign(imputations=np.arange(5).repeat(N)) if rubin else None
    return WealthSample(wealth, clusters=np.tile(np.arange(N), 5), design=design)


def with_strata(strata, size, rng):
    clusters = np.arange(2 * strata).repeat(size)
    design = SurveyDesign(strata=clusters // 2)
    return WealthSample(*stratified(rng, strata, size), clusters=clusters, design=design)


DESIGNS = {
    "imputed-as-clusters": partial(with_imputations, False),
    "imputed": partial(with_imputations, True),
    "strata": partial(with_strata, STRATA, PER_CLUSTER),
    "few-strata": partial(with_strata, 63, 30),
}
REPLICATES = ("bootstrap", "scf", "jackknife", "brr", "fay")


def replicated(model, fit, method, rng):
    """The standard errors of the same estimates, had the survey come with replicate weights."""
    objective, data = model._current_objective(), model._problem.data
    table = data.sample.weights[::PER_CLUSTER, None] * factors(method, rng)
    other = copy.copy(data)
    design = SurveyDesign(replicates=ReplicateWeights(table, method, rows=CLUSTER))
    other.sample = WealthSample(data.sample.wealth, data.sample.weights, design=design)
    each, information, _ = without_spikes(objective, fit.params.to_numpy(), ALL, data.size)
    score_cov = other.score_covariance(each, objective.edges, objective.last)
    bse = np.sqrt(covariance(information, FREE, score_cov=score_cov)[0].diagonal())
    return [*bse.tolist(), *inequality_errors(other)[SHOWN[2:]]]


def scores(name, _, rng):
    """Each estimate's error, its standard error, and for strata those of each kind of replicate."""
    model = WealthLikelihood(ECONOMY, DESIGNS[name](rng), FREE, top_censor=0.99)
    fit = model.fit(TRUTH[FREE], starts=1, checks=False)
    estimates = pd.concat([fit.params, fit.inequality["data"]])
    errors = pd.concat([fit.bse, inequality_errors(model._problem.data)])
    others = [replicated(model, fit, method, rng) for method in REPLICATES if name == "strata"]
    return [(estimates - TRUTH)[SHOWN].tolist(), errors[SHOWN].tolist(), *others]


def main(names):
    rows = {}
    for name in names or DESIGNS:
        folder = Path(__file__).parents[1] / "results" / "survey_coverage" / name
        run = run_tasks(partial(scores, name), SURVEYS, seed=0, checkpoint=folder)
        misses, *kinds = np.array(run.succeeded).transpose(1, 0, 2)
        for label, errors in zip([name, *REPLICATES], kinds, strict=False):
            covered = (np.abs(misses) < 1.96 * errors).sum(axis=0) / SURVEYS
            ratios = np.sqrt((errors**2).mean(axis=0)) / misses.std(axis=0, ddof=1)
            rows[label] = [f"{c:.1%} ({r:.2f})" for c, r in zip(covered, ratios, strict=True)]
    table = pd.DataFrame(rows, index=[*FREE, "data's Gini", "data's top 20%"]).T
    print("Coverage, and in brackets the standard error over the true spread\n")
    print(markdown_table(table.rename_axis("design")))


if __name__ == "__main__":
    main(sys.argv[1:])
