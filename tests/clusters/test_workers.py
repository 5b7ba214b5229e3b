import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from thalweg._core.base.budget import Budget, Halt

from thalweg import clusters
from thalweg.clusters._search import scheduler, templates, worker_pool
from thalweg.clusters._search.checkpoint import Checkpoint

LJ, LJ38 = clusters.LennardJones(), -173.928427


def test_the_course_depends_on_the_number_of_workers_and_not_on_their_kind():
    results = [clusters.search(90, maxiter=300, rng=1, workers=2) for _ in range(2)]
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        results += [clusters.search(90, maxiter=300, rng=1, workers=pool) for pool in (threads, processes)]
    assert len({(each.x.tobytes(), each.nit, each.nfev) for each in results}) == 1
    assert results[0].nit == 300 and results[0].fun == LJ(results[0].x)


@pytest.mark.parametrize("method", ["auto", "unbiased"])
def test_a_cut_search_resumes_alike_on_threads_and_on_an_executor(tmp_path, method):
    def twice(workers, name):
        options = {"maxiter": 120, "rng": 0, "workers": workers, "checkpoint": tmp_path / name, "keep": 12}
        return [clusters.search(130, pot, method, **options) for _ in range(2)][-1]

    pot = clusters.LennardJones(cutoff=2.5)
    with ThreadPoolExecutor(2) as executor:
        here, there = twice(2, "here"), twice(executor, "there")
    assert here.nit == there.nit == 240 and len(here.minima) == 12
    assert [each.fun for each in here.minima] == [each.fun for each in there.minima]
    assert [each.fun for each in here.minima] == pytest.approx([pot(each.x) for each in here.minima], rel=1e-13)


@pytest.mark.parametrize("method", ["auto", "basinhopping"])
def test_threads_stop_at_the_target(method):
    result = clusters.search(38, method=method, f_target=LJ38 + 1e-5, maxiter=10**6, rng=0, workers=3)
    assert result.success and result.fun == pytest.approx(LJ38, abs=1e-6)


def test_threads_stop_at_the_time_limit():
    result = clusters.search(200, maxtime=0.3, workers=2)
    assert result.status == 1 and result.fun == LJ(result.x) and result.elapsed < 30


def test_no_round_is_handed_out_after_the_time_limit():
    sent = []

    class Counting(ThreadPoolExecutor):
        def submit(self, *call):
            sent.append(call)
            return super().submit(*call)

    with Counting(50) as pool:
        clusters.search(13, maxtime=0, workers=pool)
    assert len(sent) == 1  # without it there would be no structure to report


def test_ctrl_c_stops_the_threads_and_keeps_what_they_found(ctrl_c_soon):
    with pytest.raises(KeyboardInterrupt) as interrupt:
        clusters.search(100, maxtime=60, workers=2)
    assert interrupt.value.result.fun == LJ(interrupt.value.result.x) and interrupt.value.result.elapsed < 30


def test_losing_all_workers_does_not_lose_the_result():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pids = [pool.submit(os.getpid).result()]
        result = clusters.search(20, maxtime=60, workers=pool, callback=lambda _: pids and os.kill(pids.pop(), 9))
    assert (result.success, result.status) == (False, 2) and result.fun == LJ(result.x)


@pytest.mark.parametrize("bad", [0, 1.5, "many", map])
def test_bad_workers_are_named(bad):
    with pytest.raises((TypeError, ValueError), match="workers"):
        clusters.search(5, workers=bad)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_search_survives_the_death_of_a_worker():
    distributed = pytest.importorskip("distributed")
    setup = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**setup, silence_logs=50) as cluster, distributed.Client(cluster) as client:
        victims, seen = list(client.run(os.getpid).values()), []

        def kill_one(intermediate_result):
            seen.append(intermediate_result.nit)
            if len(seen) == 1:
                os.kill(victims[0], signal.SIGKILL)

        result = clusters.search(120, maxiter=3000, rng=0, workers=client, callback=kill_one)
        assert victims[0] not in client.run(os.getpid).values()
    assert len(seen) > 2 and result.nit == 3000
    assert (result.x == clusters.search(120, maxiter=3000, rng=0, workers=2).x).all()


def test_threads_set_up_their_own_rounds(monkeypatch):
    threads, set_up = set(), worker_pool.Round

    def watched(*arguments):
        threads.add(threading.current_thread())
        return set_up(*arguments)

    monkeypatch.setattr(worker_pool, "Round", watched)
    assert clusters.search(13, maxiter=20, rng=0, workers=2).success
    assert threads and threading.main_thread() not in threads


@pytest.mark.parametrize("workers", [1, 2])
def test_the_time_limit_ends_a_set_up_too(monkeypatch, workers):
    def endless(task, budget, on_hop):
        while budget.elapsed < 60:
            budget.on_poll()

    monkeypatch.setattr(worker_pool, "FIRST_ENERGY_GRACE", 0)
    monkeypatch.setattr(worker_pool, "Round", endless)
    result = clusters.search(13, clusters.LennardJones(cutoff=2.5), maxtime=0, workers=workers)
    assert "too short for one evaluation" in result.message and "cutoff" not in result.message


def test_a_cancelled_round_stops_while_it_is_set_up():
    job = worker_pool.Job(worker_pool.Task(13, LJ, "auto", worker_pool.Database(), seed=0, hops=10))
    job.cancel()
    assert job.perform().nfev == 0 and job.round is None


def test_a_large_lattice_is_given_up_between_its_stages(monkeypatch):
    budget = Budget()
    budget.cancel()
    monkeypatch.setattr(templates, "_innermost", lambda *_: pytest.fail("the sites were sorted"))
    with pytest.raises(Halt):
        next(templates.templates(templates.CACHED_ATOMS + 1, budget.check))


def test_threads_save_the_checkpoint_before_a_long_round_has_ended(monkeypatch, tmp_path):
    def interrupt(self, state):
        saved.append(state)
        if len(saved) == 1:
            raise KeyboardInterrupt

    saved = []
    monkeypatch.setattr(scheduler, "round_length", lambda n_atoms, n_frozen: 10**9)
    monkeypatch.setattr(Checkpoint, "save", interrupt)
    with pytest.raises(KeyboardInterrupt) as interrupted:
        clusters.search(13, maxtime=60, workers=2, checkpoint=tmp_path / "c")
    assert saved[0].database.minima and interrupted.value.result.elapsed < 60


def test_a_round_that_waited_past_the_time_limit_is_not_set_up():
    task = worker_pool.Task(13, LJ, "auto", worker_pool.Database(), seed=0, hops=10, maxtime=0)
    with worker_pool.worker_pool(2) as pool:
        first, second = (pool.submit(task, None) for _ in range(2))
        assert first.result(lambda _: False).nfev > 0 and second.result(lambda _: False).nfev == 0
    assert second.round is None
