import os
import socket

import pandas as pd
import pytest
from likelihood.wealth.montecarlo import monte_carlo

from ctmodels import Aiyagari
from ctmodels.errors import InputError
from likelihood import WealthLikelihood
from likelihood.runs import run_tasks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def scheduler():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


def test_tasks_run_on_the_workers_with_the_serial_streams(scheduler):
    def task(_, rng):
        return os.getpid(), rng.random()

    workers, draws = zip(*run_tasks(task, 60, seed=0, scheduler=scheduler).values, strict=True)
    assert list(draws) == [draw for _, draw in run_tasks(task, 60, seed=0).values]
    assert os.getpid() not in workers


def test_a_bug_on_a_worker_reaches_the_caller(scheduler):
    with pytest.raises(KeyError):
        run_tasks(lambda key, rng: {}[key], 3, scheduler=scheduler)


def test_a_study_on_the_cluster_equals_the_serial_one(scheduler):
    model = WealthLikelihood(Aiyagari(), free=["gamma", "rho"])
    serial = monte_carlo(model, 1000, replications=12, seed=0)
    remote = monte_carlo(model, 1000, replications=12, seed=0, scheduler=scheduler)
    pd.testing.assert_frame_equal(remote.fits, serial.fits, check_exact=True)


@pytest.mark.filterwarnings("ignore:The sampler has not converged")
def test_a_chain_on_the_cluster_equals_the_serial_one(scheduler):
    model = WealthLikelihood(Aiyagari(), Aiyagari().solve().wealth.rvs(500, seed=0), ["rho"])
    options = {"max_steps": 60, "ensembles": 2, "walkers": 4, "seed": 0}
    serial, remote = model.sample(**options), model.sample(**options, scheduler=scheduler)
    assert remote.posterior.equals(serial.posterior)


def test_an_address_without_a_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr("likelihood.runs._workers._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_tasks(print, 2, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
