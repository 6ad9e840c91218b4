"""Folders, disks, terminals, caches, sizes and saved fits, as every command meets them."""

import copy
import errno
import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from ctmodels import Aiyagari, InputError
from likelihood import Estimate, WealthLikelihood
from likelihood.cli._folder import MANIFEST
from likelihood.cli.main import main
from likelihood.data import read_wealth

QUICK = ("--free", "rho", "--starts", 1)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "survey.csv"
    wealth = Aiyagari().solve().wealth.rvs(800, seed=0)
    path.write_text("\n".join(["majątek", *map(str, wealth)]), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def saved(survey):
    economy = Aiyagari(alpha=0.33)
    model = WealthLikelihood(economy, read_wealth(survey), ["gamma", "rho"], below="censor")
    model.fit(starts=1).save(path := survey.with_name("fit.json"))
    return path


def names(folder):
    return {path.name for path in folder.iterdir()} - {MANIFEST}


def discretize(cli, out, methods, *flags):
    process = ("--set", "persistence=0.5", "--set", "stationary_sd=0.4", "--n", 5)
    return cli("discretize", *process, "--method", methods, "--out", out, *flags)


def test_a_new_run_replaces_the_old_one_and_nothing_else(cli, tmp_path):
    assert cli("simulate", "-n", 5, "--out", tmp_path).status == 0
    assert discretize(cli, tmp_path, "tauchen,rouwenhorst").status == 0
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "tauchen.csv").write_text("edited, so mine")
    before = names(tmp_path)
    assert "tauchen.json" in discretize(cli, tmp_path, "rouwenhorst").err
    assert discretize(cli, tmp_path, "nonsense", "--overwrite").status == 2
    assert names(tmp_path) == before
    assert discretize(cli, tmp_path, "rouwenhorst", "--overwrite").status == 0
    assert names(tmp_path) == before - {"tauchen.json"}


@pytest.mark.parametrize("manifest", [None, "{", '{"format": "ctmodels.manifest"}'])
def test_a_folder_without_a_manifest_is_known_by_its_names(cli, survey, tmp_path, manifest):
    for name in ("fit.json", "ladders.csv", "mine.csv"):
        (tmp_path / name).write_text("old")
    if manifest:
        (tmp_path / MANIFEST).write_text(manifest)
    assert cli("fit", survey, *QUICK, "--out", tmp_path, "--overwrite").status == 0
    assert names(tmp_path) & {"ladders.csv", "mine.csv"} == {"mine.csv"}


