import json

import pandas as pd
import pytest

from likelihood._chains import load_chain
from likelihood.earnings import EarningsFit, simulate_earnings
from likelihood.plots import plot_earnings


@pytest.fixture
def file(tmp_path):
    frame = simulate_earnings(2000, 6, ages=(25, 32), persistence=0.7, initial_variance=0.2, seed=0)
    frame = frame.rename(columns={"log_earnings": "=SUM(A1)", "id": "[red]"})
    frame.to_csv(path := tmp_path / "panel.csv", index=False, sep=";", decimal=",")
    return path


def test_from_a_file_to_a_chain(cli, file, tmp_path):
    arguments = ["earnings", file, "--earnings", "=SUM(A1)", "--id", "[red]", "--ages", "25-31"]
    arguments += ["--bootstrap", 3, "--n", "5,2,2", "--json", "--out", out := tmp_path / "out"]
    status, printed, _ = cli(*arguments)
    result, fit = json.loads(printed), EarningsFit.load(out / "estimate.json")
    assert status == 0 and result["params"] == fit.params.to_dict()
    assert result["params"]["persistence"] == pytest.approx(0.7, abs=0.1)
    assert load_chain(out / "chain.json").n == 20 and len(pd.read_csv(out / "draws.csv")) == 3
    assert pd.read_csv(out / "autocovariances.csv").age.max() == 31
    assert plot_earnings({"$x_1$": fit}).legends[0].texts[1].get_text() == r"\$x_1\$"
    assert "--overwrite" in cli(*arguments).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--earnings", "pay"], "Choose from '[red]', 'year', 'age', '=SUM(A1)'"),
        (["--earnings", "4", "--ages", "young"], "--ages takes whole numbers"),
        (["--earnings", "4", "--set", "rho=1"], "Unknown parameter 'rho'"),
        (["--earnings", "4", "--decimal", "point"], "row 2, column '=SUM(A1)'"),
    ],
)
def test_a_mistake_is_one_plain_message(cli, file, arguments, message):
    status, out, err = cli("earnings", file, "--id", "[red]", *arguments)
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize("flag", [("--weights", "optimal"), ("--lags", 2)])
def test_options_of_minimum_distance_are_not_ignored_by_the_likelihood(cli, flag):
    status, _, err = cli("earnings", "--method", "likelihood", *flag)
    assert status == 2 and "for minimum distance" in err


def test_the_richer_processes_have_flags(cli, file):
    arguments = ["--recessions", "1995,2002-2003", "--ma-order", 2, "--murphy-topel", "--json"]
    arguments += ["--set", "measurement_variance=0.01"]
    status, printed, _ = cli("earnings", file, "--earnings", "4", "--id", "[red]", *arguments)
    result = json.loads(printed)
    assert status == 0 and {"ma_2", "innovation_variance_recession"} <= set(result["params"])
    assert result["fixed"] == {"measurement_variance": 0.01}
    assert result["recession_share"] == pytest.approx(2 / 6)
    assert "Murphy and Topel" in " ".join(result["notes"])


def test_mixtures_go_from_a_file_to_a_chain(cli, tmp_path):
    simulate_earnings(80, 6, ages=(25, 28), persistence=0.5, seed=0).to_csv(tmp_path / "p.csv")
    arguments = ["--mixture", 2, "--max-sweeps", 1000, "--n", "9,2,2", "--out", tmp_path / "out"]
    _, printed, _ = cli("earnings", tmp_path / "p.csv", "--earnings", "log_earnings", *arguments)
    assert "innovation_kurtosis" in printed and "Farmer-Toda chain of 36 states" in printed
    assert len(pd.read_csv(tmp_path / "out" / "mixtures.csv")) == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--recessions", "2003-2001"], "such as 1975,1980-1982"),
        (["--recessions", "nber"], "such as 1975,1980-1982"),
        (["--measurement-error"], "--set measurement_variance"),
        (["--mixture", 2, "--weights", "optimal"], "Gibbs sampler"),
        (["--max-sweeps", 10], "go with --mixture"),
        (["--murphy-topel", "--bootstrap", 5], "repeats the first stage"),
    ],
)
def test_options_that_do_not_go_together(cli, arguments, message):
    status, _, err = cli("earnings", *arguments)
    assert status == 2 and message in err
