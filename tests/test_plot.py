import doctest
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import rosen

from thalweg import clusters, minimize, minimize_global, plot

plt.switch_backend("agg")
HISTORY = {"history": True}


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", plot.__all__)
def test_the_examples_hold(name):
    example = doctest.DocTestParser().get_doctest(getattr(plot, name).__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_a_path_is_drawn_where_the_objective_is_partly_nan():
    run = minimize(rosen, [-1.2, 1], options=HISTORY)
    ax = plot.iterates(lambda x: np.sqrt(x[0]) + x[1], {"mine": run})
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), run.history.x)
    assert ax.get_legend().get_texts()[0].get_text() == "mine"


def test_convergence_shows_the_error():
    run = minimize(rosen, [-1.2, 1], options=HISTORY)
    np.testing.assert_allclose(plot.convergence(run, f_min=-1).lines[0].get_ydata(), run.history.fun + 1)


@pytest.mark.parametrize("method", ["direct", "partition", "diagonal"])
def test_the_boxes_tile_the_bounds(method):
    result = minimize_global(rosen, [(-2, 2), (-1, 4)], method=method, options=HISTORY | {"maxfev": 200})
    assert np.prod(result.boxes.upper - result.boxes.lower, axis=1).sum() == pytest.approx(20)
    assert len(plot.boxes(result).collections[0].get_paths()) == len(result.boxes.fun)


def test_the_legend_counts_the_atoms_of_an_icosahedron():
    legend = plot.cluster(clusters.search(13, maxiter=200, rng=0)).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["1 icosahedral", "12 surface"]


@pytest.mark.parametrize("x", [[[0, 0, 0]], [0, 0, 0, 1, 0, 0]])
def test_the_smallest_clusters_are_drawn(x):
    assert plot.cluster(x).get_legend().get_texts()[0].get_text() == f"{np.size(x) // 3} surface"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_history_falls_to_the_result_and_leaves_the_search_as_it_was(workers):
    plain, result = (clusters.search(26, maxiter=100, rng=1, workers=workers, history=kept) for kept in (False, True))
    assert (plain.fun, plain.nfev) == (result.fun, result.nfev)
    assert (np.diff(result.history.fun) < 0).all() and (np.diff(result.history.elapsed) >= 0).all()
    assert plot.energy(result).lines[0].get_ydata()[-1] == pytest.approx(result.fun)


def test_what_cannot_be_drawn_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="'history': True"):
        plot.convergence(minimize(rosen, [0, 0]))
    with pytest.raises(ValueError, match="two variables"):
        plot.iterates(rosen, minimize(rosen, [0, 0, 0], options=HISTORY))


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"thalweg\[plot\]"):
        plot.cluster([[0, 0, 0]])
