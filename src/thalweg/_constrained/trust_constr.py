"""SciPy's conventions for "trust-constr": its status codes, its state and its callbacks."""

import inspect
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import csr_array, eye_array, issparse

from .._base.callbacks import wants_result
from .._base.options import Options
from .._base.problem import Problem
from .._core.base.budget import Status
from .._core.base.run import Run
from .._core.constrained.driver import Driver
from .._core.constrained.interior_point import InteriorPoint
from . import diagnosis
from .constraints import limits_of
from .setup import blocks_of

CODES: dict[int, int] = {
    Status.MAX_ITERATIONS: 0,
    Status.MAX_EVALUATIONS: 0,
    Status.MAX_TIME: 0,
    Status.CONVERGED: 1,
    Status.REACHED_TARGET: 1,
    Status.STALLED: 2,
    Status.NOT_FINITE: 2,
    Status.UNBOUNDED: 2,
    Status.STOPPED: 3,
    Status.INFEASIBLE: 4,
}
MAX_DENSE_IDENTITY = 1000  # the order up to which the bounds' Jacobian may be dense (8 MB)


def check_start(problem: Problem) -> None:
    for block in blocks_of(problem):
        kept = np.not_equal(block.keep_feasible, 0) & np.less(block.lower, block.upper)
        if kept.any():
            values = block.values(problem.x0)
            if (kept & ((values < block.lower) | (values > block.upper))).any():
                raise ValueError(
                    f"`x0` is infeasible with respect to {block.name}, which has keep_feasible. Start where it holds, "
                    "or use method='interior-point', which keeps to it from the first iterate that does."
                )


def state_of(solver: Driver, run: Run, problem: Problem, x: Any, best: bool) -> dict[str, Any]:
    """The fields that SciPy's state and result share. Each list has the bounds, if any are finite, at its end."""
    method = cast(InteriorPoint, solver.first)
    with np.errstate(all="ignore"):
        gradient, values, jacobian, multipliers, z = method.snapshot(best)
        jacobian = csr_array(jacobian) if issparse(jacobian) else jacobian
        lagrangian = gradient + jacobian.T @ multipliers + z
    parts, row = [], 0
    for block, core in zip(problem.blocks, method.problem.constraints.blocks, strict=True):
        own, row = slice(row, row + block.size), row + block.size
        calls = (core.nfev + block.nfev, core.njev * callable(block.jac) + block.njev)
        parts.append((values[own], jacobian[own], multipliers[own], *calls, core.nhev))
    if problem.limits is not None:
        sparse = issparse(jacobian) or problem.n > MAX_DENSE_IDENTITY
        parts.append((x.copy(), eye_array(problem.n, format="csr") if sparse else np.eye(problem.n), z, 0, 0, 0))
    names = ("constr", "jac", "v", "constr_nfev", "constr_njev", "constr_nhev")
    return {name: [part[k] for part in parts] for k, name in enumerate(names)} | {
        "grad": gradient,
        "lagrangian_grad": lagrangian,
        "multipliers": multipliers,
        "bound_multipliers": z,
        "niter": run.nit,
        "method": "interior-point",
        "barrier_parameter": method.barrier.mu,
        "barrier_tolerance": method.accuracy * method.barrier.mu,
        "tr_radius": method.move,
        "constr_penalty": float(np.abs(multipliers).max(initial=0)),
        "cg_niter": 0,
        "cg_stop_cond": 0,
        "execution_time": run.budget.elapsed,
    }


def report(solver: Driver, run: Run, problem: Problem, result: OptimizeResult) -> None:
    diagnosis.report(solver, run, problem, result)
    result.update(state_of(solver, run, problem, result["x"], best=True))


def _current_state(solver: Driver, run: Run, problem: Problem) -> OptimizeResult:
    (x, fun), budget = run.iterate, run.budget
    state = OptimizeResult(state_of(solver, run, problem, x, best=False), x=x, fun=fun, nit=run.nit)
    state.update(nfev=budget.nfev, njev=budget.njev, nhev=budget.nhev + problem.hessian_probes)
    lower, upper, _ = limits_of(problem.blocks)
    values = np.concatenate([[], *state["constr"][: len(problem.blocks)]])
    state["constr_violation"] = float(np.maximum(lower - values, values - upper).max(initial=0))
    state["optimality"] = float(np.abs(state["lagrangian_grad"]).max())
    return state


def _caller(callback: Callable[..., Any]) -> Callable[[OptimizeResult], Any]:
    """`callback(intermediate_result)`, `callback(x, state)` or, as for every other method, `callback(x)`."""
    if wants_result(callback):
        return lambda state: callback(intermediate_result=state)
    try:
        inspect.signature(callback).bind(None, None)
    except TypeError:
        return lambda state: callback(state.x.copy())
    except ValueError:  # a built-in with no signature
        pass
    return lambda state: callback(state.x.copy(), state)


def wrap_callback(callback: Any, solver: Driver, problem: Problem, options: Options) -> Callable[[Run], None] | None:
    call, prints = None if callback is None else _caller(callback), options["verbose"] > 1

    def after_iteration(run: Run) -> None:
        state = _current_state(solver, run, problem)
        if prints:
            if run.nit == 1:
                print(f"{'nit':>5} {'nfev':>7} {'fun':>14} {'optimality':>11} {'violation':>11} {'barrier':>11}")
            print(
                f"{state.nit:5} {state.nfev:7} {state.fun:14.6e} {state.optimality:11.2e} "
                f"{state.constr_violation:11.2e} {state.barrier_parameter:11.2e}"
            )
        if call is not None and call(state):
            raise StopIteration

    return after_iteration if call or prints else None
