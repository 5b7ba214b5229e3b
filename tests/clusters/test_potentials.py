import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, loose_cluster
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from thalweg import clusters

each_potential = pytest.mark.parametrize(
    "pot", [clusters.LennardJones(2.0, 0.9), clusters.Morse(5.0, 0.5, 1.1)], ids=["lj", "morse"]
)


def central_differences(function, x, h=1e-6):
    return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in h * np.eye(x.size)])


@each_potential
def test_gradient_and_hessian_match_finite_differences(pot):
    x = loose_cluster(9).ravel()
    hessian = pot.hessian(x)
    np.testing.assert_allclose(pot.energy_and_gradient(x)[1], central_differences(pot, x), atol=1e-6)
    np.testing.assert_allclose(
        hessian, central_differences(lambda y: energy_and_gradient(pot, y)[1].ravel(), x), atol=1e-5
    )
    assert (hessian == hessian.T).all()


@each_potential
@given(n_atoms=st.integers(2, 40), seed=st.integers(0, 10**6))
def test_energy_ignores_rotation_translation_and_order(pot, n_atoms, seed):
    rng, x = np.random.default_rng(seed), loose_cluster(n_atoms, seed)
    moved = Rotation.random(rng=rng).apply(rng.permutation(x)) + rng.normal(size=3)
    assert pot(moved) == pytest.approx(pot(x), abs=1e-10)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@each_potential
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(int),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: np.frombuffer(b"." + x.tobytes(), offset=1),
        read_only,
        np.ndarray.tolist,
        np.ravel,
    ],
    ids=["int", "float32", "big-endian", "fortran", "strided", "unaligned", "read-only", "list", "flat"],
)
def test_every_form_of_array_gives_the_same_answer(pot, convert):
    x = loose_cluster(7, spacing=1.0, noise=0)
    given_x = convert(x)
    energy, gradient = pot.energy_and_gradient(given_x)
    assert energy == pot.energy_and_gradient(x)[0] and pot(given_x) == pot(x)
    assert gradient.shape == np.shape(given_x)
    assert (gradient.ravel() == pot.energy_and_gradient(x)[1].ravel()).all()
    assert (pot.hessian(given_x) == pot.hessian(x)).all()
    assert clusters.relax(given_x, pot).fun == clusters.relax(x, pot).fun


@each_potential
@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.zeros((2, 3)), "coincident"),
        (np.array([[0, 0, 0], [1, np.nan, 0]]), "atom 1 .* NaN"),
        (np.array([[np.nan, 0, 0]]), "atom 0 .* NaN"),
        (np.array([[0, 0, 0], [1, np.inf, 0]]), "atom 1 .* infinite"),
        (np.ones((3, 2)), "shape"),
        (np.ones(4), "shape"),
        (np.ones((1, 2, 3)), "shape"),
        (1.0, "shape"),
        (np.empty((0, 3)), "at least 1"),
        ([[0, 0, 0], [1, 1]], "rectangular"),
        (np.eye(3) * 1j, "real numbers"),
        (["a", "b", "c"], "real numbers"),
        (np.zeros((100_001, 3)), "limit of 100,000"),
    ],
)
def test_bad_coordinates_get_one_line_that_names_the_cause(pot, x, cause):
    for call in (pot, pot.energy_and_gradient, pot.hessian, lambda x: clusters.relax(x, pot)):
        with pytest.raises(ValueError, match=cause) as error:
            call(x)
        assert "\n" not in str(error.value)


def test_an_overflow_names_the_closest_atoms():
    with pytest.raises(ValueError, match="0 and 2 .* 1e-40 apart"):
        clusters.LennardJones()([[0, 0, 0], [1, 0, 0], [0, 0, 1e-40]])


@pytest.mark.parametrize("value", [-1, 0, np.nan, np.inf])
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (clusters.Morse, "rho"),
        (clusters.Morse, "r0"),
        (clusters.LennardJones, "epsilon"),
        (clusters.LennardJones, "sigma"),
    ],
)
def test_parameters_must_be_positive(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value})


def test_a_hessian_too_large_is_refused():
    with pytest.raises(ValueError, match="limit is 5,000"):
        clusters.LennardJones().hessian(loose_cluster(5001))


@each_potential
def test_a_potential_pickles_and_is_shared_by_threads(pot):
    twin, structures = pickle.loads(pickle.dumps(pot)), [loose_cluster(300, seed) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(twin, structures)) == [pot(x) for x in structures]
