"""How many times as fast as a peer we are on the same call, timed in turn. A peer that is not installed is skipped."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np
import scipy.optimize

import thalweg
from thalweg import clusters

from .clusters.pairs import shaken_crystal
from .common import ratio
from .quadratic.sparse import PROGRAMS

TIMES = np.linspace(0, 10, 100)
SIGNAL = 3 * np.exp(-0.4 * TIMES) * np.cos(2 * TIMES) + np.random.default_rng(0).normal(0, 0.02, 100)
BOX = [(-7.0, 9.0)] * 6
DISC = {"type": "ineq", "fun": lambda x: 4 - x @ x}


def peer(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise NotImplementedError from None  # asv's way to skip


def beale(x: np.ndarray) -> float:
    a, b = x.tolist()
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b * b) ** 2 + (2.625 - a + a * b**3) ** 2


def ripples(x: np.ndarray) -> float:
    return float(x @ x - 5 * np.cos(3 * x).sum())


def ringing(t: np.ndarray, height: float, decay: float, pitch: float) -> np.ndarray:
    return height * np.exp(-decay * t) * np.cos(pitch * t)


CALLS = {
    "BFGS": lambda library: library.minimize(beale, [1.0, 0.0], method="BFGS"),
    "L-BFGS-B": lambda library: library.minimize(beale, [1.0, 0.0], bounds=[(-4, 4)] * 2),
    "Nelder-Mead": lambda library: library.minimize(beale, [1.0, 0.0], method="Nelder-Mead"),
    "SLSQP": lambda library: library.minimize(beale, [1.0, 0.0], method="SLSQP", constraints=DISC),
    "trust-constr": lambda library: library.minimize(beale, [1.0, 0.0], method="trust-constr", constraints=DISC),
    "curve_fit": lambda library: library.curve_fit(ringing, TIMES, SIGNAL, [1, 1, 1.8]),
    "curve_fit with bounds": lambda library: library.curve_fit(ringing, TIMES, SIGNAL, [1, 1, 1.8], bounds=(0, 9)),
    "differential_evolution": lambda library: library.differential_evolution(ripples, BOX, maxiter=30, tol=0, rng=0),
    "dual_annealing": lambda library: library.dual_annealing(ripples, BOX, maxfun=3000, rng=0),
    "direct": lambda library: library.direct(ripples, BOX, maxfun=3000, vol_tol=0, len_tol=0),
}


class AgainstSciPy:
    """Python objectives with no derivatives."""

    params, param_names, unit = list(CALLS), ("call",), "times"

    def track_speedup(self, call: str) -> float:
        return ratio(lambda: CALLS[call](scipy.optimize), lambda: CALLS[call](thalweg))


class AgainstPele:
    params, param_names, unit, timeout = [38, 150, 1000], ("atoms",), "times", 300

    def setup(self, n_atoms: int) -> None:
        self.relax, self.theirs = peer("pele.optimize").lbfgs_cpp, peer("pele.potentials").LJ()
        self.x = shaken_crystal(n_atoms, 1.1, 0.12).ravel()

    def track_speedup_of_relaxation(self, n_atoms: int) -> float:
        def theirs() -> None:
            self.relax(self.x, self.theirs, tol=1e-6, nsteps=10**4)

        return ratio(theirs, lambda: clusters.relax(self.x, gtol=1e-6), rounds=5)


class AgainstDAQP:
    """A convex program with three times as many inequalities as variables."""

    params, param_names, unit = [10, 100], ("variables",), "times"

    def setup(self, n: int) -> None:
        self.solve, rng = peer("daqp").solve, np.random.default_rng(0)
        root = rng.normal(size=(2 * n, n))
        self.program = root.T @ root, 5 * n * rng.normal(size=n), rng.normal(size=(3 * n, n)), np.ones(3 * n)

    def track_speedup(self, n: int) -> float:
        return ratio(lambda: self.solve(*self.program), lambda: thalweg.solve_qp(*self.program), rounds=50)


class AgainstPIQP:
    params, param_names, unit, timeout = list(PROGRAMS), ("program",), "times", 300

    def setup(self, name: str) -> None:
        self.solver, self.program = peer("piqp").SparseSolver, PROGRAMS[name](10_000)

    def track_speedup(self, name: str) -> float:
        Q, c, A_ub, b_ub, A_eq, b_eq, bounds = self.program

        def theirs() -> None:
            solver = self.solver()
            solver.setup(Q, c, A_eq, b_eq, A_ub, None, b_ub, bounds.lb, bounds.ub)
            solver.solve()

        return ratio(theirs, lambda: thalweg.solve_qp(*self.program), rounds=5)


class AgainstNLopt:
    """3,000 evaluations of a Python objective."""

    algorithms = {"direct": "GN_DIRECT", "crs": "GN_CRS2_LM"}
    params, param_names, unit = list(algorithms), ("method",), "times"

    def setup(self, method: str) -> None:
        nlopt: Any = peer("nlopt")
        self.theirs = nlopt.opt(getattr(nlopt, self.algorithms[method]), len(BOX))
        self.theirs.set_min_objective(lambda x, gradient: ripples(x))
        self.theirs.set_lower_bounds([low for low, _ in BOX])
        self.theirs.set_upper_bounds([high for _, high in BOX])
        self.theirs.set_maxeval(3000)

    def track_speedup(self, method: str) -> float:
        def ours() -> None:
            thalweg.minimize_global(ripples, BOX, method=method, rng=0, options={"maxfev": 3000, "polish": False})

        return ratio(lambda: self.theirs.optimize(np.full(len(BOX), 2.0)), ours)
