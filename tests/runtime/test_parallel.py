"""Every executor gives the results of a local run."""

import ctypes.util
import json
import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import spatialloo as sl
from spatialloo.cli import main
from spatialloo.errors import warn
from spatialloo.runtime import blas, parallel
from tests.examples import build, lattice, simulated
from tests.long_tables import PANEL, ROOK, long_table


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        yield client


def results(crime, executor):
    """Factorisations, blocks of areas, groups, refits and the models of a comparison."""
    C = lattice(48)
    data = simulated(C, np.random.default_rng(1), rho=0.5)
    fit = build("SAR", data, C).fit(seed=1, executor=executor)
    robust = crime(family="robust").fit(draws=400, seed=1, executor=executor)
    table = sl.compare({kind: crime(kind) for kind in ("OLS", "SEM")}, seed=1, executor=executor).table
    return [
        fit.draws,
        fit.loo(executor=executor).pointwise.astype(float),
        fit.cross_validate(data.index // 1200, executor=executor).pointwise.elpd,
        robust.cross_validate(2, executor=executor).pointwise.elpd,
        table,
        *(column for name in SMALL for column in small_results(name, crime, executor)),
    ]


SMALL = {
    "plain": lambda crime: crime(),
    "missing": lambda crime: crime("SEM", crime.data.assign(CRIME=crime.data.CRIME[6:])),
    "sigma": lambda crime: crime("CAR", sigma="~ INC"),
    "sobol nodes": lambda crime: crime(sigma="~ INC + HOVAL"),
    "panel": lambda _: build("SAR", long_table().iloc[1:], ROOK, "y ~ x", panel=PANEL),
}


def small_results(name, crime, executor):
    """Small folds, which go to the workers with their entries of the precision."""
    fit = SMALL[name](crime).fit(draws=100, seed=1, executor=executor)
    scores = [fit.loo(executor=executor), fit.cross_validate("neighbors", executor=executor)]
    return [fit.draws, *(each.pointwise.elpd for each in scores)]


local_results = cache(partial(results, executor=None))


def assert_same_as_local(crime, executor):
    for found, expected in zip(results(crime, executor), local_results(crime), strict=True):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


pytestmark = pytest.mark.filterwarnings("ignore:The chains")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_a_process_pool_gives_the_local_results(crime, start):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context(start)) as pool:
        assert_same_as_local(crime, pool)


@pytest.mark.slow
def test_a_single_thread_does_not_wait_for_itself(crime):
    with ThreadPoolExecutor(1) as pool:
        assert_same_as_local(crime, pool)


@pytest.mark.slow
def test_dask_gives_the_local_results(crime, client):
    assert_same_as_local(crime, client)
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 10


@pytest.mark.slow
def test_the_command_runs_on_a_scheduler(client, capsys):
    tables = []
    for extra in ([], ["--scheduler", client.scheduler.address]):
        assert main(["compare", "columbus", "--json", *extra]) == 0
        tables.append({row["name"]: row["elpd"] for row in json.loads(capsys.readouterr().out)["models"]})
    assert tables[1] == pytest.approx(tables[0], abs=1e-9)


@pytest.mark.slow
def test_a_worker_stopped_midway_changes_nothing(crime, client):
    fit = crime(family="robust").fit(draws=400, seed=1)
    expected = fit.cross_validate(8).pointwise.elpd
    with ThreadPoolExecutor(1) as background:
        running = background.submit(fit.cross_validate, 8, executor=client)
        deadline = time.monotonic() + 60
        while not (busy := [worker for worker, tasks in client.processing().items() if len(tasks) > 1]):
            assert time.monotonic() < deadline
            assert not running.done()
            time.sleep(0.02)
        os.kill(client.run(os.getpid, workers=busy[:1])[busy[0]], 9)
        assert not running.done()
        assert_allclose(running.result().pointwise.elpd, expected, rtol=1e-9)
    assert busy[0] not in client.nthreads()


@pytest.mark.slow
def test_an_adaptive_cluster_without_workers_scales_up_for_each_piece_of_work(crime, sar):
    options = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster, timeout=5) as client,
    ):
        cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=2)
        for groups in (3, 5):
            deadline = time.monotonic() + 60
            while client.nthreads():
                assert time.monotonic() < deadline
                time.sleep(0.05)
            found = sar.cross_validate(groups, executor=client)
            assert_allclose(found.pointwise.elpd, sar.cross_validate(groups).pointwise.elpd, rtol=1e-9)
        assert_same_as_local(crime, client)


class Pickling(Executor):
    """Sends its tasks through pickles as a pool of processes does, without starting any."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*pickle.loads(pickle.dumps(arguments, protocol=4))))
        return future


def test_small_groups_survive_a_pickle(sar):
    assert sar.cross_validate(4, executor=Pickling()).elpd == pytest.approx(
        sar.cross_validate(4).elpd, abs=1e-9
    )


class Counted:
    copies = 0

    def __reduce__(self):
        Counted.copies += 1
        return str, ("shared",)


@pytest.mark.slow
def test_the_large_input_goes_to_each_process_once():
    with (
        ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool,
        parallel.using(pool),
    ):
        assert parallel.run(str.count, Counted(), list("sharedxyz")) == [1] * 6 + [0] * 3
    assert Counted.copies == 2


def test_a_process_pool_still_tells_its_number_of_workers():
    with ProcessPoolExecutor(parallel.CORES + 1) as pool:  # which starts none until it has work
        assert parallel._worker_count(pool) == parallel.CORES + 1, "Python has changed its _max_workers"
    assert parallel._worker_count(Executor()) == parallel.CORES


def test_a_tasks_warning_reaches_the_caller_once():
    with pytest.warns(sl.InputWarning, match="careful") as caught, sl.errors.recording():
        parallel.run(lambda _, item: warn("careful"), None, range(4), threads=2)
    assert len(caught) == 1


@threadpool_limits.wrap(2)
def test_blas_has_one_thread_inside_and_its_own_number_after():
    before = threadpool_info()
    with parallel.using(None):
        assert {lib["num_threads"] for lib in threadpool_info() if "scipy_openblas" in lib["filepath"]} <= {1}
    assert threadpool_info() == before


@threadpool_limits.wrap(2)
def test_calls_that_overlap_in_two_threads_leave_blas_as_it_was():
    before, inside, leave = threadpool_info(), threading.Event(), threading.Event()

    def other():
        with parallel.using(None):
            inside.set()
            leave.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with parallel.using(None):
            pool.submit(other)
            assert inside.wait(60)
        leave.set()
    assert threadpool_info() == before


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="GNU OpenMP is not installed")
def test_a_limit_that_holds_for_one_thread_is_set_in_each_worker(monkeypatch):
    openmp = ctypes.CDLL(ctypes.util.find_library("gomp"))
    monkeypatch.setattr(blas, "_controller", ThreadpoolController)
    with ThreadPoolExecutor(1, initializer=openmp.omp_set_num_threads, initargs=(3,)) as pool:
        with parallel.using(pool):
            assert parallel.run(lambda *_: openmp.omp_get_max_threads(), None, range(2)) == [1, 1]
        assert pool.submit(openmp.omp_get_max_threads).result() == 3


def test_something_that_is_no_executor_is_refused(sar):
    with pytest.raises(sl.InputError, match="executor must be"):
        sar.loo(executor=4)
