import pytest
import scipy.optimize

from thalweg import show_options
from thalweg._dispatch.table import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_every_option_of_a_method_is_listed(method):
    lines = show_options("Minimize", method.upper(), disp=False).splitlines()
    assert METHODS[method].options.keys() <= {line.split(" ")[0] for line in lines}


@pytest.mark.parametrize(("solver", "method"), [("root", "hybr"), ("minimize", "cobyla")])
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


def test_the_fitting_methods_are_described():
    assert "geodesic" in show_options("least_squares", "lm", disp=False)
