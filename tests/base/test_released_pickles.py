"""What the first release pickled still opens: every public name, and the objects that they return."""

import pickle
from operator import attrgetter
from pathlib import Path

import pytest
import scipy.optimize

import thalweg


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(Path(__file__).with_name("objects-1.pickle").read_bytes())


def test_public_functions_and_classes_are_todays(stored):
    assert len(stored["public"]) == 35
    assert [name for name, value in stored["public"].items() if value is not attrgetter(name)(thalweg)] == []


def test_potentials_keep_their_energies(stored):
    assert [potential(stored["x"]) for potential in stored["potentials"]] == pytest.approx(stored["energies"])
    assert stored["calculator"].__name__ == "PotentialCalculator"


def test_a_method_for_scipy_still_runs(stored):
    assert scipy.optimize.minimize(thalweg.rosen, [0, 0], method=stored["method"]).method == "sr1"


def test_a_report_still_prints(stored):
    assert "minimum" in str(stored["report"])


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        __import__("thalweg._global.nothing")
