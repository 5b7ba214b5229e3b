import doctest
import io
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import Bounds, rosen, rosen_der

from thalweg import clusters, minimize, minimize_global, minimize_scalar, plot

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


def words(ax):
    """The pieces of text that the finished picture shows."""
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    texts = ElementTree.fromstring(picture.getvalue()).iterfind(".//{*}text")
    return ["".join(text.itertext()).strip("\N{ZERO WIDTH SPACE}") for text in texts]


@pytest.mark.parametrize("label", ["$5 or $6", r"$\nonsense$", r"a\$b", "_mine", "<b>&"])
def test_a_label_stays_text(label):
    assert label in words(plot.convergence({label: minimize(rosen, [-1.2, 1], options=HISTORY)}))


def test_runs_look_alike_only_if_their_labels_are():
    run = minimize(rosen, [-1.2, 1], method="cg", options=HISTORY)
    same, different = plot.convergence([run] * 12, -1), plot.convergence(dict.fromkeys(range(12), run), -1)
    assert [text.get_text() for text in same.get_legend().get_texts()] == ["cg (12 runs)"]
    looks = [{(line.get_color(), line.get_linestyle()) for line in ax.lines[:12]} for ax in (same, different)]
    assert list(map(len, looks)) == [1, 12]


def test_a_step_onto_the_minimum_is_shown():
    run = minimize(lambda x: x @ x, [1.0, 0.0], jac=lambda x: 2 * x, options=HISTORY)
    ax = plot.convergence(run, f_min=0)
    curve, arrival = ax.lines[:2]
    assert run.history.fun.tolist() == [1, 0] and "exactly zero" in words(ax)
    assert 0 < curve.get_ydata()[1] < 1 and arrival.get_xydata().tolist() == [[1, curve.get_ydata()[1]]]


def test_the_convergence_of_a_search_is_against_its_hops():
    result = clusters.search(38, method="basinhopping", maxiter=100, rng=0, history=True)
    assert result.history.nit[-1] > len(result.history.nit)
    np.testing.assert_array_equal(plot.convergence(result).lines[0].get_xdata(), result.history.nit)


def test_an_empty_picture_says_why():
    assert "no finite value" in words(plot.convergence(minimize(lambda x: np.nan, [1.0], options=HISTORY)))
    assert "no minimum was reached" in words(plot.energy(clusters.search(200, maxtime=0, history=True)))


def test_iterates_take_the_bounds_and_the_objectives_that_minimize_takes():
    run = minimize(rosen, [-1.2, 1], options=HISTORY)
    ax = plot.iterates(lambda x: [rosen(x), rosen_der(x)], run, Bounds(-2, 3))
    assert ax.get_xlim() == ax.get_ylim() == (-2, 3) and ax.collections


def test_percentiles_are_of_the_finite_values_on_a_fixed_scale():
    def tiles(fun):
        result = minimize_global(fun, [(-2, 2)] * 2, method="direct", options=HISTORY | {"maxfev": 100})
        return plot.boxes(result).collections[0]

    assert tiles(lambda x: 1.0).get_clim() == (0, 100)
    assert np.nanmax(tiles(lambda x: x[0] + np.pi * x[1] if x[0] > -1 else np.nan).get_array()) == 100


@pytest.mark.parametrize("method", ["direct", "partition", "diagonal", "shubert-mladineo"])
def test_the_colours_are_called_values_only_if_they_are(method):
    options = HISTORY | {"maxfev": 200} | ({"lipschitz": 1e4} if method == "shubert-mladineo" else {})
    result = minimize_global(rosen, [(-2, 2)] * 2, method=method, options=options)
    at_centres = rosen((result.boxes.lower + result.boxes.upper).T / 2)
    assert ("percentile of the value" in words(plot.boxes(result))) == np.allclose(result.boxes.fun, at_centres)


@pytest.mark.parametrize("method", ["direct", "partition", "diagonal"])
def test_the_boxes_tile_the_bounds(method):
    result = minimize_global(rosen, [(-2, 2), (-1, 4)], method=method, options=HISTORY | {"maxfev": 200})
    assert np.prod(result.boxes.upper - result.boxes.lower, axis=1).sum() == pytest.approx(20)
    assert len(plot.boxes(result).collections[0].get_paths()) == len(result.boxes.fun)


@pytest.mark.parametrize("unit", [1, 1e-30])
def test_the_legend_counts_the_atoms_of_an_icosahedron_in_any_unit(unit):
    legend = plot.cluster(unit * clusters.search(13, maxiter=200, rng=0).x).get_legend()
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
    with pytest.raises(ValueError, match="the problem has 1"):
        plot.iterates(abs, minimize_scalar(abs, options=HISTORY))
    with pytest.raises(ValueError, match=r"plot\.energy"):
        plot.iterates(rosen, clusters.search(4, maxiter=2, history=True))
    with pytest.raises(ValueError, match="sum of squares"):
        plot.iterates(lambda x: x, minimize(rosen, [0, 0], options=HISTORY))
    with pytest.raises(ValueError, match="f_min"):
        plot.convergence(minimize(rosen, [0, 0], options=HISTORY), f_min=np.inf)


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"thalweg\[plot\]"):
        plot.cluster([[0, 0, 0]])


def test_boxes_without_area_say_so():
    result = minimize_global(lambda x: x @ x, [(-2, 2), (1, 1)], method="direct", options=HISTORY | {"maxfev": 50})
    assert "no area" in plot.boxes(result).texts[0].get_text()
