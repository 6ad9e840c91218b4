"""``ctmodels respond`` and ``ctmodels dynamics``."""

import json

import pandas as pd
import pytest

from ctmodels import Aiyagari
from likelihood import Estimate

SHOCKS = {"tfp": {"decay": 0.2, "volatility": 0.015}, "rho": {"decay": 0.5, "volatility": 0.3}}


def test_respond_gives_the_librarys_responses(cli, tmp_path):
    status, out, _ = cli("respond", "rho", "--size", "0.1", "--json", "--out", str(tmp_path))
    expected = Aiyagari().linearize().impulse_response("rho", 0.1, 0.2)
    assert status == 0 and json.loads(out)["responses"]["gini"] == pytest.approx(
        expected.gini.tolist()
    )
    assert pd.read_csv(tmp_path / "responses.csv").capital.min() == pytest.approx(
        expected.capital.min()
    )
    assert {path.name for path in tmp_path.glob("*.png")} == {"responses.png", "effects.png"}
    assert "year 10" in cli("respond", "level_0", "--economy", "huggett").out


@pytest.fixture
def files(tmp_path):
    table = Aiyagari().linearize().simulate(SHOCKS, 80, ["output", "consumption", "r"])
    table.index = pd.period_range("2000Q1", periods=80, freq="Q", name="quarter")
    people = 100.0 + pd.Series(range(80), table.index)
    columns = {"GDP": table.output * people, "POP": people, "A": 0.4 * table.consumption}
    pd.DataFrame(columns | {"B": 0.6 * table.consumption}).to_csv(tmp_path / "us.csv")
    yearly = 100 * table.r.groupby(table.index.year.rename("year")).mean()
    yearly.rename("RATE").to_csv(tmp_path / "rate.csv")
    return [str(tmp_path / name) for name in ("us.csv", "rate.csv")]


def test_dynamics_fits_files_of_two_frequencies(cli, files, tmp_path):
    series = ["--series", "output=GDP/POP,consumption=A+B", "--series", "r=RATE/100"]
    more = [
        "--error",
        "r=0.001",
        "--from",
        "2002",
        "--explain",
        "gini",
        "--out",
        str(tmp_path / "o"),
    ]
    status, out, _ = cli("dynamics", *files, *series, *more, "--json")
    result = json.loads(out)
    assert status == 0 and result["nobs"] == 2 * 72 + 18
    assert result["shocks"]["tfp"]["volatility"] == pytest.approx(0.015, rel=0.25)
    assert Estimate.load(tmp_path / "o" / "dynamics.json").llf == result["llf"]
    assert set(pd.read_csv(tmp_path / "o" / "history.csv").outcome) == {
        "output",
        "consumption",
        "r",
        "gini",
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Say what the columns measure"),
        (["--series", "output=GPD"], "No file has"),
        (["--series", "r=RATE"], "percentage"),
        (["--series", "output=GDP/RATE"], "different frequencies"),
        (["--series", "output=GDP", "--from", "2050"], "no values"),
        (["--series", "output=GDP", "--wealth", "x"], "no --survey"),
    ],
)
def test_mistakes_get_one_message(cli, files, arguments, words):
    status, _, err = cli("dynamics", *files, *arguments)
    assert status == 2 and words in err


def test_without_a_file_the_history_is_called_simulated(cli):
    status, out, err = cli("dynamics")
    assert status == 0 and "simulated" in out and "simulated" in err
