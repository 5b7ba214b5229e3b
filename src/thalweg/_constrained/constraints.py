"""Constraints, in any of the forms that SciPy takes. Errors name a constraint by its position."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csc_array, csr_array, eye_array, issparse

from .._base.checks import real_array
from .._base.options import Options
from .._base.problem import SCHEMES, as_steps
from .._base.types import Array
from .._core.base.constraints import Constraint, Constraints, LinearBlock, NonlinearBlock
from .._core.base.differences import Differences
from .._core.base.grouped_differences import GroupedDifferences
from .._core.base.objective import Objective
from .._core.base.python_calls import PythonFunction

FORMS = (Mapping, LinearConstraint, NonlinearConstraint, Bounds)


@dataclass(slots=True)
class Block:
    """lower ≤ fun(x, *args) ≤ upper, or lower ≤ matrix @ x ≤ upper."""

    name: str
    size: int
    lower: Any  # each of these three is a number, or has `size` elements
    upper: Any
    keep_feasible: Any = False
    matrix: Any = None
    fun: Callable[..., Any] | None = None
    jac: Any = None  # a callable, a scheme's name or None
    hess: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    relative_step: Any = None
    sparsity: Any = None
    nfev: int = 0  # the calls of `fun` and
    njev: int = 0  # of `jac` that the core has not counted

    def values(self, x: Array) -> Array:
        if self.fun is None:
            return np.ravel(self.matrix @ x)
        self.nfev += 1
        return np.asarray(self.fun(x.copy(), *self.args), dtype=float).ravel()

    def given_jacobian(self, x: Array) -> Any:
        """Whatever a callable `jac` returns."""
        self.njev += 1
        return self.jac(x.copy(), *self.args)


def as_blocks(constraints: Any, x0: Array) -> list[Block]:
    """Check the constraints. Each function is called once, at x0, to learn its length."""
    if isinstance(constraints, FORMS):
        constraints = [constraints]
    try:
        listed = list(constraints if isinstance(constraints, np.ndarray) else constraints or ())
    except TypeError:
        raise TypeError(f"constraints must be a constraint or a sequence of them, not {constraints!r}.") from None
    return [_as_block(each, f"constraint {position}", x0) for position, each in enumerate(listed)]


def _as_block(given: Any, name: str, x0: Array) -> Block:
    if isinstance(given, Mapping):
        return _from_dict(given, name, x0)
    if isinstance(given, NonlinearConstraint):
        block = _function(name, given.fun, given.jac, (), x0)
        block.hess = given.hess if callable(given.hess) else None
        block.relative_step, block.sparsity = given.finite_diff_rel_step, given.finite_diff_jac_sparsity
    elif isinstance(given, (LinearConstraint, Bounds)):
        block = _linear(name, eye_array(len(x0)) if isinstance(given, Bounds) else given.A, len(x0))
    else:
        raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, not {given!r}.")
    block.lower, block.upper, block.keep_feasible = (
        _per_row(getattr(given, field), field, block) for field in ("lb", "ub", "keep_feasible")
    )
    valid = (block.lower <= block.upper) & (block.lower < math.inf) & (block.upper > -math.inf)
    if not valid.all():
        lower, upper, valid = np.broadcast_arrays(block.lower, block.upper, valid)
        row = int(valid.argmin())
        raise ValueError(
            f"No value of {name} fits its limits: lb is {lower[row]:g} and ub {upper[row]:g} in row {row}."
        )
    return block


def _from_dict(given: Mapping[str, Any], name: str, x0: Array) -> Block:
    if "type" not in given:
        raise KeyError(f"{name} has no 'type': give 'eq' or 'ineq'.")
    if not isinstance(kind := given["type"], str):
        raise TypeError(f"The type of {name} must be the string 'eq' or 'ineq', not {kind!r}.")
    if kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"Unknown constraint type {kind!r} in {name}: give 'eq' (fun = 0) or 'ineq' (fun >= 0).")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, (tuple, list, np.ndarray)) else (args,)
    block = _function(name, given.get("fun"), given.get("jac"), args, x0)
    block.upper = 0.0 if kind.lower() == "eq" else math.inf
    return block


def _function(name: str, fun: Any, jac: Any, args: tuple[Any, ...], x0: Array) -> Block:
    if not callable(fun):
        raise ValueError(f"{name} has no function: its fun must be callable, not {fun!r}.")
    if not (jac is None or callable(jac) or isinstance(jac, str) and jac in SCHEMES):
        raise ValueError(f"The jac of {name} must be a callable or one of {SCHEMES}, not {jac!r}.")
    value = fun(x0.copy(), *args)
    if value is None:
        raise TypeError(f"The function of {name} returned None. Does it lack a return statement?")
    size = 1 if isinstance(value, float) else real_array(value, f"The value of {name}").size
    return Block(name, size, 0.0, 0.0, fun=fun, jac=jac, args=args, nfev=1)


def _linear(name: str, given: Any, n: int) -> Block:
    matrix = csr_array(given, dtype=float) if issparse(given) else np.atleast_2d(real_array(given, f"A in {name}"))
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"A in {name} must have a column for each of the {n} variables, but has shape {matrix.shape}.")
    if not np.isfinite(matrix.data if issparse(matrix) else matrix).all():
        raise ValueError(f"A in {name} must be finite.")
    return Block(name, matrix.shape[0], 0.0, 0.0, matrix=matrix)


def _per_row(given: Any, field: str, block: Block) -> Array:
    values = real_array(given, f"{field} in {block.name}").ravel()
    if values.size not in (1, block.size):
        raise ValueError(f"{field} in {block.name} has {values.size} elements, but there are {block.size} rows.")
    return values


def limits_of(blocks: list[Block]) -> Array:
    """Three rows: every lower limit, every upper one, and keep_feasible."""
    limits, row = np.empty((3, sum(block.size for block in blocks))), 0
    for block in blocks:
        rows, row = slice(row, row + block.size), row + block.size
        limits[0, rows], limits[1, rows], limits[2, rows] = block.lower, block.upper, block.keep_feasible
    return limits


def split(values: Array, blocks: list[Block]) -> list[Array]:
    """A number for each row, as an array for each constraint."""
    return np.split(values, np.cumsum([block.size for block in blocks]))[:-1]


def name_rows(rows: list[int], blocks: list[Block], most: int = 8) -> str:
    """Such as "constraint 0 and constraint 2 (row 5)"."""
    ends = np.cumsum([block.size for block in blocks])
    names = []
    for row in rows[:most]:
        position = int(np.searchsorted(ends, row, side="right"))
        block = blocks[position]
        names.append(block.name + (f" (row {row - ends[position] + block.size})" if block.size > 1 else ""))
    if len(rows) > most:
        names.append(f"{len(rows) - most} more")
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def core_constraints(
    blocks: list[Block], objective: Objective, jac: Any = None, sparse: bool = False, options: Options | None = None
) -> Constraints:
    """On the objective's budget and bounds.

    Where the objective's `jac` names differences, a dict without a Jacobian gets those. The steps in `options` serve
    every constraint that has none of its own.
    """
    members = tuple([_core_block(block, objective, jac, sparse, options) for block in blocks])
    return Constraints(objective.n, objective.budget, members, limits_of(blocks), sparse)


def _steps(block: Block, n: int, jac: Any, options: Options | None) -> tuple[Array | None, Array | None]:
    """The relative and the absolute steps that the user gave. As in SciPy, naming a scheme turns `eps` off."""
    if block.relative_step is not None or options is None:
        return as_steps(block.relative_step, n, f"finite_diff_rel_step in {block.name}"), None
    relative = as_steps(options.get("finite_diff_rel_step"), n, "finite_diff_rel_step")
    return relative, None if isinstance(jac, str) else as_steps(options.get("eps"), n, "eps")


def _core_block(block: Block, objective: Objective, jac: Any, sparse: bool, options: Options | None) -> Constraint:
    n, budget = objective.n, objective.budget
    if block.fun is None:
        return LinearBlock(block.matrix.toarray() if issparse(block.matrix) and not sparse else block.matrix, budget)
    function = PythonFunction(n, block.size, budget, block.fun, block.args, f"The function of {block.name}", False)
    function.box, function.least_size = objective.box, objective.least_size
    if callable(block.jac):
        return NonlinearBlock(function, None, block.jac, block.hess, block.args, block.name)
    steps = _steps(block, n, jac, options)
    scheme = block.jac or (jac if isinstance(jac, str) else "2-point")
    differences = Differences(function, scheme, *steps)
    if sparse and block.sparsity is not None:
        pattern = csc_array((block.sparsity if issparse(block.sparsity) else np.atleast_2d(block.sparsity)) != 0)
        if pattern.shape != (shape := (block.size, n)):
            raise ValueError(f"finite_diff_jac_sparsity in {block.name} must have shape {shape}, not {pattern.shape}.")
        starts, rows = pattern.indptr.astype(np.intp), pattern.indices.astype(np.intp)
        scheme = "3-point" if scheme == "cs" else scheme
        differences = GroupedDifferences(function, starts, rows, scheme, steps[0], absolute_steps=steps[1])
    return NonlinearBlock(function, differences, None, block.hess, (), block.name)
