"""Several waves: side by side, with shared parameters, and the test of change."""

import json

import numpy as np
import pandas as pd
import pytest

from ctmodels import Aiyagari, ComponentIncome
from ctmodels.errors import InputError
from likelihood import Estimate, WealthLikelihood, WealthSample, fit_waves
from likelihood.data import read_waves

OPTIONS = {"starts": 1, "top_censor": 0.99}


@pytest.fixture(scope="module")
def law():
    return Aiyagari().solve().wealth.above_limit()


@pytest.fixture(scope="module")
def waves(law):
    return {
        2013: WealthSample(law.rvs(5000, seed=0)),
        2016: WealthSample(1.3 * law.rvs(5000, seed=1)),
    }


def test_the_test_of_change_by_hand(waves, tmp_path):
    result = fit_waves(Aiyagari(), waves, ["gamma", "tfp"], **OPTIONS)
    early, late = result.fits.values()
    change, cov = late.params - early.params, early.cov + late.cov
    assert result.params["tfp[2016]"] == late.params["tfp"]
    assert result.changes.loc["tfp", "std_error"] == pytest.approx(
        np.hypot(early.bse, late.bse)["tfp"]
    )
    assert result.changes.loc["all", "chi2"] == pytest.approx(change @ np.linalg.solve(cov, change))
    assert (
        result.changes.loc["tfp", "p_value"] < 1e-6 < 0.01 < result.changes.loc["gamma", "p_value"]
    )
    result.save(tmp_path / "waves.json")
    assert Estimate.load(tmp_path / "waves.json").summary() == result.summary()


def test_sharing_everything_is_pooling(law):
    draws = law.rvs(9000, seed=0)
    parts = dict(zip("abc", map(WealthSample, draws.reshape(3, -1)), strict=True))
    free, options = ["gamma", "tfp"], {"top_censor": None, "grid": np.linspace(0, 30, 301)}
    joint = fit_waves(Aiyagari(), parts, free, shared=free, starts=1, **options)
    pooled = WealthLikelihood(Aiyagari(), draws, free, **options).fit(starts=1)
    assert (abs(joint.params - pooled.params) < 0.03 * pooled.bse).all()
    assert joint.bse.to_numpy() == pytest.approx(pooled.bse.to_numpy(), rel=0.02)
    implied = joint.implied.loc["b"].loc["gini"].to_numpy()
    assert implied == pytest.approx(pooled.implied.loc["gini"].to_numpy(), rel=0.02)
    assert joint.changes.loc["all", "df"] == 4


def test_a_shared_parameter_gains_precision_and_a_wrong_one_is_named(waves):
    right = fit_waves(Aiyagari(), waves, ["gamma", "tfp"], shared=["gamma"], **OPTIONS)
    assert list(right.params.index) == ["gamma", "tfp[2013]", "tfp[2016]"]
    assert right.bse["gamma"] < 0.85 * min(fit.bse["gamma"] for fit in right.fits.values())
    assert right.params["tfp[2016]"] / right.params["tfp[2013]"] == pytest.approx(
        1.3**0.64, rel=0.03
    )
    assert not right.warnings
    wrong = fit_waves(Aiyagari(), waves, ["tfp"], shared="tfp", **OPTIONS)
    assert any("reject" in warning for warning in wrong.warnings)


def test_a_common_first_step_cancels_from_the_change():
    known = ComponentIncome(persistence=0.8, volatility=0.3, nodes=(3, 1, 1))
    law = Aiyagari(income=known).solve().wealth
    waves = {k: WealthSample(law.rvs(5000, seed=k)) for k in (1, 2)}
    plain, both = (
        fit_waves(Aiyagari(income=income), waves, ["tfp"], wealth_error=0.05, **OPTIONS)
        for income in (known, known.replace(cov=np.diag([0, 0.03**2, 0, 0, 0])))
    )
    assert (both.bse > 2 * plain.bse).all()
    assert both.bse["tfp[1]"] == pytest.approx(both.fits["1"].bse["tfp"])
    assert both.changes["std_error"].item() == pytest.approx(
        plain.changes["std_error"].item(), rel=0.05
    )


def test_waves_keep_their_designs():
    frame = pd.DataFrame(
        {"wealth": np.arange(24.0), "m": [1, 2] * 12, "year": [2016, 2016, 2013, 2013] * 6}
    )
    found = read_waves(frame, "year", imputation="m", scale=2)
    assert list(found) == ["2013", "2016"]
    assert found["2013"].wealth[:3].tolist() == [4, 6, 12] and found["2013"].design.copies == 2
    with pytest.raises(InputError, match="no wave '2019'"):
        read_waves(frame, "year", only=[2013, 2019])
    with pytest.raises(InputError, match="from 2 to"):
        read_waves(frame.assign(year=1), "year")


def test_a_column_and_several_files_agree(waves, cli, tmp_path):
    frames = [pd.DataFrame({"wealth": s.wealth, "year": year}) for year, s in waves.items()]
    files = [tmp_path / f"scf_{year}.csv" for year in waves]
    for frame, file in zip(frames, files, strict=True):
        frame.to_csv(file, index=False)
    pd.concat(frames).replace({2016: "=<b>$x_"}).to_csv(tmp_path / "all.csv", index=False)
    flags = ("--free", "gamma,tfp", "--share", "gamma", "--starts", 1, "--json")
    apart = json.loads(cli("fit", *files, *flags).out)
    together = json.loads(
        cli("fit", tmp_path / "all.csv", "--by", "year", *flags, "--out", tmp_path).out
    )
    assert apart["waves"] == ["2013", "2016"]
    assert list(apart["params"].values()) == pytest.approx(list(together["params"].values()))
    assert "<b>$x" not in (tmp_path / "report.html").read_text()
    assert "'=<b>" in (tmp_path / "estimates.csv").read_text()
    assert Estimate.load(tmp_path / "fit-2013.json").nobs == 5000
    for wrong in (
        ("--share", "gamma"),
        (files[0],),
        (files[1], "--share", "delta"),
        (files[1], "--by", "year"),
    ):
        assert cli("fit", files[0], *wrong).status == 2
