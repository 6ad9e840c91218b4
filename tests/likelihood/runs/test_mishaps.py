"""Killed processes, full disks, absurd sizes and other processors."""

import dataclasses
import itertools
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from ctmodels import Aiyagari
from ctmodels.errors import InputError, ModelError, ModelWarning
from likelihood import WealthLikelihood
from likelihood.runs import run_tasks
from likelihood.runs._recall import recalled_array
from likelihood.wealth import bootstrap
from likelihood.wealth.studies.profiles import profile
from likelihood.wealth.studies.surfaces import slices


def draw(_, rng):
    return rng.random()


@pytest.mark.skipif(os.name != "posix", reason="an orphan is recognised by its new parent")
def test_workers_end_with_a_killed_parent():
    script = (
        "import time\n"
        "from likelihood.runs import run_tasks\n"
        "run_tasks(lambda *_: (print('.', flush=True), time.sleep(60)), 2, n_jobs=2)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert parent.stdout.readline() and parent.stdout.readline()
        parent.kill()
        killed = time.monotonic()
        parent.stdout.read()  # the pipe closes when the last process that holds it has ended
    assert time.monotonic() - killed < 30


def test_a_local_worker_that_dies_is_reported():
    with pytest.raises(ModelError, match="worker process died"):
        run_tasks(lambda *_: os._exit(1), 2, n_jobs=2)


@pytest.mark.parametrize("tasks", [101, range(10**12), itertools.count()])
def test_an_absurd_number_of_tasks_is_refused(tasks, monkeypatch):
    monkeypatch.setattr("likelihood.runs.runner.MAX_TASKS", 100)
    with pytest.raises(InputError, match="at most 100;"):
        run_tasks(draw, tasks)


def test_a_checkpoint_that_fills_the_disk_does_not_lose_the_run(tmp_path):
    def task(i, rng):
        if i == 2:
            (tmp_path / "tasks.log").unlink()
            (tmp_path / "tasks.log").mkdir()
        return rng.random()

    with pytest.warns(ModelWarning, match="Cannot add to the checkpoint") as caught:
        assert run_tasks(task, 6, seed=0, checkpoint=tmp_path) == run_tasks(draw, 6, seed=0)
    assert len(caught) == 1


def test_rounding_is_not_another_setting(tmp_path):
    def reused(change):
        settings = {"gamma": 2 + change, "start": np.array([1.0, 3.0 + change])}
        return run_tasks(draw, 3, seed=0, checkpoint=tmp_path, settings=settings).reused

    assert (reused(0.0), reused(1e-10)) == (0, 3)
    with pytest.raises(InputError, match="gamma was 2.0 .*start was"):
        reused(1e-6)


def test_simulated_data_are_recalled_only_if_they_are_the_same(tmp_path):
    x = np.arange(50.0)
    recalled_array(tmp_path, "x", x)
    assert (recalled_array(tmp_path, "x", x * (1 + 1e-12)) == x).all()
    assert (recalled_array(tmp_path, "x", x + 1) == x + 1).all()


@pytest.mark.parametrize(
    "study",
    [
        lambda model, **k: bootstrap(model, replications=3, seed=0, **k).draws,
        lambda model, **k: profile(model, **k)["rho"].path,
        lambda model, **k: slices(model, points=3, criterion="loglike", **k)[0].to_frame(),
        lambda model, **k: model.sample(
            max_steps=10, ensembles=2, walkers=4, seed=0, **k
        ).posterior.to_dataframe(),
    ],
)
@pytest.mark.filterwarnings("ignore:The sampler has not converged")
def test_a_study_resumes_from_the_fit_that_it_began_with(study, tmp_path, monkeypatch):
    model = WealthLikelihood(Aiyagari(), Aiyagari().solve().wealth.rvs(500, seed=0), ["rho"])
    first, fit = study(model, checkpoint=tmp_path), model.replace().fit()
    monkeypatch.setattr(WealthLikelihood, "fit", None)
    pd.testing.assert_frame_equal(study(model, checkpoint=tmp_path), first)
    rounded = dataclasses.replace(fit, params=fit.params + 1e-7, grid=fit.grid * (1 + 1e-12))
    pd.testing.assert_frame_equal(study(model, fit=rounded, checkpoint=tmp_path), first)
    with pytest.raises(InputError, match="other settings"):
        study(model, fit=dataclasses.replace(fit, params=fit.params * 1.05), checkpoint=tmp_path)
