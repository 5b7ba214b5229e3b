"""Methods that cut the box into smaller ones. Given a Lipschitz constant, they prove a lower bound."""

import math

from scipy.optimize import OptimizeResult

from .. import _checks
from .._core.base.budget import Status
from .._core.explore.partition import Certificate, Partition
from .._core.explore.selections import PotentiallyOptimal
from .._core.explore.trisection import Trisection
from .._options import Option, Options, flag, fraction
from .method import GlobalMethod
from .search import Search

PROOF_OPTIONS = {
    "lipschitz": Option(None, _checks.positive, "A bound on |f(x) - f(y)| / |x - y|, which proves result.lower_bound."),
    "gap": Option(1e-4, fraction, "With lipschitz, stop once fun - lower_bound <= gap * max(1, |fun|)."),
}
DIRECT_OPTIONS = {
    **PROOF_OPTIONS,
    "locally_biased": Option(False, flag, "Use Gablonsky and Kelley's form, which suits few local minima."),
    "eps": Option(1e-4, _checks.non_negative, "The least relative improvement that a box must promise."),
    "vol_tol": Option(0.0, fraction, "Stop once the lowest box has less than this share of the volume."),
    "len_tol": Option(0.0, fraction, "Stop once half its diagonal (locally biased: longest side) is less than this."),
}


def certificate(search: Search, given: Options, penalised: bool = True) -> Certificate:
    applies = search.constraints is None or not penalised
    return Certificate(search.landscape, given["lipschitz"], given["gap"], applies)


def build_direct(search: Search, given: Options) -> Partition:
    """Options that are missing take their defaults."""
    given = {name: option.default for name, option in DIRECT_OPTIONS.items()} | given
    split = Trisection(certificate(search, given, penalised=False), reads_violations=True)
    rule = PotentiallyOptimal(split, given["locally_biased"], given["eps"], given["vol_tol"], given["len_tol"])
    return Partition(search.polisher, search.random, split, rule)


def report_bound(solver: Partition, search: Search, result: OptimizeResult) -> None:
    """With a constant, `lower_bound` is what it proves, or -inf."""
    proof = solver.split.certificate
    if not proof.constant:
        return
    bound = solver.lower_bound
    if not proof.holds or bound > result.fun and search.run.test.feasible:
        result.lower_bound = -math.inf
        result.message += f" No lower bound is claimed: {_objection(proof)}."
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


def _objection(proof: Certificate) -> str:
    if proof.holds:
        return f"a value below its bound contradicts lipschitz={proof.constant:g}"
    if proof.steepest == math.inf:
        return f"a value that is not finite contradicts lipschitz={proof.constant:g}"
    if proof.steepest:
        return f"a slope of {proof.steepest:.6g} between two samples contradicts lipschitz={proof.constant:g}"
    return "lipschitz says nothing of the penalty for the constraints. Use method='direct'"


METHODS = (
    GlobalMethod(
        "direct", "Dividing rectangles (Jones, Perttunen and Stuckman)", build_direct, DIRECT_OPTIONS, True, report_bound
    ),
)
