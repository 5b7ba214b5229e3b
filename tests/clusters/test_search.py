"""The record energies are from the Cambridge Cluster Database (Wales, Doye and others)."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster, rms_gradient

from thalweg import clusters

LJ = clusters.LennardJones()


@pytest.mark.parametrize(
    ("n_atoms", "pot", "record"),
    [
        (1, LJ, 0),
        (2, LJ, -1),
        (3, LJ, -3),
        (6, LJ, -12.712062),
        (13, LJ, -44.326801),
        (38, LJ, -173.928427),
        (55, LJ, -279.248470),
        (38, clusters.Morse(6), -157.477108),
        (13, clusters.LennardJones(1.65e-21, 3.4e-10), -44.326801),
    ],
)
def test_basin_hopping_finds_the_record(n_atoms, pot, record):
    target = (record + 1e-5) * pot.epsilon
    result = clusters.search(n_atoms, pot, "basinhopping", f_target=target, maxiter=100_000, rng=0)
    assert result.success and result.status == 0 and result.method == "basinhopping"
    assert result.x.shape == (n_atoms, 3) and result.fun == pot(result.x)
    assert energy_and_gradient(pot, result.x)[0] / pot.epsilon == pytest.approx(record, abs=1e-6)


def test_minima_are_the_four_of_seven_atoms_in_order():
    result = clusters.search(7, maxiter=1000, rng=0)
    # Hoare and Pal 1971
    assert [round(m.fun, 3) for m in result.minima[:4]] == [-16.505, -15.935, -15.593, -15.533]
    assert result.minima[0].fun == result.fun
    assert all(rms_gradient(LJ, m.x) < 1e-6 and m.fun == LJ(m.x) for m in result.minima)


def test_with_no_limit_the_search_ends_by_itself():
    result = clusters.search(5, rng=0)
    assert result.success and "nothing lower" in result.message


def test_a_missed_target_is_no_success():
    result = clusters.search(13, f_target=-50, maxiter=20, rng=0)
    assert (result.success, result.status, result.nit, result.nquench) == (False, 1, 20, 21)
    assert "above the target" in result.message


def test_no_time_for_one_relaxation_is_no_success():
    result = clusters.search(2000, maxtime=0, rng=0)
    assert not result.success and "not a minimum" in result.message
    assert result.fun == LJ(result.x) and result.minima == []


def test_the_search_starts_from_x0():
    x0 = loose_cluster(27)
    assert clusters.search(27, x0=x0, maxiter=0).fun == pytest.approx(clusters.relax(x0).fun, abs=1e-8)


def test_a_seed_repeats_the_search_on_any_thread():
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda seed: clusters.search(30, maxiter=50, rng=seed).x.tobytes(), [1, 1, 1, 2]))
    assert found[0] == found[1] == found[2] != found[3]


def test_python_runs_while_a_search_does():
    hops = []
    search = threading.Thread(target=lambda: hops.append(clusters.search(100, maxtime=0.5).nit))
    turns = 0
    search.start()
    while search.is_alive():
        search.join(0.001)
        turns += 1
    assert hops and turns > 25  # a search that held the GIL would yield only at its ten polls


def test_the_callback_sees_the_best_so_far_and_may_stop():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.fun)
        assert intermediate_result.fun == LJ(intermediate_result.x)
        if len(seen) == 30:
            raise StopIteration

    result = clusters.search(25, callback=callback, rng=0)
    assert (result.status, result.nit, result.fun) == (99, 30, seen[-1])
    assert seen == sorted(seen, reverse=True)


def test_an_error_in_the_callback_propagates():
    with pytest.raises(ZeroDivisionError):
        clusters.search(8, callback=lambda _: 1 / 0)


def test_ctrl_c_leaves_with_the_best_so_far(ctrl_c_soon):
    with pytest.raises(KeyboardInterrupt) as interrupt:
        clusters.search(100, maxtime=60)
    result = interrupt.value.result
    assert result.fun == LJ(result.x) and result.elapsed < 30


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"n_atoms": 0}, "at least 1"),
        ({"n_atoms": 2.5}, "whole number"),
        ({"n_atoms": 10**12}, "limit of 100,000"),
        ({"method": "basinhoping"}, "Did you mean 'basinhopping'"),
        ({"f_target": np.nan}, "f_target"),
        ({"maxtime": -1}, "maxtime"),
        ({"maxiter": -1}, "maxiter"),
        ({"x0": np.eye(3)}, "x0 holds 3 atoms"),
        ({"x0": np.ones((4, 3))}, "coincident"),
        ({"rng": -1}, "rng"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_arguments_are_named(bad, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        clusters.search(**{"n_atoms": 4} | bad)
