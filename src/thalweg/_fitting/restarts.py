"""Further attempts at a fit that has ended on a plateau, beyond a pole or with its variables running away."""

import copy
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from .._base.types import Array
from .._core.base.budget import Halt, Status
from .._core.base.objective import Function
from .._core.base.python_calls import PythonFunction
from .._core.base.random import Random
from .._core.fitting.jacobians import Jacobian
from .._core.fitting.start_search import StartSearch
from . import diagnosis
from .data import Curve
from .fit import Fit
from .refusals import Refusals
from .scales import scales_of_data, scales_of_start

# All are empirical.
MAX_VARIABLES = 20  # beyond which a search one variable at a time has little chance
MAX_RESTARTS = 8
MAX_REPEATS = 2  # restarts that may end at the best cost again, before that is taken for the least
TRIAL_ITERATIONS = 200  # after which an attempt goes on only if no other does better
SAME_COST = 1e-3  # the relative difference within which two fits are equally good
FIRST_REACH, LATER_REACH = 10, 100  # the greatest value that a variable leaps to, over its size in the first fit
ROUGHLY_RIGHT = 0.5  # the share of the data's variation below which a determined fit is searched only nearby
POLE_FACTOR = 10  # by which the cost rises near a pole

T = TypeVar("T")
ENDED_BY_ITSELF = (Status.CONVERGED, Status.STALLED, Status.NOT_FINITE)


def best_residual_fit(fit: Fit, first_norm: float) -> Fit:
    """Solve for `least_squares`, and restart if need be. `first_norm` is the residuals' norm at the start."""
    fit.solve()
    if not (_may_restart(fit) and diagnosis.residuals_are_in_doubt(fit, first_norm)):
        return fit
    with np.errstate(all="ignore"):
        x0 = fit.settings.x0
        restarts = Restarts(fit, scales_of_start(x0, first_norm), x0 if _is_guess(x0) else None)
        only_if = restarts.has_more_than_unused_variables
        return restarts.run(lambda best: diagnosis.residuals_are_in_doubt(best, first_norm), only_if)


def best_curve_fit(fit: Fit, curve: Curve, has_p0: bool) -> Fit:
    """The same for `curve_fit`. A minimum that the user's guess has led to stands, unless it lies beyond a pole."""
    fit.solve()
    if not (_may_restart(fit) and fit.shape[0] == curve.y.size and diagnosis.curve_is_in_doubt(fit, curve, False)):
        return fit
    with np.errstate(all="ignore"):
        has_guess = has_p0 and _is_guess(fit.settings.x0)
        is_roughly_right = diagnosis.unexplained_share(fit, curve) < ROUGHLY_RIGHT and not diagnosis.is_degenerate(fit)
        guess = fit.settings.x0 if has_guess else fit.run.x if is_roughly_right else None
        restarts = Restarts(fit, scales_of_data(curve.abscissae(), curve.y.ravel()), guess)
        stands = has_guess and not diagnosis.curve_is_in_doubt(fit, curve, True)
        only_if = restarts.has_crossed_pole if stands else None
        return restarts.run(lambda best: diagnosis.curve_is_in_doubt(best, curve, False), only_if)


def _is_guess(x0: Array) -> bool:
    """Zeros and ones are what people write when they have none."""
    return not np.isin(x0, (0, 1)).all()


def _may_restart(fit: Fit) -> bool:
    (m, n), status = fit.shape, fit.run.status
    if n > MAX_VARIABLES or m <= n or type(fit.jacobian) is not Jacobian or fit.noise.random:
        return False
    if status == Status.STALLED and callable(fit.settings.jac):  # the likely cause is a wrong jac, which must be told
        return diagnosis.is_degenerate(fit)
    if status == Status.MAX_ITERATIONS:
        return fit.settings.options["maxiter"] is None
    return status in ENDED_BY_ITSELF


