"""Published parameters of metals, in eV and Å."""

from typing import TypeVar

from .._elements import SYMBOLS

T = TypeVar("T")

# n, m, c, ε and a. Sutton and Chen, Philos. Mag. Lett. 61, 139 (1990).
SUTTON_CHEN = {
    "Ni": (9, 6, 39.432, 1.5707e-2, 3.52),
    "Cu": (9, 6, 39.432, 1.2382e-2, 3.61),
    "Pd": (12, 7, 108.27, 4.1790e-3, 3.89),
    "Ag": (12, 6, 144.41, 2.5415e-3, 4.09),
    "Pt": (10, 8, 34.408, 1.9833e-2, 3.92),
    "Au": (10, 8, 34.408, 1.2793e-2, 4.08),
}

# A, ξ, p, q and r₀. Cleri and Rosato, Phys. Rev. B 48, 22 (1993).
GUPTA = {
    "Ni": (0.0376, 1.070, 16.999, 1.189, 2.491),
    "Cu": (0.0855, 1.224, 10.960, 2.278, 2.556),
    "Pd": (0.1746, 1.718, 10.867, 3.742, 2.7485),
    "Ag": (0.1028, 1.178, 10.928, 3.139, 2.889),
    "Pt": (0.2975, 2.695, 10.612, 4.004, 2.775),
    "Au": (0.2061, 1.790, 10.229, 4.036, 2.884),
}

# An alloy's three pairs belong together, so its pure metals may differ from those above.
GUPTA_ALLOYS = {
    # Rapallo and others, J. Chem. Phys. 122, 194308 (2005), as used for the Cambridge Cluster Database.
    ("Ag", "Cu"): {
        ("Cu", "Cu"): (0.0894, 1.2799, 10.55, 2.43, 2.556),
        ("Ag", "Cu"): (0.098, 1.2274, 10.7, 2.805, 2.72405),
        ("Ag", "Ag"): (0.1031, 1.1895, 10.85, 3.18, 2.8921),
    },
    # Cleri and Rosato's, as in Darby, Mortimer-Jones, Johnston and Roberts, J. Chem. Phys. 116, 1536 (2002).
    ("Au", "Cu"): {
        ("Cu", "Cu"): GUPTA["Cu"],
        ("Au", "Cu"): (0.1539, 1.5605, 11.05, 3.0475, 2.556),
        ("Au", "Au"): GUPTA["Au"],
    },
}


def metal_set(sets: dict[str, T], symbol: object) -> T:
    if not isinstance(symbol, str):
        raise TypeError(f"A metal is named by its chemical symbol, such as 'Cu', not {symbol!r}.")
    if symbol not in sets:
        cause = f"There are no parameters for {symbol}" if symbol in SYMBOLS else f"{symbol!r} is not an element"
        raise ValueError(f"{cause}. Choose from {', '.join(sets)}, or give parameters of your own.")
    return sets[symbol]


def alloy_set(elements: set[str]) -> dict[tuple[str, str], tuple[float, ...]]:
    alloys: dict[tuple[str, ...], dict[tuple[str, str], tuple[float, ...]]] = {}
    for symbol in sorted(elements):
        alloys[symbol,] = {(symbol, symbol): metal_set(GUPTA, symbol)}
    for pair, parameters in GUPTA_ALLOYS.items():
        alloys[pair] = dict(parameters)
    if (key := tuple(sorted(elements))) not in alloys:
        raise ValueError(
            f"There are no parameters for the alloy {'-'.join(key)}. Choose from "
            f"{', '.join(map('-'.join, GUPTA_ALLOYS))}, or give Gupta parameters of your own for each pair."
        )
    return alloys[key]
