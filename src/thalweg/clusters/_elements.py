"""The chemical symbols, indexed by atomic number, and formulas. Number 0 is the customary dummy atom X."""

import re

_TABLE = """
X H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb
Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf
Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og
"""

SYMBOLS: tuple[str, ...] = tuple(_TABLE.split())

_FORMULA = re.compile(r"(?:[A-Z][a-z]?[0-9]{0,9})+")


def looks_like_formula(text: str) -> bool:
    return _FORMULA.fullmatch(text) is not None


def formula_symbols(formula: str, limit: int) -> tuple[str, ...]:
    """The symbol of each atom of a formula such as Cu15Ag40, in its order."""
    if not looks_like_formula(formula):
        raise ValueError(f"{formula!r} is not a formula. Write symbols and counts, as in Cu15Ag40.")
    parts = [(symbol, int(count or 1)) for symbol, count in re.findall(r"([A-Z][a-z]?)([0-9]*)", formula)]
    for symbol, _ in parts:
        if symbol not in SYMBOLS:
            raise ValueError(f"{symbol} in the formula {formula} is not a chemical element.")
    if not 0 < (total := sum(count for _, count in parts)) <= limit:
        raise ValueError(f"The formula {formula} has {total:,} atoms, but must have from 1 to {limit:,}.")
    return tuple(symbol for symbol, count in parts for _ in range(count))
