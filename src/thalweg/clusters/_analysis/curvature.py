"""The second-order test of a minimum: the lowest eigenvalue of the Hessian beyond the rigid motions."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..._base.types import Array
from .._potentials.frozen import Supported
from .._potentials.metals import MetalPotential
from .._potentials.pairs import LennardJones, Morse
from .._potentials.potential import Potential
from .neighbours import bond_length

# All empirical. The stiffness is the largest magnitude of an eigenvalue.
DENSE_ATOMS = 70  # beyond this, Lanczos's method is quicker than the whole spectrum
STEP = 1e-4  # in bonds, the largest move of a coordinate in a central difference
RESOLUTION = 1e-6  # of an eigenvalue, in stiffnesses
STATIONARY = 3e-5  # the RMS gradient in stiffnesses × bonds, which coordinates rounded to four decimals meet
ANHARMONICITY = 10  # an eigenvalue is off by up to this many RMS gradients per bond
STIFFNESS_ERROR = 100  # the factor by which Lanczos's method may underestimate the stiffness before it converges
COLLINEAR = 1e-5  # the width of a linear structure, in its lengths
BASIS_BYTES = 40e6
BASIS_VECTORS = 400
MAX_RESTARTS = 10
STEPS_PER_TEST = 10


class Curvature(NamedTuple):
    """What the test found. None is "not known"."""

    is_minimum: bool | None = None
    lowest_eigenvalue: float | None = None
    is_saddle: bool = False
    message: str = "The check of the Hessian did not converge."


class _Spectrum(NamedTuple):
    lowest: float  # an upper bound, if not converged
    stiffness: float
    converged: bool


def check_curvature(x: Array, gradient: Array, pot: Potential, maxtime: float = math.inf) -> Curvature:
    """Decide whether x, of shape (N, 3), is a strict local minimum."""
    if len(x) == 1 and not isinstance(pot, Supported):
        return Curvature(True, None, False, "A single atom has only rigid motions.")
    x = np.ascontiguousarray(x, dtype=np.float64)
    if isinstance(pot, Supported):
        bond, rigid = pot._bond_scales(len(x)).bond, _rotations_about(pot.support, x)
    else:
        bond, rigid = bond_length(x), _rigid_motions(x)
    if len(x) <= DENSE_ATOMS and isinstance(pot, LennardJones | Morse | MetalPotential):
        spectrum: _Spectrum | None = _dense(pot.hessian(x), rigid)
    else:
        product = pot._hessian_product(x) or _differences(x, pot, bond)
        spectrum = _lanczos(product, rigid, time.monotonic() + maxtime)
    return Curvature() if spectrum is None else _verdict(spectrum, root_mean_square(gradient) / bond)


def root_mean_square(vector: Array) -> float:
    return math.hypot(*np.ravel(vector).tolist()) / math.sqrt(np.size(vector))


def _verdict(spectrum: _Spectrum, slope: float) -> Curvature:
    """`slope` is the RMS gradient per bond length."""
    lowest = spectrum.lowest if spectrum.converged else None
    uncertainty = RESOLUTION * spectrum.stiffness + ANHARMONICITY * slope
    if slope > STATIONARY * spectrum.stiffness:
        if not spectrum.converged and slope < STIFFNESS_ERROR * STATIONARY * spectrum.stiffness:
            return Curvature()  # the stiffness is only a lower bound
        return Curvature(False, lowest, False, "Not a stationary point: relax it first.")
    if spectrum.lowest < -uncertainty:
        message = f"A saddle point, with a curvature of {spectrum.lowest:.3g}: shake it a little and relax it."
        return Curvature(False, lowest, True, message)
    if lowest is None:
        return Curvature()
    if lowest <= uncertainty:
        message = (
            f"Undecided: the lowest eigenvalue is within {uncertainty:.1e} of zero. Relax it, or look for loose atoms."
        )
        return Curvature(None, lowest, False, message)
    return Curvature(True, lowest, False, "A local minimum.")


def _rigid_motions(x: Array) -> Array:
    """Orthonormal rows: three translations, and three rotations or a linear structure's two."""
    offsets = x - x.mean(axis=0)
    offsets /= np.abs(offsets).max()
    motions = np.zeros((6, *x.shape))
    for axis in range(3):
        motions[axis, :, axis] = 1
        motions[3 + axis, :, axis - 1], motions[3 + axis, :, axis - 2] = offsets[:, axis - 2], -offsets[:, axis - 1]
    _, sizes, rows = np.linalg.svd(motions.reshape(6, -1), full_matrices=False)
    return np.asarray(rows[sizes > COLLINEAR * sizes[0]])


