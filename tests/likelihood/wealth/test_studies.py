import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from likelihood.wealth.bootstrapping import bootstrap
from likelihood.wealth.montecarlo import MonteCarlo, monte_carlo

from ctmodels import Aiyagari
from ctmodels.errors import ConvergenceError, InputError
from likelihood import Estimate, WealthLikelihood, WealthSample

WEALTH = Aiyagari().solve().wealth


@pytest.mark.parametrize("method", ["parametric", "resample", "weighted"])
def test_the_bootstrap_treats_copies_in_a_cluster_as_one_household(method):
    wealth = WEALTH.rvs(1000, seed=0)
    single = WealthLikelihood(Aiyagari(), wealth, ["rho"]).fit(starts=1)
    copies = WealthSample(np.repeat(wealth, 5), clusters=np.repeat(np.arange(1000), 5))
    found = bootstrap(
        WealthLikelihood(Aiyagari(), copies, ["rho"]), method=method, replications=60, seed=0
    )
    assert found.bse["rho"] == pytest.approx(single.bse["rho"], rel=0.3)  # not 0.45 times that
    assert found.statistics["failed"] == 0 and len(found.draws) == 60


def test_the_bootstrap_redraws_macro_measurements_and_is_saved(tmp_path):
    macro = {"labor_share": (0.64, 0.01)}
    model = WealthLikelihood(Aiyagari(), WEALTH.rvs(500, seed=1), ["alpha", "delta"], macro=macro)
    found = bootstrap(model, method="weighted", replications=30, seed=0)
    assert found.bse["alpha"] == pytest.approx(0.01, rel=0.4)
    found.save(tmp_path / "bootstrap.json")
    assert Estimate.load(tmp_path / "bootstrap.json").summary() == found.summary()


@pytest.fixture(scope="module")
def study():
    model = WealthLikelihood(Aiyagari(), free=["alpha", "delta"])
    scenarios = {"right": {"delta": 0.1038}, "wrong": {"delta": 0.0692}}
    return monte_carlo(model, 2000, replications=50, scenarios=scenarios, seed=0)


def test_a_rightly_fixed_study_has_the_asymptotic_spread(study):
    row = study.table().loc["right", 2000, "alpha"]
    expected = WealthLikelihood(Aiyagari(), free=["alpha"]).information([0.36], 2000)[0, 0] ** -0.5
    assert row["std_error"] == pytest.approx(expected, rel=0.3)
    assert abs(row["bias"]) < 3 * expected / 50**0.5 and row["coverage"] >= 0.86
    assert row["mse"] == pytest.approx(row["bias"] ** 2 + row["std_error"] ** 2 * 49 / 50)


def test_a_wrongly_fixed_delta_moves_alpha_along_the_ridge(study):
    row = study.table().loc["wrong", 2000, "alpha"]
    alpha, truth = 0.36 + row["bias"], study.truth
    marginal_product = alpha * (truth["capital"] / truth["labor"]) ** (alpha - 1)
    assert marginal_product == pytest.approx(truth["r"] + 0.0692, rel=0.01)
    assert row["coverage"] == 0


def test_a_study_is_saved_and_loaded(study, tmp_path):
    study.save(tmp_path / "study.json")
    assert MonteCarlo.load(tmp_path / "study.json").summary() == study.summary()


def test_failed_fits_are_counted_and_leave_other_scenarios_alone():
    model = WealthLikelihood(Aiyagari(), free=["gamma"])
    found = monte_carlo(
        model, 300, replications=3, scenarios={"fine": {}, "hopeless": {"tfp": 1e4}}
    )
    assert list(found.counts()["failed"]) == [0, 3]
    assert "3 failed" in found.summary() and "Mean wealth" in found.summary()
    with pytest.raises(InputError, match="fixes every"):
        monte_carlo(model, scenarios={"none": {"gamma": 2}})


@pytest.mark.parametrize("observe", ["states", "income"])
def test_other_observables_are_simulated_as_they_are_fitted(observe):
    model = WealthLikelihood(Aiyagari(), free=["rate_1_0"])
    fits = monte_carlo(model, 5000, replications=4, observe=observe, seed=0).fits
    assert ((fits["rate_1_0"] - 0.5578).abs() < 3.5 * fits["se_rate_1_0"]).all()
    assert fits["se_rate_1_0"].max() < model.information(model.start, 5000)[0, 0] ** -0.5


KILLED = """
import os, signal, sys
from ctmodels import Aiyagari
from likelihood import WealthLikelihood
from likelihood.runs._journal import Journal
from likelihood.wealth.montecarlo import monte_carlo

append = Journal.append
def dying(journal, index, value):
    if index == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    return append(journal, index, value)
Journal.append = dying

model = WealthLikelihood(Aiyagari(), Aiyagari().solve().wealth.rvs(500, seed=0), ["rho"])
"""
STUDY = "monte_carlo(model, 500, replications=8, seed=0, checkpoint=folder).fits"
CHAIN = (
    "model.sample(max_steps=60, ensembles=2, walkers=4, seed=0, checkpoint=folder)"
    ".posterior['rho'].to_pandas()"
)


@pytest.mark.filterwarnings("ignore:The sampler has not converged")
@pytest.mark.parametrize(("call", "finished"), [(STUDY, 5), (CHAIN, 1)], ids=["study", "chain"])
def test_a_killed_run_resumes_to_the_uninterrupted_result(tmp_path, call, finished):
    script = f"{KILLED}\nfolder = sys.argv[1]\n{call}"
    killed = subprocess.run([sys.executable, "-c", script, str(tmp_path), str(finished)])
    assert killed.returncode == -signal.SIGKILL
    assert (tmp_path / "tasks.log").read_text().count("\n") == finished
    model = WealthLikelihood(Aiyagari(), WEALTH.rvs(500, seed=0), ["rho"])
    scope = {"model": model, "monte_carlo": monte_carlo}
    resumed, whole = (eval(call, scope | {"folder": folder}) for folder in (tmp_path, None))
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    with pytest.raises(InputError, match="other settings"):
        eval(call, scope | {"model": model.replace(economy=Aiyagari(gamma=3)), "folder": tmp_path})


def test_a_bootstrap_whose_refits_all_fail_says_what_to_try(monkeypatch):
    def stalled(*_):
        raise ConvergenceError("Stalled.")

    monkeypatch.setattr("likelihood.wealth.bootstrapping._refit", stalled)
    model = WealthLikelihood(Aiyagari(), Aiyagari().solve().wealth.rvs(300, seed=0), ["rho"])
    with pytest.raises(ConvergenceError, match="3 of 3 replications failed.*Stalled.*posterior"):
        bootstrap(model, replications=3)
