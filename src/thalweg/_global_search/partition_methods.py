"""Methods that cut the box into smaller ones. Given a Lipschitz constant, they prove a lower bound."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._base import checks
from .._base.options import Option, Options, defaults_of, flag, fraction
from .._core.base.budget import Status
from .._core.global_search.diagonal_partition import Diagonal
from .._core.global_search.partition import Certificate, Partition
from .._core.global_search.selections import LargestBoxes, LowestBox, NearOptimumBoxes, PotentiallyOptimal
from .._core.global_search.shubert_mladineo import Envelope
from .._core.global_search.trisection import Trisection
from .method import GlobalMethod
from .search import Search

BOXES_AT_ONCE = 32  # in an iteration of the general scheme, so that workers have something to share (empirical)


def _above_one(value: Any, name: str) -> float:
    if (number := checks.positive(value, name)) <= 1:
        raise ValueError(f"{name} must be greater than 1, not {number:g}.")
    return number


PROOF_OPTIONS = {
    "lipschitz": Option(None, checks.positive, "A bound on |f(x) - f(y)| / |x - y|, which proves result.lower_bound."),
    "gap": Option(1e-4, fraction, "With lipschitz, stop once fun - lower_bound <= gap * max(1, |fun|)."),
}
DIRECT_OPTIONS = {
    **PROOF_OPTIONS,
    "locally_biased": Option(False, flag, "Use Gablonsky and Kelley's form, which suits few local minima."),
    "eps": Option(1e-4, checks.non_negative, "The least relative improvement that a box must promise."),
    "vol_tol": Option(0.0, fraction, "Stop once the lowest box has less than this share of the volume."),
    "len_tol": Option(0.0, fraction, "Stop once half its diagonal (locally biased: longest side) is less than this."),
}
OPTIMUM_OPTIONS = {
    **PROOF_OPTIONS,
    "slope": Option(0.1, checks.positive, "The slope assumed near the optimum, in ranges of f across the box."),
}
DIAGONAL_OPTIONS = {
    **PROOF_OPTIONS,
    "reliability": Option(1.5, _above_one, "The factor on the estimated slopes. A larger one searches more widely."),
    "xtol": Option(1e-4, fraction, "Leave alone a box whose diagonal, in the unit cube, is less than this."),
}


def certificate(search: Search, given: Options, penalised: bool = True) -> Certificate:
    applies = search.constraints is None or not penalised
    return Certificate(search.cube, given["lipschitz"], given["gap"], applies)


def build_direct(search: Search, given: Options) -> Partition:
    """Options that are missing take their defaults."""
    given = defaults_of(DIRECT_OPTIONS) | given
    split = Trisection(certificate(search, given, penalised=False), reads_violations=True)
    rule = PotentiallyOptimal(split, given["locally_biased"], given["eps"], given["vol_tol"], given["len_tol"])
    return Partition(split, rule)


def _general(search: Search, given: Options) -> Partition:
    split = Trisection(certificate(search, given))
    return Partition(split, LargestBoxes(split, BOXES_AT_ONCE))


def _multistart(search: Search, given: Options) -> Partition:
    split = Trisection(certificate(search, given), local_search=search.model_search())
    return Partition(split, LargestBoxes(split, 1))


def _near_optimum(search: Search, given: Options, optimum: float | None = None) -> Partition:
    split = Trisection(certificate(search, given))
    return Partition(split, NearOptimumBoxes(split, optimum, given["slope"]))


def _known_optimum(search: Search, given: Options) -> Partition:
    if given["f_target"] is None or not math.isfinite(given["f_target"]):
        raise ValueError(
            "'partition-known-optimum' needs the option f_target: the least value, plus the error allowed. "
            "If it is unknown, use 'partition-estimated-optimum'."
        )
    return _near_optimum(search, given, given["f_target"])


def _shubert_mladineo(search: Search, given: Options) -> Partition:
    if given["lipschitz"] is None:
        raise ValueError("'shubert-mladineo' needs the option lipschitz. If no constant is known, use 'diagonal'.")
    split = Envelope(certificate(search, given))
    return Partition(split, LowestBox(split))


def _diagonal(search: Search, given: Options) -> Partition:
    split = Diagonal(certificate(search, given), given["reliability"], given["xtol"])
    return Partition(split, LowestBox(split))


def _report(solver: Partition, search: Search, result: OptimizeResult) -> None:
    report_bound(solver, search, result)
    if search.options["history"]:
        centres, sides, values = solver.boxes()
        lower, upper = (
            np.reshape([search.cube.in_box(corner) for corner in corners], (-1, search.problem.n))
            for corners in (centres - sides / 2, centres + sides / 2)
        )
        result["boxes"] = OptimizeResult(lower=lower, upper=upper, fun=values)


def report_bound(solver: Partition, search: Search, result: OptimizeResult) -> None:
    """With a constant, `lower_bound` is what it proves, or -inf."""
    proof = solver.split.certificate
    if not proof.constant:
        return
    bound = solver.lower_bound
    if not proof.holds or bound > result.fun and search.run.test.feasible:
        result.lower_bound = -math.inf
        result.message += f" No lower bound is claimed: {_contradiction(proof)}."
        return
    result.lower_bound, gap = bound, result.fun - bound
    is_closed = search.run.test.feasible and bound >= result.fun - proof.gap * max(1, abs(result.fun))
    if is_closed and search.run.status != Status.STOPPED and bound > search.run.f_target > -math.inf:
        result.success, result.status = False, 2
        result.message = f"f_target is out of reach: given lipschitz, no value is below {bound:.8g}."
    elif is_closed and search.run.status != Status.STOPPED and search.run.f_target == -math.inf:
        result.success, result.status = True, 0
        result.message = f"Proved, given lipschitz={proof.constant:g}: the global minimum is within {gap:.3g} of fun."
    else:
        result.message += f" Given lipschitz, no value is below {bound:.8g}."


def _contradiction(proof: Certificate) -> str:
    if proof.holds:
        return f"a value below its bound contradicts lipschitz={proof.constant:g}"
    if proof.steepest == math.inf:
        return f"a value that is not finite contradicts lipschitz={proof.constant:g}"
    if proof.steepest:
        return f"a slope of {proof.steepest:.6g} between two samples contradicts lipschitz={proof.constant:g}"
    return "lipschitz says nothing of the penalty for the constraints. Use method='direct'"


METHODS = tuple(
    GlobalMethod(name, summary, build, options, name == "direct", _report)
    for name, summary, build, options in [
        ("partition", "Trisection of the largest boxes", _general, PROOF_OPTIONS),
        ("partition-multistart", "Trisection, with a local solve from each centre", _multistart, PROOF_OPTIONS),
        ("partition-known-optimum", "Trisection guided by the known least value", _known_optimum, OPTIMUM_OPTIONS),
        (
            "partition-estimated-optimum",
            "Trisection guided by an estimated least value",
            _near_optimum,
            OPTIMUM_OPTIONS,
        ),
        ("shubert-mladineo", "The lowest point of a Lipschitz envelope", _shubert_mladineo, PROOF_OPTIONS),
        ("diagonal", "Boxes sampled at two corners, with local slopes (Pintér, Sergeyev)", _diagonal, DIAGONAL_OPTIONS),
        ("direct", "Dividing rectangles (Jones, Perttunen and Stuckman)", build_direct, DIRECT_OPTIONS),
    ]
)