def _rotations_about(support: Array, x: Array) -> Array:
    """Orthonormal rows: the rotations of x that leave the support in place, if that is a point or a line."""
    pivot = support.mean(axis=0)
    extent = np.abs(x - pivot).max()
    _, widths, axes = np.linalg.svd(np.vstack([support - pivot, np.zeros((2, 3))]), full_matrices=False)
    if widths[1] > COLLINEAR * widths[0]:
        return np.empty((0, x.size))
    motions = np.array([np.cross(axis, x - pivot).ravel() for axis in axes[: 3 if len(support) == 1 else 1]])
    _, sizes, rows = np.linalg.svd(motions, full_matrices=False)
    return np.asarray(rows[sizes > COLLINEAR * max(extent, widths[0])])


def _dense(hessian: Array, rigid: Array) -> _Spectrum:
    """Project the rigid motions out, and give them an eigenvalue above all the others."""
    hessian -= rigid.T @ (rigid @ hessian)
    hessian -= (hessian @ rigid.T) @ rigid
    hessian += (2 * np.abs(hessian).sum(axis=1).max() * rigid.T) @ rigid
    values = np.linalg.eigvalsh(hessian)[: -len(rigid)]
    return _Spectrum(float(values[0]), float(np.abs(values).max()), True)


def _differences(x: Array, pot: Potential, bond: float) -> Callable[[Array], Array]:
    def product(vector: Array) -> Array:
        step = STEP * bond / np.abs(vector).max()
        move = step * vector.reshape(x.shape)
        ahead = np.array(pot.energy_and_gradient(x + move)[1])  # a copy, in case the potential reuses its array
        return np.asarray((ahead - pot.energy_and_gradient(x - move)[1]).ravel() / (2 * step))

    return product


def _lanczos(product: Callable[[Array], Array], rigid: Array, deadline: float) -> _Spectrum | None:
    """Lanczos's method with full reorthogonalisation, restarted from its best vector when the basis is full.

    It ends when the residual is within the resolution, at the deadline, or after MAX_RESTARTS;
    and with None at a product that is not finite.
    """
    first, n = rigid.shape
    capacity = min(n - first, BASIS_VECTORS, int(BASIS_BYTES / (8 * n)))
    basis = np.empty((first + capacity, n))
    basis[:first] = rigid
    # Random, because a symmetric start would miss the modes of other symmetries.
    vector: Array = np.random.default_rng(0).standard_normal((n,))
    stiffness = 0.0
    for _ in range(MAX_RESTARTS):
        diagonal, couplings = np.empty(capacity), np.empty(capacity)
        vector /= _orthogonalise(vector, rigid)
        for k in range(capacity):
            basis[first + k] = vector
            image = product(vector)
            if not np.isfinite(image).all():
                return None
            diagonal[k] = vector @ image
            couplings[k] = _orthogonalise(image, basis[: first + k + 1])
            stiffness = max(stiffness, abs(diagonal[k]))
            late = time.monotonic() > deadline
            if late or k + 1 == capacity or (k + 1) % STEPS_PER_TEST == 0 or couplings[k] <= RESOLUTION * stiffness:
                lowest, highest, weights = _ritz(diagonal[: k + 1], couplings[:k])
                stiffness = float(max(stiffness, -lowest, highest))
                converged = bool(couplings[k] * abs(weights[-1]) <= RESOLUTION * stiffness)
                if converged or late:
                    return _Spectrum(lowest, stiffness, converged)
            vector = image / couplings[k]
        vector = weights @ basis[first:]
    return _Spectrum(lowest, stiffness, False)


def _orthogonalise(vector: Array, basis: Array) -> float:
    """In place, and twice, which is enough (Kahan and Parlett). Return the norm that is left."""
    for _ in range(2):
        vector -= (basis @ vector) @ basis
    return float(np.linalg.norm(vector))


def _ritz(diagonal: Array, couplings: Array) -> tuple[float, float, Array]:
    """The extreme eigenvalues of a tridiagonal matrix, and the eigenvector of the lowest."""
    if len(diagonal) == 1:
        return float(diagonal[0]), float(diagonal[0]), np.ones(1)
    last = len(diagonal) - 1
    lowest, vectors = eigh_tridiagonal(diagonal, couplings, select="i", select_range=(0, 0))
    highest = eigh_tridiagonal(diagonal, couplings, eigvals_only=True, select="i", select_range=(last, last))
    return float(lowest[0]), float(highest[0]), vectors[:, 0]
