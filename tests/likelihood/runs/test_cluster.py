import os
import socket
import subprocess
import sys
import time
import types

import pandas as pd
import pytest
from likelihood.wealth.montecarlo import monte_carlo

from ctmodels import Aiyagari
from ctmodels.errors import InputError, ModelError
from likelihood import WealthLikelihood
from likelihood.runs import run_tasks

distributed = pytest.importorskip("distributed")


def loopback_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.fixture(scope="module")
def scheduler():
    with loopback_cluster(2) as cluster:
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
    monkeypatch.setattr("likelihood.runs._cluster._PATIENCE", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_tasks(print, 2, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_module_that_the_workers_lack_is_named(scheduler, monkeypatch):
    module = types.ModuleType("only_on_the_client")
    exec("def task(i, rng): return i", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    with pytest.raises(InputError, match="cannot run this task.*only_on_the_client"):
        run_tasks(module.task, 3, scheduler=scheduler)


def test_workers_with_another_version_are_refused(scheduler, monkeypatch):
    monkeypatch.setattr("likelihood.runs._cluster.__version__", "99.0")
    with pytest.raises(InputError, match="this is 99.0"):
        run_tasks(lambda i, _: i, 3, scheduler=scheduler)


def test_the_task_of_a_worker_that_dies_goes_to_another(scheduler, tmp_path):
    def task(i, rng):
        if i == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return rng.random()

    remote = run_tasks(task, 12, seed=0, scheduler=scheduler)
    assert (tmp_path / "died").exists() and remote == run_tasks(task, 12, seed=0)


@pytest.fixture
def lone_worker():
    """A scheduler with one worker of one thread, which nothing restarts."""
    with loopback_cluster(0) as cluster:
        address = cluster.scheduler_address
        options = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
            try:
                cluster.wait_for_workers(1, timeout=120)
                yield cluster, worker
            finally:
                worker.kill()


@pytest.mark.parametrize(
    ("retries", "words"), [(3, "lost all its workers"), (0, "Every Dask worker that tried")]
)
def test_a_lone_worker_does_the_work_and_its_death_is_reported(
    lone_worker, tmp_path, monkeypatch, retries, words
):
    cluster, worker = lone_worker
    cluster.scheduler.allowed_failures, address = retries, cluster.scheduler_address
    assert run_tasks(lambda *_: os.getpid(), 1, scheduler=address).values == [worker.pid]
    monkeypatch.setattr("likelihood.runs._cluster._PATIENCE", 2.0)
    folder = tmp_path / "checkpoint"

    def task(i, rng):
        with open(tmp_path / "started", "ab", buffering=0) as started:
            started.write(b".")
            if started.tell() == 5:
                log = folder / "tasks.log"
                while not log.exists() or log.read_bytes().count(b"\n") < 4:
                    time.sleep(0.05)
                os._exit(1)
        return rng.random()

    with pytest.raises(ModelError, match=words):
        run_tasks(task, 10, seed=0, scheduler=address, checkpoint=folder)
    resumed = run_tasks(task, 10, seed=0, checkpoint=folder)
    assert (resumed.reused, resumed.values) == (4, run_tasks(task, 10, seed=0).values)
