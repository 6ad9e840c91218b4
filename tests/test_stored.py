"""Files stored by a release must always load. They hold simulated data; never rewrite them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ctmodels import Aiyagari
from likelihood import Estimate, load_chain
from likelihood.runs import run_tasks
from likelihood.sampling import load_posterior
from likelihood.wealth import MonteCarlo

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize(
    ("name", "kind", "parameter", "estimate", "error"),
    [
        ("wealth_fit", "WealthFit", "gamma", 1.5931105, 0.398479),
        ("bootstrap", "Bootstrap", "gamma", 1.5931105, 0.404462),
        ("aiyagari_fit", "AiyagariFit", "alpha", 0.36008536, 0.000938324),
        ("resampled_fit", "ResampledFit", "alpha", 0.36008536, 0.00103324),
        ("earnings_fit", "EarningsFit", "persistence", 0.86898699, 0.0665572),
        ("risk_fit", "RiskFit", "intercept", 8.8228037, 4.37296),
        ("since_0_1/series", "SeriesFit", "tfp_decay", 0.084146044, 0.285387),
        ("since_0_1/waves", "WaveFits", "gamma", 1.9663848, 0.229387),
        ("since_0_1/perpetual_youth", "WealthFit", "rho", 0.060532811, 0.00562188),
        ("since_0_1/two_assets", "WealthFit", "rho", 0.040310232, 0.000383678),
    ],
)
def test_an_estimate_loads_whole(tmp_path, name, kind, parameter, estimate, error):
    fit = Estimate.load(STORED / f"{name}.json")
    assert type(fit).__name__ == kind and parameter in fit.summary()
    assert (fit.params[parameter], fit.bse[parameter]) == pytest.approx((estimate, error), rel=1e-5)
    fit.save(tmp_path / "again.json")
    old, new = (
        json.loads(path.read_text())["result"]
        for path in (STORED / f"{name}.json", tmp_path / "again.json")
    )
    assert set(old) <= set(new) and all(
        old[key] == new[key] for key in ("params", "cov", "settings", "checksum")
    )


def test_every_kind_of_estimate_loads_in_a_fresh_process():
    files = [str(path) for path in STORED.glob("*_fit.json")] + [str(STORED / "bootstrap.json")]
    files += map(str, STORED.glob("since_0_1/*.json"))
    code = "import sys, likelihood; print(len([likelihood.Estimate.load(f) for f in sys.argv[1:]]))"
    assert subprocess.check_output([sys.executable, "-c", code, *files], text=True).strip() == "10"


def test_a_fit_brings_its_economy():
    fit = Estimate.load(STORED / "wealth_fit.json")
    assert fit.economy == Aiyagari(**fit.params)
    assert fit.equilibrium.r == pytest.approx(fit.implied.loc["r", "estimate"], abs=1e-6)


def test_a_chain_loads():
    assert load_chain(STORED / "chain.json").stationary == pytest.approx([0.25, 0.5, 0.25])


def test_a_study_loads():
    assert MonteCarlo.load(STORED / "montecarlo.json").table()["bias"].iloc[0] == pytest.approx(
        0.05206, abs=1e-5
    )


def test_a_posterior_loads():
    assert float(load_posterior(STORED / "posterior.nc").posterior["p"].mean()) == pytest.approx(
        0.28681215
    )


def test_a_checkpoint_resumes(tmp_path):
    def task(n, rng):
        return {"n": n, "draws": rng.random(2)}

    folder = shutil.copytree(STORED / "checkpoint", tmp_path / "checkpoint")
    run = run_tasks(task, [1, 2], seed=0, checkpoint=folder, settings={"name": "stored"})
    assert run.reused == 2
    assert (
        run.values[1]["draws"].tolist()
        == run_tasks(task, [1, 2], seed=0).values[1]["draws"].tolist()
    )
