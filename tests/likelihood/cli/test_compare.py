import json

import pytest

from ctmodels.discrete import KrusellSmith

SMALL = ("--draws", 12, "--grid", 40, "--periods", 300, "--posterior-draws", 500)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    import pandas as pd

    series = KrusellSmith.preset("M1").solve(grid=60, periods=500).series
    series.index = pd.period_range("1900Q1", periods=len(series), freq="Q", name="quarter")
    path = tmp_path_factory.mktemp("compare") / "macro.csv"
    series[["consumption", "investment"]].to_csv(path)
    return path


def test_the_economy_behind_the_data_wins_and_the_run_resumes(cli, simulated, tmp_path):
    arguments = ("compare", simulated, *SMALL, "--models", "M1,M4", "--out", tmp_path)
    first = cli(*arguments, "--json")
    result = json.loads(first.out)
    assert result["marginal_likelihoods"]["M1"]["probability"] > 0.9
    saved = json.loads((tmp_path / "comparison.json").read_text())
    assert saved["bayes_factors"] == result["bayes_factors"]
    assert (saved["format_version"], saved["seed"], len(saved["checksum"])) == (1, 0, 64)

    refused = cli(*arguments)
    assert refused.status == 2
    results = {path.name for path in tmp_path.glob("*.*")} - {"ctmodels-manifest.json"}
    assert results and all(name in refused.err for name in results)

    log = (tmp_path / "checkpoint" / "M4" / "tasks.log").read_bytes()
    other = cli(*arguments, "--overwrite", "--moments", "corr_C_I")
    assert "Regressions corr_C_I" in other.out
    assert (tmp_path / "checkpoint" / "M4" / "tasks.log").read_bytes() == log


def test_the_fixed_chain_reaches_the_economies(cli, simulated):
    arguments = ("compare", simulated, *SMALL, "--models", "M1", "--json")
    usual, fixed = (json.loads(cli(*arguments, *flag).out) for flag in ((), ("--fixed-chain",)))
    assert (usual["settings"]["fixed_chain"], fixed["settings"]["fixed_chain"]) == (False, True)
    assert fixed["marginal_likelihoods"] != usual["marginal_likelihoods"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--moments", "corr_Y_C"), "Did you mean"),
        (("--models", "M5"), "Unknown model"),
        (("--grid", 3), "grid must be at least"),
        (("--bandwidth", 0), "--bandwidth must be above 0"),
        (("--consumption", "pce"), "no column 'pce'"),
    ],
)
def test_mistakes_stop_the_command_before_any_draw(cli, simulated, options, message):
    outcome = cli("compare", simulated, *options)
    assert outcome.status == 2
    assert message in outcome.err
