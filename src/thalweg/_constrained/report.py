"""What `check_optimality` returns."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._display.html import html_table

EXPLANATIONS = {
    "minimum": "A strict local minimum: the KKT conditions hold, and the Lagrangian curves up in every critical "
    "direction.",
    "maximum": "Not a minimum but a strict local maximum, although the KKT conditions hold.",
    "saddle": "Not a minimum: the KKT conditions hold, but the Lagrangian curves down along `direction`.",
    "stationary": "A KKT point, but the second-order test is inconclusive: the curvature in a critical direction "
    "cannot be told from zero, so this may or may not be a minimum.",
    "not-stationary": "Not a minimum: the KKT conditions fail, and f falls along the feasible `direction`.",
    "irregular": "Undecided: the KKT conditions fail, but the active constraints are not regular here, so a minimum "
    "need not meet them.",
    "infeasible": "Not feasible.",
    "not-finite": "The objective, a constraint or one of their derivatives is NaN or infinite here.",
}


@dataclass(frozen=True, repr=False, eq=False)
class OptimalityReport:
    """The conditions of optimality at one point. `check_optimality` describes the fields."""

    kind: str
    fun: float
    constr_violation: float
    violated: tuple[str, ...]
    active: tuple[str, ...]
    regularity: str | None
    multipliers: Array
    bound_multipliers: Array
    optimality: float
    complementarity: float
    strict_complementarity: bool
    kkt: bool
    second_order: str | None
    direction: Array | None
    saddle_point: bool
    duality_gap: float

    @property
    def feasible(self) -> bool:
        return not self.violated

    @property
    def verdict(self) -> str:
        broken = f" It breaks {_listed(self.violated)}." if self.violated else ""
        return EXPLANATIONS[self.kind] + broken

    def _rows(self) -> dict[str, str]:
        rows = {"Verdict": self.verdict, "Objective": f"{self.fun:.10g}"}
        if self.kind == "not-finite":
            return rows
        rows |= {
            "Violation": f"{self.constr_violation:.2g}",
            "Active": _listed(self.active) or "none",
            "Regularity": self.regularity or "none",
            "Multipliers": _numbers(self.multipliers),
            "Bounds' multipliers": _numbers(self.bound_multipliers),
            "Stationarity": f"{self.optimality:.2g}",
            "Complementarity": f"{self.complementarity:.2g}, {'' if self.strict_complementarity else 'not '}strict",
        }
        if self.kkt:
            rows["Second order"] = str(self.second_order)
            rows["Duality gap"] = (
                f"{self.duality_gap:.2g}" if self.saddle_point else "no saddle point of the Lagrangian"
            )
        if self.direction is not None:
            rows["Direction"] = _numbers(self.direction)
        return rows

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def __repr__(self) -> str:
        return "\n".join(f"{label:21}{text}" for label, text in self._rows().items())


def _numbers(values: Array) -> str:
    return np.array2string(values + 0.0, precision=6, threshold=12, max_line_width=1000)


def _listed(names: tuple[str, ...], most: int = 8) -> str:
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed
