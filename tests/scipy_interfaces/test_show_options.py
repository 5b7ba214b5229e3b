import pytest
import scipy.optimize

from thalweg import show_options
from thalweg._dispatch.table import METHODS
from thalweg._fitting.settings import METHODS as FITTING_METHODS


@pytest.mark.parametrize("method", METHODS)
def test_every_option_of_a_method_is_listed(method):
    lines = show_options("Minimize", method.upper(), disp=False).splitlines()
    assert METHODS[method].options.keys() <= {line.split(" ")[0] for line in lines}


@pytest.mark.parametrize(("solver", "method"), [("root", "hybr"), ("linprog", "highs")])
def test_scipy_describes_what_it_runs(solver, method):
    assert scipy.optimize.show_options(solver, method, disp=False).strip() in show_options(solver, method, disp=False)


def test_everything_is_printed_by_default(capsys):
    assert show_options() is None
    assert {"minimize", "linprog", "bfgs"} <= set(capsys.readouterr().out.splitlines())


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'minimize'"):
        show_options("minimise")
    with pytest.raises(ValueError, match="Did you mean 'bfgs'"):
        show_options("minimize", "bgfs")


@pytest.mark.parametrize("solver", ["least_squares", "curve_fit"])
@pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton", "dogbox"])
def test_each_fitting_method_is_described_with_every_option(solver, method):
    text = show_options(solver, method, disp=False)
    row = FITTING_METHODS[method]
    assert row.summary in text
    listed = {line.split(" ")[0] for line in text.splitlines()}
    assert {"maxfev", *row.options} <= listed
    assert ("geodesic" in listed) == (row.name != "gauss-newton")
    assert text in show_options(solver, disp=False)
    assert text in show_options(disp=False)


def test_the_whole_listing_names_both_fitting_functions():
    assert {"least_squares", "curve_fit"} <= set(show_options(disp=False).splitlines())