class Restarts:
    """Fits from the starts of a `StartSearch`, all within the limits that the user set for one.

    A model may take very long at absurd values, as a differential equation does at a huge or negative rate. So the
    first search keeps the signs of the start and stays near its sizes. With a `guess` to go by, so do the later ones.
    """

    def __init__(self, fit: Fit, scales: Array, guess: Array | None) -> None:
        self.original = self.best = fit
        self.guess = guess
        self.settings, self.budget = fit.settings, fit.run.budget
        self.refusals = Refusals(fit.residuals, fit.settings.x0, fit.shape[0], self.budget)
        self.search = StartSearch(self._new_function(), scales, Random(np.random.default_rng(0)))
        self.nfev, self.nit = fit.objective.count, fit.run.nit  # of all attempts; the search's calls count in nfev
        self.count = self.repeats = 0

    def _new_function(self) -> Function:
        """The residuals for guesses. They know no noise, since that measured far away says nothing of a new start."""
        original = self.original.function
        function = PythonFunction(original.n, original.m, self.budget, self.refusals, (), "The model")
        function.box, function.precision = original.box, original.precision
        return function

    def run(self, is_in_doubt: Callable[[Fit], bool], only_if: Callable[[Array], bool] | None) -> Fit:
        """Return the best fit, which then holds the counts of all. `only_if` is a first test, which calls the model."""
        try:
            if only_if is None or self._within_max_nfev(only_if):
                self._restart_while(is_in_doubt)
        except Halt as halt:
            self._end_at_limit(Status(halt.args[0]))
        best = self.best
        best.restarts, best.improved = self.count, best is not self.original
        best.refusal = self.refusals.first
        best.other_nfev, best.other_nit = self.nfev - best.objective.count, self.nit - best.run.nit
        if self.count and (self.settings.verbose or self.settings.options["disp"]):
            print(best.report())
        return best

    def _end_at_limit(self, limit: Status) -> None:
        """A fit on a plateau is no success once the search has seen a lower point."""
        best = self.best
        if self.search.lowest < (1 - SAME_COST) * best.run.fun and best.status > 0 and diagnosis.is_degenerate(best):
            best.run.conclude(limit)
            best.status, best.is_undetermined = 0, True

    def has_more_than_unused_variables(self, x0: Array) -> bool:
        """A variable that the model never reads looks like a plateau, but no other start would give it an effect."""
        self._confine(is_first=False)
        variables = diagnosis.possibly_unused(self.original)
        return not (variables and self.search.are_unused(self.original.run.x, variables))

    def has_crossed_pole(self, x0: Array) -> bool:
        x, ceiling = self.original.run.x, POLE_FACTOR * self.original.run.fun
        return any(self.search.highest_cost_towards_zero(x, j) > ceiling for j in np.flatnonzero(x * x0 < 0).tolist())

    def _restart_while(self, is_in_doubt: Callable[[Fit], bool]) -> None:
        unfinished: list[tuple[float, Array]] = []  # the cost and the point of each attempt that was cut short
        for number in range(MAX_RESTARTS):
            self._confine(is_first=number == 0)
            search = partial(self.search.from_samples, effort=number) if number else self.search.from_point
            start = self._within_max_nfev(search)
            if self.search.is_linear and self.best.status > 0:  # every minimum is the least
                return
            if start is None:
                continue
            self.count += 1
            if (attempt := self._attempt(start, TRIAL_ITERATIONS)) is None:
                continue
            self._compare(attempt)
            if attempt.run.status == Status.MAX_ITERATIONS:
                unfinished.append((attempt.run.fun, attempt.run.x))
            elif attempt.run.status not in ENDED_BY_ITSELF:
                return
            if self.repeats == MAX_REPEATS or self.best.status > 0 and not is_in_doubt(self.best):
                break
        if unfinished:
            cost, x = min(unfinished, key=lambda end: end[0])
            if cost <= self.best.run.fun and (attempt := self._attempt(x, None)) is not None:
                self._compare(attempt)

    def _confine(self, is_first: bool) -> None:
        x0 = self.settings.x0
        if self.guess is None and not is_first:
            self.search.confine(np.full_like(x0, np.inf), np.zeros_like(x0))
            return
        centre = x0 if self.guess is None else self.guess
        sizes = np.where(centre == 0, 1, np.maximum(np.abs(x0), np.abs(centre)))
        self.search.confine((FIRST_REACH if is_first else LATER_REACH) * sizes, np.sign(centre))

    def _check_maxiter(self) -> None:
        if self.nit == self.settings.options["maxiter"]:
            raise Halt(Status.MAX_ITERATIONS)

    def _within_max_nfev(self, search: Callable[[Array], T]) -> T:
        """Call a search with the original start. It raises `Halt` at a limit."""
        budget, maxfev, before = self.budget, self.budget.maxfev, self.budget.nfev
        self._check_maxiter()
        if self.settings.max_nfev is not None:
            budget.maxfev = min(maxfev, before + self.settings.max_nfev - self.nfev)
        try:
            return search(self.settings.x0)
        finally:
            budget.maxfev = maxfev
            self.nfev += budget.nfev - before

    def _attempt(self, start: Array, maxiter: int | None) -> Fit | None:
        """A fit from `start`, or None if it ends before its first Jacobian."""
        self._check_maxiter()
        settings = copy.copy(self.settings)
        if (allowed := settings.options["maxiter"]) is not None:
            maxiter = min(maxiter or allowed, allowed - self.nit)
        if settings.max_nfev is not None:
            settings.max_nfev -= self.nfev
        settings.x0, settings.options = start, settings.options | {"maxiter": maxiter}
        if callable(settings.jac):
            settings.jac = self.refusals.guard_jacobian(settings.jac)
        fit = Fit(self._new_function(), None, self.refusals.for_workers, settings)
        fit.solve()
        self.nfev, self.nit = self.nfev + fit.objective.count, self.nit + fit.run.nit
        return fit if np.isfinite(fit.run.fun) and (fit.objective.linearised or fit.run.nit) else None

    def _compare(self, attempt: Fit) -> None:
        """Keep the lower fit. But one that has not converged does not displace a minimum that the data determine."""
        best = self.best
        if best.ran_away and attempt.status > 0 and diagnosis.has_run_as_far(attempt):
            attempt.conclude_runaway()  # it began far out, and so has not seen its variables grow
        if not attempt.run.fun >= (1 - SAME_COST) * best.run.fun:
            if attempt.status > 0 or best.status <= 0 or diagnosis.is_degenerate(best):
                self.best, self.repeats = attempt, 0
        elif attempt.run.fun <= (1 + SAME_COST) * best.run.fun and attempt.status > 0:
            self.repeats += not diagnosis.is_degenerate(attempt)
            if best.status <= 0:
                self.best = attempt
        if self.best is attempt and attempt.status <= 0 and (best.status > 0 or best.is_undetermined):
            attempt.is_undetermined = attempt.run.status != Status.STOPPED  # a restart must not make curve_fit raise
        if attempt.run.status == Status.STOPPED:
            self.best.run.conclude(Status.STOPPED)
            self.best.status, self.best.is_undetermined = attempt.status, False
