"""`relax(workers=n)`, in which threads share each evaluation."""

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster
from thalweg._core.base.budget import Budget

from thalweg import clusters

CASES = [
    (clusters.LennardJones(cutoff=2.5), 3_003),
    (clusters.Morse(cutoff=1.8), 3_003),
    (clusters.LennardJones(), 803),
    (clusters.Morse(), 803),
    (clusters.LennardJonesCoulomb(1, 1.1, 0.01), 803),
]


@pytest.mark.parametrize(("pot", "n_atoms"), CASES, ids=repr)
@pytest.mark.parametrize("workers", [2, 3])
def test_threads_repeat_themselves_and_return_the_true_sums(pot, n_atoms, workers):
    assert pot._threaded_objective(n_atoms, Budget(), workers).team.size == workers
    x = loose_cluster(n_atoms)
    first, second = (clusters.relax(x, pot, maxiter=12, workers=workers) for _ in range(2))
    assert np.array_equal(first.x, second.x)
    energy, gradient = pot.energy_and_gradient(first.x)
    assert first.fun == pytest.approx(energy, rel=1e-12) and energy < pot(x)
    assert first.jac == pytest.approx(gradient, abs=1e-10)


def test_threads_take_the_steps_of_one():
    pot, x = CASES[0][0], loose_cluster(3_003)
    one, three = (clusters.relax(x, pot, maxiter=15, workers=workers) for workers in (1, 3))
    assert three.x == pytest.approx(one.x, abs=1e-5)
    assert three.fun == pytest.approx(energy_and_gradient(pot, three.x)[0], rel=1e-12)


@pytest.mark.parametrize("pot", [None, clusters.Morse(cutoff=2), clusters.Morse().energy_and_gradient])
def test_a_small_cluster_takes_one_thread(pot):
    x = loose_cluster(20)
    assert np.array_equal(clusters.relax(x, pot, workers=-1).x, clusters.relax(x, pot).x)


@pytest.mark.parametrize("workers", [0, -2, 1.5, "two"])
def test_a_wrong_count_of_workers_is_refused(workers):
    with pytest.raises((ValueError, TypeError), match="workers"):
        clusters.relax(loose_cluster(5), workers=workers)


@pytest.mark.parametrize("cutoff", [None, 2.5])
def test_ctrl_c_stops_every_thread(cutoff, ctrl_c_soon):
    x = np.random.default_rng(0).random((100_000, 3))
    with pytest.raises(KeyboardInterrupt):
        clusters.relax(x, clusters.LennardJones(cutoff=cutoff), workers=3)
