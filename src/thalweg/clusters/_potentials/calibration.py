"""Measure the scales and the noise of a potential of which nothing is known, in any units."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._base.types import Array
from ..._core.clusters.arrangement import MOST_SPECIES
from .._analysis.neighbours import bond_length
from .bond_scales import BondScales

# All are empirical.
RATIO = 1.15  # between the scales of a scan
MAX_STEPS = 230  # steps each way, or fourteen powers of ten
REFINEMENTS = 5  # halvings of the step, around the minimum
BOND_CUTOFF = 1.25  # in bonds: closer atoms are bonded
APART = 3.0  # in bonds: atoms hardly bind
NEAR = 2  # steps within which the best scale of a start must lie for its bonds to count as typical
STIFFNESS = 72.0  # of Lennard-Jones, in depths per bond²
THIRD_DERIVATIVE = 300.0  # a third of a typical one, in depths per bond³
MARGIN = 10.0  # of a tolerance over the noise
DEPTH_SPREAD = 10  # the factor by which a depth may differ from the one that STIFFNESS implies
CURVATURE_STEP = 0.02  # the relative change of scale in a second difference
NOISE_POINTS, NOISE_SPACING = 8, 1e-5  # on the line along which noise is measured; the spacing is in bonds
ROUNDING = 1e-7  # the relative noise that the line search allows for
EXCHANGE_NOISE, EXCHANGE_DEPTHS = 100, 1e-9  # atoms are alike if permuting them changes the energy by no more
CENTRE = (0.11, 0.07, 0.03)  # of the compact cluster, in bonds: off the symmetry elements of the lattice
JITTER = 0.005  # of its atoms, in bonds

Energy = Callable[[Array], float]  # infinite where it is not finite


class Calibration(NamedTuple):
    scales: BondScales
    precision: float  # of an energy, relative to it
    step: float  # for central differences
    tolerance: float  # within which an exchange of like atoms leaves its energy


def calibrate_potential(
    energy: Energy, gradient: Callable[[Array], Array | None], n_atoms: int, start: Array | None, length: float
) -> Calibration:
    """`gradient` returns None if there is none. Without a start, the scan begins at bonds of `length`."""
    x, scales = _sample(energy, n_atoms, start, length)
    rng, level = np.random.default_rng(0), energy(x)
    direction = NOISE_SPACING * scales.bond * rng.normal(size=x.shape)
    line = [x + k * direction for k in range(NOISE_POINTS)]
    size = max(abs(level), scales.depth)
    noise = max(_noise([energy(each) for each in line]), math.ulp(1.0) * size)
    step = scales.bond * (noise / (THIRD_DERIVATIVE * scales.depth)) ** (1 / 3)
    slopes = [slope for each in line if (slope := gradient(each)) is not None]
    slope_noise = _noise(slopes) if slopes else noise / step
    if noise > ROUNDING * size:  # then a step is accepted only if its decrease exceeds the noise
        slope_noise = max(slope_noise, math.sqrt(noise * scales.stiffness / x.size) / 2)
    orders = np.roll(np.arange(n_atoms), 1), rng.permutation(n_atoms)
    tolerance = EXCHANGE_NOISE * noise + EXCHANGE_DEPTHS * scales.depth
    shaken = _shaken(x, scales.bond)
    if not math.isfinite(shaken_level := energy(shaken)):
        shaken, shaken_level = x, level
    alike = all(abs(energy(shaken[order]) - shaken_level) <= tolerance for order in orders)
    species = None if alike else tuple(range(n_atoms))
    scales = scales._replace(species=species, least_gtol=MARGIN * slope_noise)
    return Calibration(scales, noise / size, step, tolerance)


def _shaken(x: Array, bond: float) -> Array:
    """In a symmetric structure, an exchange of unlike atoms may give a copy with the same energy."""
    return np.asarray(x + np.random.default_rng(0).normal(0, JITTER * bond, x.shape))


def find_species(
    energy: Energy, calibration: Calibration, n_atoms: int, start: Array | None, maxtime: float
) -> tuple[int, ...] | None:
    """A number for each atom, equal for those whose exchange leaves the energy; None for too many kinds, or no time."""
    bond, deadline = calibration.scales.bond, time.monotonic() + maxtime
    x = _shaken(bond * _compact(n_atoms) if start is None else start, bond)
    level, firsts, species = energy(x), [0], [0]

    def are_alike(a: int, b: int) -> bool:
        exchanged = x.copy()
        exchanged[[a, b]] = x[[b, a]]
        return abs(energy(exchanged) - level) <= calibration.tolerance

    for atom in range(1, n_atoms):
        kind = next((kind for kind, first in enumerate(firsts) if are_alike(first, atom)), len(firsts))
        if kind == MOST_SPECIES or time.monotonic() > deadline:
            return None
        if kind == len(firsts):
            firsts.append(atom)
        species.append(kind)
    return tuple(species) if len(firsts) > 1 else None


def _noise(values: list[float] | list[Array]) -> float:
    """Fourth differences along a short line leave only noise, with 70 times its variance."""
    noise = float(np.sqrt(np.mean(np.diff(np.array(values), 4, axis=0) ** 2) / 70))
    return noise if math.isfinite(noise) else 0.0


def _sample(energy: Energy, n_atoms: int, start: Array | None, length: float) -> tuple[Array, BondScales]:
    """A structure with bonds of about their natural length, and the scales that it shows."""
    if n_atoms == 1:
        return np.zeros((1, 3)) if start is None else start, BondScales(1.0, 1.0, STIFFNESS)
    if start is not None and (found := _at_best_scale(energy, start, NEAR)):
        return found
    compact = _compact(n_atoms) * (length if start is None else bond_length(start))
    if found := _at_best_scale(energy, compact, MAX_STEPS):
        return found
    if start is None:
        raise ValueError(
            "The energy of a compact cluster has no finite minimum at any scale: it is NaN, or the atoms do not bind, "
            "or they collapse. Check the potential, or pass x0."
        )
    bond = bond_length(start)
    change = abs(energy(_scaled(start, RATIO)) - energy(start)) / n_atoms
    depth = change if 0 < change < math.inf else 1.0
    return start, BondScales(bond, depth, STIFFNESS * depth / bond**2)


def _compact(n_atoms: int) -> Array:
    """A round, close-packed cluster with bonds of 1, shaken a little so that no angle is special."""
    half = math.ceil(n_atoms ** (1 / 3))
    steps = np.arange(-half, half + 1)
    sites = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3) @ (1 - np.eye(3)) / math.sqrt(2)
    nearest = np.argsort(np.linalg.norm(sites - np.array(CENTRE), axis=1))[:n_atoms]
    return np.asarray(sites[nearest] + np.random.default_rng(0).normal(0, JITTER, (n_atoms, 3)))


def _scaled(x: Array, factor: float) -> Array:
    return np.asarray(x.mean(axis=0) + factor * (x - x.mean(axis=0)))


def _bracket(at: Callable[[float], float], max_steps: int) -> float | None:
    """The step at a local minimum. The scan widens downhill first, so that few extreme structures are evaluated."""
    first, values = -1, [at(-1), at(0), at(1)]
    while True:
        wells = [k for k in range(1, len(values) - 1) if values[k - 1] > values[k] < values[k + 1]]
        if wells:
            return first + min(wells, key=values.__getitem__)
        last = first + len(values) - 1
        if first <= -max_steps and last >= max_steps:
            return None
        if last >= max_steps or first > -max_steps and (values[0], -first) <= (values[-1], last):
            first -= 1
            values.insert(0, at(first))
        else:
            values.append(at(last + 1))


def _at_best_scale(energy: Energy, x: Array, max_steps: int) -> tuple[Array, BondScales] | None:
    """x at its best scale, and the scales that the curve of its energy there shows."""

    def at(step: float) -> float:
        return energy(_scaled(x, RATIO**step))

    if (step := _bracket(at, max_steps)) is None:
        return None
    for k in range(1, REFINEMENTS + 1):
        step = min(step, step - 0.5**k, step + 0.5**k, key=at)
    best, h = _scaled(x, RATIO**step), CURVATURE_STEP
    bond, bottom, tree = bond_length(best), energy(best), KDTree(best)
    bonds = (tree.count_neighbors(tree, BOND_CUTOFF * bond) - len(x)) / 2
    curvature = float((energy(_scaled(best, 1 - h)) - 2 * bottom + energy(_scaled(best, 1 + h))) / (h * h * bonds))
    if not 0 < curvature < math.inf:
        return None
    depth = float((energy(_scaled(best, APART)) - bottom) / bonds)
    usual = curvature / STIFFNESS
    depth = min(max(depth, usual / DEPTH_SPREAD), usual * DEPTH_SPREAD) if 0 < depth < math.inf else usual
    return best, BondScales(bond, depth, curvature / bond**2)
