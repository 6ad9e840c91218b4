"""PerpetualYouth on the brackets that come with the library, and on the surveys themselves."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from likelihood import WealthFit
from likelihood.data import read_brackets, read_wealth

YOUTH = ("--economy", "perpetual-youth")
SMALL = (*YOUTH, "--set", "types=2", "--diffusion", 3)


def is_defensible(fit):
    assert fit["converged"] and not fit["warnings"] and None not in fit["bse"].values()
    assert 0.015 < fit["implied"]["r"] < 0.045 and 1.2 < fit["implied"]["tail_exponent"] < 1.6
    assert fit["model"]["gini"] == pytest.approx(fit["data"]["gini"], abs=0.008)
    for share in ("top_1", "top_5"):
        assert fit["model"][share] == pytest.approx(fit["data"][share], abs=0.03)
    assert fit["ks_distance"] < 0.025 and fit["states_shift"] < 1


def test_the_demo(cli, tmp_path):
    status, out, _ = cli("fit", "example:us", *YOUTH, "--json", "--out", tmp_path)
    fit = json.loads(out)
    assert status == 0 and fit["nobs"] == 6248 and "Federal Reserve" in fit["notes"][0]
    is_defensible(fit)
    stored = WealthFit.load(tmp_path / "fit.json")
    assert stored.economy.income.pareto_tail
    assert stored.equilibrium.r == pytest.approx(fit["implied"]["r"], abs=1e-4)


@pytest.mark.parametrize("year", [2013, 2016])
def test_the_scf(cli, data_dir, year):
    columns = ("--wealth", "networth", "--weight", "wgt", "--cluster", "household")
    run = cli("fit", data_dir / f"scf_{year}.csv.gz", *columns, *YOUTH, "--json", "--seed", year)
    is_defensible(json.loads(run.out))


def test_the_example_is_what_its_script_makes(data_dir):
    script = Path(__file__).parents[3] / "examples" / "replication" / "us_brackets.py"
    table = runpy.run_path(str(script))["brackets"](data_dir / "scf_2016.csv.gz")
    example = read_wealth("example:us")
    assert example.edges[1:].tolist() == table["upper"].tolist()
    assert example.shares == pytest.approx(table["share"].to_numpy(), rel=1e-5)
    assert example.effective_sizes.tolist() == table["effective_size"].tolist()


@pytest.mark.parametrize(
    "command",
    [
        ("solve",),
        ("simulate", "-n", 50, "--periods", 2),
        ("montecarlo", "--replications", 2, "--nobs", 2000),
        ("bootstrap", "example:us", "--replications", 2),
        ("identify", "example:us", "--free", "rho,tfp"),
        ("sample", "example:us", "--free", "rho,tfp", "--ess", 20, "--max-steps", 40),
    ],
    ids=lambda command: command[0],
)
def test_every_command_takes_the_economy(cli, command):
    status, out, _ = cli(*command, *SMALL)
    assert status == 0 and ("generation" if command[0] == "simulate" else "rho") in out


def test_a_published_table_is_read_and_fitted(cli, tmp_path):
    path = tmp_path / "table.csv"
    rows = ["from,to,percent", '"2,000","3,999",36.9', ',"1,999",28.4', '"4,000","7,999",29.0']
    path.write_text("\n".join([*rows, '"8,000",,5.7', ",,100"]) + "\n")
    brackets = read_brackets(path, lower="from", upper="to", share="percent", households=900)
    assert brackets.edges.tolist() == [-np.inf, 2000, 4000, 8000, np.inf]
    assert brackets.shares == pytest.approx([0.284, 0.369, 0.29, 0.057])
    flags = ("--brackets", "from,to", "--weight", "percent", "--free", "tfp", "--json")
    assert "how precise" in cli("fit", path, *flags).err
    fit = json.loads(cli("fit", path, *flags, "--households", 900).out)
    assert fit["nobs"] == 900 and fit["implied"]["capital"] == pytest.approx(3600, rel=0.03)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("lower,upper,share\n0,1,500\n1,2,300\n2,,200\n", (), "--brackets lower,upper"),
        ("a,b,share\n0,10,500\n20,30,300\n30,,200\n", ("--brackets", "a,b"), "ends at 10"),
        ("a,b,share\n0,10,500\n10,30,\n30,,200\n", ("--brackets", "a,b"), "is empty"),
        ("a,b,share\n0,10,500\n", ("--brackets", "a"), "two columns"),
        ("a\n1\n2\n", ("--households", 5), "--brackets"),
    ],
)
def test_errors_name_the_cause(cli, tmp_path, text, flags, words):
    (tmp_path / "table.csv").write_text(text)
    status, _, err = cli("fit", tmp_path / "table.csv", *flags)
    assert status == 2 and words in " ".join(err.split())