def test_a_full_disk_loses_neither_the_printed_result_nor_the_other_files(
    cli, survey, tmp_path, monkeypatch
):
    def replace(source, target, replace=os.replace):
        if str(target).endswith("fit.json"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    status, out, err = cli("fit", survey, *QUICK, "--json", "--out", tmp_path)
    assert status == 2 and json.loads(out)["converged"]
    assert err.count("Error") == 1 and "fit.json: No space left" in err and "Wrote" not in err
    others = {"estimates.csv", "estimates.tex", "summary.txt", "fit.png"}
    assert names(tmp_path) == others | {"goodness.csv", "report.html", "fit.report.json"}


@pytest.mark.parametrize("flag", ["--out", "--checkpoint"])
def test_a_read_only_folder_is_found_before_the_work(cli, survey, tmp_path, monkeypatch, flag):
    def refuse(**_):
        raise OSError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    monkeypatch.setattr(WealthLikelihood, "fit", None)
    status, _, err = cli("bootstrap", survey, flag, tmp_path)
    assert status == 2 and "Cannot use" in err and "Permission denied" in err


class FullDevice(io.StringIO):
    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("command", ["simulate", "solve --out ."])
def test_a_full_standard_output(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", FullDevice())
    status, _, err = cli(*command.split())
    assert status == 2 and err.count("Error") == 1 and "standard output: No space" in err
    assert ("equilibrium.json" in names(tmp_path)) == ("--out" in command)


def test_a_file_size_limit_and_a_foreign_cache_in_a_real_process(survey, tmp_path):
    pytest.importorskip("resource")
    (tmp_path / "cache").write_text("a file, so that nothing can be made inside")
    program = (
        "import resource, likelihood.plots; from likelihood.cli.main import main\n"
        "likelihood.plots.plot_trace, resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))\n"
        "main()"
    )
    options = ["--prior-only", "--free", "rho", "--ensembles", "2", "--max-steps", "10", "--json"]
    ran = subprocess.run(
        [sys.executable, "-c", program, "sample", *options, "--out", tmp_path / "out"],
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 2 and "rho" in json.loads(ran.stdout)["params"], ran.stderr
    assert "posterior.nc" in ran.stderr and "Traceback" not in ran.stderr
    small = {"posterior.csv", "pairs.png", "sample.report.json", "report.html"}
    assert "posterior.csv" in names(tmp_path / "out") <= small


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_terminal_that_lacks_a_letter(survey, tmp_path, monkeypatch, encoding):
    (file := tmp_path / "gaps.csv").write_bytes(survey.read_bytes() + b"\nNA\n1.0")
    terminal = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr(sys, "stdout", terminal)
    with pytest.raises(SystemExit) as stop:
        main(["fit", str(file), *map(str, QUICK)])
    assert stop.value.code == 0 and rb"maj\u0105tek" in terminal.buffer.getvalue()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit --starts 1000000000", "--starts must be at most"),
        ("bootstrap --replications 1000000000", "--replications must be at most"),
        ("identify --points 1000000", "--points must be at most"),
        ("simulate -n 100000000000", "must be at most"),
        ("simulate -n 1 --periods 100000000", "--periods must be at most"),
        ("simulate --periods 2 --period 1e6", "Shorten --period"),
    ],
)
def test_an_absurd_size_is_refused_before_the_work(cli, monkeypatch, command, words):
    monkeypatch.setattr(Aiyagari, "solve", None)
    status, out, err = cli(*command.split())
    assert (status, out) == (2, "") and words in err


def test_memory_that_runs_out_gets_one_message(cli, monkeypatch):
    monkeypatch.setattr(Aiyagari, "solve", lambda *_, **__: bytearray(2**62))
    status, _, err = cli("solve")
    assert status == 2 and "not enough memory" in err


def test_a_large_simulation_is_streamed(cli, monkeypatch):
    monkeypatch.setattr("likelihood.cli.simulate._BATCH_ROWS", 21)
    panel = pd.read_csv(io.StringIO(cli("simulate", "-n", 25, "--periods", 2).out))
    assert panel["household"].tolist() == [i // 2 for i in range(50)]
    assert panel["wealth"].is_unique
    pd.testing.assert_frame_equal(panel[:20], Aiyagari().solve().simulate(10, 2, seed=0))


def test_a_saved_fit_is_not_estimated_again(cli, survey, saved):
    def params(*flags):
        options = ("--economy", saved, "--no-profiles", "--json")
        _, out, err = cli("identify", survey, *options, *flags)
        return json.loads(out)["params"], err

    edited = json.loads(saved.read_text())  # moved off the maximum, where a refit would not stay
    original = saved.read_text()
    edited["result"]["params"]["values"][0] = edited["result"]["economy"]["fields"]["gamma"] = 2.5
    saved.write_text(json.dumps(edited))
    try:
        found, err = params()
        assert found["gamma"] == 2.5 and "Estimating again" not in err
        for flags, words in [
            (("--below", "drop"), "other below"),
            (("--set", "alpha=0.3"), "other fixed parameters"),
            (("--scale", 1.1), "other data"),
        ]:
            found, err = params(*flags)
            assert found["gamma"] != 2.5 and words in err
    finally:
        saved.write_text(original)


def test_a_checkpoint_keeps_the_search_for_a_ladder(cli, survey, tmp_path, monkeypatch):
    command = ("sample", survey, "--income-states", 2, "--ensembles", 2, "--max-steps", 10)
    first = cli(*command, "--checkpoint", tmp_path)
    monkeypatch.setattr("likelihood.wealth.ladder.fit_ladders", None)
    assert cli(*command, "--checkpoint", tmp_path)[:2] == (0, first.out)


def every_key(node, path=()):
    for key, item in node.items() if isinstance(node, dict) else ():
        yield (*path, key)
        yield from every_key(item, (*path, key))


def test_a_saved_fit_without_any_one_key_is_refused_or_unharmed(saved, tmp_path):
    whole, fit, refused = json.loads(saved.read_text()), Estimate.load(saved), set()
    for *parents, key in every_key(whole):
        node = damaged = copy.deepcopy(whole)
        for parent in parents:
            node = node[parent]
        del node[key]
        (tmp_path / "fit.json").write_text(json.dumps(damaged))
        try:
            loaded = Estimate.load(tmp_path / "fit.json")
            for name in ("settings", "statistics", "covariances"):
                for entry in getattr(fit, name):
                    getattr(loaded, name)[entry]
        except InputError as error:
            assert "fit.json" in str(error)
            refused.add(key)
        else:
            assert (loaded.economy, loaded.to_dict()) == (fit.economy, fit.to_dict()), parents
    assert {"alpha", "gamma", "settings", "checksum", "tol", "llf", "information"} <= refused
