"""Runs the interior-point method on a sparse convex program, and finds the cause when it stalls."""

from typing import Any

import numpy as np

from .._base.types import Array
from .._core.base.budget import Budget, Halt, Status
from .._core.quadratic.predictor_corrector import PredictorCorrector
from .._core.quadratic.sparse_program import SparseProgram
from .certificates import descending_ray, farkas_multipliers, least_violation, steepest_ray
from .sparse_input import SparseInput

# All are empirical.
FIRST_PATIENCE = 12  # iterations without progress before a certificate is looked for,
LAST_PATIENCE = 30  # and before a program that has none is given up


class SparseSolve:
    """One call of `solve_qp`. The auxiliary programs share its limits."""

    def __init__(self, program: SparseInput, x0: Array | None, maxiter: int, maxtime: float | None) -> None:
        self.program, self.maxiter, self.warm = program, maxiter, x0 is not None
        self.budget = Budget(None, maxtime)
        self.scaled = SparseProgram(*program, x0, self.budget)
        self.main = PredictorCorrector(self.scaled)
        self.solvers = [self.main]
        self.proof: dict[str, Any] = {}  # the fields that a certificate adds or replaces

    def run(self) -> tuple[dict[str, Any], str]:
        """Return the result's fields and its kind."""
        try:
            kind = self._solve()
        except Halt:
            kind = "limit"
        x, y, z, active = self.main.solution()
        fields = {"x": x, "active": np.array(active, np.intp), **self._multipliers(y, z), **self.proof}
        x = fields["x"]
        with np.errstate(all="ignore"):
            fun = float(x @ (self.program.Q @ x) / 2 + self.program.c @ x)
        return {"fun": fun, **fields, "nit": self._nit(), "method": "interior-point"}, kind

    def _solve(self) -> str:
        if not (self.warm and self.main.try_reference() or self._converges(self.main, FIRST_PATIENCE)):
            if cause := self._find_certificate():
                return cause
            if not self._converges(self.main, LAST_PATIENCE):
                return "stalled"
        return "many" if self.main.has_other_minima() else "unique"

    def _find_certificate(self) -> str | None:
        program, n = self.program, len(self.program.c)
        units, factors = np.split(self.scaled.scales, [n])
        x = np.clip(0.0, program.lower, program.upper)
        if len(program.b):
            if (solution := self._auxiliary(least_violation(program, factors))) is None:
                return None
            x = solution[0][:n]
            if multipliers := farkas_multipliers(program, factors, x, solution[1]):
                self.proof = {"x": x, "active": np.empty(0, np.intp), **self._multipliers(*multipliers)}
                return "infeasible"
        rays = steepest_ray(program, units)
        if (solution := self._auxiliary(rays)) is None or (ray := descending_ray(rays, units, solution[0])) is None:
            return None
        self.proof = {"x": x, "active": np.empty(0, np.intp), "ray": ray}
        return "unbounded"

    def _auxiliary(self, program: SparseInput) -> tuple[Array, Array, Array] | None:
        solver = PredictorCorrector(SparseProgram(*program, None, self.budget))
        self.solvers.append(solver)
        return solver.solution()[:3] if self._converges(solver, LAST_PATIENCE) else None

    def _converges(self, solver: PredictorCorrector, patience: int) -> bool:
        status = solver.solve(self.maxiter - self._nit() + solver.nit, patience)
        if status == Status.MAX_ITERATIONS:
            raise Halt(status)
        return status == Status.CONVERGED

    def _nit(self) -> int:
        return sum(solver.nit for solver in self.solvers)

    def _multipliers(self, y: Array, z: Array) -> dict[str, Array]:
        equalities = self.program.equalities
        return {"multipliers_ub": y[equalities:], "multipliers_eq": y[:equalities], "multipliers_bounds": z}
