"""Measure the scales and the noise of a potential of which nothing is known, in any units."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._base.types import Array
from .._analysis.neighbours import bond_length
from .traits import Traits

# All are empirical.
RATIO = 1.15  # between the scales of a scan
REACH = 230  # steps each way, or fourteen powers of ten
REFINEMENTS = 5  # halvings of the step, round the bottom
SHELL = 1.25  # in bonds: closer atoms are bonded
APART = 3.0  # in bonds: atoms hardly bind
NEAR = 2  # steps within which a start's own well must lie for it to be a fair sample
STIFFNESS = 72.0  # of Lennard-Jones, in depths per bond²; that of others is taken to be within ten times of it
THIRD_DERIVATIVE = 300.0  # a third of a typical one, in depths per bond³
MARGIN = 10.0  # of a tolerance over the noise

Energy = Callable[[Array], float]  # infinite where it is not finite


class Survey(NamedTuple):
    traits: Traits
    precision: float  # of an energy, relative to it
    step: float  # for central differences


def survey(
    energy: Energy, gradient: Callable[[Array], Array | None], n_atoms: int, start: Array | None, length: float
) -> Survey:
    """`gradient` returns None if there is none. Without a start, the scan begins at bonds of `length`."""
    x, traits = _sample(energy, n_atoms, start, length)
    rng, level = np.random.default_rng(0), energy(x)
    direction = 1e-5 * traits.bond * rng.normal(size=x.shape)
    line = [x + k * direction for k in range(8)]
    size = max(abs(level), traits.depth)
    noise = max(_noise([energy(each) for each in line]), math.ulp(1.0) * size)
    step = traits.bond * (noise / (THIRD_DERIVATIVE * traits.depth)) ** (1 / 3)
    slopes = [slope for each in line if (slope := gradient(each)) is not None]
    slope_noise = _noise(slopes) if slopes else noise / step
    if noise > 1e-7 * size:  # more than a line search puts down to rounding, so each step must show a gain
        slope_noise = max(slope_noise, math.sqrt(noise * traits.stiffness / x.size) / 2)
    orders = np.roll(np.arange(n_atoms), 1), rng.permutation(n_atoms)
    alike = all(abs(energy(x[order]) - level) <= 100 * noise + 1e-9 * traits.depth for order in orders)
    species = None if alike else tuple(range(n_atoms))
    return Survey(traits._replace(species=species, least_gtol=MARGIN * slope_noise), noise / size, step)


def _noise(values: list[float] | list[Array]) -> float:
    """Fourth differences along a short line leave only noise, with 70 times its variance."""
    noise = float(np.sqrt(np.mean(np.diff(np.array(values), 4, axis=0) ** 2) / 70))
    return noise if math.isfinite(noise) else 0.0


def _sample(energy: Energy, n_atoms: int, start: Array | None, length: float) -> tuple[Array, Traits]:
    """A structure with bonds of about their natural length, and the traits that it shows."""
    if n_atoms == 1:
        return np.zeros((1, 3)) if start is None else start, Traits(1.0, 1.0, STIFFNESS)
    if start is not None and (found := _well(energy, start, NEAR)):
        return found
    if found := _well(energy, _compact(n_atoms) * (length if start is None else bond_length(start)), REACH):
        return found
    if start is None:
        raise ValueError(
            "The energy of a compact cluster has no finite minimum at any scale: it is NaN, or the atoms do not bind, "
            "or they collapse. Check the potential, or pass x0."
        )
    bond = bond_length(start)
    change = abs(energy(_scaled(start, RATIO)) - energy(start)) / n_atoms
    depth = change if 0 < change < math.inf else 1.0
    return start, Traits(bond, depth, STIFFNESS * depth / bond**2)


def _compact(n_atoms: int) -> Array:
    """A round, close-packed cluster with bonds of 1, shaken a little so that no angle is special."""
    steps = np.arange(-(half := math.ceil(n_atoms ** (1 / 3))), half + 1)
    sites = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3) @ (1 - np.eye(3)) / math.sqrt(2)
    nearest = np.argsort(np.linalg.norm(sites - [0.11, 0.07, 0.03], axis=1))[:n_atoms]
    return np.asarray(sites[nearest] + np.random.default_rng(0).normal(0, 0.005, (n_atoms, 3)))


def _scaled(x: Array, factor: float) -> Array:
    return np.asarray(x.mean(axis=0) + factor * (x - x.mean(axis=0)))


def _bracket(at: Callable[[float], float], reach: int) -> float | None:
    """The step at a local minimum. The scan widens downhill first, to spare the function absurd structures."""
    first, values = -1, [at(-1), at(0), at(1)]
    while True:
        wells = [k for k in range(1, len(values) - 1) if values[k - 1] > values[k] < values[k + 1]]
        if wells:
            return first + min(wells, key=values.__getitem__)
        last = first + len(values) - 1
        if first <= -reach and last >= reach:
            return None
        if last >= reach or first > -reach and (values[0], -first) <= (values[-1], last):
            first -= 1
            values.insert(0, at(first))
        else:
            values.append(at(last + 1))


def _well(energy: Energy, x: Array, reach: int) -> tuple[Array, Traits] | None:
    """x at its best scale, and the traits that the curve of its energy there shows."""

    def at(step: float) -> float:
        return energy(_scaled(x, RATIO**step))

    if (step := _bracket(at, reach)) is None:
        return None
    for k in range(1, REFINEMENTS + 1):
        step = min(step, step - 0.5**k, step + 0.5**k, key=at)
    best, h = _scaled(x, RATIO**step), 0.02
    bond, bottom, tree = bond_length(best), energy(best), KDTree(best)
    bonds = (tree.count_neighbors(tree, SHELL * bond) - len(x)) / 2
    curvature = float((energy(_scaled(best, 1 - h)) - 2 * bottom + energy(_scaled(best, 1 + h))) / (h * h * bonds))
    if not 0 < curvature < math.inf:
        return None
    depth, usual = float((energy(_scaled(best, APART)) - bottom) / bonds), curvature / STIFFNESS
    depth = min(max(depth, usual / 10), usual * 10) if 0 < depth < math.inf else usual
    return best, Traits(bond, depth, curvature / bond**2)
