"""The words for a constrained run that rounding or noise has ended."""

from scipy.optimize import OptimizeResult

from .._base.outcome import CONVERGED, limit_of_accuracy, too_noisy
from .._core.constrained.kink_detection import KinkDetector
from .._core.constrained.kkt_test import KKTTest
from .constraints import Block, name_rows


def success_message(kkt_test: KKTTest, blocks: list[Block], result: OptimizeResult) -> str:
    """Which test held, and whether a tolerance that the user gave was missed."""
    unmet = None if kkt_test.by_default else f"the tolerance of {kkt_test.tolerance:.3g}"
    if kkt_test.held == "rounding":
        errors = f"optimality error {result['optimality']:.1e} and violation {result['constr_violation']:.1e}"
        return f"{CONVERGED} Rounding prevents further progress, at {errors}{f', short of {unmet}' if unmet else ''}."
    if kkt_test.held == "gain":
        return f"{CONVERGED} The descent that is left is negligible, at optimality error {result['optimality']:.1e}."
    if unmet and isinstance(kkt_test, KinkDetector) and kkt_test.bundle_tolerance > kkt_test.tolerance:
        return f"{result['message']} The test holds to {kkt_test.bundle_tolerance:.1e}, short of {unmet}."
    if kkt_test.held != "noise":
        return str(result["message"])
    deviations = kkt_test.row_deviations()
    message = f"{CONVERGED} {limit_of_accuracy('noise', kkt_test.noise or max(deviations), unmet)}"
    return message + noise_of_rows(kkt_test, blocks)


def noise_of_rows(kkt_test: KKTTest, blocks: list[Block]) -> str:
    """A sentence on the measured noise of the constraints, after a space, or nothing."""
    deviations = kkt_test.row_deviations()
    rows = [row for row, deviation in enumerate(deviations) if deviation > 0]
    return f" The noise in {name_rows(rows, blocks)} is up to {max(deviations):.1e}." if rows else ""


def limit_of_precision(kkt_test: KKTTest, blocks: list[Block], result: OptimizeResult) -> str:
    """A sentence on the noise or the rounding that has kept a stalled run from success, or nothing."""
    noise = kkt_test.problem.objective.noise
    if noise.found and (kkt_test.too_noisy or noise.random):
        remedy = "try differential_evolution or method='COBYQA', which compare values far apart"
        return too_noisy(noise.at(result["fun"]), noise.random, remedy=remedy)
    if not kkt_test.violated_rows() and (rows := kkt_test.rounded_rows()):
        return (
            f"The variables have grown to {abs(result['x']).max():.1e}, where rounding breaks "
            f"{name_rows(rows, blocks)} by {result['constr_violation']:.3g}. If they have run away, add bounds; "
            "otherwise start nearer that size."
        )
    return ""
